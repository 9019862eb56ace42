# Conserved mass: W1 is the area between two cumulative distributions. On a circle the
# area is taken round the median of their difference. Padding is 0.

cdef enum:
    MOST_PASSES = 12  # of the search for a median, which mostly needs five


cdef inline void areas(
    vec** first, vec** second, Py_ssize_t width, int tile, double* out
) noexcept nogil:
    """Sum |first - second| for `tile` rows of each, in one order for any `tile`."""
    cdef vec[TILE * TILE] highs, lows
    cdef Py_ssize_t block, k
    cdef int i
    for i in range(tile * tile):
        highs[i] = lows[i] = splat(0)
    for block in range(n_pieces(width, BLOCK)):
        for k in range(block * BLOCK, min((block + 1) * BLOCK, width)):
            for i in range(tile * tile):
                lows[i] = lows[i] + magnitude(first[i // tile][k] - second[i % tile][k])
        for i in range(tile * tile):
            fold(highs[i], lows[i])
    for i in range(tile * tile):
        out[i] = lane_sum(highs[i])


cdef double area_round(
    const Chain* chain, const double* surplus, double level
) noexcept nogil:
    cdef vec high = splat(0), low = splat(0)
    cdef Py_ssize_t k
    for k in range(n_pieces(chain.n, LANES)):
        low = low + (<vec*>chain.gaps)[k] * magnitude((<vec*>surplus)[k] - splat(level))
        if k % BLOCK == BLOCK - 1:
            fold(high, low)
    return lane_sum(high + low)


# The median lies from `ends[LOW]` to `ends[HIGH]`, two of the values. `misses` tell how
# far each is from halving the weight.
cdef struct Bracket:
    double ends[2]
    double misses[2]
    int last_moved


cdef inline double guess_in(const Bracket* at) noexcept nogil:
    cdef double share = at.misses[LOW] / (at.misses[LOW] + at.misses[HIGH])
    cdef double guess = at.ends[LOW] + share * (at.ends[HIGH] - at.ends[LOW])
    return guess if guess < at.ends[HIGH] else at.ends[LOW]


cdef inline void move(Bracket* at, int end, double place, double miss) noexcept nogil:
    """An end that stays again counts for less, by Anderson and Björck's rule."""
    cdef double kept = max(1 - miss / at.misses[end], 0.05)
    at.misses[1 - end] *= kept if end == at.last_moved else 1
    at.ends[end], at.misses[end], at.last_moved = place, miss, end
    if miss == 0:
        at.ends[1 - end] = place


cdef inline void find_medians(
    const Chain* chain, Scratch* s, int count, double* out
) noexcept nogil:
    """Find the medians of `count` surpluses, weighted by the gaps, by regula falsi.

    The searches run side by side only to hide each other's latency.
    """
    cdef Bracket[TILE] brackets
    cdef vec[TILE] guess, weight, below, above
    cdef vec* gaps = <vec*>chain.gaps
    cdef vec x
    cdef double[2] nearest
    cdef double miss, half = chain.period / 2
    cdef Py_ssize_t k, width = n_pieces(chain.n, LANES)
    cdef int i, end, n_open
    for i in range(count):
        below[i] = above[i] = splat(0)
    for k in range(width):
        for i in range(count):
            x = (<vec*>s.surpluses[i])[k]
            below[i], above[i] = smaller(below[i], x), larger(above[i], x)
    for i in range(count):
        brackets[i].ends = [-lane_max(-below[i]), lane_max(above[i])]
        brackets[i].misses, brackets[i].last_moved = [half, half], -1

    for _ in range(MOST_PASSES):
        for i in range(count):
            guess[i], weight[i] = splat(guess_in(&brackets[i])), splat(0)
            below[i], above[i] = splat(-INFINITY), splat(INFINITY)
        for k in range(width):
            for i in range(count):
                x = (<vec*>s.surpluses[i])[k]
                weight[i] = if_above(x, guess[i], weight[i] + gaps[k], weight[i])
                above[i] = if_above(x, guess[i], smaller(above[i], x), above[i])
                below[i] = if_above(x, guess[i], below[i], larger(below[i], x))
        n_open = 0
        for i in range(count):
            if brackets[i].ends[LOW] < brackets[i].ends[HIGH]:
                nearest = [-lane_max(-above[i]), lane_max(below[i])]
                miss = lane_sum(weight[i]) - half
                end = miss < 0
                move(&brackets[i], end, nearest[end], fabs(miss))
            n_open += brackets[i].ends[LOW] < brackets[i].ends[HIGH]
        if not n_open:
            break

    for i in range(count):
        out[i] = brackets[i].ends[LOW]
        if out[i] < brackets[i].ends[HIGH]:
            out[i] = quickselect(chain, s.surpluses[i], brackets[i].ends, s)


cdef double quickselect(
    const Chain* chain, const double* values, const double* ends, Scratch* s
) noexcept nogil:
    """Finish the search for a median among values that are very unevenly spread."""
    cdef Py_ssize_t i, n_below, n_above, n = 0
    cdef Breakpoint* kept = s.lows
    cdef Breakpoint* above = s.highs
    cdef Breakpoint point
    cdef double pivot, weight_below, weight_up_to, wanted = chain.period / 2
    cdef uint64_t state = 1
    for i in range(chain.n):
        kept[n] = Breakpoint(values[i], chain.gaps[i])
        n += (ends[LOW] <= values[i]) & (values[i] <= ends[HIGH])
        wanted -= AS_FLOAT[values[i] < ends[LOW]] * chain.gaps[i]
    while True:
        state = state * 6364136223846793005ULL + 1442695040888963407ULL  # Knuth's LCG
        pivot = kept[(state >> 33) % <uint64_t>n].place
        n_below = n_above = 0
        weight_below = weight_up_to = 0
        for i in range(n):
            point = kept[i]
            kept[n_below] = above[n_above] = point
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
