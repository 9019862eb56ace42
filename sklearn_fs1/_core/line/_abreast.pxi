# A penalty on an open, even axis, for a pair in each lane and without a branch.
#
# All breakpoints then weigh the same. In sorted order, to add two and drop the outer
# two is to clip the new one between the neighbours of each old one.

# In steps of one breakpoint: a node of a pair alone, and all else of a node abreast.
cdef enum:
    STEPS_ALONE = 24
    STEPS_ABREAST = 40


cdef inline bint pays_abreast(const Chain* chain, Py_ssize_t count) noexcept nogil:
    return 0 < chain.reach < STEPS_ALONE * count - STEPS_ABREAST


cdef vec solve_abreast(
    const Chain* chain, const double** rows, const double** others, Scratch* s
) noexcept nogil:
    """Do what `subtract`, `bracket_losses` and `trace_back` do, to the last bit."""
    cdef vec* points = <vec*>s.lows  # the breakpoints, between two infinite ones
    cdef vec* updated = <vec*>s.highs
    cdef vec* surplus = <vec*>s.surpluses[0]
    cdef vec* floor = <vec*>s.floor
    cdef vec* ceiling = <vec*>s.lost
    cdef vec new, lost, before, u = splat(0), v = u, high = u, low = u
    cdef Py_ssize_t i, k, depth, n_points = <Py_ssize_t>chain.reach
    for k in range(n_points + 1):
        points[k] = updated[k] = splat(0 if k else -INFINITY)
    points[n_points + 1] = updated[n_points + 1] = splat(INFINITY)
    for i in range(chain.n):
        for k in range(LANES):
            set_lane(u, k, rows[k][i])
            set_lane(v, k, others[k][i])
        surplus[i] = advance(high, low, u, v, chain.is_vast)
    for i in range(chain.n - 1):
        new = surplus[i]
        floor[i] = smaller(new, points[1])
        ceiling[i] = larger(new, points[n_points])
        # Points further in are still 0, or cannot get to either end in time.
        depth = min(i + 1, chain.n - 2 - i, n_points)
        for k in range(depth):
            updated[k + 1] = smaller(larger(new, points[k]), points[k + 2])
        for k in range(max(depth, n_points - depth), n_points):
            updated[k + 1] = smaller(larger(new, points[k]), points[k + 2])
        points, updated = updated, points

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
