/* Included after `_lanes.h`: float64 lanes, and a team's barrier. */

enum { WIDE_LANES = FS1_VECTOR_BYTES / sizeof(double) };
typedef double wide __attribute__((vector_size(FS1_VECTOR_BYTES), aligned(8)));
typedef int64_t wide_mask __attribute__((vector_size(FS1_VECTOR_BYTES), aligned(8)));
typedef float narrow __attribute__((vector_size(FS1_VECTOR_BYTES / 2), aligned(4)));

FS1_INLINE wide wide_splat(double x) { return x - (wide){0}; }
FS1_INLINE wide wide_magnitude(wide a) { return (wide)((wide_mask)a & INT64_MAX); }
FS1_INLINE wide kept_if_above(wide x, wide a, wide b) { return (wide)((wide_mask)x & (a > b)); }

#if FS1_VECTOR_BYTES == 32
#define wide_total(a) (((a)[0] + (a)[2]) + ((a)[1] + (a)[3]))
#define gather(x, at) ((wide){(x)[(at)[0]], (x)[(at)[1]], (x)[(at)[2]], (x)[(at)[3]]})
#define load_widened(x) ((wide){(x)[0], (x)[1], (x)[2], (x)[3]})
#else
#define wide_total(a) ((a)[0] + (a)[1])
#define gather(x, at) ((wide){(x)[(at)[0]], (x)[(at)[1]]})
#define load_widened(x) ((wide){(x)[0], (x)[1]})
#endif
#define store_narrowed(x, a) (*(narrow *)(x) = __builtin_convertvector(a, narrow))

/* The sum of the lanes, added in float64. */
FS1_INLINE double lane_total(vec a) {
    typedef double twice __attribute__((vector_size(2 * FS1_VECTOR_BYTES)));
    union { twice all; wide halves[2]; } lanes = {__builtin_convertvector(a, twice)};
    wide sum = lanes.halves[0] + lanes.halves[1];
    return wide_total(sum);
}

FS1_INLINE vec truncated(vec a) {
#ifdef __aarch64__
    return NEON(rnd)(a);
#else
    return __builtin_convertvector(__builtin_convertvector(a, mask), vec);
#endif
}
FS1_INLINE vec only(mask where, vec a) { return (vec)(where & (mask)a); }

/* A lane is spread faster from memory than by the shuffles that a compiler prefers. */
#define reread_from_memory() __asm__ volatile("" ::: "memory")

#ifdef _OPENMP
#include <omp.h>
#define team_barrier() _Pragma("omp barrier")
#define team_size() omp_get_num_threads()
#else
#define team_barrier() ((void)0)
#define team_size() 1
#endif
