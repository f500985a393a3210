# A request that finds the waiting room full, while a holder's delay ends at that very instant.
#
# It stands at the door, outside the queue, until a unit or a place comes free or the instant ends.

cdef bint may_get_in(Resource resource, Request request) except -1:
    cdef int64_t ending = units_ending(resource)
    if ending == 0:
        return False
    cdef int64_t free = resource._capacity - (resource._in_use - ending)
    cdef Py_ssize_t ahead = len(resource._at_door or ())
    if resource._queue.size == 0:
        return ahead + request._units <= free
    return resource._queue.size + ahead - resource._room < free


cdef int turn_away(Resource resource, Request request) except -1:
    if not may_get_in(resource, request):
        return refuse(resource, request)
    if resource._at_door is None:
        resource._at_door = []
    resource._at_door.append(request)
    request._at_door = True
    return enlist(resource.sim, request, resource.sim.now, INFINITY)


cdef int refuse(Resource resource, Request request) except -1:
    resource._refused += 1
    log(resource, request, "is refused")
    return conclude(request, LOST, False)


cdef int leave_door(Resource resource, Request request) except -1:
    request._at_door = False
    resource._at_door.remove(request)
    if not resource._at_door:
        resource._at_door = None
    return delist(resource.sim, request)


cdef bint let_in(Resource resource) except -1:
    """Give the first at the door its units or a place, and tell whether that could be done."""
    cdef Request request
    for request in resource._at_door:
        if goes_first(resource, request) and fits(resource, request):
            leave_door(resource, request)
            grant(resource, request)
            return True
        if resource._queue.size < resource._room:
            leave_door(resource, request)
            enqueue(resource, request)
            set_deadline(request, request._patience)
            return True
    return False
