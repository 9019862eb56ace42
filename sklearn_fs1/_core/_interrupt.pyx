"""Ctrl-C for loops that run without the GIL."""

from cpython.exc cimport PyErr_CheckSignals

from ._lanes cimport get_float_mode, set_float_mode

cdef extern from "pythread.h" nogil:
    """
    #include <time.h>
    #define nap() nanosleep(&(struct timespec){0, 20000}, NULL)
    """
    void nap()
    unsigned long PyThread_get_thread_ident()

# Cell updates between two looks at Python's signals: some tens of milliseconds.
cdef Py_ssize_t WORK_PER_POLL = 1 << 23


cdef class Interrupt:
    """A stop flag that the calling thread raises and all threads read."""

    def __cinit__(self, cancel):
        self.watch(cancel)

    cdef void watch(self, cancel) noexcept:
        """Begin a call from this thread, which the event `cancel` stops too."""
        self.cancel, self.error, self.raised = cancel, None, False
        self.caller, self.caller_mode = PyThread_get_thread_ident(), get_float_mode()

    cdef void count(self, Py_ssize_t work) noexcept nogil:
        """Note work done. Only the calling thread's counts, as it alone sees signals."""
        if PyThread_get_thread_ident() == self.caller:
            self.work += work
            if self.work >= WORK_PER_POLL and not self.raised:
                self.work = 0
                poll(self)

    cdef void idle(self) noexcept nogil:
        """Wait a moment for other threads, without going deaf."""
        nap()
        self.count(WORK_PER_POLL // 256)

    cdef int check(self) except -1:
        if self.raised:
            error, self.error = self.error, None
            raise error
        return 0


cdef void poll(Interrupt interrupt) noexcept with gil:
    cdef unsigned int mode = get_float_mode()
    set_float_mode(interrupt.caller_mode)  # signal handlers are the caller's code
    try:
        PyErr_CheckSignals()
        if interrupt.cancel is not None and interrupt.cancel.is_set():
            raise KeyboardInterrupt
    except BaseException as error:
        interrupt.error, interrupt.raised = error, True
    set_float_mode(mode)
