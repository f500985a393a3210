# A four-way heap of C structs, for the event list and for the queues of stations.
#
# Each node knows its place, so it can leave from the middle in O(log n) and no tombstone stays.
# No operation here runs Python code before the heap is whole again.

cdef enum:
    EVENT_LANE = 0
    STATION_LANE = 1


cdef class Node:
    """Anything that can stand in the event list."""

    cdef int fire(self) except -1:
        return 0

    cdef str _describe(self):
        return type(self).__name__


cdef inline bint precedes(double first, double second, int64_t third, const Entry* other) noexcept:
    if first != other.first:
        return first < other.first
    if second != other.second:
        return second < other.second
    return third < other.third


# The keys travel as separate arguments: a struct written by fields and copied whole stalls.
@cython.nonecheck(False)
cdef inline void put(
    Entry* entries, Py_ssize_t index, double first, double second, int64_t third, PyObject* node,
    int lane,
) noexcept:
    cdef Entry* entry = &entries[index]
    entry.first, entry.second, entry.third, entry.node = first, second, third, node
    (<Node>node)._place[lane] = index + 1


cdef inline void move(Entry* entries, Py_ssize_t index, const Entry* entry, int lane) noexcept:
    put(entries, index, entry.first, entry.second, entry.third, entry.node, lane)


cdef inline void sift_up(
    Entry* entries, Py_ssize_t index, double first, double second, int64_t third, PyObject* node,
    int lane,
) noexcept:
    cdef Py_ssize_t parent
    while index > 0:
        parent = (index - 1) >> 2
        if not precedes(first, second, third, &entries[parent]):
            break
        move(entries, index, &entries[parent], lane)
        index = parent
    put(entries, index, first, second, third, node, lane)


cdef inline void sift_down(Entry* entries, Py_ssize_t size, Py_ssize_t index, int lane) noexcept:
    """Fill the hole at `index` with the entry just past the end."""
    cdef Entry* end = &entries[size]
    cdef Entry* best
    cdef Entry* child
    cdef Entry* stop
    while 4 * index + 1 < size:
        best = &entries[4 * index + 1]
        child, stop = best + 1, &entries[min(4 * index + 5, size)]
        while child != stop:
            if precedes(child.first, child.second, child.third, best):
                best = child
            child += 1
        if not precedes(best.first, best.second, best.third, end):
            break
        move(entries, index, best, lane)
        index = best - entries
    move(entries, index, end, lane)


@cython.nonecheck(False)
cdef inline PyObject* remove_at(Heap heap, Py_ssize_t index) noexcept:
    """The caller checks the index, and gets the heap's reference."""
    cdef Entry* entries = heap.entries
    cdef PyObject* node = entries[index].node
    cdef Py_ssize_t size = heap.size - 1
    cdef Entry* last = &entries[size]
    heap.size = size
    (<Node>node)._place[heap.lane] = 0
    if index == size:
        return node
    if index > 0 and precedes(last.first, last.second, last.third, &entries[(index - 1) >> 2]):
        sift_up(entries, index, last.first, last.second, last.third, last.node, heap.lane)
    else:
        sift_down(entries, size, index, heap.lane)
    return node


cdef int make_room(Heap heap, Node node) except -1:
    if node._place[heap.lane] != 0:
        raise SimulationError(f"{node._describe()} is already in line")
    cdef Entry* grown = <Entry*>realloc(heap.entries, (2 * heap.room + 8) * sizeof(Entry))
    if grown == NULL:
        out_of_memory()
    heap.entries, heap.room = grown, 2 * heap.room + 8
    return 0


@cython.final
cdef class Heap:
    """Nodes in the order of three keys. It owns a reference to each."""

    def __dealloc__(self):
        clear_heap(<PyObject*>self)

    @cython.nonecheck(False)
    cdef inline int push(self, Node node, double first, double second, int64_t third) except -1:
        if node._place[self.lane] != 0 or self.size == self.room:
            make_room(self, node)
        Py_INCREF(node)
        self.size += 1
        sift_up(self.entries, self.size - 1, first, second, third, <PyObject*>node, self.lane)
        return 0

    cdef Node take(self, Py_ssize_t index):
        if not 0 <= index < self.size:
            raise IndexError("the heap has no such entry")
        cdef Node node = <Node>remove_at(self, index)
        Py_DECREF(node)
        return node

    cdef int discard(self, Node node) except -1:
        """Remove the node, and tell whether it was here."""
        cdef Py_ssize_t index = node._place[self.lane] - 1
        if not 0 <= index < self.size or self.entries[index].node != <PyObject*>node:
            return False
        self.take(index)
        return True

    cdef list ordered(self):
        cdef Py_ssize_t i = 0
        cdef Entry entry
        keyed = []
        while i < self.size:
            entry = self.entries[i]
            node = <object>entry.node
            keyed.append((entry.first, entry.second, entry.third, i, node))
            i += 1
        return [row[4] for row in sorted(keyed)]


cdef Heap new_heap(int lane):
    cdef Heap heap = Heap.__new__(Heap)
    heap.lane = lane
    return heap


@cython.nonecheck(False)
cdef int traverse_heap(PyObject* heap, visitproc visit, void* argument) noexcept:
    cdef Py_ssize_t i
    cdef int outcome
    for i in range((<Heap>heap).size):
        outcome = visit((<Heap>heap).entries[i].node, argument)
        if outcome != 0:
            return outcome
    return 0


@cython.nonecheck(False)
cdef int clear_heap(PyObject* heap) noexcept:
    cdef Entry* entries = (<Heap>heap).entries
    cdef Py_ssize_t i, size = (<Heap>heap).size
    cdef int lane = (<Heap>heap).lane
    (<Heap>heap).entries = NULL
    (<Heap>heap).size = (<Heap>heap).room = 0
    for i in range(size):
        (<Node>entries[i].node)._place[lane] = 0
        Py_DECREF(<object>entries[i].node)
    free(entries)
    return 0


# Cython cannot see the references in a C array, and a dropped simulation is one big cycle.
desim_set_gc_slots(<PyTypeObject*>Heap, traverse_heap, clear_heap)
