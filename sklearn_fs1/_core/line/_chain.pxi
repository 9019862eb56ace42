# The cheapest flow along one chain of nodes, and a potential that proves it.
#
# Let `surplus[i]` be the sum of u - v up to node i, and `lost[i]` the mass destroyed up
# to there less the mass made, counted from minus the flow that enters over the seam.
# Edge i then carries their difference, so the task is to choose `lost` for the least
#
#     sum(gap * |surplus - lost|) + penalty * sum(|lost[i] - lost[i - 1]|).

cdef enum:
    MOVES_PER_HEAP_STEP = 96  # what costs about the same
    NODES_PER_COUNT = 4096


cdef double orient(const Chain* chain, double* surplus) noexcept nogil:
    """Choose u - v or v - u by a rule that ignores which is u; return 1 or -1.

    That makes the value symmetric bit for bit, and the total non-negative.
    """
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


cdef double solve_chain(
    const Chain* chain, Scratch* s, double* potential, double* flows,
    Interrupt interrupt,
) noexcept nogil:
    """Return the cost. Unless NULL, `flows` gets the flows, then the masses created."""
    cdef double* surplus = s.surpluses[0]
    cdef double value, lost, before = 0, direction = orient(chain, surplus)
    cdef Py_ssize_t i, n = chain.n
    if chain.penalty == INFINITY:
        (<vec*>(surplus + n))[0] = splat(0)
        if chain.period < INFINITY:
            find_medians(chain, s, 1, &before)
        value = area_round(chain, surplus, before)
        if potential:
            conserving_potential(chain, surplus, before, potential)
    elif chain.period == INFINITY:
        if not find_brackets(chain, s, 0, interrupt):
            return 0
        value = trace_back(chain, s, s.floor, 0, surplus[n - 1])
        if potential:
            penalized_potential(chain, s, 0, potential)
    else:
        value = solve_two_laps(chain, s, &before, potential, interrupt)

    if potential and not interrupt.raised:
        for i in range(n):
            # Of all subgradients at 0, an optimiser wants 0. Adding 0 prevents -0.0.
            potential[i] = direction * potential[i] + 0 if value else 0
            if flows:
                lost = s.lost[i] if chain.penalty < INFINITY else before
                flows[i] = direction * surplus[i] - direction * lost
                flows[n + i], before = direction * before - direction * lost, lost
    return value


cdef void conserving_potential(
    const Chain* chain, const double* surplus, double level, double* out
) noexcept nogil:
    """Descend with the flow. On a circle, idle edges share the climb back."""
    cdef Sum descent = Sum(0, 0), idle = Sum(0, 0), height = Sum(0, 0)
    cdef double slope, idle_slope = 0
    cdef Py_ssize_t i
    if chain.period < INFINITY:
        for i in range(chain.n):
            slope = sign(surplus[i] - level)
            add(&descent if slope else &idle, chain.gaps[i] * (slope or 1))
        idle_slope = clip(-add(&descent, 0) / add(&idle, 0), -1, 1)
    out[0] = 0
    for i in range(chain.n - 1):
        slope = sign(surplus[i] - level)
        out[i + 1] = add(&height, -chain.gaps[i] * (slope if slope else idle_slope))


cdef bint find_brackets(
    const Chain* chain, Scratch* s, double first, Interrupt interrupt
) noexcept nogil:
    if bracket_losses(chain, s, first, False, interrupt):
        return True
    return bracket_losses(chain, s, first, True, interrupt)


cdef inline double trace_back(
    const Chain* chain, Scratch* s, const double* floor, double first, double last
) noexcept nogil:
    """Replace the ceilings by the best `lost` from `first` to `last`; price that."""
    cdef double before, lost = last, high = 0, low = 0
    cdef Py_ssize_t i
    for i in range(chain.n - 1, -1, -1):
        before = clip(lost, floor[i - 1], s.lost[i - 1]) if i else first
        low += (
            fabs(s.surpluses[0][i] - lost) * chain.gaps[i]
            + fabs(lost - before) * chain.penalty
        )
        s.lost[i], lost = lost, before
        if i % BLOCK == 0:
            fold(high, low)
    return high


cdef inline bint bracket_losses(
    const Chain* chain, Scratch* s, double first, bint use_heap, Interrupt interrupt
) noexcept nogil:
    """Find between which floor and ceiling each `lost` may follow the next one.

    The least cost so far is convex in the next `lost`. An edge adds a breakpoint to it.
    The node after it caps the slopes at the penalty: beyond the outermost breakpoints
    left, it is cheaper to stop there and have that node make up the difference.

    The ceilings go to `lost`. Returns False if the heap would be faster, or on Ctrl-C.
    """
    cdef const double* surplus = s.surpluses[0]
    cdef double* floor = s.floor
    cdef double* ceiling = s.lost
    cdef Breakpoint* lows = s.lows
    cdef Breakpoint* highs = s.highs
    cdef Stack low = Stack(lows, lows + 1), high = Stack(highs, highs)
    cdef Heap heap = Heap(lows, 1)
    cdef Breakpoint new
    # Even gaps are counted, so that ties fall as they do in `solve_abreast`.
    cdef bint is_even = chain.reach > 0
    cdef double length = 0, reach = chain.reach if is_even else 2 * chain.penalty
    cdef Py_ssize_t i, n = chain.n, n_moves = 0
    lows[0] = Breakpoint(first, reach)
    for i in range(n - 1):
        if i % NODES_PER_COUNT == NODES_PER_COUNT - 1:
            interrupt.count(MOVES_PER_HEAP_STEP * NODES_PER_COUNT)
            if interrupt.raised:
                return False
        length += 1 if is_even else chain.gaps[i]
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
    const Chain* chain, Scratch* s, double first, double* out
) noexcept nogil:
    """Find a potential that fits the flow: a range per node, and then a value.

    It descends with the flow, and is plus or minus the penalty where mass is destroyed
    or made. Where that leaves a choice it stays nearest to 0.
    """
    cdef const double* lost = s.lost
    cdef const double* gap = chain.gaps
    cdef double* lows = <double*>s.lows
    cdef double* highs = <double*>s.highs
    cdef double flow, value, penalty = chain.penalty, low = -penalty, high = penalty
    cdef Py_ssize_t i, n = chain.n
    for i in range(n):
        if lost[i] != first:
            low = high = penalty * sign(lost[i] - first)
        first = lost[i]
        lows[i] = low = clip(low, -penalty, penalty)
        highs[i] = high = clip(high, -penalty, penalty)
        if i < n - 1:
            flow = s.surpluses[0][i] - lost[i]
            low += gap[i] if flow < 0 else -gap[i]
            high += -gap[i] if flow > 0 else gap[i]

    out[n - 1] = clip(0, low, high)
    for i in range(n - 2, -1, -1):
        flow = s.surpluses[0][i] - lost[i]
        value = out[i + 1] + gap[i] * sign(flow) if flow else 0
        value = clip(value, lows[i], highs[i])
        out[i] = clip(value, out[i + 1] - gap[i], out[i + 1] + gap[i])


cdef double solve_two_laps(
    const Chain* chain, Scratch* s, double* before, double* potential,
    Interrupt interrupt,
) noexcept nogil:
    """Solve a circle with a penalty, as an open chain that goes round twice.

    As the total is not negative, some optimal potential reaches the penalty. So if the
    chain's ends are held there, its second lap adds just the circle's cost to that of
    one lap. Trading pieces between the laps, which costs nothing, then separates them
    into a one-lap chain and a solution that closes up, which must be optimal.
    """
    cdef Py_ssize_t i, n = chain.n
    cdef double* surplus = s.surpluses[0]
    cdef double* lost = s.lost
    cdef double second, total = surplus[n - 1]
    # A larger penalty would only lift the potential, and round its slopes away.
    cdef Chain laps = chain[0]
    laps.n, laps.gaps, laps.penalty = 2 * n, s.gaps, min(chain.penalty, chain.period)
    cdef double unpaid = chain.penalty - laps.penalty
    cdef double lift = chain.penalty if total else 0
    for i in range(n):
        s.gaps[i] = s.gaps[n + i] = chain.gaps[i]
        surplus[n + i] = surplus[i] + total
    if not find_brackets(&laps, s, -INFINITY, interrupt):
        return 0
    trace_back(&laps, s, s.floor, -INFINITY, INFINITY)
    if potential:
        penalized_potential(&laps, s, -INFINITY, s.floor)
        for i in range(n):
            potential[i] = min(s.floor[i], s.floor[n + i])
            if unpaid:
                potential[i] = potential[i] - laps.penalty + lift

    before[0] = lost[n - 1] - total
    for i in range(n - 1):
        # An idle edge must stay so to the last bit, however long it is.
        second = surplus[i] if lost[n + i] == surplus[n + i] else lost[n + i] - total
        lost[i] = clip(before[0], min(lost[i], second), max(lost[i], second))
    laps.n = n
    return trace_back(&laps, s, lost, before[0], lost[n - 1]) + unpaid * total
