# The handle of a request to several resources.

cdef Kind FIRST_FREE
joint_requests.describe_first_free(&FIRST_FREE)


@cython.final
cdef class JointRequest(Condition):
    """What `Simulation.request_any` and `Simulation.request_all` return. It acts as a Request."""

    cdef bint _released

    def __bool__(self):
        settle(home_of(self))
        return self._struct.wait.node.state <= WON

    def __enter__(self):
        cdef Request part
        home_of(self)
        for part in self._parts:
            part._struct.entered = True
        expect_yield(self._parts[0])
        return self

    def __exit__(self, kind, error, traceback):
        cdef Simulation sim = home_of(self)
        cdef Request first = self._parts[0]
        cdef bint forgotten = not first._struct.yielded and forget_unyielded(first)
        if self._released or is_discarded(sim, kind):
            return
        if forgotten and self._struct.wait.node.state == FRESH:
            waits.withdraw(&sim._engine, &self._struct.wait)
        self.release()
        if forgotten and kind is None:
            raise never_yielded(first)

    def __repr__(self):
        return f"<JointRequest for {self._describe()}>"

    def release(self):
        """Give back all the units, or leave the queues. Call it once, whatever the outcome."""
        cdef Simulation sim = home_of(self)
        if self._released:
            raise released_twice(self)
        self._released = True
        forget_unyielded(self._parts[0])
        requests.release_jointly(&sim._engine, &self._struct)
        finish(sim)

    @property
    def requests(self):
        """Its parts, a Request for each resource, in the order given."""
        return self._parts

    @property
    def resource(self):
        """The resource that granted a `request_any`, or None."""
        return getattr(winner_of(self), "resource", None) if self.value else None

    @property
    def unit(self):
        """The number of the unit that a numbered resource granted to a `request_any`, or None."""
        return getattr(winner_of(self), "unit", None) if self.value else None

    @property
    def granted(self):
        """Whether it holds its units now."""
        held = [part.granted for part in self._parts]
        return all(held) if self._struct.needs_all else any(held)

    @property
    def priority(self):
        """Lower goes first. Setting it sets that of every part."""
        return self._parts[0].priority

    @priority.setter
    def priority(self, priority):
        for part in self._parts:
            part.priority = priority

    cdef object _outcome(self):
        return self._struct.wait.node.state == WON

    cdef str _describe(self):
        cdef Wait part
        names = [part._describe() for part in self._parts or ()]
        return (" and " if self._struct.needs_all else " or ").join(names)


cdef JointRequest new_joint_request(
    Simulation sim, tuple given, bint needs_all, priority, timeout
):
    cdef Request part
    if len(given) == 1 and isinstance(given[0], Mapping):
        wanted = list(given[0].items())
    else:
        wanted = [(resource, 1) for resource in unpacked(given)]
    for resource, _ in wanted:
        if not isinstance(resource, Resource):
            raise TypeError(f"expected a Resource, got {shown(resource)} ({where(sim)})")
        if (<Resource>resource).sim is not sim:
            raise SimulationError(f"{shown(resource)} belongs to another simulation ({where(sim)})")
    if not wanted or len({id(resource) for resource, _ in wanted}) < len(wanted):
        raise ValueError(
            f"name one resource or more, each once ({where(sim)}). "
            "For several units, give a dict such as {beds: 1, nurses: 2}."
        )
    parts = tuple([new_request(resource, count, priority, timeout) for resource, count in wanted])
    for part in parts:
        part._struct.jointly = needs_all
    cdef JointRequest joint = JointRequest.__new__(JointRequest)
    submit_condition(sim, joint, &CONDITION if needs_all else &FIRST_FREE, parts, needs_all)
    return joint
