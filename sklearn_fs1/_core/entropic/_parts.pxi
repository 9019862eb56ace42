# The loop that spreads a kernel over a workspace, in parts that threads can share.

# The lines, or the vectors, from `first` up to `last`, and the thread that has them.
cdef struct Part:
    Py_ssize_t first, last
    int thread

# Each kernel has its own struct for `task`, and says what it leaves in `result`.
ctypedef void (*Kernel)(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil

cdef struct Errand:
    void* ws
    Kernel kernel
    const void* task
    Py_ssize_t count


cdef void run_part(
    void* context, Py_ssize_t index, Py_ssize_t end, int thread
) noexcept nogil:
    cdef Errand* errand = <Errand*>context
    cdef Py_ssize_t count = errand.count, n_parts = (<Workspace>errand.ws).n_parts
    cdef unsigned int mode = get_float_mode()
    set_float_mode(FLUSH_SUBNORMALS)
    errand.kernel(
        <Workspace>errand.ws, errand.task,
        Part(count * index // n_parts, count * end // n_parts, thread),
        (<Workspace>errand.ws).results + index * MOST_RESULTS,
    )
    set_float_mode(mode)


cdef int run(
    Workspace ws, Kernel kernel, const void* task, Py_ssize_t count
) noexcept nogil:
    """Run a kernel over `count` items, and return how many parts left a result.

    The grid alone decides the parts, so sums do not depend on the thread count.
    """
    cdef Errand errand = Errand(<void*>ws, kernel, task, count)
    ws.uncounted_work += ws.size * LANES
    if ws.uncounted_work > 1 << 16:  # A call for each small kernel would show.
        ws.interrupt.count(ws.uncounted_work)
        ws.uncounted_work = 0
    if ws.n_parts > 1:
        spread(run_part, &errand, ws.n_parts, 1, ws.n_threads, ws.interrupt)
    elif not ws.interrupt.raised:
        kernel(ws, task, Part(0, count, 0), ws.results)
    return 0 if ws.interrupt.raised else ws.n_parts


cdef void run_for_sums(
    Workspace ws, Kernel kernel, const void* task, Py_ssize_t count, void* sums,
    size_t n_bytes,
) noexcept nogil:
    """Add up the results of a kernel that leaves a struct of vectors."""
    cdef int index, i, n_results = run(ws, kernel, task, count)
    cdef vec total
    for i in range(<int>(n_bytes // sizeof(vec))):
        total = splat(0)
        for index in range(n_results):
            total = total + ws.results[index * MOST_RESULTS + i]
        (<vec*>sums)[i] = total


cdef vec run_for_sum(
    Workspace ws, Kernel kernel, const void* task, Py_ssize_t count
) noexcept nogil:
    cdef vec total
    run_for_sums(ws, kernel, task, count, &total, sizeof(total))
    return total


cdef vec run_for_peak(
    Workspace ws, Kernel kernel, const void* task, Py_ssize_t count
) noexcept nogil:
    cdef int index, n_results = run(ws, kernel, task, count)
    cdef vec peak = splat(0)
    for index in range(n_results):
        peak = larger(peak, ws.results[index * MOST_RESULTS])
    return peak
