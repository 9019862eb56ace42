# Cython takes `vec` for a number, so arithmetic on it compiles to vector instructions.
# Never mix it with a bare scalar: wrap that in `splat`. A function that returns it must
# not index a memoryview, since a checked build would return a scalar 0 on failure.

cdef extern from "_lanes.h" nogil:
    ctypedef double real
    ctypedef double vec
    ctypedef long long mask

    enum:
        LANES
        FLUSH_SUBNORMALS

    const double TINY  # just above the subnormal numbers
    const double SCALING_LIMIT  # a larger scaling must be absorbed

    double lane(vec v, int index)
    void set_lane(vec v, int index, double value)
    vec splat(double value)
    vec rotate(vec v, int by)

    mask greater(vec a, vec b)
    bint any_lane(mask where)
    vec choose(mask where, vec a, vec otherwise)
    vec divide(vec a, vec b)
    vec rough_inverse(vec a)  # to 14 bits or more
    vec larger(vec a, vec b)
    vec smaller(vec a, vec b)
    vec magnitude(vec a)
    vec vexp(vec x)
    vec vlog(vec x)

    void prefetch(vec* address)
    unsigned int get_float_mode()
    void set_float_mode(unsigned int mode)
