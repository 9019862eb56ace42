"""What this CPU and this build offer. Compiled for the baseline, so it always loads."""

from libc.stdlib cimport getenv

cdef extern from *:
    """
    #ifdef _OPENMP
    #include <omp.h>
    #define FS1_OPENMP 1
    #else
    #define FS1_OPENMP 0
    #define omp_get_max_threads() 1
    #endif

    #if defined(__x86_64__) && defined(__GNUC__)
    #define FS1_HAS(feature) __builtin_cpu_supports(feature)
    #else
    #define FS1_HAS(feature) 0
    #endif
    #define FS1_AVX2 (FS1_HAS("avx2") && FS1_HAS("fma"))
    #define FS1_AVX512 (FS1_AVX2 && FS1_HAS("avx512f") && FS1_HAS("avx512dq"))
    """
    const bint FS1_OPENMP, FS1_AVX2, FS1_AVX512
    int omp_get_max_threads()


def has_openmp():
    """Tell whether the package was built with OpenMP."""
    return FS1_OPENMP


def max_threads():
    """Return OpenMP's current thread limit, or 1 without OpenMP."""
    return omp_get_max_threads()


def simd_override():
    """Return SKLEARN_FS1_SIMD, in a tenth of the time that `os.environ` takes."""
    cdef const char* value = getenv(b"SKLEARN_FS1_SIMD")
    return <bytes>value if value else b""


def instruction_sets():
    """Return the instruction sets that this CPU runs, narrowest first."""
    runs = {"baseline": True, "avx2": FS1_AVX2, "avx512": FS1_AVX512}
    return [name for name in runs if runs[name]]
