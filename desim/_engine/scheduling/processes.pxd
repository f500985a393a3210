# A process is a node whose `fire` resumes it: a Python generator, or a compiled state machine.
#
# Its `fire` calls `may_resume`, runs until `sleep` or `wait_for` suspends it, and at its end calls
# `retire`. Wherever it goes on with `throwing` set, it must first `take_notice`.

from libc.stdint cimport int32_t, int64_t
from libc.stdlib cimport calloc, free

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport Heap
from desim._engine.basics.hints cimport Flag, rarely, unlikely
from desim._engine.scheduling.engine cimport (CREATED, ENDS, FAILS,
                                              INTERRUPTED, Engine, Node,
                                              append_node, had_memory, hold,
                                              let_go, log)
from desim._engine.scheduling.event_list cimport cancel, schedule, schedule_now
from desim._engine.scheduling.instants cimport time_left
from desim._engine.scheduling.waits cimport (FAILED, FINISHED, PENDING, READY,
                                             SLEEPING, UNSTARTED, WAITING, WON,
                                             Wait, conclude, settle, take_head,
                                             wake, withdraw)


# An interrupt.
cdef struct Notice:
    void* cause  # a handle: of the exception to raise, or of the request that was ejected
    Node* ejected  # borrowed
    double remaining

# What few processes need, so that the others are small.
cdef struct Extras:
    Fifo notices  # that it has yet to hear of
    Notice thrown  # that it will hear of when it resumes
    Fifo set_aside  # requests that were evicted while it waited for something else
    Heap joiners

cdef struct Process:
    Node node
    Wait* wait  # from yielding it until resuming
    Extras* extras
    double delay, remaining
    int64_t serial
    int32_t index  # in engine.processes
    int32_t evictions  # of its requests that wait to get their units back
    Flag parked  # off the event list until they have
    Flag grant_lost  # it was evicted before it had heard of the grant
    Flag throwing
    Flag begun
    Flag daemon  # it may be left waiting when the events run out


cdef inline bint is_alive(const Process* process) noexcept nogil:
    return process != NULL and UNSTARTED < process.node.state < FINISHED


cdef inline Extras* extras_of(Engine* engine, Process* process) noexcept nogil:
    """NULL if memory has run out."""
    if process.extras == NULL:
        process.extras = <Extras*>calloc(1, sizeof(Extras))
        had_memory(engine, process.extras != NULL)
    return process.extras


cdef inline void close_process(Process* process) noexcept nogil:
    if unlikely(process.extras != NULL):
        fifo.close(&process.extras.notices)
        fifo.close(&process.extras.set_aside)
        heap.close(&process.extras.joiners)
        free(process.extras)
        process.extras = NULL


cdef inline bint bring_to_life(Engine* engine, Process* process) noexcept nogil:
    """It is not scheduled yet. Tell whether there was the memory."""
    process.node.state = READY
    engine.started += 1
    process.serial = engine.started
    # The engine holds every live process, so no generator is closed while results can be read.
    process.index = <int32_t>fifo.count(&engine.processes)
    return append_node(engine, &engine.processes, &process.node)


cdef inline void launch(Engine* engine, Process* process, double delay) noexcept nogil:
    if not bring_to_life(engine, process):
        return
    if delay == 0:
        schedule_now(engine, &process.node)
    else:
        schedule(engine, &process.node, engine.now + delay, 0)
    log(engine, &process.node, CREATED)


cdef inline bint may_resume(Process* process) noexcept nogil:
    """One whose units were taken before it heard of them hears when it has them back."""
    if unlikely(process.grant_lost):
        if process.evictions > 0 and not process.throwing and not has_notices(process):
            process.parked, process.remaining = True, 0
            return False
        process.grant_lost = False
    return True


cdef inline void forget_wait(Engine* engine, Process* process) noexcept nogil:
    cdef Wait* wait = process.wait
    if wait != NULL:
        process.wait = NULL
        let_go(engine, wait.node.handle)


cdef inline bint sleep(Engine* engine, Process* process, double delay) noexcept nogil:
    """Tell whether it is now suspended. If not, it has been interrupted."""
    settle(engine)
    if unlikely(process.extras != NULL):
        if delay > 0 and not has_notices(process):
            reclaim_units(engine, &process.extras.set_aside)
        if has_notices(process):
            throw_next(process, delay)
            return False
    process.node.state, process.delay = SLEEPING, delay
    if unlikely(process.evictions > 0):
        process.parked, process.remaining = True, delay
    else:
        schedule(engine, &process.node, engine.now + delay, 0)
    return True


cdef inline rarely reclaim_units(Engine* engine, Fifo* set_aside) noexcept nogil:
    cdef Node* request
    while fifo.count(set_aside) > 0:
        request = <Node*>fifo.pop_pointer(set_aside)
        request.kind.reclaim(engine, request)
        let_go(engine, request.handle)


cdef inline bint wait_for(Engine* engine, Process* process, Wait* wait) noexcept nogil:
    """Tell whether it is now suspended. If not, the wait is over or it has been interrupted."""
    if not has_notices(process):
        settle(engine)
    if wait.node.state >= WON:
        return False
    if has_notices(process):
        # In this order, since giving back an ejected request recalls its notice.
        throw_next(process, 0)
        withdraw(engine, wait)
        return False
    suspend(process, wait)
    return True


cdef inline void suspend(Process* process, Wait* wait) noexcept nogil:
    hold(wait.node.handle)
    wait.process, process.wait, process.node.state = &process.node, wait, WAITING


cdef inline void retire(Engine* engine, Process* process, int state) noexcept nogil:
    """The state is FINISHED or FAILED."""
    process.node.state = state
    log(engine, &process.node, ENDS if state == FINISHED else FAILS)
    if strike_off(engine, process):
        let_go(engine, process.node.handle)
    if unlikely(process.extras != NULL):
        wind_up(engine, process)


cdef inline bint strike_off(Engine* engine, Process* process) noexcept nogil:
    """Tell whether it was among the living. If so, the caller gets their reference."""
    cdef Process** alive = <Process**>engine.processes.items
    cdef Py_ssize_t index = process.index, last = engine.processes.tail - 1
    if unlikely(index > last) or unlikely(alive[index] != process):
        return False
    cdef Process* moved = alive[last]
    alive[index], moved.index, engine.processes.tail = moved, <int32_t>index, last
    return True


cdef inline rarely wind_up(Engine* engine, Process* process) noexcept nogil:
    while has_notices(process):
        let_go(engine, (<Notice*>fifo.pop(&process.extras.notices, sizeof(Notice))).cause)
    if process.node.state == FINISHED and process.extras.joiners.size > 0:
        settle(engine)
        notify(engine, &process.extras.joiners)


cdef inline Py_ssize_t notify(Engine* engine, Heap* subscribers) noexcept nogil:
    """Let all who are in this line win, and tell how many they were."""
    cdef Py_ssize_t count = 0
    cdef Wait* wait
    while subscribers.size > 0:
        wait = take_head(engine, subscribers)
        if wait.node.state == PENDING:
            conclude(engine, wait, WON)
            count += 1
    return count


cdef inline bint has_notices(const Process* process) noexcept nogil:
    return process.extras != NULL and fifo.count(&process.extras.notices) > 0


cdef inline Notice* notice_at(Process* process, Py_ssize_t index) noexcept nogil:
    return <Notice*>fifo.at(&process.extras.notices, index, sizeof(Notice))


cdef inline void throw_next(Process* process, double remaining) noexcept nogil:
    process.extras.thrown = (<Notice*>fifo.pop(&process.extras.notices, sizeof(Notice)))[0]
    process.extras.thrown.remaining, process.throwing = remaining, True


cdef inline Notice take_notice(Process* process) noexcept nogil:
    """The caller gets the reference to its cause."""
    cdef Notice notice = process.extras.thrown
    process.extras.thrown.cause, process.throwing = NULL, False
    return notice


cdef inline void interrupt(
    Engine* engine, Process* process, void* cause, Node* ejected
) noexcept nogil:
    """For a live process. One whose wait is over gets its result first."""
    cdef Extras* extras = extras_of(engine, process)
    cdef Wait* wait = process.wait
    cdef int state = process.node.state
    cdef Notice* notice = NULL
    log(engine, &process.node, INTERRUPTED)
    if extras != NULL and state in (SLEEPING, WAITING):
        notice, process.throwing = &extras.thrown, True
    elif extras != NULL:
        notice = <Notice*>fifo.append(&extras.notices, sizeof(Notice))
    if not had_memory(engine, notice != NULL):
        return
    hold(cause)
    notice.cause, notice.ejected, notice.remaining = cause, ejected, 0
    if state == SLEEPING:
        notice.remaining = process.remaining if process.parked else time_left(engine, &process.node)
        cancel(engine, &process.node)
    if state in (SLEEPING, WAITING) or process.parked:
        process.parked = False
        wake(engine, &process.node)
    if state == WAITING and wait != NULL:
        wait.process = NULL
        forget_wait(engine, process)
        withdraw(engine, wait)


cdef inline void recall_notices(Engine* engine, Process* process, Node* ejected) noexcept nogil:
    """A holder that lets go before it has heard of its ejection need not hear of it."""
    cdef Py_ssize_t i
    cdef Notice* notice
    if process != NULL and process.extras != NULL:
        for i in range(fifo.count(&process.extras.notices) - 1, -1, -1):
            notice = notice_at(process, i)
            if notice.ejected == ejected:
                let_go(engine, notice.cause)
                fifo.remove(&process.extras.notices, i, sizeof(Notice))
