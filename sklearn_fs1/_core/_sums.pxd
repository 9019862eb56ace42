# Sums that keep what rounding takes from them, by Knuth's two-sum.

cdef struct Sum:
    double high, low  # the rounded sum, and the sum of the rounding errors


cdef inline Sum two_sum(double a, double b) noexcept nogil:
    """Return a + b without any error."""
    cdef double high = a + b, arrived = high - a
    return Sum(high, (a - (high - arrived)) + (b - arrived))


cdef inline double add(Sum* total, double term) noexcept nogil:
    """Add a term, and return the total so far, rounded once."""
    cdef Sum step = two_sum(total.high, term)
    total.high, total.low = step.high, total.low + step.low
    return total.high + total.low
