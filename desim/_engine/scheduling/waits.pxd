# What a process can wait for, other than time.
#
# A wait does nothing when it is submitted. It is armed when its process next yields, when the
# current event ends, or as soon as anything reads or changes the state it could affect. The model
# cannot tell, except that any_of can claim a wait first, so that a loser never takes anything.
#
# The Kind of a wait says how to
#   fire: act on its deadline;
#   arm: succeed or fail at once, or get in line;
#   leave: clear up after it is withdrawn;
#   undo: give back what it won, for a condition that failed;
#   keep: make that final, for a condition that won;
#   is_retry: tell whether a failed condition once gave back what it won.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t
from libc.string cimport memset

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.heap cimport STATION_LANE, Heap, Places
from desim._engine.basics.hints cimport apart, often, unlikely
from desim._engine.scheduling.engine cimport (Engine, Kind, Node, append_node,
                                              had_memory, hold, let_go)
from desim._engine.scheduling.event_list cimport cancel, schedule, schedule_now


cdef enum:
    FRESH  # not armed yet
    CLAIMED  # not armed yet, and a condition will decide whether to
    PENDING
    WON
    LOST  # timed out, or found no room
    WITHDRAWN

# The states of a process.
cdef enum:
    UNSTARTED
    READY  # on the event list, to begin or to go on after a wait
    RUNNING
    YIELDING  # the engine is acting on what it has yielded
    SLEEPING
    WAITING
    FINISHED
    FAILED

cdef enum:
    DEEPEST_CASCADE = 200

cdef struct Wait:
    Node node
    Node* process  # that waits for it; borrowed, since the engine holds every live process
    Node* condition  # that it is part of


cdef inline void do_nothing(Engine* engine, Node* node) noexcept nogil:
    pass


cdef inline void change_nothing(Engine* engine, Node* node, bint flag) noexcept nogil:
    pass


cdef inline bint never(Node* node) noexcept nogil:
    return False


cdef inline void describe_wait(Kind* kind) noexcept nogil:
    """Fill in a kind that does nothing, for the caller to add to."""
    memset(kind, 0, sizeof(Kind))
    kind.arm = kind.undo = do_nothing
    kind.leave = kind.keep = change_nothing
    kind.is_retry = never


cdef inline void submit(Engine* engine, Wait* wait) noexcept nogil:
    append_node(engine, &engine.fresh, &wait.node)


cdef inline bint is_only_fresh(const Engine* engine, const Wait* wait) noexcept nogil:
    return (
        engine.fresh.tail == 1 and (<Wait**>engine.fresh.items)[0] == wait
        and wait.node.state == FRESH
    )


cdef inline often settle(Engine* engine) noexcept nogil:
    """Arm the fresh waits, in the order of their submission."""
    if unlikely(engine.fresh.tail > 0) and not engine.settling:
        arm_fresh(engine)


cdef inline apart arm_fresh(Engine* engine) noexcept nogil:
    cdef Node* node
    engine.settling = True
    while fifo.count(&engine.fresh) > 0:
        node = <Node*>fifo.pop_pointer(&engine.fresh)
        if node.state == FRESH:
            node.state = PENDING
            node.kind.arm(engine, node)
        let_go(engine, node.handle)
    fifo.empty(&engine.fresh)
    engine.settling = False


cdef inline void wake(Engine* engine, Node* process) noexcept nogil:
    process.state = READY
    schedule_now(engine, process)


cdef inline often conclude(Engine* engine, Wait* wait, int state) noexcept nogil:
    """Settle the outcome, and tell whoever is waiting for it."""
    cdef Node* waiter
    wait.node.state = state
    cancel(engine, &wait.node)
    if wait.process != NULL:
        waiter, wait.process = wait.process, NULL
        wake(engine, waiter)
    elif wait.condition != NULL:
        waiter, wait.condition = wait.condition, NULL
        waiter.kind.part_ended(engine, waiter, &wait.node)
        let_go(engine, waiter.handle)


cdef inline Node* process_behind(const Wait* wait) noexcept nogil:
    """The process that waits for it or for a condition that it is part of, or NULL."""
    while wait.condition != NULL:
        wait = <Wait*>wait.condition
    return wait.process


cdef inline void withdraw(Engine* engine, Wait* wait) noexcept nogil:
    cdef int state = wait.node.state
    if state < WON:
        conclude(engine, wait, WITHDRAWN)
        wait.node.kind.leave(engine, &wait.node, state == PENDING)


cdef inline void set_deadline(Engine* engine, Wait* wait, double patience) noexcept nogil:
    """Deadlines come last in their instant, so whatever comes free at that very time is taken."""
    if unlikely(patience < INFINITY):
        schedule(engine, &wait.node, engine.now + patience, INFINITY)


# A wait stands in one line at most: the queue of a station, say, or those who wait for a signal.

cdef inline bint is_in_line(const Wait* wait) noexcept nogil:
    return wait.node.places.place[<int>STATION_LANE] != 0


cdef inline often join_line(
    Engine* engine, Heap* line, Wait* wait, double key, double rank, int64_t order
) noexcept nogil:
    if not is_in_line(wait):
        if had_memory(engine, heap.push(line, <Places*>wait, key, rank, order, STATION_LANE)):
            hold(wait.node.handle)


cdef inline bint leave_line(Engine* engine, Heap* line, Wait* wait) noexcept nogil:
    """Tell whether it was there."""
    if not heap.discard(line, <Places*>wait, STATION_LANE):
        return False
    let_go(engine, wait.node.handle)
    return True


cdef inline Wait* head_of(const Heap* line) noexcept nogil:
    return <Wait*>line.entries[0].node if line.size > 0 else NULL


cdef inline Wait* take_head(Engine* engine, Heap* line) noexcept nogil:
    """The caller makes sure that somebody is in line."""
    cdef Wait* wait = <Wait*>heap.take(line, 0, STATION_LANE)
    let_go(engine, wait.node.handle)
    return wait


# Each race that ends can decide another, at the next station, and so on without end. Past a
# certain depth a station is served by a wait of its own, once the cascade has unwound.

cdef struct LateService:
    Wait wait
    Kind kind  # whose `arm` serves the station
    void* station  # that it is part of


cdef inline void open_late_service(
    LateService* late, void* station, void* handle, void (*serve)(Engine*, Node*) noexcept nogil
) noexcept nogil:
    describe_wait(&late.kind)
    late.kind.arm, late.station = serve, station
    late.wait.node.kind, late.wait.node.handle, late.wait.node.state = &late.kind, handle, WON


cdef inline void serve_later(Engine* engine, LateService* late) noexcept nogil:
    if late.wait.node.state != FRESH:
        late.wait.node.state = FRESH
        submit(engine, &late.wait)
