# Noticing units that can never be released.
#
# A request that nothing refers to reports its units as lost when it is freed. One that its
# resource may evict is never freed, so it is looked for.

@cython.nonecheck(False)
cdef inline void note_leak(Request request) noexcept:
    if not request._struct.leaked:
        request._struct.leaked = request._struct.resource.leaking = True
        request._sim._engine.leaking = True


cdef void look_for_leaks(resources.Resource* resource, heap.Heap* line) noexcept:
    cdef Py_ssize_t i
    cdef resources.Request* request
    # A process may hold units until Preempted tells it to stop.
    cdef bint tells = resource.preempt == resources.EJECT or resource.shift_end == resources.EJECT
    for i in range(line.size):
        request = <resources.Request*>line.entries[i].node
        if request.wait.node.state == WON and request.wait.node.handle != NULL:
            if engine.count_references(request.wait.node.handle) == 1:
                if not (tells and processes.is_alive(request.owner)):
                    note_leak(<Request>request.wait.node.handle)


cdef int warn_of_leaks(Simulation sim, bint thorough) except -1:
    """Unless it is to be `thorough`, it looks seldom enough to cost a step little."""
    cdef Engine* state = &sim._engine
    cdef resources.Resource* resource
    cdef Py_ssize_t i, count = fifo.count(&state.stations)
    if thorough or state.fired >= sim._next_look:
        for i in range(fifo.count(&state.stations)):
            resource = resource_at(state, i)
            if resource != NULL and resource.ranked:
                look_for_leaks(resource, &resource.holders)
                look_for_leaks(resource, &resource.queue)
                count += resource.holders.size + resource.queue.size
        sim._next_look = state.fired + count // 16
    if state.leaking:
        state.leaking = False
        sim._warn_of_leaks()
    return 0


cdef bint may_be_deadlocked(Engine* state) noexcept:
    """Whether somebody waits for a resource one of whose holders is waiting too."""
    cdef resources.Resource* resource
    cdef processes.Process* owner
    cdef Py_ssize_t i, k
    for i in range(fifo.count(&state.stations)):
        resource = resource_at(state, i)
        if resource != NULL and resources.waiting(resource) > 0:
            for k in range(resource.holders.size):
                owner = (<resources.Request*>resource.holders.entries[k].node).owner
                if owner != NULL and owner.node.state == WAITING:
                    return True
    return False


cdef inline resources.Resource* resource_at(Engine* state, Py_ssize_t index) noexcept:
    """The station at this index, or NULL if it is no resource."""
    cdef engine.Member* member = <engine.Member*>fifo.pointer_at(&state.stations, index)
    if member.handle != NULL and isinstance(<object>member.handle, Resource):
        return <resources.Resource*>member
    return NULL
