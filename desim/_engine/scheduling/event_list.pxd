# Entering and leaving the event list. Events run by time, then priority, then scheduling.

from libc.math cimport INFINITY

from desim._engine.basics cimport heap
from desim._engine.basics.heap cimport EVENT_LANE, Places
from desim._engine.basics.hints cimport unlikely
from desim._engine.scheduling.engine cimport (Engine, Node, had_memory, hold,
                                              let_go)
from desim._engine.scheduling.instants cimport enter_instant


cdef enum:
    # The place of a node scheduled at infinity: pending, but in no heap, since it never happens.
    NEVER = -1


cdef inline bint is_pending(const Node* node) noexcept nogil:
    return node.place[<int>EVENT_LANE] != 0


cdef inline void push(Engine* engine, Node* node, double key, double priority) noexcept nogil:
    engine.scheduled += 1
    if heap.push(&engine.events, <Places*>node, key, priority, engine.scheduled, EVENT_LANE):
        hold(node.handle)
    else:
        had_memory(engine, False)


cdef inline void schedule(Engine* engine, Node* node, double time, double priority) noexcept nogil:
    """For a time that is not before the clock. A node that is pending moves."""
    if unlikely(is_pending(node)):
        cancel(engine, node)
    node.time, node.delay_taken = time, <float>(time - engine.now)
    if unlikely(time == INFINITY):
        node.place[<int>EVENT_LANE] = NEVER
    else:
        push(engine, node, time if time > engine.now else engine.instant, priority)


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
    if heap.discard(&engine.events, <Places*>node, EVENT_LANE):
        let_go(engine, node.handle)
    node.place[<int>EVENT_LANE] = 0
    return True


cdef inline void set_clock(Engine* engine, double time) noexcept nogil:
    engine.now = engine.instant = time


cdef inline Node* take_next(Engine* engine, double horizon) noexcept nogil:
    """Move the clock to the next event, which the caller has made sure of, and give it.

    The caller gets the list's reference.
    """
    if engine.events.entries[0].key != engine.instant:
        enter_instant(engine)
    cdef Node* node = <Node*>heap.take(&engine.events, 0, EVENT_LANE)
    engine.now = max(engine.now, min(node.time, horizon))
    engine.fired += 1
    return node
