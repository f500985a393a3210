# Waiting for any or for all of several things.

from desim._engine.scheduling.engine cimport Engine, Kind, Node, hold, let_go
from desim._engine.scheduling.waits cimport (CLAIMED, FRESH, LOST, PENDING,
                                             WITHDRAWN, WON, Wait, conclude,
                                             describe_wait, set_deadline,
                                             withdraw)


cdef enum:
    DEEPEST_NESTING = 1000

cdef struct Condition:
    Wait wait
    Wait** parts  # borrowed: whoever made the condition keeps them
    Py_ssize_t size, missing
    Wait* winner
    bint needs_all

# A delay, as one part of a condition.
cdef struct Timer:
    Wait wait
    double delay


cdef inline void start_timer(Engine* engine, Node* node) noexcept nogil:
    set_deadline(engine, <Wait*>node, (<Timer*>node).delay)


cdef inline int end_timer(Engine* engine, Node* node) except -1 nogil:
    conclude(engine, <Wait*>node, WON)
    return 0


cdef inline void describe_timer(Kind* kind) noexcept nogil:
    describe_wait(kind)
    kind.arm, kind.fire = start_timer, end_timer


cdef inline void claim_parts(Condition* condition) noexcept nogil:
    """Nothing else may be waiting for them."""
    cdef Wait* part
    for part in condition.parts[:condition.size]:
        part.condition = &condition.wait.node
        hold(condition.wait.node.handle)
        if part.node.state == FRESH:
            part.node.state = CLAIMED


cdef inline void free_parts(Engine* engine, Condition* condition) noexcept nogil:
    cdef Wait* part
    for part in condition.parts[:condition.size]:
        if part.condition == &condition.wait.node:
            part.condition = NULL
            let_go(engine, condition.wait.node.handle)


cdef inline void arm_condition(Engine* engine, Node* node) noexcept nogil:
    cdef Condition* condition = <Condition*>node
    cdef Wait* part
    if condition.size == 0:
        conclude(engine, &condition.wait, WON)
        return
    engine.depth += 1
    # Those that ended before this have not been counted.
    condition.missing = condition.size
    for part in condition.parts[:condition.size]:
        if part.node.state >= WON:
            part_ended(engine, node, &part.node)
    for part in condition.parts[:condition.size]:
        if node.state == PENDING and part.node.state == CLAIMED:
            part.node.state = PENDING
            part.node.kind.arm(engine, &part.node)
    engine.depth -= 1


cdef inline void part_ended(Engine* engine, Node* node, Node* part) noexcept nogil:
    cdef Condition* condition = <Condition*>node
    cdef bint won = part.state == WON
    if node.state != PENDING:
        return
    condition.missing -= 1
    if won == condition.needs_all and condition.missing > 0:
        return
    engine.depth += 1
    if won and condition.needs_all:
        free_parts(engine, condition)
    else:
        condition.winner = <Wait*>part if won else NULL
        drop_parts(engine, condition, condition.winner)
    if won and condition.wait.condition == NULL:
        keep_parts(engine, node, is_retry(node))
    conclude(engine, &condition.wait, WON if won else LOST)
    engine.depth -= 1


cdef inline void drop_parts(Engine* engine, Condition* condition, Wait* winner) noexcept nogil:
    cdef Py_ssize_t i
    cdef Wait* part
    free_parts(engine, condition)
    engine.depth += 1
    # Those in line leave first, so that what the others give back does not go to them.
    for i in range(condition.size - 1, -1, -1):
        withdraw(engine, condition.parts[i])
    for i in range(condition.size - 1, -1, -1):
        part = condition.parts[i]
        if part.node.state == WON and part != winner:
            part.node.kind.undo(engine, &part.node)
    engine.depth -= 1


cdef inline void leave_condition(Engine* engine, Node* node, bint in_line) noexcept nogil:
    drop_parts(engine, <Condition*>node, NULL)


cdef inline void undo_condition(Engine* engine, Node* node) noexcept nogil:
    node.state = WITHDRAWN
    drop_parts(engine, <Condition*>node, NULL)


cdef inline void keep_parts(Engine* engine, Node* node, bint retried) noexcept nogil:
    cdef Condition* condition = <Condition*>node
    cdef Wait* part
    for part in condition.parts[:condition.size]:
        if part.node.state == WON:
            part.node.kind.keep(engine, &part.node, retried)


cdef inline bint is_retry(Node* node) noexcept nogil:
    cdef Condition* condition = <Condition*>node
    cdef Wait* part
    for part in condition.parts[:condition.size]:
        if part.node.state == WON and part.node.kind.is_retry(&part.node):
            return True
    return False


cdef inline bint includes(Wait* wait, Wait* wanted) noexcept nogil:
    """Whether the wait is the wanted one, or a condition with it among its parts."""
    cdef Condition* condition = <Condition*>wait
    cdef Wait* part
    if wait.node.kind.part_ended != NULL:
        for part in condition.parts[:condition.size]:
            if includes(part, wanted):
                return True
    return wait == wanted


cdef inline void describe_condition(Kind* kind) noexcept nogil:
    describe_wait(kind)
    kind.arm, kind.leave, kind.undo = arm_condition, leave_condition, undo_condition
    kind.keep, kind.is_retry, kind.part_ended = keep_parts, is_retry, part_ended
