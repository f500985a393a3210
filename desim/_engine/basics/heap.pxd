# The heap, for the event list, the queues of stations and the ready models. All zeros is empty.
#
# The sifting is written once, for three kinds of item. An Entry's node knows its place, so it can
# leave from the middle in O(log n) and no tombstone stays.

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc, qsort, realloc
from libc.string cimport memcpy, memset


# A node can be in one heap of each lane at once.
cdef enum:
    EVENT_LANE = 0
    STATION_LANE = 1

# What a node starts with: in each lane 1 + its index, or 0 if it is in no heap.
cdef struct Places:
    int32_t place[2]

# In the order of the key, then the rank, then the order.
cdef struct Entry:
    double key, rank
    int64_t order
    Places* node

cdef struct Timed:
    double time
    Py_ssize_t label

ctypedef fused Item:
    Entry
    Timed
    double

cdef struct Heap:
    Entry* entries
    Py_ssize_t size, room

# Only its first item can leave, and equal times leave in no stated order.
cdef struct TimedHeap:
    Timed* items
    Py_ssize_t size, room


cdef inline bint precedes(Item* one, Item* other) noexcept nogil:
    if Item is double:
        return one[0] < other[0]
    elif Item is Timed:
        return one.time < other.time
    else:
        if one.key != other.key:
            return one.key < other.key
        if one.rank != other.rank:
            return one.rank < other.rank
        return one.order < other.order


cdef inline void put(Item* items, Py_ssize_t index, Item* item, int lane) noexcept nogil:
    if Item is Entry:
        # Field by field: a struct that was just written so, and is then copied whole, stalls.
        items[index].key, items[index].rank = item.key, item.rank
        items[index].order, items[index].node = item.order, item.node
        item.node.place[lane] = <int32_t>(index + 1)
    else:
        items[index] = item[0]


cdef inline void sift_up(Item* items, Py_ssize_t index, Item item, int lane) noexcept nogil:
    """Fill the hole at `index` with the item, which may belong higher."""
    # The large entries have four children each, which halves the lines of cache that are read.
    cdef int shift = 2 if Item is Entry else 1
    cdef Py_ssize_t parent
    while index > 0:
        parent = (index - 1) >> shift
        if not precedes(&item, &items[parent]):
            break
        put(items, index, &items[parent], lane)
        index = parent
    put(items, index, &item, lane)


cdef inline void sift_down(
    Item* items, Py_ssize_t size, Py_ssize_t index, Item item, int lane
) noexcept nogil:
    """The same for an item that may belong lower. A binary heap has room for size + 1 items."""
    cdef int shift = 2 if Item is Entry else 1
    cdef Py_ssize_t best = (index << shift) + 1, child
    while best < size:
        if Item is Entry:
            for child in range(best + 1, min(best + 4, size)):
                if precedes(&items[child], &items[best]):
                    best = child
        else:
            best += (best + 1 < size) & precedes(&items[best + 1], &items[best])
        if not precedes(&items[best], &item):
            break
        put(items, index, &items[best], lane)
        index, best = best, (best << shift) + 1
    put(items, index, &item, lane)


cdef inline bint grow(Heap* heap) noexcept nogil:
    cdef Py_ssize_t room = 2 * heap.room + 8
    cdef void* grown = realloc(heap.entries, room * sizeof(Entry)) if room < 0x7fffffff else NULL
    if grown != NULL:
        heap.entries, heap.room = <Entry*>grown, room
    return grown != NULL


cdef inline bint push(
    Heap* heap, Places* node, double key, double rank, int64_t order, int lane
) noexcept nogil:
    """Add a node that is in no heap of this lane, and tell whether there was the memory."""
    cdef Entry entry
    if heap.size == heap.room and not grow(heap):
        return False
    entry.key, entry.rank, entry.order, entry.node = key, rank, order, node
    heap.size += 1
    sift_up(heap.entries, heap.size - 1, entry, lane)
    return True


cdef inline Places* take(Heap* heap, Py_ssize_t index, int lane) noexcept nogil:
    """Remove the entry at an index that the caller has made sure of, and give its node."""
    cdef Entry* entries = heap.entries
    cdef Places* node = entries[index].node
    cdef Py_ssize_t size = heap.size - 1
    heap.size = size
    node.place[lane] = 0
    if index == size:
        return node
    if index > 0 and precedes(&entries[size], &entries[(index - 1) >> 2]):
        sift_up(entries, index, entries[size], lane)
    else:
        sift_down(entries, size, index, entries[size], lane)
    return node


cdef inline Places* replace_first(
    Heap* heap, Places* node, double key, double rank, int64_t order, int lane
) noexcept nogil:
    """`take` at index 0 and `push`, in one sifting."""
    cdef Places* first = heap.entries[0].node
    first.place[lane] = 0
    sift_down(heap.entries, heap.size, 0, Entry(key, rank, order, node), lane)
    return first


cdef inline bint holds(const Heap* heap, const Places* node, int lane) noexcept nogil:
    cdef Py_ssize_t index = node.place[lane] - 1
    return 0 <= index < heap.size and heap.entries[index].node == node


cdef inline bint discard(Heap* heap, Places* node, int lane) noexcept nogil:
    """Remove the node, and tell whether it was here."""
    if not holds(heap, node, lane):
        return False
    take(heap, node.place[lane] - 1, lane)
    return True


cdef inline bint add_unordered(Heap* heap, Places* node, int lane) noexcept nogil:
    """With `discard_unordered`, keeps a plain set of nodes, whose keys mean nothing."""
    if heap.size == heap.room and not grow(heap):
        return False
    heap.entries[heap.size].node = node
    heap.size += 1
    node.place[lane] = <int32_t>heap.size
    return True


cdef inline void discard_unordered(Heap* heap, Places* node, int lane) noexcept nogil:
    cdef Places* last
    if holds(heap, node, lane):
        heap.size -= 1
        last = heap.entries[heap.size].node
        heap.entries[node.place[lane] - 1].node = last
        last.place[lane] = node.place[lane]
        node.place[lane] = 0


cdef inline Entry* last_of(const Heap* heap) noexcept nogil:
    """The entry that would leave last, or NULL. It is one of those with no children."""
    cdef Entry* last = NULL
    cdef Py_ssize_t i
    for i in range((heap.size + 2) >> 2, heap.size):
        if last == NULL or precedes(last, &heap.entries[i]):
            last = &heap.entries[i]
    return last


cdef inline int compare(const void* one, const void* other) noexcept nogil:
    return precedes(<Entry*>other, <Entry*>one) - precedes(<Entry*>one, <Entry*>other)


cdef inline Entry* sorted_copy(const Heap* heap) noexcept nogil:
    """The entries in order, for the caller to free, or NULL if memory has run out."""
    cdef Entry* copy = <Entry*>malloc((heap.size + 1) * sizeof(Entry))
    if copy != NULL and heap.size > 0:
        memcpy(copy, heap.entries, heap.size * sizeof(Entry))
        qsort(copy, heap.size, sizeof(Entry), compare)
    return copy


cdef inline void forget_all(Heap* heap, int lane) noexcept nogil:
    while heap.size > 0:
        heap.size -= 1
        heap.entries[heap.size].node.place[lane] = 0


cdef inline void close(Heap* heap) noexcept nogil:
    free(heap.entries)
    memset(heap, 0, sizeof(Heap))


cdef inline bint push_timed(TimedHeap* heap, double time, Py_ssize_t label) noexcept nogil:
    """Tell whether there was the memory."""
    cdef void* grown
    if heap.size == heap.room:
        grown = realloc(heap.items, (2 * heap.room + 8) * sizeof(Timed))
        if grown == NULL:
            return False
        heap.items, heap.room = <Timed*>grown, 2 * heap.room + 8
    heap.size += 1
    sift_up(heap.items, heap.size - 1, Timed(time, label), 0)
    return True


cdef inline Timed pop_timed(TimedHeap* heap) noexcept nogil:
    """The first item, which the caller has made sure of."""
    cdef Timed first = heap.items[0]
    heap.size -= 1
    sift_down(heap.items, heap.size, 0, heap.items[heap.size], 0)
    return first


cdef inline void close_timed(TimedHeap* heap) noexcept nogil:
    free(heap.items)
    memset(heap, 0, sizeof(TimedHeap))
