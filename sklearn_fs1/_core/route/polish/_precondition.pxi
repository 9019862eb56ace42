# The weights of an approximate inverse of the grid's Laplacian, which takes O(N):
#
#     B(r) = weight * r + prolong(B(restrict(r)))
#
# This is the preconditioner of Bramble, Pasciak and Xu. On the last level, the
# smoothest modes are also divided by their eigenvalues.

cdef inline double damped(double response, const Level* top) noexcept nogil:
    """Turn an inverse of the Laplacian into one of it plus the ground's edges."""
    return 1 / (1 / response + top.ground_rate * GROUND_MARGIN)


cdef void tabulate_gains(
    Level* top, const Levels* levels, double response, double own
) noexcept nogil:
    """Write `top.gains`: what the smooth modes need beyond the levels' weights.

    `response` is what the weights make of such a mode; the last level's part is `own`.
    """
    cdef const Level* bottom = levels.bottom
    cdef vec* gains = top.gains
    cdef const Modes* modes = modes_of(levels, 0)
    cdef Py_ssize_t i, count = 1
    cdef int axis, mode, n_modes
    gains[0] = (<const vec*>modes.eigenvalues)[0]
    for axis in range(levels.n_axes - 1, 0, -1):
        n_modes = min(bottom.spans[axis].length, N_MODES)
        modes = modes_of(levels, axis)
        for mode in range(n_modes - 1, -1, -1):
            for i in range(count):
                gains[mode * count + i] = (
                    gains[i] + splat(modes.eigenvalues[mode] * bottom.spans[axis].rate)
                )
        count *= n_modes

    cdef double share = FINEST_SHARE if top == bottom else SMOOTH_SHARE
    cdef vec target = splat(share * width_of(bottom, top, 0) ** 2), zero = splat(0)
    cdef vec wanted, one = splat(1), ground = splat(top.ground_rate * GROUND_MARGIN)
    for i in range(count):
        wanted = target / (gains[i] + splat(1e-12))
        wanted = splat(response) + larger(wanted - splat(own), zero)
        wanted = one / (one / wanted + ground) - splat(damped(response, top))
        # Without a ground, the constant mode holds only rounding. Over a small tau,
        # that would make the potential drift out of the heights' range.
        wanted = choose(greater(gains[i] + ground, zero), wanted, splat(-response))
        gains[i] = wanted * splat(<double>bottom.size / top.size)


cdef double greatest_eigenvalue(
    const Level* level, const Levels* levels
) noexcept nogil:
    """Bound those of a level's Laplacian, which weighs each axis by its rate."""
    cdef double total = 4
    cdef Py_ssize_t length
    cdef int axis
    for axis in range(1, levels.n_axes):
        length = 4 if levels.is_periodic[axis] else level.spans[axis].length
        total += level.spans[axis].rate * (min(length, 4) if length > 1 else 0)
    return total


cdef double share_of_level(
    const Level* level, const Level* finer, const Level* top, int n_axes
) noexcept nogil:
    """Return what a whole level makes of a smooth mode. `finer` is the one before."""
    cdef double greatest = greatest_rate(level, n_axes), unhalved = 0
    cdef double scale = width_of(level, top, 0) ** 2 / greatest
    cdef double before = width_of(finer, top, 0) ** 2 / greatest_rate(finer, n_axes)
    cdef Py_ssize_t length
    cdef int axis
    cdef double share = COARSE_SHARE
    # Interpolation damps the roughest modes, but only on the axes just halved.
    for axis in range(n_axes):
        length = level.spans[axis].length
        if length == finer.spans[axis].length and (length > 1 or axis == 0):
            unhalved += level.spans[axis].rate / greatest
        elif length < finer.spans[axis].length and finer.spans[axis].length % 8 == 1:
            # Halving an odd length puts some coarse cells on fine ones, which makes
            # kinks. If the next two lengths are odd as well, those pile up.
            share = COARSE_SHARE * KINKED_SHARE
    # Levels that lie closer than a factor of 2 in width overlap more.
    cdef double apart = min(log(scale / before) / log(4), 1)
    return share * scale * apart / (1 + 2 * unhalved)


cdef void weigh_levels(Level* top, const Levels* levels) noexcept nogil:
    """Write the constants of the polish on a whole level."""
    cdef const Level* level
    cdef const Level* finer = top
    cdef const Span* last = &top.spans[levels.n_axes - 1]
    cdef Py_ssize_t depth, i
    for i in range(top.line):
        top.limits[i] = last.gaps[i] * splat(last.rate)
    cdef double reach = min(levels.penalty / top.gap, top.n_slabs * LANES)
    top.ground_rate = 0
    if levels.penalty:
        top.ground_rate = GROUND_RATE / pow(max(reach, LEAST_REACH), GROUND_POWER)

    cdef double own = FINEST_SHARE / greatest_eigenvalue(top, levels), response = own
    top.weights[0] = damped(response, top)
    for depth in range(1, levels.bottom - top + 1):
        level, top.weights[depth] = top + depth, 0
        if level.is_whole:
            own, finer = share_of_level(level, finer, top, levels.n_axes), level
            top.weights[depth] = (
                damped(response + own, top) - damped(response, top)
            ) * level.size / top.size
            response += own
    tabulate_gains(top, levels, response, own)
