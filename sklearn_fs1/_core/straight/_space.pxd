# Where the cells lie, and what a move costs. Every distance is below 4.

from libc.math cimport M_PI, asin, fabs, sqrt


cdef enum:
    MOST_AXES = 32


cdef struct Space:
    int ndim  # coordinates per point
    bint is_sphere  # the points are unit vectors, and moves follow great circles
    bint is_periodic
    double periods[MOST_AXES]  # infinite on an open axis
    double penalty  # for making or destroying a unit of mass; infinite for none
    double reach  # a power of 2 above any distance that mass may travel


cdef inline double distance(
    const Space* space, const double* a, const double* b
) noexcept nogil:
    cdef double step, squared = 0
    cdef int k
    for k in range(space.ndim):
        step = fabs(a[k] - b[k])
        step = min(step, space.periods[k] - step)
        squared += step * step
    if not space.is_sphere:
        return sqrt(squared)
    if squared < 2:
        return 2 * asin(sqrt(squared) / 2)
    # Near the antipode the chord hardly grows, so measure from there.
    squared = (a[0] + b[0]) ** 2 + (a[1] + b[1]) ** 2 + (a[2] + b[2]) ** 2
    return M_PI - 2 * asin(sqrt(squared) / 2)


cdef inline double snapped(const Space* space, double cost) noexcept nogil:
    """Round to a multiple of 2**-51 reaches, so that sums along a tree are exact."""
    return (cost + 2 * space.reach) - 2 * space.reach


cdef inline void put_on_sphere(double* point) noexcept nogil:
    cdef double norm = sqrt(point[0] ** 2 + point[1] ** 2 + point[2] ** 2)
    cdef int k
    for k in range(3):
        # The mean of opposite points has no direction, and any place will do.
        point[k] = point[k] / norm if norm > 1e-9 else k == 0
