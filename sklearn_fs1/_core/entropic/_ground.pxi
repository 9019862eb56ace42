# The mass penalty, as one more cell at a distance of `penalty` from all the others.
#
# That ground takes in or gives out whatever the plan leaves unmatched. Its potential
# is 0, so it only adds a term to each product: GROUND, its entry of G. A cell's entry
# is weighted by the root of its mass. Two cells then start to exchange mass at a
# distance of 2 * penalty, however small their masses are.

cdef struct Unmatched:
    vec sources, sinks


cdef void ground_kernel(
    Workspace ws, const void* task, Part part, vec* result
) noexcept nogil:
    """Write GROUND from W and the masses."""
    cdef vec* u = ws.fields[U]
    cdef vec* v = ws.fields[V]
    cdef vec* w = ws.fields[W]
    cdef vec* ground = ws.fields[GROUND]
    cdef vec height, slack, lift = ws.lift
    cdef vec penalty = splat(ws.penalty), sharpness = splat(1 / ws.epsilon)
    cdef Py_ssize_t i
    for i in range(part.first, part.last):
        height = w[i] + lift
        # No cell is both a source and a sink, so one field serves both sides.
        slack = choose(greater(u[i], splat(0)), height, -height) - penalty
        ground[i] = vexp(slack * sharpness + splat(0.5) * vlog(u[i] + v[i]))


cdef void unmatched_kernel(
    Workspace ws, const void* task, Part part, vec* sums
) noexcept nogil:
    """Add GROUND to the G^T a in RESIDUAL, and leave what is `Unmatched`."""
    cdef vec* a = ws.fields[BALANCED]
    cdef vec* b = ws.fields[B]
    cdef vec* ground = ws.fields[GROUND]
    cdef vec* product = ws.fields[RESIDUAL]
    cdef vec sources = splat(0), sinks = splat(0)
    cdef Py_ssize_t i
    for i in range(part.first, part.last):
        product[i] = product[i] + ground[i]
        sources = sources + a[i] * ground[i]
        sinks = sinks + b[i] * ground[i]
    (<Unmatched*>sums)[0] = Unmatched(sources, sinks)


cdef double best_rise(
    Workspace ws, double destroyed, double created, double imbalance
) noexcept nogil:
    """Find the rise of w after which created - destroyed is the `imbalance`.

    A rise of eps log(x) divides the one by x and multiplies the other by x, and leaves
    the plan as it is. Sinkhorn's steps would take longer the less mass is unmatched.
    """
    destroyed, created = max(destroyed, TINY), max(created, TINY)
    cdef double half = imbalance / 2
    cdef double wanted = half + hypot(half, sqrt(destroyed) * sqrt(created))
    return ws.epsilon * log(created / wanted)
