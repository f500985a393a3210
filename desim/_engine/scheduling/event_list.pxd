# Entering and leaving the event list. Events run by time, then priority, then scheduling.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from desim._engine.basics cimport heap
from desim._engine.basics.heap cimport EVENT_LANE, Places
from desim._engine.basics.hints cimport (apart, differ, likely, often,
                                         often_int, unlikely)
from desim._engine.scheduling.engine cimport (Engine, Node, had_memory, hold,
                                              let_go)
from desim._engine.scheduling.instants cimport anything_is_due, enter_instant


cdef enum:
    # The place of a node scheduled at infinity: pending, but in no heap, since it never happens.
    NEVER = -1
    ON_DECK = -2


cdef inline bint is_pending(const Node* node) noexcept nogil:
    return node.places.place[<int>EVENT_LANE] != 0


cdef inline often_int enter(Engine* engine, Node* node, double key, double rank) noexcept nogil:
    """Tell whether there was the memory. If so, the list must be given a reference."""
    engine.scheduled += 1
    return had_memory(
        engine, heap.push(&engine.events, <Places*>node, key, rank, engine.scheduled, EVENT_LANE)
    )


cdef inline often_int enter_later(
    Engine* engine, Node* node, double time, double priority
) noexcept nogil:
    """The same for a finite time that is after the clock."""
    node.time, node.delay_taken = time, <float>(time - engine.now)
    return enter(engine, node, time, priority)


cdef inline often push(Engine* engine, Node* node, double key, double priority) noexcept nogil:
    if enter(engine, node, key, priority):
        hold(node.handle)


cdef inline void schedule(Engine* engine, Node* node, double time, double priority) noexcept nogil:
    """For a time that is not before the clock. A node that is pending moves."""
    if unlikely(is_pending(node)):
        remove(engine, node)
    if unlikely(not engine.now < time) or unlikely(not time < INFINITY):
        schedule_now_or_never(engine, node, time, priority)
    elif enter_later(engine, node, time, priority):
        hold(node.handle)


cdef inline apart schedule_now_or_never(
    Engine* engine, Node* node, double time, double priority
) noexcept nogil:
    node.time, node.delay_taken = time, <float>(time - engine.now)
    if time == INFINITY:
        node.places.place[<int>EVENT_LANE] = NEVER
    else:
        push(engine, node, engine.instant, priority)


cdef inline void schedule_now(Engine* engine, Node* node) noexcept nogil:
    """The same for a process that is to go on at once. The engine holds it already."""
    if unlikely(not engine.deck_is_open) or unlikely(is_pending(node)):
        schedule(engine, node, engine.now, 0)
    else:
        put_on_deck(engine, node)


cdef inline void put_on_deck(Engine* engine, Node* node) noexcept nogil:
    engine.scheduled += 1
    engine.on_deck, engine.deck_order, engine.deck_is_open = node, engine.scheduled, False
    node.places.place[<int>EVENT_LANE] = ON_DECK


cdef inline void clear_deck(Engine* engine) noexcept nogil:
    """Close the place, and put whoever is there where `schedule` would have."""
    cdef Node* node = engine.on_deck
    cdef int64_t scheduled = engine.scheduled
    engine.on_deck, engine.deck_is_open = NULL, False
    if node != NULL:
        node.places.place[<int>EVENT_LANE], engine.scheduled = 0, engine.deck_order - 1
        schedule(engine, node, engine.now, 0)
        engine.scheduled = scheduled


cdef inline bint is_late(const Engine* engine) noexcept nogil:
    """Whether the clock has gone past the key of its instant."""
    return differ(engine.instant, engine.now)


cdef inline Node* take_from_deck(Engine* engine) noexcept nogil:
    """The process on deck if it is the next event, as from `take_next`; or NULL."""
    cdef Node* node = engine.on_deck
    if node == NULL:
        engine.deck_is_open = False
        return NULL
    if unlikely(engine.stopping) or unlikely(anything_is_due(engine)) or unlikely(is_late(engine)):
        clear_deck(engine)
        return NULL
    engine.on_deck, node.places.place[<int>EVENT_LANE] = NULL, 0
    engine.fired += 1
    hold(node.handle)
    return node


cdef inline void schedule_exactly(
    Engine* engine, Node* node, double time, double priority
) noexcept nogil:
    """For a node that is not pending. It ties with no other time, and happens even at infinity."""
    node.time, node.delay_taken = time, -1
    push(engine, node, time, priority)


cdef inline bint cancel(Engine* engine, Node* node) noexcept nogil:
    """Take the node off the event list, and tell whether it was on it."""
    if not is_pending(node):
        return False
    remove(engine, node)
    return True


cdef inline void remove(Engine* engine, Node* node) noexcept nogil:
    if heap.discard(&engine.events, <Places*>node, EVENT_LANE):
        let_go(engine, node.handle)
    elif node == engine.on_deck:
        engine.on_deck = NULL
    node.places.place[<int>EVENT_LANE] = 0


cdef inline void set_clock(Engine* engine, double time) noexcept nogil:
    engine.now = engine.instant = time


cdef inline Node* take_next(Engine* engine, double horizon) noexcept nogil:
    """Move the clock to the next event, which the caller has made sure of, and give it.

    The caller gets the list's reference.
    """
    if likely(differ(engine.events.entries[0].key, engine.instant)):
        enter_instant(engine)
    cdef Node* node = <Node*>heap.take(&engine.events, 0, EVENT_LANE)
    engine.now = max(engine.now, min(node.time, horizon))
    engine.fired += 1
    return node
