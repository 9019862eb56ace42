# The loop that spreads a kernel over a workspace, in parts that threads can share.

# The lines, or the vectors, from `first` up to `last`, and the thread that has them.
cdef struct Part:
    Py_ssize_t first, last
    int thread

# Each kernel has its own struct for `task`, and says what it leaves in `result`.
ctypedef void (*Kernel)(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil


cdef inline vec* result_of(Workspace ws, int part) noexcept nogil:
    return <vec*>&ws.results[part, 0]


cdef void run_part(
    Workspace ws, Kernel kernel, const void* task, Py_ssize_t count, int index,
    int thread,
) noexcept nogil:
    cdef Part part = Part(
        count * index // ws.n_parts, count * (index + 1) // ws.n_parts, thread
    )
    cdef unsigned int mode = get_float_mode()
    set_float_mode(FLUSH_SUBNORMALS)
    kernel(ws, task, part, result_of(ws, index))
    set_float_mode(mode)


cdef int run(
    Workspace ws, Kernel kernel, const void* task, Py_ssize_t count
) noexcept nogil:
    """Run a kernel over `count` items, and return how many parts left a result.

    The grid alone decides the parts, so sums do not depend on the thread count.
    """
    cdef int index
    if ws.is_caller:
        ws.interrupt.count(ws.size * LANES)
    if ws.interrupt.raised:
        return 0
    if ws.n_parts == 1:
        kernel(ws, task, Part(0, count, 0), result_of(ws, 0))
    elif ws.n_threads == 1:
        for index in range(ws.n_parts):
            run_part(ws, kernel, task, count, index, 0)
    else:
        for index in prange(ws.n_parts, schedule="guided", num_threads=ws.n_threads):
            run_part(ws, kernel, task, count, index, threadid())
    return ws.n_parts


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
            total = total + result_of(ws, index)[i]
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
        peak = larger(peak, result_of(ws, index)[0])
    return peak
