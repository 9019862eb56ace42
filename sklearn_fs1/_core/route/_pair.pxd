# What the phases hand to each other: a reduced pair, and flows and potentials on it.
#
# All lay their cells out alike. The first axis is cut into one segment per lane of a
# vector, and a *slab* holds one step along each segment. With 4 lanes, a grid of 10
# rows (0 to 9) and 2 columns (a, b) lies in memory like this:
#
#               lane 0   1   2   3     lane 0   1   2   3
#     slab 0        0a  3a  6a  9a         0b  3b  6b  9b
#     slab 1        1a  4a  7a   .         1b  4b  7b   .
#     slab 2        2a  5a  8a   .         2b  5b  8b   .
#
# So the next row is in the next slab, and after the last slab in the next lane of the
# first. The dots are padding: empty cells at no distance from the last row, which
# change no distance. The edge after the padding closes the axis.

from libc.stdint cimport int64_t

cdef extern from *:
    """
    #define OPEN 1e30
    #define ROUNDOFF 0x1p-53
    """
    const double OPEN  # the gap that closes an open axis; finite, to be multiplied by 0
    const double ROUNDOFF  # the most that a float64 operation errs by, relatively

cdef enum:
    MOST_AXES = 32

# The caller's grid. The gaps of all axes follow each other, one after each cell.
cdef struct Grid:
    int n_axes
    const Py_ssize_t* shape
    const double* gaps  # infinite after the last cell of an open axis
    double unit  # of the gaps, in the caller's
    double extent  # in the caller's unit; no two cells are further apart
    bint is_lattice  # all gaps are nearly whole numbers

cdef struct Axis:
    int grid_axis
    Py_ssize_t length
    const Py_ssize_t* kept  # the positions on the grid's axis
    const double* gaps  # after each position; the last leads round to the first
    double mean_gap
    double load  # how much flow it is expected to carry, beside the others
    bint is_periodic

# In the caller's terms, W1 is unit * (W1 of the pair) + offset.
cdef struct Pair:
    int n_axes, n_flows
    Axis axes[MOST_AXES]
    Py_ssize_t* offsets[MOST_AXES]  # of each position; a cell's index is their sum
    Py_ssize_t n_cells, n_lanes, n_slabs, slab, size  # `n_cells` leaves padding out
    Py_ssize_t shape_id  # changes whenever the above, the gaps or the penalty do
    double extent
    double penalty  # 0 for none; never above the extent
    bint is_lattice

    const double* masses  # u - v, balanced if there is no penalty
    double total_mass  # the sum of their magnitudes, from 4 to 8
    double mass_unit  # negative if u and v have changed places
    double length_unit
    double unit, offset  # `unit` is |mass_unit| * length_unit
    double slack  # the most that rounding the input has moved the caller's W1

# Cells are float32, or int64 below 2**62. Times `scale`, they are in the pair's units.
cdef struct Potential:
    const void* cells
    double scale
    bint is_integer

# Per axis, what goes from each cell to the next. With a penalty, then, what each cell
# sends to the ground.
cdef struct Flow:
    const void* cells[MOST_AXES + 1]
    double scale
    bint is_integer

# What a pair is to reach, in its own units.
cdef struct Goal:
    double width  # of the bounds, over the lower one; 0 for the exact value
    double offset  # the pair's, which both bounds gain
    double limit  # a lower bound past which the value is of no interest
    int max_iter


cdef inline bint is_met(const Goal* goal, double lower, double upper) noexcept nogil:
    return lower > goal.limit or (
        goal.width > 0 and upper - lower <= goal.width * (lower + goal.offset)
    )


cdef inline double read_cell(
    const void* cells, bint is_integer, Py_ssize_t index
) noexcept nogil:
    if is_integer:
        return <double>(<const int64_t*>cells)[index]
    return (<const float*>cells)[index]


cdef inline double padded_gap(const Pair* pair, Py_ssize_t row) noexcept nogil:
    """Return the gap after a position on the first axis, its padding included."""
    cdef Py_ssize_t last = pair.axes[0].length - 1
    if row < last:
        return pair.axes[0].gaps[row]
    return pair.axes[0].gaps[last] if row == pair.n_slabs * pair.n_lanes - 1 else 0


cdef inline Py_ssize_t start_of_line(
    const Pair* pair, Py_ssize_t* const* offsets, int along, Py_ssize_t line
) noexcept nogil:
    """Add the other axes' `offsets`, for one of the lines along an axis, in C order."""
    cdef Py_ssize_t start = 0, length
    cdef int axis
    for axis in range(pair.n_axes - 1, -1, -1):
        length = pair.axes[axis].length
        if axis != along and line < length:  # spares two axes a slow division
            start, line = start + offsets[axis][line], 0
        elif axis != along:
            start, line = start + offsets[axis][line % length], line // length
    return start


cdef inline void fill_padding(
    const Pair* pair, int64_t* cells, bint repeats
) noexcept nogil:
    """Fill it with zeros, or with the last row: for potentials and the closing flow."""
    cdef Py_ssize_t row, j, last = pair.axes[0].length - 1
    cdef int64_t* padding
    for row in range(last + 1, pair.n_slabs * pair.n_lanes):
        padding = cells + pair.offsets[0][row]
        for j in range(pair.slab // pair.n_lanes):
            j *= pair.n_lanes
            padding[j] = cells[pair.offsets[0][last] + j] if repeats else 0
