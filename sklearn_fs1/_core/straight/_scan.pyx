"""The vector loops: an `Index` searched for neighbouring points, and a `Table`."""

cimport cython
from libc.math cimport INFINITY, M_PI

from .._lanes cimport (
    LANES,
    choose,
    greater,
    lane,
    larger,
    magnitude,
    mask,
    rotate,
    set_lane,
    smaller,
    splat,
    vec,
)
from ._index cimport N_CHOICES, Box, Choices, Index, box_at
from ._partition cimport Span
from ._space cimport MOST_AXES, Space, distance, snapped
from ._table cimport Table, row_of

cdef extern from *:
    """
    FS1_INLINE vec vsqrt(vec a) {
        for (int i = 0; i < LANES; i++) a[i] = __builtin_sqrt(a[i]);
        return a;
    }
    FS1_INLINE vec inverse_root(vec a) {
    #if FS1_VECTOR_BYTES == 64 /* Newton's step errs low, and spares the divider. */
        vec guess = _mm512_rsqrt14_pd(a);
        return guess * (splat(1.5) - splat(0.5) * a * guess * guess);
    #else
        return splat(1) / vsqrt(a);
    #endif
    }
    FS1_INLINE vec root_below(vec a) {
        return LANES == 8 ? a * inverse_root(larger(a, splat(1e-300))) : vsqrt(a);
    }
    FS1_INLINE unsigned lanes_above(vec a, vec b) {
    #if FS1_VECTOR_BYTES == 64
        return _mm512_cmp_pd_mask(a, b, _CMP_GT_OQ);
    #elif FS1_VECTOR_BYTES == 32
        return __builtin_ia32_movmskpd256((vec)greater(a, b));
    #else
        return (a[0] > b[0]) | (a[1] > b[1]) << 1;
    #endif
    }
    """
    vec vsqrt(vec a) nogil
    vec inverse_root(vec a) nogil  # to 27 bits or more, and not above it
    vec root_below(vec a) nogil  # likewise
    unsigned int lanes_above(vec a, vec b) nogil  # a bit for each lane with a > b
    int lowest_bit "__builtin_ctz"(unsigned int bits) nogil

include "_rows.pxi"

cdef enum:
    ARC_TERMS = 12

# Each is a type, so that Cython writes the loops once for each kind of space.
ctypedef struct Plane:
    char unused
ctypedef struct Flat:
    char unused
ctypedef struct Sphere:
    char unused
ctypedef fused Kind:
    Plane
    Flat
    Sphere


# The points that search together, and what they have found.
cdef struct Packet:
    const Space* space
    const Span* spans
    double* boxes
    const double* points
    const double* values
    vec places[MOST_AXES]
    const double* own_points  # the same, one after another
    int n_lanes, n_wanted
    vec sums[N_CHOICES]  # the least of distance plus value so far, rising
    vec slots[N_CHOICES]  # where each was found, or -1
    vec bar  # the last of the sums that are wanted
    Py_ssize_t work


@cython.final
cdef class VectorIndex(Index):
    cdef Py_ssize_t scan(
        self, const double* points, double* potentials, Choices* choices, int start,
        int stop,
    ) noexcept nogil:
        cdef Packet packet
        cdef Py_ssize_t i, k, ndim = self.space.ndim
        cdef int n_lanes, slot
        packet.space, packet.spans, packet.boxes = &self.space, self.spans, self.boxes
        packet.points, packet.values = self.points, self.values
        packet.n_wanted, packet.work = N_CHOICES if choices else 1, 0
        while start < stop:
            n_lanes = min(<int>LANES, stop - start)
            packet.own_points = points + start * ndim
            for i in range(LANES):  # Spare lanes repeat the last point.
                for k in range(ndim):
                    set_lane(
                        packet.places[k], i,
                        packet.own_points[min(i, n_lanes - 1) * ndim + k],
                    )
            packet.n_lanes, packet.bar = n_lanes, splat(self.space.penalty)
            for k in range(packet.n_wanted):
                packet.sums[k], packet.slots[k] = packet.bar, splat(-1)

            if not self.n_spans:
                pass
            elif self.space.is_sphere:
                descend(&packet, 0, <Sphere*>NULL)
            elif ndim == 2 and not self.space.is_periodic:
                descend(&packet, 0, <Plane*>NULL)
            else:
                descend(&packet, 0, <Flat*>NULL)

            for i in range(n_lanes):
                potentials[start + i] = self.sign * lane(packet.sums[0], i)
                for k in range(N_CHOICES if choices else 0):
                    slot = <int>lane(packet.slots[k], i)
                    choices[start + i].partners[k] = (
                        0 if slot < 0 else self.labels[slot]
                    )
                    choices[start + i].costs[k] = INFINITY if slot < 0 else snapped(
                        &self.space, lane(packet.sums[k], i) - self.values[slot]
                    )
            start += n_lanes
        return 4 * packet.work


cdef void descend(Packet* packet, int at, Kind* kind) noexcept nogil:
    """Search a span, and its more promising half first."""
    cdef int first = packet.spans[at].halves, second = first + 1
    if not first:
        search_leaf(packet, packet.spans[at], kind)
        return
    cdef vec first_bound = bound(packet, first, kind)
    cdef vec second_bound = bound(packet, second, kind)
    if lane(second_bound, LANES // 2) < lane(first_bound, LANES // 2):
        first, second = second, first
        first_bound, second_bound = second_bound, first_bound
    packet.work += 4
    if lanes_above(packet.bar, first_bound):
        descend(packet, first, kind)
    if lanes_above(packet.bar, second_bound):
        descend(packet, second, kind)


cdef inline int count_axes(Packet* packet, Kind* kind) noexcept nogil:
    return 2 if Kind is Plane else 3 if Kind is Sphere else packet.space.ndim


cdef inline vec offset(Packet* packet, int axis, double to, Kind* kind) noexcept nogil:
    """Return the shortest signed step along an axis."""
    cdef vec period, step = splat(to) - packet.places[axis]
    if Kind is Flat:
        if packet.space.periods[axis] < INFINITY:
            period = splat(packet.space.periods[axis])
            step = choose(greater(step + step, period), step - period, step)
            step = choose(greater(-period, step + step), step + period, step)
    return step


cdef inline vec bound(Packet* packet, int at, Kind* kind) noexcept nogil:
    """Bound distance plus value from below over a box.

    The distance is convex, and so lies above its tangent plane at the centre.
    """
    cdef int k, ndim = count_axes(packet, kind)
    cdef Box* box = box_at(packet.boxes, at, ndim)
    cdef const double* centre = <double*>(box + 1)
    cdef const double* half = centre + ndim
    cdef const double* slope = half + ndim
    cdef vec step, beyond, length, other, scale, gradient, tangent
    cdef vec squared = splat(0), nearest = splat(0), bend = splat(0), dip = splat(0)
    for k in range(ndim):
        step = offset(packet, k, centre[k], kind)
        beyond = larger(magnitude(step) - splat(half[k]), splat(0))
        squared, nearest = squared + step * step, nearest + beyond * beyond

    if Kind is Sphere:
        # The arc is convex in the chord. The gradient's part along the normal, `bend`,
        # is set apart, since the box is far thinner that way than its sides say.
        length, other = vsqrt(squared), other_chord(squared)
        scale = splat(2) / larger(length * other, splat(1e-150))
        bend = squared * splat(0.5) * scale
        dip = bend * splat(box.radius * box.radius / 2)
        length = arc_below(length, other)
        nearest = arc_below(root_below(nearest), other_chord(nearest))
    else:
        # A plane that is a little less steep lies under the distance too.
        scale = inverse_root(larger(squared, splat(1e-300)))
        length, nearest = squared * scale, root_below(nearest)
    for k in range(ndim):
        step = offset(packet, k, centre[k], kind)
        gradient = step * scale
        if Kind is Sphere:
            gradient = gradient - bend * splat(centre[k])
        dip = dip + magnitude(gradient + splat(slope[k])) * splat(half[k])
        if Kind is Flat:
            # Where the other way round is shorter, the distance is not convex.
            beyond = magnitude(step) + splat(half[k] - packet.space.periods[k] / 2)
            dip = dip + larger(beyond + beyond, splat(0))
    tangent = length + splat(box.height) - dip
    if Kind is Sphere:
        # Near the antipode, rounding spoils the gradient.
        tangent = choose(greater(squared, splat(3.99)), splat(-INFINITY), tangent)
    return larger(tangent, nearest + splat(box.least))


cdef inline vec arc_below(vec chord, vec other) noexcept nogil:
    """Return a little less than a chord's arc. `other` is the chord to the antipode."""
    cdef vec shorter = smaller(chord, other)
    cdef vec squared = shorter * shorter
    cdef mask is_far = greater(chord, other)
    # The series of 2 asin(x / 2). As x * x <= 2, each term is under half the one
    # before, so doubling the last makes it an upper bound.
    cdef vec series = choose(is_far, splat(2), splat(1))
    cdef int k
    for k in range(ARC_TERMS, 0, -1):
        series = splat(1) + series * (
            squared * splat((2. * k - 1) * (2 * k - 1) / (8 * k * (2 * k + 1)))
        )
    # The chord to the antipode comes from a difference, and is good to 1e-7.
    return choose(is_far, splat(M_PI - 1e-7) - shorter * series, shorter * series)


cdef inline vec other_chord(vec squared) noexcept nogil:
    return vsqrt(larger(splat(4) - squared, splat(0)))


cdef inline vec chord_above(vec arc) noexcept nogil:
    """Return a little more than 2 sin(arc / 2), and more than 2 beyond a half turn."""
    cdef vec squared = arc * arc
    return choose(greater(arc, splat(3.1)), splat(3), arc * (
        splat(1) - squared * (splat(1. / 24) - squared * (splat(1. / 1920) - squared * (
            splat(1. / 322560) - squared * splat(1. / 92897280)
        )))
    ))


cdef inline void search_leaf(Packet* packet, Span span, Kind* kind) noexcept nogil:
    cdef int k, i, ndim = count_axes(packet, kind)
    cdef Py_ssize_t slot
    cdef vec step, squared, room, lengths
    cdef unsigned int hits
    for slot in range(span.start, span.stop):
        squared = splat(0)
        for k in range(ndim):
            step = offset(packet, k, packet.points[slot * ndim + k], kind)
            squared = squared + step * step
        room = larger(packet.bar - splat(packet.values[slot]), splat(0))
        if Kind is Sphere:
            room = chord_above(room)
        hits = lanes_above(room * room, squared)
        if not hits:
            continue
        if Kind is Sphere:
            lengths = splat(INFINITY)
            for i in range(LANES):
                if hits >> i & 1:
                    set_lane(lengths, i, distance(
                        packet.space, packet.points + 3 * slot,
                        packet.own_points + 3 * min(i, packet.n_lanes - 1),
                    ))
        else:
            lengths = vsqrt(squared)
        insert(packet, lengths + splat(packet.values[slot]), splat(slot))
    packet.work += span.stop - span.start


cdef inline void insert(Packet* packet, vec sums, vec slots) noexcept nogil:
    """Put a sum in its place in each lane's list, if it has one there."""
    cdef int k
    cdef mask is_before, displaces
    if packet.n_wanted == 1:
        displaces = greater(packet.sums[0], sums)
    else:
        displaces = greater(packet.sums[N_CHOICES - 1], sums)
        for k in range(N_CHOICES - 1, 0, -1):
            is_before = greater(packet.sums[k - 1], sums)
            packet.slots[k] = choose(displaces, slots, packet.slots[k])
            packet.slots[k] = choose(is_before, packet.slots[k - 1], packet.slots[k])
            packet.sums[k] = larger(packet.sums[k - 1], smaller(packet.sums[k], sums))
            displaces = is_before
    packet.slots[0] = choose(displaces, slots, packet.slots[0])
    packet.sums[0] = smaller(packet.sums[0], sums)
    packet.bar = packet.sums[packet.n_wanted - 1]
