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


# Does the items from `first` up to `last`. `thread` counts from 0, which is the caller.
ctypedef void (*Job)(
    void* context, Py_ssize_t first, Py_ssize_t last, int thread
) noexcept nogil

cdef void spread(
    Job job, void* context, Py_ssize_t n_items, Py_ssize_t turn, int n_threads,
    Interrupt interrupt,
) noexcept nogil
