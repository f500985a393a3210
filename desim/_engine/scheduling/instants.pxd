# Times that differ only by rounding are one instant, whatever the unit of time.
#
# On entering an instant, its events all get the earliest one's time as their key, so that the heap
# orders them by priority and then by scheduling. Each keeps its own time for the clock.

from libc.math cimport INFINITY

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.heap cimport EVENT_LANE, Entry, Heap, Places
from desim._engine.basics.hints cimport differ, rarely, unlikely
from desim._engine.scheduling.engine cimport Engine, Node


cdef inline double slack_at(double time, double scale) noexcept nogil:
    """How far another time may be from `time` in the same instant, where delays are of `scale`.

    The first bound covers the rounding of a chain of 500 delays. The second takes over in very long
    runs, and keeps the chance that two continuous times tie near one in a million.
    """
    return min(widest_slack_at(time), 1e-6 * scale)


cdef inline double widest_slack_at(double time) noexcept nogil:
    return 1e-13 * time


cdef inline double scale_of(const Node* node) noexcept nogil:
    """The delay that led to the node. One that is no more than a rounding says nothing."""
    cdef double delay = node.delay_taken
    return INFINITY if 0 <= delay <= 1e-15 * node.time else max(delay, 0)


cdef inline bint is_due(const Engine* engine, const Node* node) noexcept nogil:
    """Whether the node is on the event list for the current instant."""
    cdef Py_ssize_t index = heap.index_of(&engine.events, <Places*>node, EVENT_LANE)
    return 0 <= index < engine.events.size and engine.events.entries[index].key == engine.instant


cdef inline bint anything_is_due(const Engine* engine) noexcept nogil:
    return engine.events.size > 0 and not differ(engine.events.entries[0].key, engine.instant)


cdef inline double time_left(const Engine* engine, const Node* node) noexcept nogil:
    return 0 if is_due(engine, node) else node.time - engine.now


cdef inline bint next_is_beyond(const Engine* engine, double horizon) noexcept nogil:
    """Whether the next event, which the caller has made sure of, is in a later instant."""
    cdef Node* node = <Node*>engine.events.entries[0].node
    return (
        unlikely(engine.events.entries[0].key > horizon) and not is_due(engine, node)
        and node.time - horizon > slack_at(horizon, scale_of(node))
    )


cdef struct Neighbours:
    double time, scale  # of the first event, and the least of them all
    bint inexact, ranked  # whether another time, and another priority, is among them


cdef inline void survey(Heap* events, Py_ssize_t index, Neighbours* near) noexcept nogil:
    cdef Entry* entry = &events.entries[index]
    cdef Py_ssize_t child
    if entry.key - near.time <= slack_at(near.time, near.scale):
        near.scale = min(near.scale, scale_of(<Node*>entry.node))
        near.inexact |= entry.key != near.time
        near.ranked |= entry.rank != events.entries[0].rank
        for child in range(4 * index + 1, min(4 * index + 5, events.size)):
            survey(events, child, near)


cdef inline rarely gather_instant(Engine* engine) noexcept nogil:
    cdef Heap* events = &engine.events
    cdef Neighbours near
    near.time, near.scale, near.inexact, near.ranked = events.entries[0].key, INFINITY, False, False
    survey(events, 0, &near)
    # With no station and no priority, the engine has no tie to break.
    if not near.inexact or not (near.ranked or fifo.count(&engine.stations) > 0):
        return
    # Equal priorities get a stricter test, or long runs of a continuous model would meet it.
    cdef double width = slack_at(near.time, near.scale * (1 if near.ranked else 0.01))
    heap.merge_keys(events, width, EVENT_LANE)
    hold_back_clock(events, 0, near.time)


cdef inline void hold_back_clock(Heap* events, Py_ssize_t index, double time) noexcept nogil:
    """A change of shift goes first without moving the clock past the others of its instant."""
    cdef Entry* entry = &events.entries[index]
    cdef Py_ssize_t child
    if entry.key == time and entry.rank == -INFINITY:
        (<Node*>entry.node).time = time
        for child in range(4 * index + 1, min(4 * index + 5, events.size)):
            hold_back_clock(events, child, time)


cdef inline void enter_instant(Engine* engine) noexcept nogil:
    """Go on to the instant of the next event, which the caller has made sure of."""
    cdef Entry* entries = engine.events.entries
    cdef double key = entries[0].key, reach = key + widest_slack_at(key)
    cdef Py_ssize_t child
    engine.instant = key
    if not unlikely(engine.events.shuffled):
        if engine.events.size > 1 and unlikely(entries[1].key <= reach):
            gather_instant(engine)
        return
    for child in range(1, min(5, engine.events.size)):
        if unlikely(entries[child].key <= reach):
            gather_instant(engine)
            return
