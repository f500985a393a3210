# Taking units from their holders, for a more urgent request or at the end of a shift.
#
# The least urgent holder goes first, and among equals the latest started. If any holder's delay
# ends at this very instant, the decision waits until that holder has had its turn, so that work
# which is already complete is never restarted or lost.

cdef enum:
    KEEP
    RESUME
    RESTART
    EJECT

cdef tuple EVICTIONS = ("resume", "restart", "interrupt")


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
        if request is not None and request._state == PENDING:
            if resource._queue.size > resource._room:
                resource._queue.discard(request)
                refuse(resource, request)
                serve(resource)
        return 0


cdef bint postponed(Resource resource, Request let_in) except -1:
    cdef Simulation sim = resource.sim
    cdef Process owner
    cdef SecondLook look
    cdef Py_ssize_t i
    if sim._events.size == 0 or sim._events.entries[0].first > sim.now:
        return False
    for i in range(resource._holders.size):
        owner = (<Request>resource._holders.entries[i].node)._owner
        if (
            owner is not None and owner._state == SLEEPING
            and owner._place[EVENT_LANE] > 0 and owner._time == sim.now
        ):
            look = SecondLook.__new__(SecondLook)
            look.resource, look.let_in = resource, let_in
            enlist(sim, look, sim.now, INFINITY)
            return True
    return False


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
        if policy == EJECT or resource._queue.size >= resource._room:
            request._ejected = True
            resource._ejected += 1
            record_stay(resource, request)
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
        if request._ejected and not request._released and request._state == WON:
            if request._owner is not None and request._owner._state < FINISHED:
                interrupt(request._owner, Preempted(request))
    return 0


cdef int suspend_holder(Request request, bint restart) except -1:
    cdef Process owner = request._owner
    request._evicted = True
    if owner is None:
        return 0
    owner._evictions += 1
    if owner._state == SLEEPING:
        if not owner._parked:
            owner._remaining = owner._time - owner._sim.now
            delist(owner._sim, owner)
            owner._parked = True
        if restart:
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
