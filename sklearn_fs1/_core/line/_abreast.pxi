# A penalty on an open, even axis, for a pair in each lane and without a branch.
#
# All breakpoints then weigh the same. In sorted order, to add two and drop the outer
# two is to clip the new one between the neighbours of each old one.

# In steps of one breakpoint: a node of a pair alone, and all else of a node abreast.
cdef enum:
    STEPS_ALONE = 48
    STEPS_ABREAST = 80


cdef inline bint pays_abreast(const Chain* chain, Py_ssize_t count) noexcept nogil:
    return 0 < chain.reach < STEPS_ALONE * count - STEPS_ABREAST


cdef inline vec point_after(
    vec new, const vec* points, Py_ssize_t k, Py_ssize_t n_points
) noexcept nogil:
    if not 1 <= k <= n_points:
        return splat(-INFINITY if k < 1 else INFINITY)
    return smaller(larger(new, points[k - 1]), points[k + 1])


cdef inline void add_two(
    vec a, vec b, vec* points, Py_ssize_t first, Py_ssize_t last, Py_ssize_t n_points
) noexcept nogil:
    """Update some points for two nodes at once, as the stores are what takes time."""
    if first > last:
        return
    cdef vec above, below = point_after(a, points, first - 1, n_points)
    cdef vec here = point_after(a, points, first, n_points)
    cdef Py_ssize_t k
    for k in range(first, last):  # The last apart, so that this has no branch.
        above = smaller(larger(a, points[k]), points[k + 2])
        points[k], below, here = smaller(larger(b, below), above), here, above
    points[last] = smaller(larger(b, below), point_after(a, points, last + 1, n_points))


cdef vec solve_abreast(
    const Chain* chain, const double** rows, const double** others, Scratch* s
) noexcept nogil:
    """Do what `subtract`, `bracket_losses` and `trace_back` do, to the last bit."""
    cdef vec* points = <vec*>s.lows  # the breakpoints, between two infinite ones
    cdef vec* surplus = <vec*>s.surpluses[0]
    cdef vec* floor = <vec*>s.floor
    cdef vec* ceiling = <vec*>s.lost
    cdef vec a, b, lost, before, u = splat(0), v = u, high = u, low = u
    cdef Py_ssize_t i, k, depth, n_points = <Py_ssize_t>chain.reach
    for k in range(n_points + 1):
        points[k] = splat(0 if k else -INFINITY)
    points[n_points + 1] = splat(INFINITY)
    for i in range(chain.n):
        for k in range(LANES):
            set_lane(u, k, rows[k][i])
            set_lane(v, k, others[k][i])
        surplus[i] = advance(high, low, u, v, chain.is_vast)
    for i in range(0, chain.n - 1, 2):
        a, b = surplus[i], surplus[i + 1]
        floor[i], ceiling[i] = smaller(a, points[1]), larger(a, points[n_points])
        floor[i + 1] = smaller(b, point_after(a, points, 1, n_points))
        ceiling[i + 1] = larger(b, point_after(a, points, n_points, n_points))
        # Points further in are still 0, or cannot get to either end in time.
        depth = min(i + 2, chain.n - 2 - i)
        if 2 * depth + 2 < n_points:
            add_two(a, b, points, 1, depth, n_points)
            add_two(a, b, points, n_points - depth + 1, n_points, n_points)
        else:
            add_two(a, b, points, 1, n_points, n_points)

    lost, high, low = surplus[chain.n - 1], splat(0), splat(0)
    for i in range(chain.n - 1, -1, -1):
        before = smaller(larger(lost, floor[i - 1]), ceiling[i - 1]) if i else splat(0)
        low = low + (
            magnitude(surplus[i] - lost) * splat(chain.gaps[i])
            + magnitude(lost - before) * splat(chain.penalty)
        )
        lost = before
        if i % BLOCK == 0:
            fold(high, low)
    return high
