"""Arrays for code that runs without the GIL, cut from one block that can grow."""

from cpython.buffer cimport PyBUF_WRITABLE, PyBuffer_Release, PyObject_GetBuffer

cdef extern from * nogil:
    """
    #ifndef __has_feature
    #define __has_feature(name) 0
    #endif
    #if defined(__SANITIZE_ADDRESS__) || __has_feature(address_sanitizer)
    #include <sanitizer/asan_interface.h>
    #define IS_CHECKED 1
    #else
    #define IS_CHECKED 0
    #define ASAN_POISON_MEMORY_REGION(start, size) ((void)0)
    #define ASAN_UNPOISON_MEMORY_REGION(start, size) ((void)0)
    #endif
    """
    const bint IS_CHECKED
    void forbid "ASAN_POISON_MEMORY_REGION"(void* start, size_t size)
    void allow "ASAN_UNPOISON_MEMORY_REGION"(void* start, size_t size)

cdef enum:
    CACHE_LINE = 64


cdef class Memory:
    """Use it as `while memory.needs_layout(): array = memory.take(n_bytes)`.

    The arrays exist after that loop, unless it has raised `interrupt`, and last until
    the next. `allocate(n)` returns n doubles, or raises. Under AddressSanitizer each
    array lies between two forbidden stretches that are as long as itself.
    """

    def __cinit__(self, allocate, Interrupt interrupt):
        self.allocate, self.interrupt = allocate, interrupt

    def __dealloc__(self):
        allow(<void*>self.start, self.capacity)

    cdef bint needs_layout(self) noexcept nogil:
        """Tell whether to take the arrays: at first, and again after growing."""
        if self.is_laid_out and (self.used <= self.capacity or not grow(self)):
            self.is_laid_out = False
        else:
            self.is_laid_out, self.used = True, 0
            forbid(<void*>self.start, self.capacity)
        return self.is_laid_out

    cdef void* take(self, size_t n_bytes) noexcept nogil:
        # An odd count of lines keeps equal arrays out of each other's cache sets.
        cdef size_t size = ((n_bytes + CACHE_LINE - 1) // CACHE_LINE | 1) * CACHE_LINE
        cdef void* array = <void*>(self.start + self.used + IS_CHECKED * size)
        self.used += 3 * size if IS_CHECKED else size
        if self.used <= self.capacity:
            allow(array, n_bytes)
        return array

    cdef void give(self, void* pointer, size_t n_bytes) noexcept nogil:
        """Do `pointer[0] = take(n_bytes)`, where `pointer` may be in a taken array."""
        cdef void* array = self.take(n_bytes)
        if self.used <= self.capacity:
            (<void**>pointer)[0] = array


cdef bint grow(Memory memory) noexcept with gil:
    cdef Py_buffer view
    allow(<void*>memory.start, memory.capacity)
    memory.block, memory.capacity = None, 0
    try:
        memory.block = memory.allocate((memory.used + CACHE_LINE) // sizeof(double))
        PyObject_GetBuffer(memory.block, &view, PyBUF_WRITABLE)
        memory.start = (<size_t>view.buf + CACHE_LINE - 1) // CACHE_LINE * CACHE_LINE
        memory.capacity = memory.used
        PyBuffer_Release(&view)
    except BaseException as error:
        memory.interrupt.error, memory.interrupt.raised = error, True
    return memory.capacity > 0
