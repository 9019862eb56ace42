from ._interrupt cimport Interrupt


cdef class Memory:
    cdef:
        size_t start, used, capacity
        bint is_laid_out
        object allocate, block
        Interrupt interrupt

    cdef bint needs_layout(self) noexcept nogil
    cdef void* take(self, size_t n_bytes) noexcept nogil
    cdef void give(self, void* pointer, size_t n_bytes) noexcept nogil
