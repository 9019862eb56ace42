# Memory that one pair after another cuts up anew, and that grows when it has to.

cdef struct Arena:
    size_t start, used, capacity


cdef inline void* take(Arena* arena, size_t n_bytes) noexcept nogil:
    """Hand out whole cache lines. They exist only if `used` stays within `capacity`."""
    cdef size_t address = arena.start + arena.used
    # An odd count keeps fields of equal size out of each other's cache sets.
    arena.used += ((n_bytes + 63) // 64 | 1) * 64
    return <void*>address


@cython.final
cdef class Memory:
    """The owner of an arena. `allocate(n)` returns n doubles, or raises."""

    cdef:
        Arena arena
        object allocate, block
        Interrupt interrupt

    def __cinit__(self, allocate, Interrupt interrupt):
        self.allocate, self.interrupt = allocate, interrupt

    cdef inline Arena* emptied(self) noexcept nogil:
        self.arena.used = 0
        return &self.arena

    cdef inline bint is_short(self) noexcept nogil:
        return self.arena.used > self.arena.capacity

    cdef bint grow(self) noexcept with gil:
        """Make room for all that was taken, to be taken again; or stop the call."""
        cdef double[::1] view
        cdef unsigned int mode = get_float_mode()
        set_float_mode(self.interrupt.caller_mode)
        self.block, self.arena.capacity = None, 0
        try:
            self.block = view = self.allocate(self.arena.used // 8 + 8)
            self.arena.start = (<size_t>&view[0] + 63) // 64 * 64
            self.arena.capacity = self.arena.used
        except BaseException as error:
            self.interrupt.error, self.interrupt.raised = error, True
        set_float_mode(mode)
        return self.arena.capacity > 0
