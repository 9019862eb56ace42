"""The proof. It trusts nothing about a flow or a potential but their layout.

**Lower bound.** If no edge drops by more than L times its gap, and with a penalty c no
cell exceeds L * c, then a unit of mass gains at most L per unit that moving it costs.
So W1 >= sum(f * d) / L.

**Upper bound.** A flow moves all of d but the residual r = d - divergence(F). So W1 is
at most the flow's cost plus that of any way to move r. One way carries r along a path
through each section of the grid, and then the sections' totals along the first axis.
With a penalty, another destroys it on the spot.

**Rounding.** Each float64 operation errs by ROUNDOFF times its result at most. The sum
of f * d cancels, so it is compensated, and this file is compiled without fused
multiply-adds. Both bounds are widened by all errors together, so that they hold the
computed value and cost as well as W1.
"""

from cython.parallel cimport prange
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.string cimport memcpy, memset

from .._lanes cimport LANES, lane, set_lane
from ._pair cimport MOST_AXES, ROUNDOFF, padded_gap
from ._wide cimport (
    WIDE_LANES,
    WideSum,
    add_wide,
    total_of,
    wide,
    wide_larger,
    wide_magnitude,
    wide_splat,
    wide_total,
    widened,
    widened_difference,
)

ctypedef fused cell:
    float
    int64_t

cdef enum:
    BAND_CELLS = 1 << 14  # bands are tallied apart, so threads do not change the sums
    # In roundoffs. A mass has been subtracted, balanced and multiplied by a potential.
    MASS_ROUNDINGS = 8
    # A histogram's total, a gap, a slope, the units and the sums across the lanes.
    COMMON_ROUNDINGS = 128

cdef struct Tally:
    WideSum value  # of f * d
    wide steepest, highest  # |drop| / gap, and |f|
    wide cost  # of the flow
    wide repair  # of carrying the residual through the sections
    wide unmoved, moved  # the sums of |residual|, and of the terms that made it

# What a call reads, and its scratch.
cdef struct Sheet:
    const Pair* pair
    const Flow* flow
    const Potential* potential
    void* after_last  # the slab of the potential that follows the last
    void* before_first  # the slab of the first axis's flow that precedes the first
    double* leftovers  # per slab and lane, the residual of that section
    Py_ssize_t band  # in slabs
    double section_extent

# A line of cells along the last axis, in half of the lanes, and its other edges.
cdef struct Line:
    Py_ssize_t ahead[MOST_AXES]  # from a cell to its neighbours on each axis
    Py_ssize_t behind[MOST_AXES]
    wide gaps[MOST_AXES]  # to those ahead


cdef class Certifier:
    def __cinit__(self, allocate, Interrupt interrupt):
        self.interrupt, self.memory = interrupt, Memory(allocate, interrupt)

    cdef Bounds certify(
        self, const Pair* pair, const Flow* flow, const Potential* potential,
        int n_threads,
    ) noexcept nogil:
        """Without a flow (NULL), the upper bound is infinite."""
        cdef Sheet sheet = Sheet(
            pair, flow, potential, NULL, NULL, NULL, pair.n_slabs, 0
        )
        cdef Tally* tallies = NULL
        cdef Py_ssize_t band, n_bands = 1
        if pair.size > BAND_CELLS:
            sheet.band = max(BAND_CELLS // pair.slab, 1)
            n_bands = (pair.n_slabs - 1) // sheet.band + 1
        while self.memory.needs_layout():
            tallies = <Tally*>self.memory.take(n_bands * sizeof(Tally))
            sheet.after_last = self.memory.take(pair.slab * sizeof(int64_t))
            sheet.before_first = self.memory.take(pair.slab * sizeof(int64_t))
            sheet.leftovers = <double*>self.memory.take(pair.n_slabs * LANES * 8)
        if self.interrupt.raised:
            return Bounds(0, INFINITY, 0, INFINITY, 0, False)

        prepare(&sheet)
        if n_threads > 1 and n_bands > 1:
            for band in prange(n_bands, num_threads=n_threads, schedule="static"):
                tally_band(&sheet, band, &tallies[band])
        else:
            for band in range(n_bands):
                tally_band(&sheet, band, &tallies[band])
        for band in range(1, n_bands):
            add_tally(tallies, &tallies[band])
        self.interrupt.count(4 * pair.size)
        return bounds_of(&sheet, tallies, n_bands)


cdef Bounds bounds_of(
    const Sheet* sheet, const Tally* tally, Py_ssize_t n_bands
) noexcept nogil:
    cdef const Pair* pair = sheet.pair
    cdef Bounds bounds = Bounds(0, 0, 0, INFINITY, 0, False)
    cdef double value = total_of(&tally.value)
    cdef double highest = greatest(tally.highest), steepest = greatest(tally.steepest)
    if pair.penalty:
        steepest = max(steepest, highest / pair.penalty)
    if value > 0 and steepest > 0:  # Else the potential 0 does better.
        bounds.value, highest = value / steepest, highest / steepest
        bounds.potential_scale = 1 / steepest
    else:
        highest = 0

    # The most that moving a unit of mass costs, if half of it is surplus.
    cdef double fare = pair.penalty or pair.extent / 2
    cdef double rounding = MASS_ROUNDINGS * pair.total_mass * max(highest, fare)
    cdef double unmoved = wide_total(tally.unmoved), repair
    if sheet.flow:
        repair = wide_total(tally.repair) + carry_leftovers(sheet, fare)
        bounds.is_on_the_spot = pair.penalty and fare * unmoved < repair
        bounds.cost = wide_total(tally.cost) + (
            fare * unmoved if bounds.is_on_the_spot else repair
        )
        # The residual errs in each of its terms, and again wherever it is carried.
        rounding += fare * (pair.n_flows + 2) * (wide_total(tally.moved) + unmoved)
        rounding += fare * pair.size * unmoved
    if not bounds.cost < INFINITY:  # or is not a number
        bounds.cost, rounding = INFINITY, MASS_ROUNDINGS * pair.total_mass * highest

    # The other sums have positive terms, and err by at most one roundoff for each.
    cdef double n_terms = 2 * sheet.band * (pair.slab // LANES) + n_bands
    cdef double relative = (COMMON_ROUNDINGS + pair.n_flows * n_terms) * ROUNDOFF
    cdef double allowance = pair.slack + rounding * ROUNDOFF * pair.unit
    allowance += (pair.extent * pair.total_mass + 1) * DBL_MIN  # for any underflow
    bounds.lower = max(as_distance(pair, bounds.value) * (1 - relative) - allowance, 0)
    bounds.upper = as_distance(pair, bounds.cost) * (1 + relative) + allowance
    return bounds


cdef double carry_leftovers(const Sheet* sheet, double fare) noexcept nogil:
    """Return the cost of moving the sections' residuals along the first axis."""
    cdef const Pair* pair = sheet.pair
    cdef Py_ssize_t k, step, row = 0
    cdef double carried = 0, cost = 0
    for k in range(LANES):
        for step in range(pair.n_slabs):
            carried += sheet.leftovers[step * LANES + k]
            if row < pair.axes[0].length - 1:
                cost += pair.axes[0].gaps[row] * fabs(carried)
            row += 1
    return cost + fare * fabs(carried)


cdef inline void tally_potential(
    const Sheet* sheet, const cell* f, const cell* next_rows, const double* masses,
    const Line* line, Tally* tally,
) noexcept nogil:
    cdef int axis, last = sheet.pair.n_axes - 1
    cdef Py_ssize_t i, j, length = sheet.pair.axes[last].length
    cdef const double* gaps = sheet.pair.axes[last].gaps
    cdef WideSum value = tally.value
    cdef wide here, drop, highest = tally.highest, steepest = tally.steepest
    cdef wide tiny = wide_splat(DBL_MIN)  # keeps a gap of 0 from dividing 0
    for i in range(length):
        j = i * LANES
        here = widened(f + j)
        add_wide(&value, here * (<const wide*>(masses + j))[0])
        highest = wide_larger(highest, wide_magnitude(here))
        drop = widened_difference(f + j, f + (j + LANES if i + 1 < length else 0))
        steepest = wide_larger(
            steepest, wide_magnitude(drop) * wide_splat(1 / (gaps[i] + DBL_MIN))
        )
    for axis in range(last):
        if axis:
            next_rows = f + line.ahead[axis]
        drop = wide_splat(0)
        for i in range(length):
            here = widened_difference(f + i * LANES, next_rows + i * LANES)
            drop = wide_larger(drop, wide_magnitude(here))
        steepest = wide_larger(steepest, drop / (line.gaps[axis] + tiny))
    tally.value, tally.highest, tally.steepest = value, highest, steepest


cdef inline wide tally_flow(
    const Sheet* sheet, const cell* previous_rows, Py_ssize_t start, const Line* line,
    wide carried, Tally* tally,
) noexcept nogil:
    """Price a line's edges, and return the residual carried on to the next line."""
    cdef const Pair* pair = sheet.pair
    cdef const cell** flows = <const cell**>sheet.flow.cells
    cdef int axis, last = pair.n_axes - 1
    cdef Py_ssize_t i, length = pair.axes[last].length
    cdef const double* gaps = pair.axes[last].gaps
    cdef const cell* down = flows[0] + start
    cdef const cell* along = flows[last] + start
    cdef const cell* other
    cdef wide scale = wide_splat(sheet.flow.scale), cost = wide_splat(0), out, residual
    cdef wide repair = tally.repair, unmoved = tally.unmoved, moved = tally.moved
    for i in range(length):
        cost = cost + line.gaps[0] * wide_magnitude(widened(down + i * LANES))
        out = scale * widened_difference(down + i * LANES, previous_rows + i * LANES)
        residual = (<const wide*>(pair.masses + start))[2 * i] - out
        moved = moved + wide_magnitude(out)

        cost = cost + wide_splat(gaps[i]) * wide_magnitude(widened(along + i * LANES))
        out = scale * widened_difference(
            along + i * LANES, along + ((i or length) - 1) * LANES
        )
        residual, moved = residual - out, moved + wide_magnitude(out)

        for axis in range(1, last):
            other = flows[axis] + start + i * LANES
            cost = cost + line.gaps[axis] * wide_magnitude(widened(other))
            out = scale * widened_difference(other, other + line.behind[axis])
            residual, moved = residual - out, moved + wide_magnitude(out)
        if pair.n_flows > pair.n_axes:
            out = widened(flows[last + 1] + start + i * LANES)
            cost = cost + wide_splat(pair.penalty) * wide_magnitude(out)
            out = scale * out
            residual, moved = residual - out, moved + wide_magnitude(out)

        carried, unmoved = carried + residual, unmoved + wide_magnitude(residual)
        repair = repair + wide_magnitude(carried) * wide_splat(
            gaps[i] if i + 1 < length else sheet.section_extent
        )
    tally.cost = tally.cost + scale * cost
    tally.repair, tally.unmoved, tally.moved = repair, unmoved, moved
    return carried


cdef void tally_band(const Sheet* sheet, Py_ssize_t band, Tally* tally) noexcept nogil:
    cdef Py_ssize_t step, first = band * sheet.band
    cdef int half
    memset(tally, 0, sizeof(Tally))
    for step in range(first, min(first + sheet.band, sheet.pair.n_slabs)):
        for half in range(2):
            tally_sections(sheet, step, half * WIDE_LANES, tally)


cdef inline void tally_sections(
    const Sheet* sheet, Py_ssize_t step, int first_lane, Tally* tally
) noexcept nogil:
    """Go through the lines of a slab in C order, in half of its lanes."""
    cdef const Pair* pair = sheet.pair
    cdef const Flow* flow = sheet.flow
    cdef const void* f = sheet.potential.cells
    cdef const void* next_rows = f if step + 1 < pair.n_slabs else sheet.after_last
    cdef const void* above = flow.cells[0] if flow and step else sheet.before_first
    cdef Py_ssize_t at = first_lane, start, ahead, behind
    cdef wide carried = wide_splat(0)
    cdef Line line
    cdef int k
    for k in range(WIDE_LANES):
        set_lane(line.gaps[0], k, padded_gap(pair, (at + k) * pair.n_slabs + step))
    while at < pair.slab:
        find_middle_edges(pair, at, &line)
        start = step * pair.slab + at
        ahead = start + pair.slab if step + 1 < pair.n_slabs else at
        behind = start - pair.slab if step else at
        if sheet.potential.is_integer:
            tally_potential(
                sheet, <const int64_t*>f + start, <const int64_t*>next_rows + ahead,
                pair.masses + start, &line, tally,
            )
        else:
            tally_potential(
                sheet, <const float*>f + start, <const float*>next_rows + ahead,
                pair.masses + start, &line, tally,
            )
        if flow and flow.is_integer:
            carried = tally_flow(
                sheet, <const int64_t*>above + behind, start, &line, carried, tally
            )
        elif flow:
            carried = tally_flow(
                sheet, <const float*>above + behind, start, &line, carried, tally
            )
        at += pair.axes[pair.n_axes - 1].length * LANES
    (<wide*>&sheet.leftovers[step * LANES + first_lane])[0] = carried


cdef inline void find_middle_edges(
    const Pair* pair, Py_ssize_t index, Line* line
) noexcept nogil:
    cdef Py_ssize_t k, last, stride
    cdef int axis
    for axis in range(1, pair.n_axes - 1):
        last, stride = pair.axes[axis].length - 1, pair.offsets[axis][1]
        k = index // stride % (last + 1)
        line.ahead[axis] = stride * (1 if k < last else -last)
        line.behind[axis] = stride * (-1 if k else last)
        line.gaps[axis] = wide_splat(pair.axes[axis].gaps[k])


cdef void prepare(Sheet* sheet) noexcept nogil:
    """Copy the rows that neighbour across the lanes, and measure a section."""
    cdef const Pair* pair = sheet.pair
    cdef Py_ssize_t size = 8 if sheet.potential.is_integer else 4
    cdef const char* cells = <const char*>sheet.potential.cells
    turn_lanes(cells, <char*>sheet.after_last, pair.slab * size, size, 1)
    if not sheet.flow:
        return
    size, cells = 8 if sheet.flow.is_integer else 4, <const char*>sheet.flow.cells[0]
    cells += (pair.size - pair.slab) * size
    turn_lanes(cells, <char*>sheet.before_first, pair.slab * size, size, LANES - 1)
    cdef int axis
    for axis in range(1, pair.n_axes):
        sheet.section_extent += pair.axes[axis].mean_gap * (pair.axes[axis].length - 1)


cdef inline void turn_lanes(
    const char* slab, char* out, Py_ssize_t n_bytes, Py_ssize_t size, int by
) noexcept nogil:
    """Give lane k of each vector what lane k + `by` holds, wrapping round."""
    cdef Py_ssize_t at = 0
    while at < n_bytes:
        if size == 4:  # compiled for each constant
            memcpy(out + at, slab + at + 4 * by, 4 * (LANES - by))
            memcpy(out + at + 4 * (LANES - by), slab + at, 4 * by)
        else:
            memcpy(out + at, slab + at + 8 * by, 8 * (LANES - by))
            memcpy(out + at + 8 * (LANES - by), slab + at, 8 * by)
        at += LANES * size


cdef void add_tally(Tally* tally, const Tally* more) noexcept nogil:
    add_wide(&tally.value, more.value.total)
    add_wide(&tally.value, more.value.lost)
    tally.steepest = wide_larger(tally.steepest, more.steepest)
    tally.highest = wide_larger(tally.highest, more.highest)
    tally.cost, tally.repair = tally.cost + more.cost, tally.repair + more.repair
    tally.unmoved, tally.moved = tally.unmoved + more.unmoved, tally.moved + more.moved


cdef inline double greatest(wide x) noexcept nogil:
    cdef double most = 0
    cdef int k
    for k in range(WIDE_LANES):
        most = max(most, lane(x, k))
    return most
