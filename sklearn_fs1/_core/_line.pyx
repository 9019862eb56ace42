"""The exact W1 on one axis: the area between two cumulative distributions."""

cimport cython
from cython.parallel cimport prange, threadid

from ._lanes cimport LANES, get_float_mode, lane, magnitude, set_float_mode, splat, vec

import numpy as np

include "_interrupt.pxi"

cdef enum:
    TILE = 4  # rows of each side whose sums stay in registers together
    MOST_LANES = 8
    BAND = 64  # rows of X that stay in cache while Y streams past


cdef inline Py_ssize_t n_pieces(Py_ssize_t total, Py_ssize_t each) noexcept nogil:
    return (total + each - 1) // each


cdef void accumulate(
    const double[::1] mass, const double[::1] gaps, double[::1] out
) noexcept nogil:
    cdef double total = 0
    cdef Py_ssize_t i
    for i in range(gaps.shape[0]):
        total += mass[i]
        out[i] = total * gaps[i]


def cumulate(
    const double[:, ::1] X, const double[::1] gaps, int n_threads, bint portable=False
):
    """Return cumulative masses times gaps, padded to whole vectors and whole tiles.

    A portable result suits every instruction set, and so may be sent elsewhere.
    """
    cdef Py_ssize_t row, lanes = MOST_LANES if portable else <int>LANES
    cdef Py_ssize_t width = (gaps.shape[0] // lanes + 1 | 1) * lanes
    cdef Py_ssize_t height = n_pieces(X.shape[0], TILE) * TILE
    cdef double[::1] block = np.zeros(height * width + LANES)
    cdef Py_ssize_t skip = (-<size_t>&block[0] % sizeof(vec)) // sizeof(double)
    sums = block.base[skip:skip + height * width].reshape(height, width)
    cdef double[:, ::1] out = sums
    for row in prange(X.shape[0], nogil=True, num_threads=n_threads):
        accumulate(X[row], gaps, out[row])
    return sums


cdef inline void areas(
    const double* first, const double* second, Py_ssize_t width, int tile, double* out
) noexcept nogil:
    """Sum |first - second| for `tile` rows of each, in one order for any `tile`."""
    cdef vec[TILE * TILE] sums
    cdef Py_ssize_t k, n_vectors = width // LANES
    cdef int i, j
    for i in range(tile * tile):
        sums[i] = splat(0)
    for k in range(n_vectors):
        for i in range(tile):
            for j in range(tile):
                sums[i * tile + j] = sums[i * tile + j] + magnitude(
                    (<vec*>first)[i * n_vectors + k] - (<vec*>second)[j * n_vectors + k]
                )
    for i in range(tile * tile):
        out[i] = 0
        for j in range(LANES):
            out[i] += lane(sums[i], j)


cdef void fill_columns(
    const double[:, ::1] F, const double[:, ::1] G, double[:, ::1] out,
    Py_ssize_t top, Py_ssize_t column, bint symmetric,
) noexcept nogil:
    """Fill one tile's width of the band of rows that starts at `top`."""
    cdef double[TILE * TILE] tile
    cdef Py_ssize_t step, row, i, j
    for step in range(n_pieces(min(BAND, out.shape[0] - top), TILE)):
        row = top + step * TILE
        areas(&F[row, 0], &G[column, 0], F.shape[1], TILE, tile)
        for i in range(min(TILE, out.shape[0] - row)):
            for j in range(min(TILE, out.shape[1] - column)):
                out[row + i, column + j] = tile[i * TILE + j]
                if symmetric and column >= top + BAND:
                    out[column + j, row + i] = tile[i * TILE + j]


def fill_matrix(
    const double[:, ::1] F, const double[:, ::1] G, double[:, ::1] out, bint symmetric,
    int n_threads, cancel,
):
    """Put all distances between two results of `cumulate` in `out`."""
    cdef Interrupt interrupt = Interrupt(cancel)
    cdef Py_ssize_t band, top, column
    with nogil:
        for band in range(n_pieces(out.shape[0], BAND)):
            top = band * BAND
            for column in prange(
                top if symmetric else 0, out.shape[1], TILE, schedule="guided",
                num_threads=n_threads,
            ):
                if not interrupt.raised:
                    fill_columns(F, G, out, top, column, symmetric)
                if threadid() == 0:
                    interrupt.count(BAND * F.shape[1] // 4)
    interrupt.check()


def fill_pairs(
    const double[:, ::1] X, const double[:, ::1] Y, const Py_ssize_t[::1] rows,
    const Py_ssize_t[::1] cols, const double[::1] gaps, double[::1] out, int n_threads,
    cancel,
):
    """Put the distances of the pairs (X[rows], Y[cols]) in `out`."""
    cdef Interrupt interrupt = Interrupt(cancel)
    cdef Py_ssize_t pair, width = (gaps.shape[0] // LANES + 1) * LANES
    n_threads = min(n_threads, out.shape[0] * width // 16384 + 1)
    cdef double[:, :, ::1] scratch = np.zeros((n_threads, 2, width + 8))
    cdef int thread
    for pair in prange(out.shape[0], nogil=True, num_threads=n_threads):
        thread = threadid()
        if not interrupt.raised:
            accumulate(X[rows[pair]], gaps, scratch[thread, 0])
            accumulate(Y[cols[pair]], gaps, scratch[thread, 1])
            areas(&scratch[thread, 0, 0], &scratch[thread, 1, 0], width, 1, &out[pair])
        if thread == 0:
            interrupt.count(width)
    interrupt.check()
