/* Dividing a row by a number, which is most of the time that scaling it takes. A quotient
   has the same bits in any width of vector, so the choice needs no build of its own. */

typedef double four_doubles __attribute__((vector_size(32), aligned(8), may_alias));

static inline __attribute__((always_inline)) void
divide_by_fours(const double *x, double *out, size_t n, double divisor) {
    size_t i = 0;
    for (; i + 4 <= n; i += 4)
        *(four_doubles *)(out + i) = *(const four_doubles *)(x + i) / divisor;
    for (; i < n; i++) out[i] = x[i] / divisor;
}

#ifdef __x86_64__
static __attribute__((target("avx"))) void
divide_with_avx(const double *x, double *out, size_t n, double divisor) {
    divide_by_fours(x, out, n, divisor);
}
#endif

static void divide(const double *x, double *out, size_t n, double divisor) {
#ifdef __x86_64__
    if (__builtin_cpu_supports("avx")) divide_with_avx(x, out, n, divisor);
    else
#endif
        divide_by_fours(x, out, n, divisor);
}
