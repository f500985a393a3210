# Waiting for a signal to fire, for a process to end, or for a predicate to hold.

from desim._engine.basics.heap cimport Heap
from desim._engine.scheduling.engine cimport Engine, Kind, Node
from desim._engine.scheduling.processes cimport Process, extras_of
from desim._engine.scheduling.waits cimport (FINISHED, WON, Wait, conclude,
                                             describe_wait, join_line,
                                             leave_line)


# Both are borrowed from its source.
cdef struct Subscription:
    Wait wait
    Heap* line
    Process* process  # whose end it waits for, or NULL


cdef inline void subscribe(Engine* engine, Node* node) noexcept nogil:
    cdef Subscription* subscription = <Subscription*>node
    if subscription.process != NULL:
        if subscription.process.node.state == FINISHED:
            conclude(engine, &subscription.wait, WON)
            return
        if extras_of(engine, subscription.process) == NULL:
            return
        subscription.line = &subscription.process.extras.joiners
    engine.subscribed += 1
    join_line(engine, subscription.line, &subscription.wait, 0, 0, engine.subscribed)


cdef inline void unsubscribe(Engine* engine, Node* node, bint in_line) noexcept nogil:
    if (<Subscription*>node).line != NULL:
        leave_line(engine, (<Subscription*>node).line, <Wait*>node)


cdef inline void describe_subscription(Kind* kind) noexcept nogil:
    describe_wait(kind)
    kind.arm, kind.leave = subscribe, unsubscribe
