# Taking units from their holders, for a more urgent request or at the end of a shift.
#
# The least urgent holder goes first, and among equals the latest started. If any holder's delay
# ends at this very instant, the decision waits until that holder has had its turn, so that work
# which is already complete is never restarted or lost.
#
# A holder's own work is a plain delay. One that is evicted while it waits for anything else has
# its request set aside, in no queue, until a later delay needs the units again.

cdef enum:
    KEEP
    RESUME
    RESTART
    EJECT

cdef tuple PREEMPTIONS = (None, "resume", "restart", "interrupt")
cdef tuple SHIFT_ENDS = ("finish", *PREEMPTIONS[1:])


@cython.final
@cython.internal
cdef class SecondLook(Node):
    """Serves a resource again at the end of the instant."""

    cdef Resource resource
    cdef Request let_in  # put in the queue without a look at the room, in the hope of a unit

    cdef int fire(self) except -1:
        cdef Resource resource = self.resource
        cdef Request request = self.let_in
        serve(resource)
        if request is not None and (request._state == PENDING or request._evicted):
            if resource._queue.size > resource._room:
                shut_out(resource, request)
        return 0


cdef int64_t units_ending(Resource resource) except -1:
    """The units whose holders are in a delay that ends at this instant."""
    cdef Simulation sim = resource.sim
    cdef Request request
    cdef Py_ssize_t i
    cdef int64_t units = 0
    if sim._events.size > 0 and sim._events.entries[0].first == sim._instant:
        for i in range(resource._holders.size):
            request = <Request>resource._holders.entries[i].node
            if request._owner is not None and request._owner._state == SLEEPING:
                units += request._units * is_due(sim, request._owner)
    return units


cdef bint postponed(Resource resource, Request let_in) except -1:
    if units_ending(resource) == 0:
        return False
    cdef SecondLook look = SecondLook.__new__(SecondLook)
    look.resource, look.let_in = resource, let_in
    enlist(resource.sim, look, resource.sim.now, INFINITY)
    return True


cdef list victims_for(Resource resource, int64_t shortfall, double above):
    """Holders with a priority above `above` that free `shortfall` units, none of them needlessly.

    The list is empty if there are not enough.
    """
    cdef Heap holders = resource._holders
    cdef Request request
    cdef list candidates = [], victims = []
    while shortfall > 0 and holders.size > 0 and not -holders.entries[0].first <= above:
        request = <Request>holders.take(0)
        candidates.append(request)
        shortfall -= request._units
    for request in reversed(candidates):
        holders.push(request, -request._priority, 0, -request._start_order)
        if request._units <= -shortfall:
            shortfall += request._units
        elif shortfall <= 0:
            victims.append(request)
    return victims


cdef inline list victims_of(Resource resource, Request request):
    return victims_for(
        resource, resource._in_use + request._units - resource._capacity, request._priority
    )


cdef bint admit_by_force(Resource resource, Request request) except -1:
    cdef list victims = victims_of(resource, request)
    if not victims:
        return False
    if postponed(resource, request):
        enqueue(resource, request)
        set_deadline(request, request._patience)
    else:
        displace(resource, victims, resource._preempt, request)
    serve(resource)
    return True


cdef bint serve_by_force(Resource resource) except -1:
    cdef Request head = <Request>resource._queue.entries[0].node
    cdef list victims = victims_of(resource, head)
    if not victims or postponed(resource, None):
        return False
    if resource._queue.size > 0 and resource._queue.entries[0].node == <PyObject*>head:
        displace(resource, victims, resource._preempt, dequeue(resource))
    return True


cdef int shed(Resource resource) except -1:
    if not postponed(resource, None):
        # No priority is at most NaN, so every holder is a candidate.
        victims = victims_for(resource, resource._in_use - resource._capacity, NAN)
        displace(resource, victims, resource._shift_end, None)
    return 0


cdef int displace(Resource resource, list victims, int policy, Request successor) except -1:
    """All units change hands before anyone is told, since telling may lead back here."""
    cdef Request request
    for request in victims:
        vacate(resource, request)
        resource._preempted += 1
        if policy != EJECT and waits_for_another(request):
            set_aside(request)
        elif policy == EJECT or resource._queue.size >= resource._room:
            eject(resource, request)
        else:
            suspend_holder(request, policy == RESTART)
            enqueue(resource, request)
    if successor is not None:
        occupy(resource, successor)
    for request in victims:
        log(resource, request, "is ejected" if request._ejected else "is pre-empted")
    if successor is not None:
        announce(resource, successor)
    for request in victims:
        tell_if_ejected(request)
    return 0


cdef int eject(Resource resource, Request request) except -1:
    request._ejected = True
    request._orphaned = request._owner is not None and not is_alive(request._owner)
    resource._ejected += 1
    # As part of a condition that has not won, it has given no service.
    return record_stay(resource, request) if request._condition is None else 0


cdef int tell_if_ejected(Request request) except -1:
    if request._ejected and not request._released and request._state == WON:
        if is_alive(request._owner):
            interrupt(request._owner, Preempted(request))
    return 0


cdef bint waits_for_another(Request request) except -1:
    """Whether its owner is in, or just out of, a wait other than the one for these units."""
    cdef Process owner = request._owner
    if owner is None or owner._wait is None or owner._grant_lost:
        return False
    return owner._state == WAITING or not includes(owner._wait, request)


cdef bint includes(Wait wait, Request request) except -1:
    if isinstance(wait, Condition):
        for part in (<Condition>wait)._parts:
            if includes(part, request):
                return True
    return wait is request


cdef int set_aside(Request request) except -1:
    request._set_aside = True
    if request._owner._set_aside is None:
        request._owner._set_aside = []
    request._owner._set_aside.append(request)
    return 0


cdef int take_up(Request request) except -1:
    cdef Process owner = request._owner
    request._set_aside = False
    if owner._set_aside is not None:
        owner._set_aside.remove(request)
        owner._set_aside = owner._set_aside or None
    return 0


cdef int reclaim_units(Process owner) except -1:
    """Its requests go back to their old places in the queue, or are ejected if there is no room."""
    cdef Request request
    cdef Resource resource
    while owner._set_aside is not None:
        request = owner._set_aside[0]
        resource = request.resource
        take_up(request)
        suspend_holder(request, False)
        enqueue(resource, request)
        serve(resource)
        if request._evicted and resource._queue.size > resource._room:
            if not postponed(resource, request):
                shut_out(resource, request)
    return 0


cdef int shut_out(Resource resource, Request request) except -1:
    """Send away a request that was put in the queue without a look at the room."""
    resource._queue.discard(request)
    if request._evicted:
        eject(resource, request)
        log(resource, request, "is ejected")
        tell_if_ejected(request)
        if request._evicted:
            reinstate(request)
    else:
        refuse(resource, request)
    return serve(resource)


cdef int suspend_holder(Request request, bint restart) except -1:
    cdef Process owner = request._owner
    request._evicted = True
    if owner is None:
        return 0
    owner._evictions += 1
    if owner._state == READY and owner._wait is not None:
        owner._grant_lost = True
    elif owner._state == SLEEPING:
        if not owner._parked:
            owner._remaining = time_left(owner._sim, owner)
            delist(owner._sim, owner)
            owner._parked = True
        if restart and owner._remaining > 0:
            owner._remaining = owner._delay
    return 0


cdef int reinstate(Request request) except -1:
    cdef Process owner = request._owner
    request._evicted = False
    if owner is not None:
        owner._evictions -= 1
        if owner._evictions == 0 and owner._parked:
            owner._parked = False
            enlist(owner._sim, owner, owner._sim.now + owner._remaining, 0)
    return 0


cdef int recall_notice(Request request) except -1:
    """A holder that lets go before it has heard of its ejection need not hear of it."""
    cdef Process owner = request._owner
    if owner is not None and owner._interrupts is not None:
        owner._interrupts = [
            error for error in owner._interrupts
            if not (isinstance(error, Preempted) and error.cause is request)
        ] or None
    return 0
