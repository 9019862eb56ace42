/* One SIMD register as a C type, and the few operations on it that Cython cannot spell.
 *
 * `vec` uses the vector extension of GCC and Clang, so + - * / written in Cython act
 * on every lane and never depend on the auto-vectoriser. The build sets
 * FS1_VECTOR_BYTES and, for float32, FS1_SINGLE. */
#include <float.h>
#include <stdint.h>

/* `vexp` and the compensated sums need each operation rounded as written, and several
 * loops compute with infinity. */
#if defined(__FAST_MATH__) || defined(__ASSOCIATIVE_MATH__) || __FINITE_MATH_ONLY__
#error "fast math would give wrong distances"
#elif FLT_EVAL_METHOD == 1 || FLT_EVAL_METHOD == 2
#error "excess precision would give wrong distances"
#endif

#ifdef FS1_SINGLE
typedef float real;
typedef int32_t bits;
#define MANTISSA_BITS 23
#define EXPONENT_BIAS 127
#define EXP_TERMS 7
#define LOG_TERMS 4
#define TINY 1e-37
#define SCALING_LIMIT 1e12
#define X86_SUFFIX ps
#define NEON_SUFFIX f32
#else
typedef double real;
typedef int64_t bits;
#define MANTISSA_BITS 52
#define EXPONENT_BIAS 1023
#define EXP_TERMS 13
#define LOG_TERMS 10
#define TINY 1e-307
#define SCALING_LIMIT 1e100
#define X86_SUFFIX pd
#define NEON_SUFFIX f64
#endif

enum { LANES = FS1_VECTOR_BYTES / sizeof(real) };

/* Aligned like a scalar, because Python's allocator promises no more. */
typedef real vec __attribute__((vector_size(FS1_VECTOR_BYTES), aligned(sizeof(real))));
typedef bits mask __attribute__((vector_size(FS1_VECTOR_BYTES), aligned(sizeof(real))));

#define FS1_INLINE static inline __attribute__((always_inline))
#define JOIN(a, b, c) a##b##c
#define JOINED(a, b, c) JOIN(a, b, c) /* expands its arguments first */
#define lane(v, i) ((v)[i])
#define prefetch(address) __builtin_prefetch(address, 0, 2)
#define set_lane(v, i, x) ((v)[i] = (x))

FS1_INLINE vec splat(real x) { return x - (vec){0}; }
FS1_INLINE mask greater(vec a, vec b) { return (mask)(a > b); }
FS1_INLINE vec choose(mask m, vec a, vec b) { return (vec)((m & (mask)a) | (~m & (mask)b)); }
FS1_INLINE vec magnitude(vec a) { return (vec)((mask)a & ~(mask)splat(-0.0)); }

FS1_INLINE int any_lane(mask m) {
    uint64_t words[sizeof(mask) / 8], any = 0;
    __builtin_memcpy(words, &m, sizeof(mask));
#pragma GCC unroll 8
    for (unsigned i = 0; i < sizeof(mask) / 8; i++) any |= words[i];
    return any != 0;
}

/* Lane i takes lane i - by, wrapping around. */
FS1_INLINE vec rotate(vec v, int by) {
#ifdef __clang__
    vec moved;
    for (int i = 0; i < LANES; i++) moved[i] = v[(i - by) & (LANES - 1)];
    return moved;
#else
    static const union { bits each[16]; mask all; } index = {
        {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15}};
    return __builtin_shuffle(v, index.all - by);
#endif
}

#ifdef __x86_64__
#if FS1_VECTOR_BYTES == 64
#include <immintrin.h>
#define X86(name) JOINED(_mm512_##name##_, X86_SUFFIX, )
#else /* That header takes most of a second to parse. */
#include <xmmintrin.h>
#if FS1_VECTOR_BYTES == 32
#define X86(name) JOINED(__builtin_ia32_##name, X86_SUFFIX, 256)
#else
#define X86(name) JOINED(__builtin_ia32_##name, X86_SUFFIX, )
#endif
#endif
FS1_INLINE vec larger(vec a, vec b) { return X86(max)(a, b); }
FS1_INLINE vec smaller(vec a, vec b) { return X86(min)(a, b); }

/* Decaying tails turn subnormal, which x86 computes a hundred times slower. */
enum { FLUSH_SUBNORMALS = 0x9FC0 };
#define get_float_mode() _mm_getcsr()
#define set_float_mode(mode) _mm_setcsr(mode)
#else
#ifdef __aarch64__
#include <arm_neon.h>
#define NEON(name) JOINED(v##name##q_, NEON_SUFFIX, )
FS1_INLINE vec larger(vec a, vec b) { return NEON(max)(a, b); }
FS1_INLINE vec smaller(vec a, vec b) { return NEON(min)(a, b); }
#else
FS1_INLINE vec larger(vec a, vec b) { return choose(greater(a, b), a, b); }
FS1_INLINE vec smaller(vec a, vec b) { return choose(greater(b, a), a, b); }
#endif

enum { FLUSH_SUBNORMALS = 0 };
#define get_float_mode() 0u
#define set_float_mode(mode) ((void)(mode))
#endif

#if FS1_VECTOR_BYTES == 64
FS1_INLINE vec rough_inverse(vec a) { return X86(rcp14)(a); }

/* The divider takes up to 16 cycles per vector. Refining to 56 bits takes four. */
FS1_INLINE vec divide(vec a, vec b) {
    vec guess = rough_inverse(b), error = splat(1) - b * guess;
    guess += guess * error;
    return a * (guess + guess * (error * error));
}
#else
FS1_INLINE vec rough_inverse(vec a) { return splat(1) / a; }
FS1_INLINE vec divide(vec a, vec b) { return a / b; }
#endif

/* ln 2 in two parts, the first so short that its multiples are exact. */
#define LN2_HEAD 0.693359375
#define LN2_TAIL -2.1219444005469058277e-4

/* Adding this rounds to an integer and leaves that integer in the lowest bits. */
#define ROUNDER splat(1.5 * ((bits)1 << MANTISSA_BITS))

/* exp(x) = 2^n exp(r) with |r| <= ln(2) / 2. It is 0 where the result is subnormal. */
FS1_INLINE vec vexp(vec x) {
    const vec reach = splat((EXPONENT_BIAS - 2) * (LN2_HEAD + LN2_TAIL));
    vec bounded = smaller(larger(x, -reach), reach);
    vec shifted = bounded * splat(1 / (LN2_HEAD + LN2_TAIL)) + ROUNDER;
    vec n = shifted - ROUNDER;
    vec r = bounded - n * splat(LN2_HEAD) - n * splat(LN2_TAIL);
    double coefficient = 1;
#pragma GCC unroll 16
    for (int k = 2; k <= EXP_TERMS; k++) coefficient /= k;
    vec series = splat(coefficient);
#pragma GCC unroll 16
    for (int k = EXP_TERMS; k > 0; k--) series = series * r + splat(coefficient *= k);
    vec power = (vec)(((mask)shifted - (mask)ROUNDER + EXPONENT_BIAS) << MANTISSA_BITS);
    return choose(greater(x, -reach), series * power, splat(0));
}

/* log(2^n m) = n ln 2 + 2 atanh((m - 1) / (m + 1)). Inputs below TINY count as TINY. */
FS1_INLINE vec vlog(vec x) {
    const mask root_half = (mask)splat(0.70710678118654752);
    mask offset = (mask)larger(x, splat(TINY)) - root_half;
    vec n = (vec)((offset >> MANTISSA_BITS) + (mask)ROUNDER) - ROUNDER;
    vec m = (vec)((offset & (((bits)1 << MANTISSA_BITS) - 1)) + root_half);
    vec s = (m - splat(1)) / (m + splat(1)), series = splat(0);
#pragma GCC unroll 16
    for (int k = LOG_TERMS - 1; k >= 0; k--) series = series * (s * s) + splat(2.0 / (2 * k + 1));
    return n * splat(LN2_HEAD + LN2_TAIL) + s * series;
}
