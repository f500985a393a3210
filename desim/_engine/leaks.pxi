# Noticing units that can never be released, since the model has dropped their request.
#
# A request that nothing refers to reports itself as it is freed. One that its resource keeps track
# of is never freed, so it is looked for.

cdef inline int note_leak(Request request) noexcept:
    request._leaked = request.resource._leaking = request._sim._leaking = True
    return 0


cdef Py_ssize_t look_for_leaks(Resource resource) except -1:
    """Gives the number of requests that it looked at."""
    cdef Py_ssize_t i, count = 0
    cdef PyObject* node
    cdef Heap heap
    cdef bint tells = EJECT in (resource._preempt, resource._shift_end)
    for heap in (resource._holders, resource._queue) if evicts(resource) else (resource._holders,):
        count += heap.size
        for i in range(heap.size):
            node = heap.entries[i].node
            if Py_REFCNT(node) == 1 and (<Request>node)._state == WON:
                # A process may hold units until Preempted tells it to stop.
                if not (<Request>node)._leaked and not (tells and is_alive((<Request>node)._owner)):
                    note_leak(<Request>node)
    return count


cdef int warn_of_leaks(Simulation sim, bint thorough) except -1:
    """Unless it is to be `thorough`, it looks seldom enough to cost a step little."""
    cdef Py_ssize_t count = 0
    if thorough or sim._fired >= sim._next_look:
        for station in sim._stations:
            if isinstance(station, Resource) and (<Resource>station)._holders is not None:
                count += look_for_leaks(station)
        sim._next_look = sim._fired + (count + len(sim._stations)) // 16
    if sim._leaking:
        sim._leaking = False
        sim._warn_of_leaks()
    return 0
