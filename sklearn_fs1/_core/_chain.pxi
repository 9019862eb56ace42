# The cheapest flow along one chain of nodes, and a potential that proves it.
#
# Edge i leads from node i onwards; the last is the seam. Let `surplus[i]` be the sum of
# u - v up to node i, and `lost[i]` the mass destroyed up to there less the mass made,
# counted from minus the flow that enters over the seam. Edge i then carries their
# difference, so the task is to choose `lost` for the least
#
#     sum(gap * |surplus - lost|) + penalty * sum(|lost[i] - lost[i - 1]|).

from libc.math cimport INFINITY, fabs
from libc.stdint cimport uint64_t

include "_breakpoints.pxi"

cdef enum:
    MOVES_PER_HEAP_STEP = 96  # what costs about the same
    MOST_BINS = 256

# A look-up, where a branch would be a toss-up.
cdef double[2] AS_FLOAT = [0, 1]

cdef struct Chain:
    Py_ssize_t n
    double penalty  # infinite if mass is conserved
    double seam  # infinite if the chain is open
    const double* gap  # n - 1 of them
    double* surplus
    double* lost
    double lost_before  # stands for lost[-1]
    # Scratch. These, `surplus` and `lost` have room for two laps.
    double* floor
    double* gap_of_laps
    Breakpoint* points  # four for each node of those


cdef inline double clip(double x, double low, double high) noexcept nogil:
    return min(max(x, low), high)


cdef inline double sign(double x) noexcept nogil:
    return <int>(x > 0) - <int>(x < 0)


cdef double orient(Chain* chain) noexcept nogil:
    """Choose u - v or v - u by a rule that ignores which is u; return 1 or -1.

    That makes the value symmetric bit for bit, and the total non-negative.
    """
    cdef double* surplus = chain.surplus
    cdef Py_ssize_t i = chain.n - 1
    cdef double total = surplus[i]
    if chain.penalty == INFINITY:
        while i >= 0 and surplus[i] == total:  # Only rounding keeps these from 0.
            surplus[i] = 0
            i -= 1
    while i > 0 and surplus[i] == 0:
        i -= 1
    if i < 0 or surplus[i] >= 0:
        return 1
    for i in range(chain.n):
        surplus[i] = -surplus[i]
    return -1


cdef double solve_chain(Chain* chain, double* potential) noexcept nogil:
    """Set `lost` and, unless it is NULL, `potential`. Return the cost."""
    cdef Py_ssize_t i, n = chain.n
    cdef double value
    if chain.penalty == INFINITY:
        chain.lost_before = 0 if chain.seam == INFINITY else median_surplus(chain)
        for i in range(n):
            chain.lost[i] = chain.lost_before
        if potential:
            conserving_potential(chain, potential)
    elif chain.seam == INFINITY:
        chain.lost_before = 0
        choose_losses(chain, chain.gap, n, 0, chain.surplus[n - 1])
        if potential:
            penalized_potential(chain, chain.gap, n, 0, potential)
    else:
        solve_two_laps(chain, potential)
    value = cost(chain)
    if potential and value == 0:  # Of all subgradients, an optimiser wants this one.
        for i in range(n):
            potential[i] = 0
    return value


cdef double cost(const Chain* chain) noexcept nogil:
    cdef Py_ssize_t i, last = chain.n - 1
    cdef const double* lost = chain.lost
    cdef double moved = 0, changed = fabs(lost[0] - chain.lost_before)
    for i in range(last):
        moved += chain.gap[i] * fabs(chain.surplus[i] - lost[i])
        changed += fabs(lost[i + 1] - lost[i])
    if chain.seam < INFINITY:
        moved += chain.seam * fabs(chain.surplus[last] - lost[last])
    return moved + chain.penalty * changed if changed else moved


cdef double median_surplus(Chain* chain) noexcept nogil:
    """Return the median of `surplus`, weighted by the gaps. Its last entry is 0.

    A histogram finds the bin that holds it, which leaves few points to select from.
    """
    cdef const double* surplus = chain.surplus
    cdef Py_ssize_t i, n_kept = 0, last = chain.n - 1
    cdef int chosen = 0, n_bins = min(last // 4 + 2, MOST_BINS)
    cdef double low = 0, high = 0, scale, wanted = chain.seam
    cdef double[MOST_BINS] weights
    for i in range(last):
        low, high = min(low, surplus[i]), max(high, surplus[i])
        wanted += chain.gap[i]
    wanted /= 2
    scale = (n_bins - 1) / max(high - low, 1e-300)

    for i in range(n_bins):
        weights[i] = 0
    weights[<int>(-low * scale)] = chain.seam
    for i in range(last):
        weights[<int>((surplus[i] - low) * scale)] += chain.gap[i]
    while weights[chosen] < wanted and chosen < <int>((high - low) * scale):
        wanted -= weights[chosen]
        chosen += 1

    for i in range(last):
        chain.points[n_kept] = Breakpoint(surplus[i], chain.gap[i])
        n_kept += <int>((surplus[i] - low) * scale) == chosen
    chain.points[n_kept] = Breakpoint(0, chain.seam)
    n_kept += <int>(-low * scale) == chosen
    return quickselect(chain.points, n_kept, wanted)


cdef double quickselect(Breakpoint* kept, Py_ssize_t n, double wanted) noexcept nogil:
    """Return the place at which the weights reach `wanted`; needs room for 2n."""
    cdef Py_ssize_t i, n_below, n_above
    cdef Breakpoint* above = kept + n
    cdef Breakpoint point
    cdef double pivot, weight_below, weight_up_to
    cdef uint64_t state = 1
    while True:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's LCG
        pivot = kept[(state >> 33) % <uint64_t>n].place
        n_below = n_above = 0
        weight_below = weight_up_to = 0
        for i in range(n):
            point = kept[i]
            kept[n_below] = point
            above[n_above] = point
            n_below += point.place < pivot
            n_above += point.place > pivot
            weight_below += AS_FLOAT[point.place < pivot] * point.weight
            weight_up_to += AS_FLOAT[point.place <= pivot] * point.weight
        if weight_below > wanted and n_below:
            n = n_below
        elif weight_up_to < wanted and n_above:
            wanted -= weight_up_to
            kept, above, n = above, kept, n_above
        else:
            return pivot


cdef void conserving_potential(const Chain* chain, double* out) noexcept nogil:
    """Descend with the flow. On a circle, idle edges share the climb back."""
    cdef Py_ssize_t i, n = chain.n
    cdef double slope, gap, descent = 0, idle_length = 0, idle_slope = 0
    if chain.seam < INFINITY:
        for i in range(n):
            gap = chain.gap[i] if i < n - 1 else chain.seam
            slope = sign(chain.surplus[i] - chain.lost_before)
            descent += gap * slope
            idle_length += gap * (1 - fabs(slope))
        idle_slope = clip(-descent / idle_length, -1, 1)
    out[0] = 0
    for i in range(n - 1):
        slope = sign(chain.surplus[i] - chain.lost_before)
        out[i + 1] = out[i] - chain.gap[i] * (slope if slope else idle_slope)


cdef void choose_losses(
    Chain* chain, const double* gap, Py_ssize_t n, double first, double last
) noexcept nogil:
    """Set the best `lost` from `first`, before node 0, to `last`, after node n - 1."""
    cdef Py_ssize_t i
    if not bracket_losses(chain, gap, n, first, False):
        bracket_losses(chain, gap, n, first, True)
    chain.lost[n - 1] = last
    for i in range(n - 2, -1, -1):
        chain.lost[i] = last = clip(last, chain.floor[i], chain.lost[i])


cdef inline bint bracket_losses(
    Chain* chain, const double* gap, Py_ssize_t n, double first, bint use_heap
) noexcept nogil:
    """Find between which floor and ceiling each `lost` may follow the next one.

    The least cost so far is convex in the next `lost`. An edge adds a breakpoint to it.
    The node after it caps the slopes at the penalty: beyond the outermost breakpoints
    left, it is cheaper to stop there and have that node make up the difference.

    The ceilings go to `lost`. Returns False if the heap would be faster.
    """
    cdef const double* surplus = chain.surplus
    cdef double* floor = chain.floor
    cdef double* ceiling = chain.lost
    cdef Breakpoint* lows = chain.points
    cdef Breakpoint* highs = chain.points + 2 * n
    cdef Stack low = Stack(lows, lows + 1), high = Stack(highs, highs)
    cdef Heap heap = Heap(lows, 1)
    cdef Breakpoint new
    cdef double length = 0, reach = 2 * chain.penalty
    cdef Py_ssize_t i, n_moves = 0
    lows[0] = Breakpoint(first, reach)
    for i in range(n - 1):
        length += gap[i]
        if i < n - 2 and surplus[i + 1] == surplus[i]:  # An empty node joins its edges.
            floor[i], ceiling[i] = -INFINITY, INFINITY
            continue
        if length >= reach:  # Nothing crosses, so all before is settled.
            low, high, heap.size = Stack(lows, lows + 1), Stack(highs, highs), 1
            lows[0] = Breakpoint(surplus[i], reach)
            floor[i] = ceiling[i] = surplus[i]
        elif use_heap:
            add_to_heap(&heap, Breakpoint(surplus[i], 2 * length))
            floor[i] = flatten(&heap, length, LOW)
            ceiling[i] = flatten(&heap, length, HIGH)
        else:
            new = Breakpoint(surplus[i], length)
            n_moves += hand_over(&low, &high, new, HIGH)
            n_moves += hand_over(&high, &low, new, LOW)
            if n_moves > MOVES_PER_HEAP_STEP * (i + n // 8):
                return False
            floor[i] = push_and_flatten(&low, new)
            ceiling[i] = push_and_flatten(&high, new)
        length = 0
    return True


cdef void penalized_potential(
    const Chain* chain, const double* gap, Py_ssize_t n, double first, double* out
) noexcept nogil:
    """Find a potential that fits the flow: a range per node, and then a value.

    It descends with the flow, and is plus or minus the penalty where mass is destroyed
    or made. Where that leaves a choice it stays nearest to 0.
    """
    cdef const double* lost = chain.lost
    cdef double* lows = <double*>chain.points
    cdef double* highs = lows + n
    cdef double flow, value, penalty = chain.penalty, low = -penalty, high = penalty
    cdef Py_ssize_t i
    for i in range(n):
        if lost[i] != first:
            low = high = penalty * sign(lost[i] - first)
        first = lost[i]
        lows[i] = low = clip(low, -penalty, penalty)
        highs[i] = high = clip(high, -penalty, penalty)
        if i < n - 1:
            flow = chain.surplus[i] - lost[i]
            low += gap[i] if flow < 0 else -gap[i]
            high += -gap[i] if flow > 0 else gap[i]

    out[n - 1] = clip(0, low, high)
    for i in range(n - 2, -1, -1):
        flow = chain.surplus[i] - lost[i]
        value = out[i + 1] + gap[i] * sign(flow) if flow else 0
        value = clip(value, lows[i], highs[i])
        out[i] = clip(value, out[i + 1] - gap[i], out[i + 1] + gap[i])


cdef void solve_two_laps(Chain* chain, double* potential) noexcept nogil:
    """Solve a circle with a penalty, as an open chain that goes round twice.

    As the total is not negative, some optimal potential reaches the penalty. So if the
    chain's ends are held there, its second lap adds just the circle's cost to that of
    one lap. Trading pieces between the laps, which costs nothing, then separates them
    into a one-lap chain and a solution that closes up, which must be optimal.
    """
    cdef Py_ssize_t i, n = chain.n
    cdef double* surplus = chain.surplus
    cdef double* lost = chain.lost
    cdef double* gap = chain.gap_of_laps
    cdef double second, total = surplus[n - 1], penalty = chain.penalty, turn = 0
    for i in range(n):
        gap[i] = gap[n + i] = chain.gap[i] if i < n - 1 else chain.seam
        surplus[n + i] = surplus[i] + total
        turn += gap[i]

    # A larger penalty would only lift the potential, and round its slopes away.
    chain.penalty = min(penalty, turn)
    choose_losses(chain, gap, 2 * n, -INFINITY, INFINITY)
    if potential:
        penalized_potential(chain, gap, 2 * n, -INFINITY, chain.floor)
        for i in range(n):
            potential[i] = min(chain.floor[i], chain.floor[n + i])
            if penalty > turn:
                potential[i] = (potential[i] - turn) + (penalty if total else 0)
    chain.penalty = penalty

    chain.lost_before = lost[n - 1] - total
    for i in range(n - 1):
        # An idle edge must stay so to the last bit, however long it is.
        second = surplus[i] if lost[n + i] == surplus[n + i] else lost[n + i] - total
        lost[i] = clip(chain.lost_before, min(lost[i], second), max(lost[i], second))
