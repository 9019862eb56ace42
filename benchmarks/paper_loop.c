/* Algorithm 1 of the FS-1 paper in scalar C, for a fixed number of iterations. */
#include <stddef.h>

static void fit(size_t n, double decay, const double *restrict mass,
                const double *restrict other, double *restrict scaling,
                double *restrict lower, double *restrict upper) {
    double p = lower[0] = other[0], q = upper[n - 1] = 0;
    for (size_t i = 1; i < n; i++) {
        lower[i] = p = decay * p + other[i];
        upper[n - 1 - i] = q = decay * (q + other[n - i]);
    }
    for (size_t i = 0; i < n; i++) scaling[i] = mass[i] / (lower[i] + upper[i]);
}

/* `work` holds four rows of n; the first two end as phi and psi. */
void iterate(size_t n, size_t n_iter, double decay, const double *u, const double *v,
             double *work) {
    double *phi = work, *psi = work + n;
    for (size_t i = 0; i < n; i++) phi[i] = 1.0 / n;
    while (n_iter--) {
        fit(n, decay, v, phi, psi, work + 2 * n, work + 3 * n);
        fit(n, decay, u, psi, phi, work + 2 * n, work + 3 * n);
    }
}
