# Conserved mass: W1 is the area between two cumulative distributions. On a circle the
# area is taken round the median of their difference. Padding is 0.

cdef enum:
    MOST_INTERPOLATIONS = 12  # in the search for a median, which mostly needs four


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
    double mean  # the first guess
    int last_moved


cdef inline double guess_in(const Bracket* at, int n_passes) noexcept nogil:
    """Interpolate; if that is slow, bisect the logarithm, which ends in 65 passes."""
    cdef double low = at.ends[LOW], high = at.ends[HIGH]
    cdef double share = at.misses[LOW] / (at.misses[LOW] + at.misses[HIGH])
    cdef double guess = low + share * (high - low) if n_passes else at.mean
    if n_passes >= MOST_INTERPOLATIONS:
        guess = sqrt(max(fabs(low), 5e-324)) * sqrt(max(fabs(high), 5e-324))
        guess *= sign(sign(low) + sign(high))
    return guess if low <= guess < high else low


cdef inline void move(Bracket* at, int end, double place, double miss) noexcept nogil:
    """An end that stays again counts for less, by Anderson and Björck's rule."""
    cdef double kept = max(1 - miss / at.misses[end], 0.05)
    at.misses[1 - end] *= kept if end == at.last_moved else 1
    at.ends[end], at.misses[end], at.last_moved = place, miss, end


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
    cdef int i, end, n_open = count, n_passes = 0
    for i in range(count):
        weight[i] = below[i] = above[i] = splat(0)
    for k in range(width):
        for i in range(count):
            x = (<vec*>s.surpluses[i])[k]
            below[i], above[i] = smaller(below[i], x), larger(above[i], x)
            weight[i] = weight[i] + gaps[k] * x
    for i in range(count):
        brackets[i].ends = [-lane_max(-below[i]), lane_max(above[i])]
        brackets[i].misses, brackets[i].last_moved = [half, half], -1
        brackets[i].mean = lane_sum(weight[i]) / chain.period

    while n_open:
        for i in range(count):
            guess[i], weight[i] = splat(guess_in(&brackets[i], n_passes)), splat(0)
            below[i], above[i] = splat(-INFINITY), splat(INFINITY)
        for k in range(width):
            for i in range(count):
                x = (<vec*>s.surpluses[i])[k]
                weight[i] = if_above(x, guess[i], weight[i] + gaps[k], weight[i])
                above[i] = if_above(x, guess[i], smaller(above[i], x), above[i])
                below[i] = if_above(x, guess[i], below[i], larger(below[i], x))
        n_open, n_passes = 0, n_passes + 1
        for i in range(count):
            if brackets[i].ends[LOW] < brackets[i].ends[HIGH]:
                nearest = [-lane_max(-above[i]), lane_max(below[i])]
                miss = lane_sum(weight[i]) - half
                end = miss < 0
                move(&brackets[i], end, nearest[end], fabs(miss))
                if fabs(miss) <= chain.least_gap:  # That value weighs at least so much.
                    brackets[i].ends[1 - end] = nearest[end]
            n_open += brackets[i].ends[LOW] < brackets[i].ends[HIGH]
            out[i] = brackets[i].ends[LOW]
