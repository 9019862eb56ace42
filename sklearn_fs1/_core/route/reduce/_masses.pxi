# From two rows to a pair's masses: u - v, scaled to a total near 8.

cdef struct Totals:
    WideSum net
    wide ignored  # as noise


cdef inline double difference(const Masses* masses, Py_ssize_t i) noexcept nogil:
    cdef double u = masses.u[i], v = masses.v[i]
    return u - v if fabs(u - v) > masses.noise * (u + v) else 0


cdef inline wide tally(Totals* totals, wide u, wide v, double noise) noexcept nogil:
    """Add up `difference` in each lane, and return its magnitude."""
    cdef wide size = wide_magnitude(u - v)
    cdef wide d = kept_if_above(u - v, size, wide_splat(noise) * (u + v))
    add_wide(&totals.net, d)
    totals.ignored = totals.ignored + (size - wide_magnitude(d))
    return wide_magnitude(d)


cdef double scan(
    GridAxis* axis, int n_axes, const double* u, const double* v, double noise,
    Totals* so_far,
) noexcept nogil:
    """Weigh the slices of a block that has `n_axes` axes, and return its weight."""
    cdef Py_ssize_t i, j, width = axis[1].length, n_vectors = width // WIDE_LANES
    cdef double* weights = axis[1].weights
    cdef Totals totals = so_far[0]
    cdef wide size, line
    cdef double weight, total = 0
    for i in range(axis.length):
        if n_axes > 2:
            weight = scan(axis + 1, n_axes - 1, u, v, noise, so_far)
        else:
            line = wide_splat(0)
            for j in range(n_vectors):
                size = tally(&totals, (<const wide*>u)[j], (<const wide*>v)[j], noise)
                line, (<wide*>weights)[j] = line + size, (<wide*>weights)[j] + size
            for j in range(n_vectors * WIDE_LANES, width):
                size = tally(&totals, wide_first(u[j]), wide_first(v[j]), noise)
                line, weights[j] = line + size, weights[j] + lane(size, 0)
            weight = wide_total(line)
        axis.weights[i] += weight
        total, u, v = total + weight, u + axis.stride, v + axis.stride
    if n_axes == 2:
        so_far[0] = totals
    return total


cdef Masses weigh(
    GridAxis* axes, int n_axes, const double* u, const double* v, bint has_penalty
) noexcept nogil:
    """Write the weights of the slices, and find the scale of u - v."""
    cdef Masses masses = Masses(
        u, v, 0 if has_penalty else 2 * ROUNDOFF, 0, 0, 0, 0, 0, 0, 0
    )
    cdef Totals totals = Totals(WideSum(wide_splat(0), wide_splat(0)), wide_splat(0))
    cdef int i, exponent
    for i in range(n_axes):
        memset(axes[i].weights, 0, axes[i].length * sizeof(double))
    masses.total = scan(axes, n_axes, u, v, masses.noise, &totals)
    masses.net = total_of(&totals.net)
    # Scaling to unit mass has rounded each cell twice. Its other errors show in `net`.
    masses.error = fabs(masses.net) + wide_total(totals.ignored)
    if masses.total or masses.error:
        masses.error += (2 + masses.total) * ROUNDOFF
    cdef double surplus = masses.total / 2 + masses.net / 2
    cdef double deficit = masses.total / 2 - masses.net / 2
    cdef double least = masses.total / 2 if has_penalty else min(surplus, deficit)
    if not least > 2 * DBL_MIN:
        return masses

    # The first cell that differs is a source, so swapping u and v changes nothing.
    cdef Py_ssize_t first = 0
    while axes[0].weights[first] == 0:
        first += 1
    first *= axes[0].stride
    while difference(&masses, first) == 0:
        first += 1
    masses.scaled_total = 8 * frexp(least, &exponent)
    masses.unit = copysign(ldexp(0.25, exponent), u[first] - v[first])
    masses.surplus_factor = masses.deficit_factor = 0.5 / masses.unit
    if not has_penalty:
        # The two differ by rounding in the large cells, which only adds to one of them.
        masses.surplus_factor *= least / surplus
        masses.deficit_factor *= least / deficit
    return masses


cdef double exact_net(const double* u, const double* v, Py_ssize_t n) noexcept nogil:
    """Sum u - v by Shewchuk's method, in parts that share no bit and so lose none."""
    cdef double[2100] parts  # at worst, one for each exponent
    cdef Sum step
    cdef Py_ssize_t i, k, n_before, n_parts = 0
    for i in range(2 * n):
        step.high, n_before, n_parts = -v[i // 2] if i % 2 else u[i // 2], n_parts, 0
        for k in range(n_before):
            step = two_sum(step.high, parts[k])
            parts[n_parts] = step.low
            n_parts += step.low != 0
        parts[n_parts] = step.high
        n_parts += step.high != 0
    cdef double net = 0
    for k in range(n_parts):
        net += parts[k]
    return net


cdef void load_slab(
    const Pair* pair, const Masses* given, Py_ssize_t** sources, Py_ssize_t step
) noexcept nogil:
    """Write a slab of the pair's masses, half of the lanes at a time."""
    cdef Masses masses = given[0]
    cdef int k, half, last = pair.n_axes - 1
    cdef Py_ssize_t line, i, row, source, length = pair.axes[last].length
    cdef Py_ssize_t[WIDE_LANES] rows
    cdef wide u, v, d, size, is_real = wide_splat(0), surplus_factor, deficit_factor
    cdef wide* out
    for half in range(2):
        for k in range(WIDE_LANES):
            row = (half * WIDE_LANES + k) * pair.n_slabs + step
            rows[k] = sources[0][min(row, pair.axes[0].length - 1)] - sources[0][0]
            set_lane(is_real, k, row < pair.axes[0].length)
        surplus_factor = is_real * wide_splat(masses.surplus_factor)
        deficit_factor = is_real * wide_splat(masses.deficit_factor)
        out = <wide*>(pair.masses + step * pair.slab) + half
        for line in range(pair.slab // LANES // length if last > 1 else 1):
            source = start_of_line(pair, sources, last, line)
            for i in range(length):
                u = gather(masses.u + source + sources[last][i], rows)
                v = gather(masses.v + source + sources[last][i], rows)
                size = wide_magnitude(u - v)
                d = kept_if_above(u - v, size, wide_splat(masses.noise) * (u + v))
                size = wide_magnitude(d)
                out[0] = (d + size) * surplus_factor + (d - size) * deficit_factor
                out += 2
