# The handle of a request.

cdef int64_t MOST_UNITS_ASKED = 2**31


@cython.final
cdef class Request(Wait):
    """A claim on units of a resource, from `Resource.request`.

    Yielding it gives True once it is granted, or False if it timed out or found no room. The
    request itself is false from the moment that it times out, is refused or is withdrawn.
    """

    def __dealloc__(self):
        cdef resources.Request* inner = &self._struct
        if has_links(inner):
            cut_links(self)
        elif inner.owner != NULL and inner.owner.node.handle != NULL:
            engine.drop_reference(inner.owner.node.handle)

    def __bool__(self):
        settle(home_of(self))
        return self._struct.wait.node.state <= WON

    def __enter__(self):
        enter_request(self)
        return self

    def __exit__(self, kind, error, traceback):
        exit_request(self, kind)

    def __repr__(self):
        return f"<Request for {self._describe()}>"

    def release(self, units=None):
        """Give the units back, or leave the queue. Call it once, whatever the outcome.

        Parameters
        ----------
        units : int, optional
            Give back only so many of those granted, and keep the rest until a later release.
        """
        cdef Simulation sim = home_of(self)
        cdef resources.Request* inner = &self._struct
        cdef int64_t count = 0 if units is None else as_whole(units, "units", 1, MOST_UNITS_ASKED)
        settle(sim)
        if inner.released:
            raise released_twice(self)
        if count > inner.units or (0 < count < inner.units and inner.wait.node.state != WON):
            raise SimulationError(
                f"cannot give back {count} of the request for {self._describe()}, which was not "
                f"granted so many ({where(sim)})"
            )
        if 0 < count < inner.units:
            requests.release_part(&sim._engine, inner, <uint32_t>count)
        else:
            forget_unyielded(self)
            requests.release(&sim._engine, inner)
        finish(sim)

    @property
    def granted(self):
        """Whether it holds its units now."""
        settle(home_of(self))
        return self._struct.holding != 0

    @property
    def units(self):
        """How many units it is for, less any that were given back early."""
        return self._struct.units

    @property
    def unit(self):
        """The number of its unit, from 0, on a numbered resource; None while it holds none.

        If it holds several, this is the first of `unit_numbers`.
        """
        return next(iter(self.unit_numbers), None)

    @property
    def unit_numbers(self):
        """A list of the numbers of the units that it holds, on a numbered resource."""
        home_of(self)
        cdef units.Roster* roster = roster_of(self.resource)
        numbers = []
        cdef int number = self._struct.unit if self._struct.holding else <int>units.NO_UNIT
        while number != units.NO_UNIT:
            numbers.append(number)
            number = units.unit_at(roster, number).next
        return numbers

    @property
    def priority(self):
        """Lower goes first. Setting it moves a waiter in the queue, and can cause a pre-emption."""
        return self._struct.priority

    @priority.setter
    def priority(self, priority):
        cdef double wanted = as_priority(priority)
        cdef Simulation sim = home_of(self)
        if self._struct.wait.node.state < PENDING:
            self._struct.priority = wanted
        settle(sim)
        requests.set_priority(&sim._engine, &self._struct, wanted)
        finish(sim)

    @property
    def process(self):
        """The process that made or yielded it, or None."""
        return process_of(self._struct.owner)

    @property
    def _preemptible(self):
        return not self._struct.never_evicted

    @property
    def _entered(self):
        return self._struct.entered != 0

    @property
    def _jointly(self):
        return self._struct.jointly != 0

    @property
    def _since(self):
        """When it last got its units or, while it has none, when it asked."""
        return self._struct.since if self._struct.holding else self._struct.asked

    cdef waits.Wait* _wait(self) noexcept:
        return &self._struct.wait

    cdef object _outcome(self):
        return self._struct.wait.node.state == WON

    @cython.nonecheck(False)
    cdef int _adopt(self, processes.Process* process) except -1:
        return note_yield(self, process)

    cdef str _describe(self):
        if self.resource is None:
            return "nothing"
        count = self._struct.units
        return f"{count} unit{'' if count == 1 else 's'} of {self.resource.name!r}"

    @cython.nonecheck(False)
    cdef void _links(self, Visitor* visitor) noexcept:
        cdef resources.Request* inner = &self._struct
        if is_cutting(visitor) and self.resource is not None and self._sim is not None:
            if inner.holding or (inner.orphaned and not inner.released):
                note_leak(self)
            if not inner.resource.ranked:
                heap.discard_unordered(
                    &inner.resource.holders, <heap.Places*>inner, heap.STATION_LANE
                )
        link_node(visitor, &inner.wait.condition)
        link_node(visitor, <engine.Node**>&inner.owner)


cdef inline bint has_links(const resources.Request* inner) noexcept:
    """Other than to its owner."""
    return inner.holding or inner.orphaned or inner.wait.condition != NULL


@cython.nonecheck(False)
cdef inline Request blank_request(Resource resource):
    cdef PyObject* sim = <PyObject*>resource.sim
    if spare_requests.count > 0:
        return <Request>taken_over(<Value>spare_request(resource, <Simulation>sim))
    cdef Request request = <Request>allocate(Request)
    request._sim, request.resource = <Simulation>sim, resource
    request._struct.wait.node.handle = <void*>request
    requests.open_request(&(<Simulation>sim)._engine, &request._struct, &resource._struct)
    return request


@cython.nonecheck(False)
cdef inline Request new_request(Resource resource, count, priority, timeout):
    """One that is not yet submitted."""
    cdef Request request = blank_request(resource)
    cdef resources.Request* inner = &request._struct
    if count is not ONE:
        inner.units = <uint32_t>as_whole(count, "units", 1, MOST_UNITS_ASKED)
    inner.priority = as_priority(priority)
    if timeout is not None:
        inner.patience = as_duration(timeout, "timeout", resource.sim)
    return request


@cython.nonecheck(False)
cdef inline int enter_request(Request request) except -1:
    request._struct.entered = True
    return expect_yield(request)


@cython.nonecheck(False)
cdef int exit_request(Request request, kind) except -1:
    cdef PyObject* sim = <PyObject*>request._sim
    if unlikely(kind is not None) or not request._struct.yielded or sim == <PyObject*>None:
        return exit_any_request(request, kind)
    if unlikely(not plain_visits.release(&(<Simulation>sim)._engine, &request._struct)):
        return exit_any_request(request, None)
    return finish(<Simulation>sim)


@cython.nonecheck(False)
cdef apart_int exit_any_request(Request request, kind) except -1:
    cdef Engine* state = engine_of(request)
    cdef PyObject* sim = <PyObject*>request._sim
    cdef bint forgotten = not request._struct.yielded and forget_unyielded(request)
    if request._struct.released or is_discarded(<Simulation>sim, kind):
        return 0
    if forgotten and request._struct.wait.node.state == FRESH:
        request._struct.wait.node.state = WITHDRAWN
    requests.release(state, &request._struct)
    finish(<Simulation>sim)
    if forgotten and kind is None:
        raise never_yielded(request)
    return 0


cdef int set_preemption(Request request, preempt, preemptible) except -1:
    if isinstance(preempt, str):
        raise TypeError(f"a request's preempt is True or False. Give {preempt!r} to the Resource.")
    if preempt and request.resource._struct.preempt == resources.KEEP:
        raise SimulationError(
            f"{request.resource.name!r} lets no request pre-empt ({where(request._sim)}). "
            'Make it with preempt="resume", "restart" or "interrupt".'
        )
    request._struct.never_preempts = preempt is not None and not preempt
    request._struct.never_evicted = not preemptible
    return 0


@cython.nonecheck(False)
cdef inline int note_yield(Request request, processes.Process* process) except -1:
    if not request._struct.yielded:
        request._struct.yielded = True
        forget_unyielded(request)
    take_over(request, process)
    return 0


@cython.nonecheck(False)
cdef inline void take_over(Request request, processes.Process* process) noexcept:
    # An evicted request stays with the owner that it holds up.
    if not request._struct.evicted and not request._struct.set_aside:
        resources.set_owner(&request._sim._engine, &request._struct, process)


@cython.nonecheck(False)
cdef inline bint is_discarded(Simulation sim, kind) noexcept:
    """A discarded simulation closes its generators, which must leave the statistics alone."""
    return not sim._running and kind is GeneratorExit


@cython.nonecheck(False)
cdef inline int expect_yield(Request request) except -1:
    """Note a request that is entered with `with`, until it is yielded."""
    cdef engine.Node* current = engine_of(request).current
    cdef void* process = NULL if current == NULL else current.handle
    if process != NULL and not request._struct.yielded:
        take_over(request, <processes.Process*>current)
        if (<Process>process)._unyielded is None:
            (<Process>process)._unyielded = request
        else:
            expect_another(<Process>process, request)
    return 0


cdef int expect_another(Process process, Request request) except -1:
    if process._more_unyielded is None:
        process._more_unyielded = []
    process._more_unyielded.append(request)
    return 0


@cython.nonecheck(False)
cdef inline bint forget_unyielded(Request request) except -1:
    """Strike the request from those entered with `with` and not yielded; tell if it was one."""
    cdef processes.Process* owner = request._struct.owner
    cdef void* process = NULL if owner == NULL else owner.node.handle
    if process == NULL or (<Process>process)._unyielded is None:
        return False
    if (<Process>process)._more_unyielded is not None:
        return forget_among_several(<Process>process, request)
    if (<Process>process)._unyielded is not request:
        return False
    (<Process>process)._unyielded = None
    return True


cdef bint forget_among_several(Process process, Request request) except -1:
    if process._unyielded is request:
        process._unyielded = process._more_unyielded.pop() if process._more_unyielded else None
        return True
    if request in process._more_unyielded:
        process._more_unyielded.remove(request)
        return True
    return False


cdef object never_yielded(Request request):
    return SimulationError(
        f"the request for {request._describe()} was never yielded, so the process did not wait "
        f"for its turn ({where(request._sim)}). "
        "Write `with resource.request() as request:` and then `yield request`."
    )


cdef object released_twice(Wait request):
    return SimulationError(
        f"the request for {request._describe()} was already released ({where(request._sim)})"
    )
