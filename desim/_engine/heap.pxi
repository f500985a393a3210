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


cdef inline bint precedes(const Entry* a, const Entry* b) noexcept:
    if a.first != b.first:
        return a.first < b.first
    if a.second != b.second:
        return a.second < b.second
    return a.third < b.third


@cython.nonecheck(False)
cdef inline void put(Entry* entries, Py_ssize_t index, const Entry* entry, int lane) noexcept:
    entries[index] = entry[0]
    (<Node>entry.node)._place[lane] = index + 1


cdef inline void sift_up(Entry* entries, Py_ssize_t index, const Entry* entry, int lane) noexcept:
    cdef Py_ssize_t parent
    while index > 0:
        parent = (index - 1) >> 2
        if not precedes(entry, &entries[parent]):
            break
        put(entries, index, &entries[parent], lane)
        index = parent
    put(entries, index, entry, lane)


cdef inline void sift_down(
    Entry* entries, Py_ssize_t size, Py_ssize_t index, const Entry* entry, int lane
) noexcept:
    cdef Py_ssize_t child, best
    while 4 * index + 1 < size:
        best = 4 * index + 1
        for child in range(best + 1, min(best + 4, size)):
            if precedes(&entries[child], &entries[best]):
                best = child
        if not precedes(&entries[best], entry):
            break
        put(entries, index, &entries[best], lane)
        index = best
    put(entries, index, entry, lane)


@cython.final
cdef class Heap:
    """Nodes in the order of three keys. It owns a reference to each."""

    def __dealloc__(self):
        clear_heap(<PyObject*>self)

    cdef int push(self, Node node, double first, double second, int64_t third) except -1:
        cdef Entry entry = Entry(first, second, third, <PyObject*>node)
        cdef Entry* grown
        if node._place[self.lane] != 0:
            raise SimulationError(f"{node._describe()} is already in line")
        if self.size == self.room:
            grown = <Entry*>realloc(self.entries, (2 * self.room + 8) * sizeof(Entry))
            if grown == NULL:
                out_of_memory()
            self.entries = grown
            self.room = 2 * self.room + 8
        Py_INCREF(node)
        self.size += 1
        sift_up(self.entries, self.size - 1, &entry, self.lane)
        return 0

    cdef Node take(self, Py_ssize_t index):
        if not 0 <= index < self.size:
            raise IndexError("the heap has no such entry")
        cdef Node node = <Node>self.entries[index].node
        cdef Entry last = self.entries[self.size - 1]
        Py_DECREF(node)
        node._place[self.lane] = 0
        self.size -= 1
        if index == self.size:
            return node
        if index > 0 and precedes(&last, &self.entries[(index - 1) >> 2]):
            sift_up(self.entries, index, &last, self.lane)
        else:
            sift_down(self.entries, self.size, index, &last, self.lane)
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
