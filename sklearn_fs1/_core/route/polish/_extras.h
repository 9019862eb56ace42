/* Included after `_lanes.h`: more of its operations, and a team's barrier. */

enum { LANE_BITS = LANES == 8 ? 3 : 2 };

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
