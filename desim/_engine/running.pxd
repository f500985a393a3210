# The warm-up, and the loop. Simulation.run is the same loop with the errands of Python added.

from libc.math cimport INFINITY

from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.hints cimport unlikely
from desim._engine.scheduling.engine cimport Engine, Member, Node
from desim._engine.scheduling.event_list cimport (clear_deck, schedule,
                                                  set_clock, take_from_deck,
                                                  take_next)
from desim._engine.scheduling.instants cimport next_is_beyond
from desim._engine.scheduling.waits cimport settle
from desim._engine.stations.shifts cimport may_a_shift_help


cdef inline void plan_warmup(Engine* engine, double time) noexcept nogil:
    """At this time, before any other event, every statistic restarts."""
    engine.warmup_kind.fire, engine.warmup_end.kind = end_warmup, &engine.warmup_kind
    schedule(engine, &engine.warmup_end, time, -INFINITY)


cdef inline int end_warmup(Engine* engine, Node* node) except -1 nogil:
    engine.since, engine.marks = engine.now, 0
    engine.restarts += 1
    restart_all(engine, &engine.collectors)
    restart_all(engine, &engine.stations)
    return 0


cdef inline void restart_all(Engine* engine, Fifo* members) noexcept nogil:
    cdef Member* member
    cdef Py_ssize_t i
    for i in range(fifo.count(members)):
        member = <Member*>fifo.pointer_at(members, i)
        member.restart(engine, member)


cdef inline bint has_run_dry(const Engine* engine, double horizon) noexcept nogil:
    return unlikely(engine.events.size <= engine.background) and (
        engine.events.size == 0 or (horizon == INFINITY and not may_a_shift_help(engine))
    )


cdef inline bint goes_on(const Engine* engine, double horizon) noexcept nogil:
    return not (engine.stopping or has_run_dry(engine, horizon) or next_is_beyond(engine, horizon))


cdef inline Node* next_event(Engine* engine, double horizon) noexcept nogil:
    """The event to fire, with a reference to its handle, or NULL if the run is over."""
    cdef Node* node = take_from_deck(engine)
    if node == NULL:
        if not goes_on(engine, horizon):
            return NULL
        node = take_next(engine, horizon)
    engine.deck_is_open = True
    return node


cdef inline void reach(Engine* engine, double horizon) noexcept nogil:
    if engine.now < horizon < INFINITY and not engine.stopping:
        set_clock(engine, horizon)


cdef inline int run(Engine* engine, double horizon) except -1 nogil:
    """For a simulation that has no handles, and so no errands but to report on memory."""
    cdef Node* node
    engine.stopping = False
    settle(engine)
    while not engine.out_of_memory:
        node = next_event(engine, horizon)
        if node == NULL:
            break
        node.kind.fire(engine, node)
        settle(engine)
    clear_deck(engine)
    if engine.out_of_memory:
        raise MemoryError("the simulation has run out of memory")
    reach(engine, horizon)
    return 0
