# Linear interpolation from one level to the next finer, and its transpose.

cdef inline int folded(
    Py_ssize_t index, Py_ssize_t length, int axis, bint is_periodic
) noexcept nogil:
    """Find the cell that stands for one just outside a line; axis 0 has ghosts."""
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
            level.from_fine[j].offset[k] = (
                stride * folded(i + k if x > 0 else i, n, axis, wraps)
            )


cdef inline void copy_ghosts(
    const Levels* levels, const Level* level, vec* field, Range slabs,
    Py_ssize_t n_slabs,
) noexcept nogil:
    """Fill those ghosts that the work on some of `n_slabs` slabs will read."""
    cdef bint mirror = not levels.is_periodic[0]
    if slabs.first == 0 < slabs.last:
        copy_ghost(level, field, -1, mirror)
    if slabs.first < slabs.last == n_slabs:
        copy_ghost(level, field, 1, mirror)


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


cdef inline void restrict_even_line(
    const vec* fine, vec* coarse, const FourTaps* taps, Py_ssize_t length
) noexcept nogil:
    """Restrict a contiguous line to exactly half its length, loading each cell once."""
    cdef vec near = splat(0.75), far = splat(0.25)
    cdef vec before = fine[1], first = fine[2], second, beyond
    cdef Py_ssize_t i
    restrict_line(fine, coarse, taps, Range(0, 1), 1)
    for i in range(1, length - 1):
        second, beyond = fine[2 * i + 1], fine[2 * i + 2]
        coarse[i] = far * before + near * first + near * second + far * beyond
        before, first = second, beyond
    restrict_line(fine, coarse, taps, Range(length - 1, length), 1)


cdef inline bint halves_evenly(const Level* level, int n_axes) noexcept nogil:
    """Tell whether a level's lines halve with the same taps throughout."""
    return level.halved == n_axes - 1 and level.line % 2 == 0 and level.line > 8


cdef void restrict(
    const Levels* levels, const Level* level, Range slabs
) noexcept nogil:
    """Write some slabs of the next level's `work` from this level's."""
    cdef int axis = level.halved
    cdef Lines run = lines_in(level + 1, axis, slabs)
    cdef Py_ssize_t line, inner = level.spans[axis].inner
    cdef Py_ssize_t n = level.spans[axis].length, m = level[1].spans[axis].length
    cdef const FourTaps* taps = level.from_fine
    cdef const vec* fine = level.work
    cdef vec* coarse = level[1].work
    if axis == 0:
        copy_ghosts(levels, level, level.work, slabs, m)
    if halves_evenly(level, levels.n_axes):
        for line in range(run.lines.first, run.lines.last):
            restrict_even_line(fine + line * n, coarse + line * m, taps, m)
    elif inner == 1:  # compiled for that constant
        for line in range(run.lines.first, run.lines.last):
            restrict_line(fine + line * n, coarse + line * m, taps, run.places, 1)
    else:
        for line in range(run.lines.first, run.lines.last):
            restrict_line(
                fine + line * n * inner, coarse + line * m * inner, taps, run.places,
                inner,
            )


cdef inline void prolong_line(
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


cdef inline void prolong_even_line(
    const vec* coarse, vec* fine, const TwoTaps* taps, Py_ssize_t length
) noexcept nogil:
    """The transpose of `restrict_even_line`."""
    cdef vec near = splat(0.75), far = splat(0.25), here = coarse[0], there
    cdef Py_ssize_t i
    prolong_line(coarse, fine, False, 0, taps, Range(0, 1), 1)
    for i in range(1, length):
        there = coarse[i]
        fine[2 * i - 1] = near * here + far * there
        fine[2 * i] = far * here + near * there
        here = there
    prolong_line(coarse, fine, False, 0, taps, Range(2 * length - 1, 2 * length), 1)


cdef inline void prolong(
    const Levels* levels, const Level* level, vec* coarse, vec* fine, real keep,
    Range slabs,
) noexcept nogil:
    """In some slabs, set `fine` to `keep` times itself plus the next's `coarse`."""
    cdef int axis = level.halved
    cdef Lines run = lines_in(level, axis, slabs)
    cdef Py_ssize_t line, inner = level.spans[axis].inner
    cdef Py_ssize_t n = level.spans[axis].length, m = level[1].spans[axis].length
    cdef const TwoTaps* taps = level.from_coarse
    cdef const vec* source
    cdef vec* target
    if axis == 0:
        copy_ghosts(levels, level + 1, coarse, slabs, n)
    if halves_evenly(level, levels.n_axes) and not keep:
        for line in range(run.lines.first, run.lines.last):
            prolong_even_line(coarse + line * m, fine + line * n, taps, m)
        return
    for line in range(run.lines.first, run.lines.last):
        source, target = coarse + line * m * inner, fine + line * n * inner
        if keep:
            prolong_line(source, target, True, keep, taps, run.places, inner)
        elif inner == 1:  # compiled for these constants
            prolong_line(source, target, False, 0, taps, run.places, 1)
        else:
            prolong_line(source, target, False, 0, taps, run.places, inner)
