# Bounds on the exact W1 from any flow and any potential, whatever found them.
#
# A penalty is an edge of that length from each cell to a ground at potential 0.

cdef struct Bounds:
    double lower, upper

cdef struct Tally:
    Sum cost  # of the flow
    double excess, strain  # by which drops exceed gaps: in sum, and the most relatively

# What the flow leaves of u - v in the cells so far: `total`, give or take `doubt`.
cdef struct Residual:
    Sum total
    double doubt

cdef double ROUNDOFF = DBL_EPSILON / 2


cdef inline void note_edge(
    Tally* tally, double gap, double flow, double drop
) noexcept nogil:
    if flow:
        add(&tally.cost, gap * fabs(flow))
    if fabs(drop) > gap:
        tally.excess += fabs(drop) - gap
        tally.strain = max(tally.strain, (fabs(drop) - gap) / gap)


cdef void note_mass(Residual* residual, double mass) noexcept nogil:
    cdef Sum high = two_sum(residual.total.high, mass)
    cdef Sum low = two_sum(residual.total.low, high.low)
    residual[0] = Residual(Sum(high.high, low.high), residual.doubt + fabs(low.low))


cdef Bounds certify(
    const Chain* chain, const double* u, const double* v, const double* potential,
    const double* flow, const double* created,
) noexcept nogil:
    """Without a penalty, the bounds hold for the masses before their scaling too."""
    cdef Tally tally = Tally(Sum(0, 0), 0, 0)
    cdef Residual residual = Residual(Sum(0, 0), 0)
    cdef Sum dual = Sum(0, 0)
    cdef double gap, drop, left = 0, repair = 0, mass = 0, size = 0, peak = 0, span = 0
    cdef Py_ssize_t i, last = chain.n - 1
    for i in range(chain.n):
        gap = chain.gaps[i] if i < last or chain.period < INFINITY else INFINITY
        drop = potential[i] - potential[i + 1 if i < last else 0]
        note_edge(&tally, gap, flow[i], drop)
        note_edge(&tally, chain.penalty, created[i], potential[i])
        note_mass(&residual, u[i])
        note_mass(&residual, -v[i])
        note_mass(&residual, created[i])
        note_mass(&residual, flow[i - 1 if i else last])
        note_mass(&residual, -flow[i])
        left = fabs(residual.total.high + residual.total.low) + residual.doubt
        if i < last:  # It moves on, or is destroyed and made again.
            repair += min(gap * left, chain.penalty * (2 * left)) if left else 0
            span += gap
        add(&dual, potential[i] * (u[i] - v[i]))
        size += fabs(potential[i] * (u[i] - v[i]))
        mass, peak = mass + fabs(u[i] - v[i]), max(peak, fabs(potential[i]))
    if mass == 0 and tally.cost.high == 0:
        return Bounds(0, 0)

    if chain.penalty < INFINITY:
        repair += chain.penalty * left
    else:
        # Making the totals equal moves `left`. Scaling rounded each mass three times at
        # most, which moves a cumulative sum by 1.5 ROUNDOFF, in each of two rows.
        repair += (left + 4 * ROUNDOFF) * max(span, peak)
    # A plain sum of n terms errs by n ROUNDOFF relatively, and a compensated one by its
    # square. A scaled row's total is within 128 ROUNDOFF of 1. Products may underflow.
    cdef double plain = 2 * (chain.n + 4) * ROUNDOFF
    cdef double relative = 256 * ROUNDOFF + plain * plain
    repair = (repair + 16 * chain.n * (DBL_MIN * DBL_EPSILON)) * (1 + plain)
    cdef double upper = (add(&tally.cost, 0) + repair) * (1 + relative)

    # Where the potential is too steep, it gains no more than an optimal flow loses.
    cdef double unearned = min(tally.excess * mass, tally.strain * upper)
    unearned += (4 * ROUNDOFF + plain * plain) * size
    cdef double lower = add(&dual, 0) - unearned * (1 + plain) - repair
    return Bounds(lower * (1 - relative) if lower > 0 else 0, upper)
