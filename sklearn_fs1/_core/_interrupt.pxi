# Ctrl-C for loops that run without the GIL.

from cpython.exc cimport PyErr_CheckSignals

cdef extern from *:
    """
    #include <time.h>
    #define nap() nanosleep(&(struct timespec){0, 20000}, NULL)
    """
    void nap() nogil

# Cell updates between two looks at Python's signals: some tens of milliseconds.
cdef Py_ssize_t WORK_PER_POLL = 1 << 23


@cython.final
cdef class Interrupt:
    """A stop flag that the calling thread raises and all threads read."""

    cdef:
        volatile bint raised
        char[128] _gap  # keeps the writes to `work` off the line that all threads read
        Py_ssize_t work
        unsigned int caller_mode
        object cancel, error

    def __cinit__(self, cancel):
        self.cancel = cancel
        self.caller_mode = get_float_mode()

    cdef inline void count(self, Py_ssize_t work) noexcept nogil:
        """Note work done. Only the calling thread may, as it alone sees signals."""
        cdef unsigned int mode
        self.work += work
        if self.work >= WORK_PER_POLL and not self.raised:
            self.work = 0
            mode = get_float_mode()
            set_float_mode(self.caller_mode)  # signal handlers are the caller's code
            self.poll()
            set_float_mode(mode)

    cdef void poll(self) noexcept with gil:
        try:
            PyErr_CheckSignals()
            if self.cancel is not None and self.cancel.is_set():
                raise KeyboardInterrupt
        except BaseException as error:
            self.error = error
            self.raised = True

    cdef void idle(self) noexcept nogil:
        """Wait a moment for other threads, without going deaf."""
        nap()
        self.count(WORK_PER_POLL // 256)

    cdef int check(self) except -1:
        if self.raised:
            raise self.error
        return 0
