# The preconditioner on the last level, in the eigenvectors of its Laplacian.

cdef enum:
    N_MODES = 4  # along each axis but the first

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


cdef inline void analyse(
    const vec* x, vec* out, const Modes* modes, int n_modes, Py_ssize_t outer,
    Py_ssize_t length, Py_ssize_t inner,
) noexcept nogil:
    """Project an array (outer, length, inner) on the first modes of its middle axis."""
    cdef vec[N_MODES] sums
    cdef vec value
    cdef Py_ssize_t line, i, j
    cdef int mode
    for line in range(outer):
        for j in range(inner):
            for mode in range(N_MODES):
                sums[mode] = splat(0)
            for i in range(length):
                value = x[(line * length + i) * inner + j]
                for mode in range(N_MODES):
                    sums[mode] = sums[mode] + splat(modes.by_cell[i][mode]) * value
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
                at = (line * n_modes + mode) * inner + j
                amounts[mode] = x[at] if mode < n_modes else splat(0)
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
    reread_from_memory()
    for i in range(count):
        x[i] = gains[i] * mix_lanes(&x[i], across.by_cell[0], LANES)
    reread_from_memory()
    for i in range(count):
        x[i] = mix_lanes(&x[i], across.by_mode[0], LONGEST_BOTTOM)


cdef inline bint ends_in_plane(const Levels* levels) noexcept nogil:
    """Tell whether the last level has two axes, and all their modes."""
    return levels.n_axes == 2 and levels.bottom.line >= N_MODES


cdef void solve_plane(
    const Levels* levels, const Level* top, vec* scratch
) noexcept nogil:
    """`solve_bottom`, compiled for a level that `ends_in_plane`."""
    cdef const Level* bottom = levels.bottom
    cdef const Modes* modes = modes_of(levels, 1)
    cdef real weight = top.weights[bottom - top]
    analyse(bottom.work, scratch, modes, N_MODES, 1, bottom.line, 1)
    apply_gains(scratch, top.gains, modes_of(levels, 0), N_MODES)
    synthesise(scratch, bottom.work, True, weight, modes, N_MODES, 1, bottom.line, 1)


cdef void solve_bottom(
    const Levels* levels, const Level* top, vec** scratch
) noexcept nogil:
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
            x, scratch[axis % 2], modes_of(levels, axis), n_modes, span.outer,
            span.length, count,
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
