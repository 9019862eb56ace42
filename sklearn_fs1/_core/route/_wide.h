/* Included after `_lanes.h`: a register of float64, which holds half of the lanes. */

enum { WIDE_LANES = FS1_VECTOR_BYTES / sizeof(double) };
typedef double wide __attribute__((vector_size(FS1_VECTOR_BYTES), aligned(8)));
typedef int64_t whole __attribute__((vector_size(FS1_VECTOR_BYTES), aligned(8)));
typedef float narrow __attribute__((vector_size(FS1_VECTOR_BYTES / 2), aligned(4)));

FS1_INLINE wide wide_splat(double x) { return x - (wide){0}; }
FS1_INLINE wide wide_first(double x) { return (wide){x}; }
FS1_INLINE wide wide_magnitude(wide a) { return (wide)((whole)a & INT64_MAX); }
FS1_INLINE wide kept_if_above(wide x, wide a, wide b) { return (wide)((whole)x & (a > b)); }

#if FS1_VECTOR_BYTES == 32
#define wide_larger __builtin_ia32_maxpd256
#define gather(x, at) ((wide){(x)[(at)[0]], (x)[(at)[1]], (x)[(at)[2]], (x)[(at)[3]]})
FS1_INLINE double wide_total(wide a) { return (a[0] + a[2]) + (a[1] + a[3]); }
FS1_INLINE wide from_floats(const float *x) { return (wide){x[0], x[1], x[2], x[3]}; }
#else
#define gather(x, at) ((wide){(x)[(at)[0]], (x)[(at)[1]]})
FS1_INLINE wide wide_larger(wide a, wide b) { return (wide)((whole)b ^ (((whole)a ^ (whole)b) & (a > b))); }
FS1_INLINE double wide_total(wide a) { return a[0] + a[1]; }
FS1_INLINE wide from_floats(const float *x) { return (wide){x[0], x[1]}; }
#endif

/* Cells are float or int64_t. A difference is rounded once, after subtracting. */
FS1_INLINE wide from_wholes(whole x) { return __builtin_convertvector(x, wide); }
#define WHOLE(x) (*(const whole *)(x))
#define widened(x) _Generic(*(x), float: from_floats((const float *)(x)), default: from_wholes(WHOLE(x)))
#define widened_difference(x, y) \
    _Generic(*(x), float: widened(x) - widened(y), default: from_wholes(WHOLE(x) - WHOLE(y)))
#define store_narrowed(x, a) (*(narrow *)(x) = __builtin_convertvector(a, narrow))

/* The sum of the lanes, added in float64. */
FS1_INLINE double lane_total(vec a) {
    typedef double twice __attribute__((vector_size(2 * FS1_VECTOR_BYTES)));
    union { twice all; wide halves[2]; } lanes = {__builtin_convertvector(a, twice)};
    return wide_total(lanes.halves[0] + lanes.halves[1]);
}
