# Like `vec`, Cython takes `wide` for a number. Never mix it with a bare scalar.

from .._lanes cimport lane, real, vec

cdef extern from "_wide.h" nogil:
    ctypedef double wide

    enum:
        WIDE_LANES

    wide wide_splat(double value)
    wide wide_first(double value)  # and zeros
    wide wide_magnitude(wide a)
    wide wide_larger(wide a, wide b)
    wide kept_if_above(wide x, wide a, wide b)
    double wide_total(wide a)
    wide gather(const double* x, const Py_ssize_t* offsets)
    wide widened(const void* cells)
    wide widened_difference(const void* cells, const void* others)
    void store_narrowed(real* x, wide a)
    double lane_total(vec a)

# A sum in each lane, and what rounding has taken from it.
cdef struct WideSum:
    wide total, lost


cdef inline void add_wide(WideSum* sums, wide term) noexcept nogil:
    """Add by Knuth's two-sum."""
    cdef wide total = sums.total + term
    cdef wide arrived = total - sums.total
    sums.lost = sums.lost + ((sums.total - (total - arrived)) + (term - arrived))
    sums.total = total


cdef inline double total_of(const WideSum* sums) noexcept nogil:
    cdef WideSum across = WideSum(wide_splat(0), sums.lost)
    cdef int k
    for k in range(WIDE_LANES):
        add_wide(&across, wide_first(lane(sums.total, k)))
    return lane(across.total, 0) + wide_total(across.lost)
