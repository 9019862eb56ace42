cdef class Interrupt:
    cdef:
        volatile bint raised
        char[128] _gap  # keeps the writes to `work` off the line that all threads read
        Py_ssize_t work
        unsigned long caller
        unsigned int caller_mode
        object cancel, error

    cdef void watch(self, cancel) noexcept
    cdef void count(self, Py_ssize_t work) noexcept nogil
    cdef void idle(self) noexcept nogil
    cdef int check(self) except -1
