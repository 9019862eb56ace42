# Small arithmetic. The macros serve a pair alone and a pair in each lane alike.

cdef extern from * nogil:
    """
    #define fold(high, low) ({ \\
        __auto_type sum = high + low; \\
        low -= sum - high, high = sum; })
    #define advance(high, low, u, v, exactly) ({ \\
        __auto_type d = u - v; \\
        __auto_type sum = high + d; \\
        low += (high - (sum - (sum - high))) + (d - (sum - high)); \\
        if (exactly) low += (u - (d + (u - d))) + ((u - d) - v); \\
        (high = sum) + low; })
    #if FS1_VECTOR_BYTES == 64 /* Only this form becomes one masked instruction. */
    #define if_above(x, y, a, b) X86(mask_blend)(_mm512_cmplt_pd_mask(y, x), b, a)
    #else
    #define if_above(x, y, a, b) choose(greater(x, y), a, b)
    #endif
    """
    # Move a block's sum of positive terms to `high`, but for what that would lose.
    void fold(double high, double low)
    # Do as `add` for u - v, and if `exactly` for what that subtraction loses too.
    double advance(double high, double low, double u, double v, bint exactly)
    vec if_above(vec x, vec y, vec then, vec otherwise)

cdef enum:
    BLOCK = 32  # terms that are added without compensation

cdef double[2] AS_FLOAT = [0, 1]  # a look-up, where a branch would be a toss-up


cdef inline Py_ssize_t n_pieces(Py_ssize_t total, Py_ssize_t each) noexcept nogil:
    return (total + each - 1) // each


cdef inline double clip(double x, double low, double high) noexcept nogil:
    return min(max(x, low), high)


cdef inline double sign(double x) noexcept nogil:
    return <int>(x > 0) - <int>(x < 0)


cdef inline double lane_sum(vec x) noexcept nogil:
    x = x + rotate(x, 4) if LANES > 4 else x
    x = x + rotate(x, 2) if LANES > 2 else x
    return lane(x, 0) + lane(x, 1)


cdef inline double lane_max(vec x) noexcept nogil:
    x = larger(x, rotate(x, 4)) if LANES > 4 else x
    x = larger(x, rotate(x, 2)) if LANES > 2 else x
    return max(lane(x, 0), lane(x, 1))
