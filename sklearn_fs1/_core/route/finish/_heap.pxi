# A binary heap of a network's nodes by `distance`, which may fall while they wait.

cdef inline void put(Network* net, int32_t place, Entry entry) noexcept nogil:
    net.heap[place] = entry
    net.nodes[entry.node].heap_place = place


cdef inline void queue(Network* net, int32_t node) noexcept nogil:
    """Add a node, or move it up if it is there."""
    cdef Entry entry = Entry(net.nodes[node].distance, node)
    cdef int32_t place = net.nodes[node].heap_place
    if place < 0:
        place = net.heap_size
        net.heap_size += 1
    while place > 0 and net.heap[(place - 1) // 2].key > entry.key:
        put(net, place, net.heap[(place - 1) // 2])
        place = (place - 1) // 2
    put(net, place, entry)


cdef int32_t pop(Network* net) noexcept nogil:
    cdef int32_t first = net.heap[0].node
    cdef Py_ssize_t child = 1, place = 0
    net.heap_size -= 1
    cdef Entry last = net.heap[net.heap_size]
    while child < net.heap_size:
        if child + 1 < net.heap_size:
            child += net.heap[child + 1].key < net.heap[child].key
        if net.heap[child].key >= last.key:
            break
        put(net, place, net.heap[child])
        place, child = child, 2 * child + 1
    put(net, place, last)
    return first
