# An approximate inverse of the grid's Laplacian, in O(N):
#
#     B(r) = weight * r + interpolate(B(restrict(r)))
#
# This is the preconditioner of Bramble, Pasciak and Xu. On the last level, the smoothest
# modes are divided by their eigenvalues instead.

cdef enum:
    N_MODES = 4  # along each axis but the first, whose modes fill the lanes

# The eigenvectors of a line's Laplacian, smoothest first.
cdef struct Modes:
    real eigenvalues[LANES]
    real by_mode[LANES][LONGEST_BOTTOM]
    real by_cell[LONGEST_BOTTOM][LANES]

cdef Modes MODES[2][LONGEST_BOTTOM + 1]  # open and periodic, by length


cdef void tabulate_modes(Modes* modes, int length, bint is_periodic) noexcept:
    cdef double frequency, wave
    cdef int mode, cell
    for mode in range(min(length, LANES)):
        if is_periodic:  # Hartley's basis: frequencies 0, 1, -1, 2, ...
            frequency = 2 * M_PI * ((mode + 1) // 2) * (1 if mode % 2 else -1) / length
        else:
            frequency = M_PI * mode / length
        modes.eigenvalues[mode] = 2 - 2 * cos(frequency)
        for cell in range(length):
            if is_periodic:
                wave = cos(frequency * cell) + sin(frequency * cell)
            else:
                wave = cos(frequency * (cell + 0.5)) * (sqrt(2) if mode else 1)
            modes.by_mode[mode][cell] = modes.by_cell[cell][mode] = wave / sqrt(length)


cdef int _length
for _length in range(1, LONGEST_BOTTOM + 1):
    tabulate_modes(&MODES[0][_length], _length, False)
    tabulate_modes(&MODES[1][_length], _length, True)


cdef inline const Modes* modes_of(const Levels* levels, int axis) noexcept nogil:
    cdef Py_ssize_t length = levels.bottom.spans[axis].length if axis else LANES
    return &MODES[levels.is_periodic[axis]][length]


cdef inline int folded(
    Py_ssize_t index, Py_ssize_t length, int axis, bint is_periodic
) noexcept nogil:
    """Find the cell that stands for one just outside a line. The first axis has ghosts."""
    if axis == 0 or 0 <= index < length:
        return index
    return 0 if (index < 0) != is_periodic else length - 1


cdef void tabulate_taps(Level* level, const Levels* levels) noexcept nogil:
    """Interpolate linearly between two even divisions of a line, and transpose that."""
    cdef int k, axis = level.halved
    cdef bint wraps = levels.is_periodic[axis]
    cdef Py_ssize_t n = level.spans[axis].length, m = level[1].spans[axis].length
    cdef Py_ssize_t i, j, stride = level.spans[axis].inner * sizeof(vec)
    cdef double x, ratio = <double>m / n
    for i in range(n):
        x = (i + 0.5) * ratio + 0.5
        j = <Py_ssize_t>x
        level.from_coarse[i].offset[0] = stride * folded(j - 1, m, axis, wraps)
        level.from_coarse[i].offset[1] = stride * folded(j, m, axis, wraps)
        level.from_coarse[i].weight[0] = j + 1 - x
        level.from_coarse[i].weight[1] = x - j
    for j in range(m):
        i = <Py_ssize_t>((j - 0.5) / ratio + 1.5) - 1
        for k in range(4):
            x = 1 - fabs((i + k + 0.5) * ratio - 0.5 - j)
            level.from_fine[j].weight[k] = max(x, 0)
            level.from_fine[j].offset[k] = stride * folded(i + k if x > 0 else i, n, axis, wraps)


cdef inline double damped(double response, double ground_rate) noexcept nogil:
    """Turn an inverse of the Laplacian into one of it plus the ground's edges."""
    return 1 / (1 / response + ground_rate * GROUND_MARGIN)


cdef void tabulate_gains(
    Level* top, const Levels* levels, double response, double own, double target
) noexcept nogil:
    """Write `top.gains`, so that B times a smooth mode's eigenvalue gains `target`.

    `response` is what the weights make of such a mode; the last level's is `own`.
    """
    cdef const Level* bottom = levels.bottom
    cdef vec* gains = top.gains
    cdef vec eigenvalue, total, one = splat(1), ground_rate = splat(top.ground_rate * GROUND_MARGIN)
    cdef Py_ssize_t i, count = 1
    cdef int axis, mode, n_modes
    gains[0] = (<const vec*>modes_of(levels, 0).eigenvalues)[0]
    for axis in range(levels.n_axes - 1, 0, -1):
        n_modes = min(bottom.spans[axis].length, N_MODES)
        for mode in range(n_modes - 1, -1, -1):
            eigenvalue = splat(modes_of(levels, axis).eigenvalues[mode] * bottom.spans[axis].rate)
            for i in range(count):
                gains[mode * count + i] = gains[i] + eigenvalue
        count *= n_modes
    for i in range(count):
        # The constant mode has no eigenvalue but the ground's.
        total = splat(target * width_of(bottom, top, 0) ** 2) / (gains[i] + splat(1e-12))
        total = splat(response) + larger(total - splat(own), splat(0))
        gains[i] = only(
            greater(gains[i] + ground_rate, splat(0)),
            (one / (one / total + ground_rate) - splat(damped(response, top.ground_rate)))
            * splat(<double>bottom.size / top.size),
        )


cdef void weigh_levels(Level* top, const Levels* levels) noexcept nogil:
    """Scale the preconditioner of a whole level, so that B times the Laplacian is < 1."""
    cdef const Level* level
    cdef Py_ssize_t depth, length
    cdef int axis
    cdef Span* span = &top.spans[levels.n_axes - 1]
    for length in range(span.length):
        top.limits[length] = span.gaps[length] * splat(span.rate)
    top.ground_rate = 0
    if levels.penalty:
        top.ground_rate = 1 / min(max(levels.penalty / top.gap, 0.25), top.n_slabs * LANES)

    cdef double stiffness = 4  # the Laplacian's greatest eigenvalue, or more
    for axis in range(1, levels.n_axes):
        length = top.spans[axis].length
        if length > 1:
            stiffness += top.spans[axis].rate * (4 if levels.is_periodic[axis] else min(length, 4))
    cdef double own = FINEST_SHARE / stiffness, response = own
    cdef const Level* whole = top
    cdef double unhalved, finer, scale = 1 / greatest_rate(top, levels.n_axes)
    top.weights[0] = damped(response, top.ground_rate)
    for depth in range(1, levels.bottom - top + 1):
        level = top + depth
        top.weights[depth] = 0
        if level.is_whole:
            # Levels that lie closer than a factor of 2 in width overlap more.
            finer, scale = scale, width_of(level, top, 0) ** 2 / greatest_rate(level, levels.n_axes)
            own = COARSE_SHARE * scale * min(log(scale / finer) / log(4), 1)
            # Interpolation damps the roughest modes, but only on the axes just halved.
            unhalved = 0
            for axis in range(levels.n_axes):
                length = level.spans[axis].length
                if length == whole.spans[axis].length and (length > 1 or axis == 0):
                    unhalved += level.spans[axis].rate / greatest_rate(level, levels.n_axes)
            own, whole = own / (1 + 2 * unhalved), level
            top.weights[depth] = (
                damped(response + own, top.ground_rate) - damped(response, top.ground_rate)
            ) * level.size / top.size
            response += own
    tabulate_gains(top, levels, response, own, FINEST_SHARE if top == levels.bottom else SMOOTH_SHARE)


cdef inline void copy_ghosts(
    const Levels* levels, const Level* level, vec* field, Range slabs, Py_ssize_t n_slabs
) noexcept nogil:
    """Fill those ghosts that the work on some of `n_slabs` slabs will read."""
    if slabs.first == 0 < slabs.last:
        copy_ghost(level, field, -1, not levels.is_periodic[0])
    if slabs.first < slabs.last == n_slabs:
        copy_ghost(level, field, 1, not levels.is_periodic[0])


cdef inline const vec* tapped(const vec* line, Py_ssize_t offset) noexcept nogil:
    return <const vec*>(<const char*>line + offset)


cdef inline void restrict_line(
    const vec* fine, vec* coarse, const FourTaps* taps, Range places, Py_ssize_t inner
) noexcept nogil:
    cdef FourTaps tap
    cdef vec value
    cdef Py_ssize_t i, j
    cdef int k
    for i in range(places.first, places.last):
        tap = taps[i]
        for j in range(inner):
            value = splat(tap.weight[0]) * tapped(fine, tap.offset[0])[j]
            for k in range(1, 4):
                value = value + splat(tap.weight[k]) * tapped(fine, tap.offset[k])[j]
            coarse[i * inner + j] = value


cdef void restrict(const Levels* levels, const Level* level, Range slabs) noexcept nogil:
    """Write some slabs of the next level's `work` from this level's."""
    cdef int axis = level.halved
    cdef Lines run = lines_in(level + 1, axis, slabs)
    cdef Py_ssize_t line, inner = level.spans[axis].inner
    cdef const vec* fine
    cdef vec* coarse
    if axis == 0:
        copy_ghosts(levels, level, level.work, slabs, level[1].n_slabs)
    for line in range(run.lines.first, run.lines.last):
        fine = level.work + line * level.spans[axis].length * inner
        coarse = level[1].work + line * level[1].spans[axis].length * inner
        if inner == 1:  # compiled for that constant
            restrict_line(fine, coarse, level.from_fine, run.places, 1)
        else:
            restrict_line(fine, coarse, level.from_fine, run.places, inner)


cdef inline void interpolate_line(
    const vec* coarse, vec* fine, bint keeps, real keep, const TwoTaps* taps,
    Range places, Py_ssize_t inner,
) noexcept nogil:
    cdef TwoTaps tap
    cdef vec value
    cdef Py_ssize_t i, j
    for i in range(places.first, places.last):
        tap = taps[i]
        for j in range(inner):
            value = (
                splat(tap.weight[0]) * tapped(coarse, tap.offset[0])[j]
                + splat(tap.weight[1]) * tapped(coarse, tap.offset[1])[j]
            )
            fine[i * inner + j] = (
                value + splat(keep) * fine[i * inner + j] if keeps else value
            )


cdef void interpolate(
    const Levels* levels, const Level* level, vec* coarse, vec* fine, real keep,
    Range slabs,
) noexcept nogil:
    """In some slabs, set `fine` to `keep` times itself plus the next level's `coarse`."""
    cdef int axis = level.halved
    cdef Lines run = lines_in(level, axis, slabs)
    cdef Py_ssize_t line, inner = level.spans[axis].inner
    cdef const vec* source
    cdef vec* target
    if axis == 0:
        copy_ghosts(levels, level + 1, coarse, slabs, level.n_slabs)
    for line in range(run.lines.first, run.lines.last):
        source = coarse + line * level[1].spans[axis].length * inner
        target = fine + line * level.spans[axis].length * inner
        if inner == 1 and not keep:  # compiled for these constants
            interpolate_line(source, target, False, 0, level.from_coarse, run.places, 1)
        elif not keep:
            interpolate_line(source, target, False, 0, level.from_coarse, run.places, inner)
        else:
            interpolate_line(source, target, True, keep, level.from_coarse, run.places, inner)


cdef inline void analyse(
    const vec* x, vec* out, const Modes* modes, int n_modes, Py_ssize_t outer,
    Py_ssize_t length, Py_ssize_t inner,
) noexcept nogil:
    """Project an array (outer, length, inner) on the first modes of its middle axis."""
    cdef vec[N_MODES] sums
    cdef Py_ssize_t line, i, j
    cdef int mode
    for line in range(outer):
        for j in range(inner):
            for mode in range(N_MODES):
                sums[mode] = splat(0)
            for i in range(length):
                for mode in range(N_MODES):
                    sums[mode] = sums[mode] + (
                        splat(modes.by_cell[i][mode]) * x[(line * length + i) * inner + j]
                    )
            for mode in range(N_MODES):
                if mode < n_modes:
                    out[(line * n_modes + mode) * inner + j] = sums[mode]


cdef inline void synthesise(
    const vec* x, vec* out, bint keeps, real keep, const Modes* modes, int n_modes,
    Py_ssize_t outer, Py_ssize_t length, Py_ssize_t inner,
) noexcept nogil:
    """The transpose of `analyse`; if it `keeps`, plus `keep` times what `out` holds."""
    cdef vec[N_MODES] amounts
    cdef vec value
    cdef Py_ssize_t line, i, j, at
    cdef int mode
    for line in range(outer):
        for j in range(inner):
            for mode in range(N_MODES):
                amounts[mode] = (
                    x[(line * n_modes + mode) * inner + j] if mode < n_modes else splat(0)
                )
            for i in range(length):
                at = (line * length + i) * inner + j
                value = splat(keep) * out[at] if keeps else splat(0)
                for mode in range(N_MODES):
                    value = value + splat(modes.by_cell[i][mode]) * amounts[mode]
                out[at] = value


cdef inline vec mix_lanes(const vec* x, const real* rows, int stride) noexcept nogil:
    """Multiply the lanes of a vector in memory by a matrix."""
    cdef const real* lanes = <const real*>x
    cdef vec total = splat(lanes[0]) * (<const vec*>rows)[0]
    cdef int k
    for k in range(1, LANES):
        total = total + splat(lanes[k]) * (<const vec*>&rows[k * stride])[0]
    return total


cdef inline void apply_gains(
    vec* x, const vec* gains, const Modes* across, Py_ssize_t count
) noexcept nogil:
    """Scale each mode across the lanes, in vectors that hold one mode of the others."""
    cdef Py_ssize_t i
    for i in range(count):
        x[i] = gains[i] * mix_lanes(&x[i], across.by_cell[0], LANES)
    for i in range(count):
        x[i] = mix_lanes(&x[i], across.by_mode[0], LONGEST_BOTTOM)


cdef void solve_plane(const Levels* levels, const Level* top, vec* scratch) noexcept nogil:
    """`solve_bottom`, compiled for two axes that have all their modes."""
    cdef const Level* bottom = levels.bottom
    cdef const Modes* modes = modes_of(levels, 1)
    cdef real weight = top.weights[bottom - top]
    analyse(bottom.work, scratch, modes, N_MODES, 1, bottom.line, 1)
    apply_gains(scratch, top.gains, modes_of(levels, 0), N_MODES)
    synthesise(scratch, bottom.work, True, weight, modes, N_MODES, 1, bottom.line, 1)


cdef void solve_bottom(const Levels* levels, const Level* top, vec** scratch) noexcept nogil:
    """Apply the preconditioner of `top` to the last level's `work`, in place.

    `scratch` is two fields of that level.
    """
    cdef const Level* bottom = levels.bottom
    cdef const Span* span
    cdef vec* x = bottom.work
    cdef Py_ssize_t count = 1
    cdef int axis, n_modes, last = levels.n_axes - 1
    for axis in range(last, 0, -1):
        span = &bottom.spans[axis]
        n_modes = min(span.length, N_MODES)
        analyse(
            x, scratch[axis % 2], modes_of(levels, axis), n_modes, span.outer, span.length,
            count,
        )
        x, count = scratch[axis % 2], count * n_modes
    apply_gains(x, top.gains, modes_of(levels, 0), count)
    for axis in range(1, last + 1):
        span = &bottom.spans[axis]
        n_modes = min(span.length, N_MODES)
        count //= n_modes
        synthesise(
            scratch[axis % 2], bottom.work if axis == last else scratch[1 - axis % 2],
            axis == last, top.weights[bottom - top], modes_of(levels, axis), n_modes,
            span.outer, span.length, count,
        )
