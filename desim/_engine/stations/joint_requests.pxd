# Asking several resources at once: a condition whose parts are one request for each.
#
# A request for all of them takes nothing until every part can have its units. Its parts wait
# beside the queues. They pass nobody who is ahead of them, but others may pass them, or units
# would stand reserved and two such requests could deadlock.

from libc.math cimport INFINITY
from libc.string cimport memset

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport Entry
from desim._engine.basics.hints cimport rarely
from desim._engine.scheduling.conditions cimport (Condition, arm_condition,
                                                  describe_condition)
from desim._engine.scheduling.engine cimport Engine, Kind, Node
from desim._engine.scheduling.event_list cimport cancel, schedule
from desim._engine.scheduling.waits cimport (PENDING, is_in_line, join_line,
                                             leave_line, serve_later,
                                             set_deadline)
from desim._engine.stations.evictions cimport (displace, find_victims_of,
                                               postponed)
from desim._engine.stations.resources cimport (KEEP, Request, Resource,
                                               count_arrival, fits, goes_first,
                                               record_levels, refuse, turn_of,
                                               units_ending, waiting)


cdef inline Request** parts_of(const Condition* joint) noexcept nogil:
    return <Request**>joint.parts


cdef inline void arm_first_free(Engine* engine, Node* node) noexcept nogil:
    """A request for any of them asks first where it need neither wait nor pre-empt."""
    cdef Request** parts = parts_of(<Condition*>node)
    cdef Py_ssize_t i
    for i in range((<Condition*>node).size):
        if goes_first(parts[i]) and fits(parts[i]):
            parts[0], parts[i] = parts[i], parts[0]
            break
    arm_condition(engine, node)


cdef inline void describe_first_free(Kind* kind) noexcept nogil:
    describe_condition(kind)
    kind.arm = arm_first_free


cdef inline void join_jointly(Engine* engine, Request* part) noexcept nogil:
    join_line(engine, &part.resource.joint, &part.wait, part.priority, 0, turn_of(part))


cdef inline rarely admit_jointly(Engine* engine, Request* part) noexcept nogil:
    """The last part to be armed decides for all."""
    cdef Condition* joint = <Condition*>part.wait.condition
    count_arrival(engine, part)
    join_jointly(engine, part)
    set_deadline(engine, &part.wait, part.patience)
    if joint == NULL or part != parts_of(joint)[joint.size - 1] or try_jointly(engine, joint, True):
        return
    if over_full(joint) != NULL and is_any_unit_ending(engine, joint):
        part.at_door = True
        schedule(engine, &part.wait.node, engine.now, INFINITY)
    else:
        refuse_if_over_full(engine, joint)
    for part in parts_of(joint)[:joint.size]:
        record_levels(engine, part.resource)


cdef inline void decide_at_door(Engine* engine, Request* part) noexcept nogil:
    part.at_door = False
    set_deadline(engine, &part.wait, part.patience)
    if part.wait.condition != NULL:
        refuse_if_over_full(engine, <Condition*>part.wait.condition)


cdef inline Request* over_full(Condition* joint) noexcept nogil:
    cdef Request* part
    for part in parts_of(joint)[:joint.size]:
        if waiting(part.resource) > part.resource.room:
            return part
    return NULL


cdef inline bint is_any_unit_ending(Engine* engine, Condition* joint) noexcept nogil:
    cdef Request* part
    for part in parts_of(joint)[:joint.size]:
        if units_ending(engine, part.resource) > 0:
            return True
    return False


cdef inline void refuse_if_over_full(Engine* engine, Condition* joint) noexcept nogil:
    cdef Request* part = over_full(joint)
    if part != NULL:
        leave_line(engine, &part.resource.joint, &part.wait)
        refuse(engine, part)
        serve_later(engine, &part.resource.late)


cdef inline void give_up_jointly(Request* part) noexcept nogil:
    """When one part times out, all count as timed out."""
    cdef Condition* joint = <Condition*>part.wait.condition
    if joint != NULL:
        for part in parts_of(joint)[:joint.size]:
            part.gave_up = True


cdef inline bint is_ahead_of_the_queue(const Request* part) noexcept nogil:
    if part.resource.queue.size == 0:
        return True
    cdef const Request* head = <Request*>part.resource.queue.entries[0].node
    if part.priority != head.priority:
        return part.priority < head.priority
    return turn_of(part) < turn_of(head)


cdef inline bint try_jointly(Engine* engine, Condition* joint, bint in_earnest) noexcept nogil:
    """Tell whether all the parts can have their units now and, `in_earnest`, grant them."""
    cdef bint can = joint != NULL and joint.wait.node.state == PENDING
    cdef Request* part
    cdef Fifo victims
    if not can:
        return False
    memset(&victims, 0, sizeof(Fifo))
    for part in parts_of(joint)[:joint.size]:
        can = can and is_in_line(&part.wait) and is_ahead_of_the_queue(part) and (
            fits(part) or (
                find_victims_of(engine, part, &victims)
                and not postponed(engine, part.resource, NULL)
            )
        )
    if can and in_earnest:
        for part in parts_of(joint)[:joint.size]:
            leave_line(engine, &part.resource.joint, &part.wait)
            cancel(engine, &part.wait.node)
            part.at_door = False
        displace(engine, &victims, False, parts_of(joint), joint.size)
        for part in parts_of(joint)[:joint.size]:
            serve_later(engine, &part.resource.late)
    fifo.close(&victims)
    return can


cdef inline bint serve_jointly(Engine* engine, Resource* resource) noexcept nogil:
    """Grant the first joint request that can go, and tell whether there was one."""
    cdef Entry* best = NULL
    cdef Entry* entry
    cdef Py_ssize_t i
    if resource.in_use >= resource.capacity and resource.preempt == KEEP:
        return False
    for i in range(resource.joint.size):
        entry = &resource.joint.entries[i]
        if best == NULL or heap.precedes(entry, best):
            if try_jointly(engine, <Condition*>(<Request*>entry.node).wait.condition, False):
                best = entry
    if best == NULL:
        return False
    return try_jointly(engine, <Condition*>(<Request*>best.node).wait.condition, True)
