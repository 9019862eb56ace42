"""Loops that run without the GIL: their threads, and Ctrl-C."""

from cpython.exc cimport PyErr_CheckSignals
from cython.parallel cimport parallel, threadid

from ._lanes cimport get_float_mode, set_float_mode

cdef extern from "pythread.h" nogil:
    """
    #include <time.h>
    #define nap() nanosleep(&(struct timespec){0, 20000}, NULL)
    """
    void nap()
    unsigned long PyThread_get_thread_ident()
    Py_ssize_t fetch_add "__sync_fetch_and_add"(Py_ssize_t* total, Py_ssize_t amount)

# Cell updates between two looks at Python's signals: some tens of milliseconds.
cdef Py_ssize_t WORK_PER_POLL = 1 << 23
# For about as long as a nap takes, which a short job could not afford.
cdef Py_ssize_t LOOKS_BEFORE_NAP = 1 << 14


cdef class Interrupt:
    """A stop flag that the calling thread raises and all threads read."""

    def __cinit__(self, cancel):
        self.watch(cancel)

    cdef void watch(self, cancel) noexcept:
        """Begin a call from this thread, which the event `cancel` stops too."""
        self.cancel, self.error, self.raised = cancel, None, False
        self.caller, self.caller_mode = PyThread_get_thread_ident(), get_float_mode()

    cdef void count(self, Py_ssize_t work) noexcept nogil:
        """Note work done. Only the caller's counts, as it alone sees signals."""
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


cdef void spread(
    Job job, void* context, Py_ssize_t n_items, Py_ssize_t turn, int n_threads,
    Interrupt interrupt,
) noexcept nogil:
    """Have threads take `turn` items at a time, until all are done or interrupted."""
    cdef Queue queue = Queue(job, context, n_items, turn, 0, 0)
    cdef Py_ssize_t first = 0
    if n_threads > 1 and n_items > turn:
        with parallel(num_threads=n_threads):
            take_turns(&queue, threadid(), interrupt)
        return
    while first < n_items and not interrupt.raised:
        job(context, first, min(first + turn, n_items), 0)
        first += turn


cdef struct Queue:
    Job job
    void* context
    Py_ssize_t n_items, turn, n_taken, n_done


cdef void take_turns(Queue* queue, int thread, Interrupt interrupt) noexcept nogil:
    cdef Py_ssize_t n_looks = 0, n_items = queue.n_items, turn = queue.turn
    cdef Py_ssize_t first = fetch_add(&queue.n_taken, turn)
    while first < n_items:
        if not interrupt.raised:
            queue.job(queue.context, first, min(first + turn, n_items), thread)
        fetch_add(&queue.n_done, 1)
        first = fetch_add(&queue.n_taken, turn)
    # The caller waits here, because at OpenMP's barrier it would miss Ctrl-C.
    while thread == 0 and fetch_add(&queue.n_done, 0) * turn < n_items:
        n_looks += 1
        if n_looks > LOOKS_BEFORE_NAP:
            interrupt.idle()
