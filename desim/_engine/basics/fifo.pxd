# A growing array that gives its items back first in, first out. All zeros is an empty one.
#
# Each call names the size of an item, which the C compiler folds in. A pointer to an item holds
# until the next `append`.

from libc.stdlib cimport free, realloc
from libc.string cimport memmove, memset

from desim._engine.basics.hints cimport apart_bint, unlikely


cdef struct Fifo:
    char* items
    Py_ssize_t head, tail, room


cdef inline Py_ssize_t count(const Fifo* fifo) noexcept nogil:
    return fifo.tail - fifo.head


cdef inline bint is_full(const Fifo* fifo) noexcept nogil:
    return fifo.tail == fifo.room


cdef inline void* at(const Fifo* fifo, Py_ssize_t index, size_t size) noexcept nogil:
    return fifo.items + (fifo.head + index) * size


cdef inline apart_bint make_room(Fifo* fifo, size_t size) noexcept nogil:
    """Make room for one more item at least, and tell whether there was the memory."""
    cdef void* grown
    if 2 * fifo.head > fifo.room:
        memmove(fifo.items, at(fifo, 0, size), count(fifo) * size)
        fifo.head, fifo.tail = 0, count(fifo)
        return True
    grown = realloc(fifo.items, (fifo.room + fifo.room // 2 + 8) * size)
    if grown != NULL:
        fifo.items, fifo.room = <char*>grown, fifo.room + fifo.room // 2 + 8
    return grown != NULL


cdef inline void* append(Fifo* fifo, size_t size) noexcept nogil:
    """A place at the back for the caller to fill, or NULL if memory has run out."""
    if unlikely(is_full(fifo)) and not make_room(fifo, size):
        return NULL
    fifo.tail += 1
    return fifo.items + (fifo.tail - 1) * size


cdef inline bint reserve(Fifo* fifo, Py_ssize_t more, size_t size) noexcept nogil:
    """Make room for `more` items at the back, and tell whether there was the memory."""
    while fifo.tail + more > fifo.room:
        if not make_room(fifo, size):
            return False
    return True


cdef inline void* pop(Fifo* fifo, size_t size) noexcept nogil:
    """The first item, which the caller has made sure of."""
    fifo.head += 1
    return fifo.items + (fifo.head - 1) * size


cdef inline void remove(Fifo* fifo, Py_ssize_t index, size_t size) noexcept nogil:
    if index == 0:
        fifo.head += 1
    else:
        fifo.tail -= 1
        memmove(at(fifo, index, size), at(fifo, index + 1, size), (count(fifo) - index) * size)


cdef inline void empty(Fifo* fifo) noexcept nogil:
    fifo.head = fifo.tail = 0


cdef inline void close(Fifo* fifo) noexcept nogil:
    free(fifo.items)
    memset(fifo, 0, sizeof(Fifo))


cdef inline void* pointer_at(const Fifo* fifo, Py_ssize_t index) noexcept nogil:
    return (<void**>at(fifo, index, sizeof(void*)))[0]


cdef inline bint append_pointer(Fifo* fifo, void* pointer) noexcept nogil:
    if unlikely(is_full(fifo)) and not make_room(fifo, sizeof(void*)):
        return False
    cdef Py_ssize_t tail = fifo.tail
    (<void**>fifo.items)[tail], fifo.tail = pointer, tail + 1
    return True


cdef inline void* pop_pointer(Fifo* fifo) noexcept nogil:
    return (<void**>pop(fifo, sizeof(void*)))[0]


cdef inline bint remove_pointer(Fifo* fifo, void* pointer) noexcept nogil:
    """Tell whether it was there."""
    cdef Py_ssize_t i
    for i in range(count(fifo)):
        if pointer_at(fifo, i) == pointer:
            remove(fifo, i, sizeof(void*))
            return True
    return False
