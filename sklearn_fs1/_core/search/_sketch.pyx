"""L1 distances between many short float32 vectors.

One side comes in panels of shape (n_entries, width), a vector to a column. Each lane
then adds up a distance of its own, in the same order on every instruction set.
"""

cimport cython

from .._interrupt cimport Interrupt, spread
from .._lanes cimport LANES, lane, larger, magnitude, splat, vec

cdef enum:
    TILE = 4  # rows whose sums stay in registers together
    BAND = 128  # rows that stay in cache while the panels stream past
    ENTRIES_PER_TURN = 1 << 18  # of the rows; each meets a vector of columns


def fill_distances(
    const float[:, ::1] rows, const float[:, :, ::1] panels, const Py_ssize_t[::1] ends,
    double scale, double shift, double[:, ::1] out, int n_threads, cancel,
):
    """Put `scale * (shift + distance)` in `out`, for each row and column.

    The entries come in groups, up to `ends`, and the largest of their distances counts.
    A panel must be a whole number of vectors wide.
    """
    cdef Table table = Table()
    table.rows, table.panels, table.ends, table.out = rows, panels, ends, out
    table.scale, table.shift, table.interrupt = scale, shift, Interrupt(cancel)
    table.n_strips = (out.shape[1] + LANES - 1) // LANES
    cdef Py_ssize_t n_blocks = (out.shape[0] + BAND - 1) // BAND * table.n_strips
    cdef Py_ssize_t block_entries = min(BAND, out.shape[0]) * rows.shape[1]
    cdef Py_ssize_t turn = ENTRIES_PER_TURN // (block_entries + 1) + 1
    with nogil:
        spread(fill_blocks, <void*>table, n_blocks, turn, n_threads, table.interrupt)
    table.interrupt.check()


cdef void fill_blocks(
    void* table, Py_ssize_t first, Py_ssize_t last, int _thread
) noexcept nogil:
    cdef Py_ssize_t block
    for block in range(first, last):
        (<Table>table).fill_block(block)


@cython.final
cdef class Table:
    """Distances to fill, in blocks that are a band high and a vector wide."""

    cdef:
        const float[:, ::1] rows
        const float[:, :, ::1] panels
        const Py_ssize_t[::1] ends
        double[:, ::1] out
        double scale, shift
        Py_ssize_t n_strips
        Interrupt interrupt

    cdef void fill_block(self, Py_ssize_t block) noexcept nogil:
        cdef Py_ssize_t row = block // self.n_strips * BAND
        cdef Py_ssize_t left = block % self.n_strips * LANES
        cdef Py_ssize_t bottom = min(row + BAND, self.out.shape[0])
        self.interrupt.count((bottom - row) * self.rows.shape[1])
        while row < bottom:
            self.fill_tile(row, min(<int>TILE, bottom - row), left)
            row += TILE

    cdef void fill_tile(
        self, Py_ssize_t top, Py_ssize_t height, Py_ssize_t left
    ) noexcept nogil:
        cdef Py_ssize_t width = self.panels.shape[2]
        cdef const float* rows[TILE]
        cdef const float* panel = &self.panels[left // width, 0, left % width]
        cdef Py_ssize_t group, entry, i, j, start = 0
        cdef vec[TILE] sums, largest
        cdef vec columns
        for i in range(TILE):  # A short tile repeats its last row.
            rows[i], largest[i] = &self.rows[top + min(i, height - 1), 0], splat(0)
        for group in range(self.ends.shape[0]):
            for i in range(TILE):
                sums[i] = splat(0)
            for entry in range(start, self.ends[group]):
                columns = (<const vec*>(panel + entry * width))[0]
                for i in range(TILE):
                    sums[i] = sums[i] + magnitude(columns - splat(rows[i][entry]))
            for i in range(TILE):
                largest[i] = larger(largest[i], sums[i])
            start = self.ends[group]

        cdef double scale = self.scale, shift = self.shift
        for i in range(height):
            for j in range(min(<int>LANES, self.out.shape[1] - left)):
                self.out[top + i, left + j] = scale * (shift + lane(largest[i], j))
