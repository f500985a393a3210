# The heap, for the event list, the queues of stations and the ready models. All zeros is empty.
#
# The sifting is written once, for three kinds of item. An Entry's node knows its place, so it can
# leave from the middle in O(log n) and no tombstone stays. Telling the nodes of a long event list
# their places misses the cache, so that begins only once one of them has been looked for.
#
# An array in order is a heap too. So a Heap stays in order for as long as that is cheap, as it is
# for a first-come queue of any length or for a short event list, and then costs O(1) at both ends.

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport free, malloc, qsort, realloc
from libc.string cimport memcpy, memset

from desim._engine.basics.hints cimport (Flag, apart, apart_bint, likely,
                                         rarely, unlikely)


# A node can be in one heap of each lane at once.
cdef enum:
    EVENT_LANE = 0
    STATION_LANE = 1
    NO_LANE = -1  # for moving entries without telling their nodes
    FRONT = 8
    FEW = 16
    MOST_TO_SHIFT = 64

# What a node starts with: in each lane 1 + its index in the heap's memory, or 0 if it is in none.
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
    Py_ssize_t size
    Entry* memory  # `entries` moves about in it
    Entry* end
    bint shuffled  # it is a heap, but not in order
    Flag stale  # the nodes' places tell only that they are in it
    Flag searched  # so the places are kept true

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


cdef inline void put(
    Item* items, Py_ssize_t index, Item* item, int lane, Py_ssize_t first
) noexcept nogil:
    if Item is Entry:
        # Field by field: a struct that was just written so, and is then copied whole, stalls.
        items[index].key, items[index].rank = item.key, item.rank
        items[index].order, items[index].node = item.order, item.node
        if lane != NO_LANE:
            item.node.place[lane] = <int32_t>(first + index + 1)
    else:
        items[index] = item[0]


cdef inline void sift_up(
    Item* items, Py_ssize_t index, Item item, int lane, Py_ssize_t first
) noexcept nogil:
    """Fill the hole at `index` with the item, which may belong higher."""
    # The large entries have four children each, which halves the lines of cache that are read.
    cdef int shift = 2 if Item is Entry else 1
    cdef Py_ssize_t parent
    while index > 0:
        parent = (index - 1) >> shift
        if not precedes(&item, &items[parent]):
            break
        put(items, index, &items[parent], lane, first)
        index = parent
    put(items, index, &item, lane, first)


cdef inline int64_t bits_of_key(const Entry* entry) noexcept nogil:
    cdef int64_t bits
    memcpy(&bits, &entry.key, sizeof(bits))
    return bits


cdef inline Py_ssize_t first_among(Entry* children, Py_ssize_t count) noexcept nogil:
    """Four keys that differ are compared with no branch, since any of them may be the least.

    Doubles that are not negative are in the order of their bits, which compare sooner.
    """
    cdef Py_ssize_t child, left, right, best = 0
    cdef int64_t a, b, c, d
    if count == 4:
        a, b = bits_of_key(&children[0]), bits_of_key(&children[1])
        c, d = bits_of_key(&children[2]), bits_of_key(&children[3])
        left, right = b < a, 2 + (d < c)
        if not unlikely((a | b | c | d) < 0 or a == b or c == d or min(a, b) == min(c, d)):
            return left + ((right - left) & -<Py_ssize_t>(min(c, d) < min(a, b)))
    for child in range(1, count):
        if precedes(&children[child], &children[best]):
            best = child
    return best


cdef inline void sift_down(
    Item* items, Py_ssize_t size, Py_ssize_t index, Item item, int lane, Py_ssize_t first
) noexcept nogil:
    """The same for an item that may belong lower. A binary heap has room for size + 1 items."""
    cdef int shift = 2 if Item is Entry else 1
    cdef Py_ssize_t best = (index << shift) + 1
    while best < size:
        if Item is Entry:
            best += first_among(&items[best], min(size - best, 4))
        else:
            best += (best + 1 < size) & precedes(&items[best + 1], &items[best])
        if not precedes(&items[best], &item):
            break
        put(items, index, &items[best], lane, first)
        index, best = best, (best << shift) + 1
    put(items, index, &item, lane, first)


cdef inline Py_ssize_t first_of(const Heap* heap) noexcept nogil:
    return heap.entries - heap.memory


cdef inline Entry* place_behind(const Heap* heap) noexcept nogil:
    """C does not allow adding to a NULL pointer, even 0."""
    return <Entry*>(<size_t>heap.entries + heap.size * sizeof(Entry))


cdef inline bint is_full(const Heap* heap) noexcept nogil:
    return place_behind(heap) == heap.end


cdef inline apart_bint make_room(Heap* heap, int lane) noexcept nogil:
    """Move the entries back to the start of the memory if that frees half of it, or else grow."""
    cdef Py_ssize_t i, first = first_of(heap), total = 2 * (heap.end - heap.memory) + 24
    cdef Entry* grown
    if first > heap.size + (64 if lane == EVENT_LANE else 4):
        for i in range(heap.size):
            put(heap.memory + 2, i, &heap.entries[i], lane, 2)
        heap.entries = heap.memory + 2
        return True
    grown = <Entry*>realloc(heap.memory, total * sizeof(Entry)) if total < 0x7fffffff else NULL
    if grown != NULL:
        heap.memory, heap.entries, heap.end = grown, grown + first, grown + total
    return grown != NULL


cdef inline bint push(
    Heap* heap, Places* node, double key, double rank, int64_t order, int lane
) noexcept nogil:
    """Add a node that is in no heap of this lane, and tell whether there was the memory."""
    cdef Entry entry
    entry.key, entry.rank, entry.order, entry.node = key, rank, order, node
    if heap.shuffled:
        return insert(heap, node, key, rank, order, lane)
    cdef Entry* place = place_behind(heap)
    if lane == EVENT_LANE and belongs_near_front(heap, key):
        place = open_gap(heap, &entry)
    elif lane != EVENT_LANE and heap.memory != place != heap.end and precedes(place - 1, &entry):
        pass  # it goes last. In an empty heap, the one before it is the last that left
    elif heap.size > 0 and key < heap.entries.key and heap.entries != heap.memory:
        place = heap.entries = heap.entries - 1
    elif unlikely(place == heap.end or (heap.size > 0 and not is_before(place - 1, &entry))):
        return insert(heap, node, key, rank, order, lane)
    heap.size += 1
    put(place, 0, &entry, lane, place - heap.memory)
    return True


cdef inline bint is_before(Entry* one, Entry* other) noexcept nogil:
    """`precedes`, where that is likely."""
    return likely(one.key < other.key) or precedes(one, other)


cdef inline bint push_latest(Heap* heap, Places* node, double key, int64_t order) noexcept nogil:
    """`push`, for a line whose ranks are all 0 and whose orders are all lower."""
    cdef Entry entry
    cdef Py_ssize_t size = heap.size
    cdef Entry* place = place_behind(heap)
    if heap.shuffled or place == heap.end or place == heap.memory or (place - 1).key > key:
        return insert(heap, node, key, 0, order, STATION_LANE)
    entry.key, entry.rank, entry.order, entry.node = key, 0, order, node
    heap.size = size + 1
    put(place, 0, &entry, STATION_LANE, place - heap.memory)
    return True


cdef inline bint belongs_near_front(const Heap* heap, double key) noexcept nogil:
    return heap.size > 2 and heap.entries != heap.memory and (
        heap.size <= FRONT or key < heap.entries[<int>FRONT].key
    )


cdef inline Entry* open_gap(Heap* heap, Entry* entry) noexcept nogil:
    """Among a few times in random order, copying each costs less than a mispredicted stop."""
    cdef Entry* at = heap.entries
    cdef Entry* end = at + min(heap.size, <Py_ssize_t>FRONT)
    cdef Entry* gap = at - 1
    cdef int32_t place = <int32_t>(at - heap.memory) + 1, moves
    heap.entries = gap
    while at != end:
        moves = at.key < entry.key
        at.node.place[<int>EVENT_LANE] = place - moves
        (at - moves)[0] = at[0]
        at, gap, place = at + 1, gap + moves, place + 1
    while gap + 1 != end and unlikely(entry.key == gap[1].key) and precedes(gap + 1, entry):
        put(gap, 0, gap + 1, EVENT_LANE, gap - heap.memory)
        gap += 1
    return gap


cdef inline apart_bint insert(
    Heap* heap, Places* node, double key, double rank, int64_t order, int lane
) noexcept nogil:
    cdef Entry entry
    cdef Py_ssize_t index = heap.size
    entry.key, entry.rank, entry.order, entry.node = key, rank, order, node
    if unlikely(is_full(heap)) and not make_room(heap, lane):
        return False
    cdef Entry* entries = heap.entries
    cdef Py_ssize_t first = first_of(heap)
    heap.size = index + 1
    if heap.shuffled or (index > MOST_TO_SHIFT and precedes(&entry, &entries[index - 1])):
        heap.shuffled = True
        sift_up(entries, index, entry, lane, first)
        return True
    if first > 0 and index > 0 and precedes(&entry, &entries[index >> 1]):
        # Those ahead of it are the fewer to move.
        entries = heap.entries = entries - 1
        index, first = 0, first - 1
        while precedes(&entries[index + 1], &entry):
            put(entries, index, &entries[index + 1], lane, first)
            index += 1
    sort_in(entries, index, entry, lane, first)
    return True


cdef inline void sort_in(
    Entry* entries, Py_ssize_t index, Entry entry, int lane, Py_ssize_t first
) noexcept nogil:
    """Fill the hole at `index` with the entry, where those before the hole are in order."""
    while index > 0 and precedes(&entry, &entries[index - 1]):
        put(entries, index, &entries[index - 1], lane, first)
        index -= 1
    put(entries, index, &entry, lane, first)


cdef inline Places* take(Heap* heap, Py_ssize_t index, int lane) noexcept nogil:
    """Remove the entry at an index that the caller has made sure of, and give its node."""
    cdef Places* node = heap.entries[index].node
    node.place[lane] = 0
    if index == 0 and not heap.shuffled:
        heap.entries += 1
        heap.size -= 1
    else:
        close_gap(heap, index, lane)
    return node


cdef inline apart close_gap(Heap* heap, Py_ssize_t index, int lane) noexcept nogil:
    cdef Entry* entries = heap.entries
    cdef Py_ssize_t i, size = heap.size - 1
    heap.size = size
    if not heap.shuffled and size - index <= MOST_TO_SHIFT:
        for i in range(index, size):
            put(entries, i, &entries[i + 1], lane, first_of(heap))
        return
    heap.shuffled = size > 2
    if index == size:
        return
    if index > 0 and precedes(&entries[size], &entries[(index - 1) >> 2]):
        sift_up(entries, index, entries[size], lane, first_of(heap))
    elif lane == EVENT_LANE and not heap.searched:
        heap.stale = True
        sift_down(entries, size, index, entries[size], NO_LANE, 0)
    else:
        sift_down(entries, size, index, entries[size], lane, first_of(heap))


cdef inline void merge_keys(Heap* heap, double width, int lane) noexcept nogil:
    """Give the first key to all whose keys are within `width` of it, and order them anew."""
    cdef Entry* entries = heap.entries
    cdef Entry entry
    cdef double key = entries[0].key
    cdef Py_ssize_t left = heap.size
    # As in heapsort, the entries that leave the heap line up behind it.
    while left > 0 and entries[0].key - key <= width:
        entry, left = entries[0], left - 1
        sift_down(entries, left, 0, entries[left], lane, first_of(heap))
        entries[left] = entry
        entries[left].key = key
    reorder(heap, left, lane)


cdef inline void reorder(Heap* heap, Py_ssize_t start, int lane) noexcept nogil:
    """Make it a heap again, after the keys from `start` on have changed."""
    cdef Py_ssize_t i
    heap.shuffled = heap.size > FEW
    for i in range(start if heap.shuffled else 0, heap.size):
        if heap.shuffled:
            sift_up(heap.entries, i, heap.entries[i], lane, first_of(heap))
        else:
            sort_in(heap.entries, i, heap.entries[i], lane, first_of(heap))


cdef inline rarely tell_places(Heap* heap) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(heap.size):
        heap.entries[i].node.place[<int>EVENT_LANE] = <int32_t>(first_of(heap) + i + 1)
    heap.stale, heap.searched = False, True


cdef inline Py_ssize_t index_of(const Heap* heap, const Places* node, int lane) noexcept nogil:
    if lane == EVENT_LANE and unlikely(heap.stale) and node.place[lane] > 0:
        tell_places(<Heap*>heap)
    return node.place[lane] - 1 - first_of(heap)


cdef inline bint holds(const Heap* heap, const Places* node, int lane) noexcept nogil:
    cdef Py_ssize_t index = index_of(heap, node, lane)
    return 0 <= index < heap.size and heap.entries[index].node == node


cdef inline bint discard(Heap* heap, Places* node, int lane) noexcept nogil:
    """Remove the node, and tell whether it was here."""
    if not holds(heap, node, lane):
        return False
    take(heap, index_of(heap, node, lane), lane)
    return True


cdef inline bint add_unordered(Heap* heap, Places* node, int lane) noexcept nogil:
    """With `discard_unordered`, keeps a plain set of nodes, whose keys mean nothing."""
    if unlikely(is_full(heap)) and not make_room(heap, lane):
        return False
    cdef Py_ssize_t size = heap.size + 1
    heap.entries[size - 1].node, heap.size, node.place[lane] = node, size, <int32_t>size
    return True


cdef inline void discard_unordered(Heap* heap, Places* node, int lane) noexcept nogil:
    cdef Entry* entries = heap.entries
    cdef Py_ssize_t place = node.place[lane], size = heap.size
    if unlikely(<size_t>(place - 1) >= <size_t>size or entries[place - 1].node != node):
        return
    cdef Places* last = entries[size - 1].node
    entries[place - 1].node, last.place[lane], heap.size = last, <int32_t>place, size - 1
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
        if heap.shuffled:
            qsort(copy, heap.size, sizeof(Entry), compare)
    return copy


cdef inline void forget_all(Heap* heap, int lane) noexcept nogil:
    while heap.size > 0:
        heap.size -= 1
        heap.entries[heap.size].node.place[lane] = 0
    heap.shuffled = False


cdef inline void close(Heap* heap) noexcept nogil:
    free(heap.memory)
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
    sift_up(heap.items, heap.size - 1, Timed(time, label), 0, 0)
    return True


cdef inline Timed pop_timed(TimedHeap* heap) noexcept nogil:
    """The first item, which the caller has made sure of."""
    cdef Timed first = heap.items[0]
    heap.size -= 1
    sift_down(heap.items, heap.size, 0, heap.items[heap.size], 0, 0)
    return first


cdef inline void close_timed(TimedHeap* heap) noexcept nogil:
    free(heap.items)
    memset(heap, 0, sizeof(TimedHeap))
