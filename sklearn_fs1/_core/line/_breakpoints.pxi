# A convex, piecewise linear function of one variable, held as its breakpoints.
#
# There are two ways to hold them. Sorted stacks are the faster while each new point
# lies near the last in rank, as it does in most data. A heap bounds the worst case.

cdef struct Breakpoint:
    double place
    double weight  # by how much the slope rises there

# The points on one side of the newest, from the outermost at `base` inwards.
cdef struct Stack:
    Breakpoint* base
    Breakpoint* top  # one past the innermost

# An interval heap. Slots 2j and 2j + 1 hold the least and the greatest place of the
# subtree of node j, so either end can be taken in O(log size).
cdef struct Heap:
    Breakpoint* slots
    Py_ssize_t size

cdef enum:
    LOW = 0
    HIGH = 1


cdef inline bint is_beyond(Breakpoint a, Breakpoint b, int end) noexcept nogil:
    return a.place > b.place if end == HIGH else a.place < b.place


cdef inline Py_ssize_t hand_over(
    Stack* source, Stack* target, Breakpoint new, int end
) noexcept nogil:
    """Move the points that lie beyond `new` to the stack at that end; count them."""
    cdef Breakpoint* before = target.top
    while source.top != source.base and is_beyond((source.top - 1)[0], new, end):
        source.top -= 1
        target.top[0] = source.top[0]
        target.top += 1
    return target.top - before


cdef inline double push_and_flatten(Stack* stack, Breakpoint new) noexcept nogil:
    """Push a point, take its weight off the outer end, and return where that ended."""
    cdef double place, weight = new.weight
    stack.top[0] = new
    stack.top += 1
    while True:
        place = stack.base.place
        if stack.base.weight > weight:
            stack.base.weight -= weight
            return place
        weight -= stack.base.weight
        stack.base += 1
        if weight == 0 or stack.base == stack.top:
            return place


cdef inline void add_to_heap(Heap* heap, Breakpoint new) noexcept nogil:
    cdef Breakpoint* slots = heap.slots
    cdef Py_ssize_t slot = heap.size, rival
    heap.size += 1
    if slot & 1:
        rival = slot - 1
        if is_beyond(new, slots[rival], LOW):
            slots[slot] = slots[rival]
            sift_up(slots, rival, new, LOW)
        else:
            sift_up(slots, slot, new, HIGH)
    else:
        rival = parent_slot(slot, HIGH)
        if is_beyond(new, slots[rival], HIGH):
            slots[slot] = slots[rival]
            sift_up(slots, rival, new, HIGH)
        else:
            sift_up(slots, slot, new, LOW)


cdef inline Py_ssize_t parent_slot(Py_ssize_t slot, int end) noexcept nogil:
    return 2 * ((slot - 2) >> 2) + end


cdef inline void sift_up(
    Breakpoint* slots, Py_ssize_t slot, Breakpoint new, int end
) noexcept nogil:
    while slot > 1 and is_beyond(new, slots[parent_slot(slot, end)], end):
        slots[slot] = slots[parent_slot(slot, end)]
        slot = parent_slot(slot, end)
    slots[slot] = new


cdef inline double flatten(Heap* heap, double weight, int end) noexcept nogil:
    """Take `weight` off the slope at one end; return where that ended."""
    cdef Breakpoint* slots = heap.slots
    while heap.size > 1 and slots[end].weight < weight:
        weight -= slots[end].weight
        drop_outermost(heap, end)
    if heap.size == 1:
        end = LOW
    slots[end].weight -= weight
    return slots[end].place


cdef inline void drop_outermost(Heap* heap, int end) noexcept nogil:
    cdef Breakpoint* slots = heap.slots
    cdef Py_ssize_t slot = end, size = heap.size - 1, child, sibling
    cdef Breakpoint moved = slots[size]
    heap.size = size
    while True:
        if slot ^ 1 < size and is_beyond(slots[slot ^ 1], moved, end):
            moved, slots[slot ^ 1] = slots[slot ^ 1], moved
        child = 2 * (slot | 1)
        if child >= size:
            break
        # The last node may hold one breakpoint, which then stands for both its ends.
        child, sibling = min(child + end, size - 1), min(child + end + 2, size - 1)
        child += (sibling - child) * is_beyond(slots[sibling], slots[child], end)
        if not is_beyond(slots[child], moved, end):
            break
        slots[slot] = slots[child]
        slot = child
    slots[slot] = moved
