# Taking units from their holders, for a more urgent request or at the end of a shift.
#
# If any holder's delay ends at this very instant, the decision waits until that holder has had its
# turn, so that work which is already complete is never restarted or lost.
#
# A holder's own work is a plain delay. One that is evicted while it waits for anything else has
# its request set aside, in no queue, until a later delay needs the units again.

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t
from libc.string cimport memset

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport Entry, Heap
from desim._engine.basics.hints cimport rarely
from desim._engine.scheduling.conditions cimport includes
from desim._engine.scheduling.engine cimport (IS_EJECTED, IS_PREEMPTED, Engine,
                                              Node, append_node, had_memory,
                                              new_struct)
from desim._engine.scheduling.event_list cimport cancel, schedule
from desim._engine.scheduling.instants cimport time_left
from desim._engine.scheduling.processes cimport (Process, extras_of, interrupt,
                                                 is_alive)
from desim._engine.scheduling.waits cimport (READY, SLEEPING, WAITING, WON,
                                             leave_line, take_head)
from desim._engine.stations.resources cimport (EJECT, KEEP, RESTART, Policy,
                                               Request, Resource, add_holder,
                                               announce, enqueue, note, occupy,
                                               record_stay, refuse, reinstate,
                                               units_ending, vacate, waiting)


# Serves a resource again at the end of the instant. Its handle is the request's or the resource's.
cdef struct Recheck:
    Node node
    Resource* resource
    Request* let_in  # put in the queue without a look at the room, in the hope of a unit


cdef inline bint postponed(Engine* engine, Resource* resource, Request* let_in) noexcept nogil:
    if units_ending(engine, resource) == 0:
        return False
    cdef Recheck* recheck = <Recheck*>new_struct(engine, sizeof(Recheck))
    if recheck != NULL:
        recheck.resource, recheck.let_in = resource, let_in
        recheck.node.kind = &resource.recheck_kind
        recheck.node.handle = resource.member.handle if let_in == NULL else let_in.wait.node.handle
        schedule(engine, &recheck.node, engine.now, INFINITY)
    return True


cdef inline bint find_victims(
    Engine* engine, Resource* resource, int64_t shortfall, double above, Fifo* victims
) noexcept nogil:
    """Add holders with a priority above `above` that free `shortfall` units, none needlessly.

    Tell whether there were enough. If not it adds none or, where `above` is NaN, all it can.
    """
    cdef Heap* holders = &resource.holders
    cdef Request* request
    cdef Py_ssize_t i
    cdef Fifo candidates
    memset(&candidates, 0, sizeof(Fifo))
    while shortfall > 0 and holders.size > 0:
        request = <Request*>holders.entries[0].node
        if request.never_evicted or request.priority <= above:
            break
        if not had_memory(engine, fifo.append_pointer(&candidates, request)):
            break
        take_head(engine, holders)
        shortfall -= request.units
    cdef bint enough = shortfall <= 0
    for i in range(fifo.count(&candidates) - 1, -1, -1):
        request = <Request*>fifo.pointer_at(&candidates, i)
        add_holder(engine, request)
        if request.units <= -shortfall:
            shortfall += request.units
        elif enough or above != above:
            had_memory(engine, fifo.append_pointer(victims, request))
    fifo.close(&candidates)
    return enough


cdef inline bint find_victims_of(Engine* engine, Request* request, Fifo* victims) noexcept nogil:
    """For a request that does not fit."""
    cdef Resource* resource = request.resource
    cdef int64_t shortfall = resource.in_use + request.units - resource.capacity
    return (
        resource.preempt != KEEP and not request.never_preempts
        and find_victims(engine, resource, shortfall, request.priority, victims)
    )


cdef inline rarely shed(Engine* engine, Resource* resource) noexcept nogil:
    """Evict the work over a capacity that has dropped."""
    cdef Fifo victims
    if not postponed(engine, resource, NULL):
        memset(&victims, 0, sizeof(Fifo))
        find_victims(engine, resource, resource.in_use - resource.capacity, NAN, &victims)
        displace(engine, &victims, True, NULL, 0)
        fifo.close(&victims)


cdef inline void displace(
    Engine* engine, Fifo* victims, bint by_shift, Request** successors, Py_ssize_t count
) noexcept nogil:
    """All units change hands before anyone is told, since telling may lead back here."""
    cdef Request** evicted = <Request**>victims.items
    cdef Py_ssize_t i, size = victims.tail
    for i in range(size):
        evict(engine, evicted[i], policy_for(engine, evicted[i], by_shift))
    for i in range(count):
        occupy(engine, successors[i])
    for i in range(size):
        note(engine, evicted[i], IS_EJECTED if evicted[i].ejected else IS_PREEMPTED)
    for i in range(count):
        announce(engine, successors[i])
    for i in range(size):
        tell_if_ejected(engine, evicted[i])
    for i in range(size):
        if evicted[i].evicted and evicted[i].resource.pushes_out:
            enforce_room(engine, evicted[i])


cdef inline Policy policy_for(Engine* engine, Request* request, bint by_shift) noexcept nogil:
    cdef Resource* resource = request.resource
    if resource.policy_for != NULL:
        return resource.policy_for(engine, request, by_shift)
    return resource.shift_end if by_shift else resource.preempt


cdef inline void evict(Engine* engine, Request* request, Policy policy) noexcept nogil:
    cdef Resource* resource = request.resource
    vacate(engine, request)
    resource.counts.preempted += 1
    if policy != EJECT and waits_for_another(request):
        if extras_of(engine, request.owner) != NULL:
            request.set_aside = True
            append_node(engine, &request.owner.extras.set_aside, &request.wait.node)
    elif policy == EJECT or (waiting(resource) >= resource.room and worse_than(request) == NULL):
        eject(engine, request)
    else:
        suspend_holder(engine, request, policy == RESTART)
        enqueue(engine, request)


cdef inline bint waits_for_another(Request* request) noexcept nogil:
    """Whether its owner is in, or just out of, a wait other than the one for these units."""
    cdef Process* owner = request.owner
    if owner == NULL or owner.wait == NULL or owner.grant_lost:
        return False
    return owner.node.state == WAITING or not includes(owner.wait, &request.wait)


cdef inline void suspend_holder(Engine* engine, Request* request, bint restart) noexcept nogil:
    cdef Process* owner = request.owner
    request.evicted = True
    if owner == NULL:
        return
    owner.evictions += 1
    if owner.node.state == READY and owner.wait != NULL:
        owner.grant_lost = True
    elif owner.node.state == SLEEPING:
        if not owner.parked:
            owner.parked, owner.remaining = True, time_left(engine, &owner.node)
            cancel(engine, &owner.node)
        if restart and owner.remaining > 0:
            owner.remaining = owner.delay


cdef inline void eject(Engine* engine, Request* request) noexcept nogil:
    request.ejected = True
    request.orphaned = request.owner != NULL and not is_alive(request.owner)
    request.resource.counts.ejected += 1
    # As part of a condition that has not won, it has given no service.
    if request.wait.condition == NULL:
        record_stay(engine, request)


cdef inline void tell_if_ejected(Engine* engine, Request* request) noexcept nogil:
    if request.ejected and not request.released and request.wait.node.state == WON:
        if is_alive(request.owner):
            interrupt(engine, request.owner, request.wait.node.handle, &request.wait.node)


cdef inline Request* worse_than(Request* request) noexcept nogil:
    """The last in line, if this request may push it out of a full room."""
    cdef Resource* resource = request.resource
    cdef Entry* last = heap.last_of(&resource.queue) if resource.pushes_out else NULL
    return <Request*>last.node if last != NULL and last.key > request.priority else NULL


cdef inline bint enforce_room(Engine* engine, Request* request) noexcept nogil:
    """If the room is over full, send away the request that was let in, or one that it pushes out.

    Tell whether anybody left.
    """
    cdef Resource* resource = request.resource
    if waiting(resource) <= resource.room:
        return False
    if worse_than(request) != NULL:
        request = worse_than(request)
    if not leave_line(engine, &resource.queue, &request.wait):
        return False
    if not request.evicted:
        refuse(engine, request)
        return True
    eject(engine, request)
    note(engine, request, IS_EJECTED)
    tell_if_ejected(engine, request)
    if request.evicted:
        reinstate(engine, request)
    return True
