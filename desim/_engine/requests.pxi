# A request for units of a resource, from asking to giving back.

@cython.final
cdef class Request(Wait):
    """A claim on units of a resource, from `Resource.request`.

    Yielding it gives True once it is granted, or False if it timed out or found no room. The
    request itself is false from the moment that it times out, is refused or is withdrawn.
    """

    def __dealloc__(self):
        # The collector has set these to None if the whole simulation is going.
        if self.resource is not None and self._sim is not None and not self._leaked:
            if self._holding or (self._orphaned and not self._released):
                self.resource._leaking = self._sim._leaking = True

    def __bool__(self):
        settle(home_of(self))
        return self._state <= WON

    def __enter__(self):
        cdef Process process = home_of(self)._current
        if process is not None and not self._yielded:
            self._owner = process
            if process._unyielded is None:
                process._unyielded = self
            elif process._more_unyielded is None:
                process._more_unyielded = [self]
            else:
                process._more_unyielded.append(self)
        return self

    def __exit__(self, kind, error, traceback):
        cdef Simulation sim = home_of(self)
        cdef bint forgotten = not self._yielded and forget_unyielded(self)
        # A discarded simulation closes its generators, which must leave the statistics alone.
        if self._released or (kind is GeneratorExit and not sim._running):
            return
        if forgotten and self._state == FRESH:
            self._state = WITHDRAWN
        settle(sim)
        self._released = True
        self._give_back(True)
        if forgotten and kind is None:
            raise never_yielded(self)

    def __repr__(self):
        return f"<Request for {self._describe()}>"

    def release(self):
        """Give the units back, or leave the queue. Call it once, whatever the outcome."""
        cdef Simulation sim = home_of(self)
        if self._released:
            raise SimulationError(
                f"the request for {self._describe()} was already released ({where(sim)})"
            )
        settle(sim)
        forget_unyielded(self)
        self._released = True
        self._give_back(True)

    @property
    def granted(self):
        """Whether it holds its units now."""
        settle(home_of(self))
        return self._holding

    @property
    def units(self):
        return self._units

    @property
    def priority(self):
        return self._priority

    @property
    def process(self):
        """The process that made or yielded it, or None."""
        return self._owner

    cdef int _arm(self) except -1:
        return admit(self.resource, self)

    cdef int fire(self) except -1:
        cdef Resource resource = self.resource
        if self._at_door:
            leave_door(resource, self)
            return refuse(resource, self)
        resource._queue.discard(self)
        resource._timed_out += 1
        log(resource, self, "times out")
        conclude(self, LOST, False)
        return serve(resource)

    cdef int _leave(self) except -1:
        cdef Resource resource = self.resource
        if self._at_door:
            leave_door(resource, self)
        resource._queue.discard(self)
        resource._withdrawn += 1
        log(resource, self, "withdraws")
        return serve(resource)

    cdef int _undo(self) except -1:
        self._state = WITHDRAWN
        self._value = False
        return self._give_back(False)

    cdef int _adopt(self, Process process) except -1:
        if not self._yielded:
            self._yielded = True
            forget_unyielded(self)
        if not self._evicted and not self._set_aside:
            self._owner = process
        return 0

    cdef int _give_back(self, bint served) except -1:
        cdef Resource resource = self.resource
        if self._holding:
            vacate(resource, self)
        elif self._set_aside:
            take_up(self)
        elif self._evicted:
            resource._queue.discard(self)
            reinstate(self)
        elif self._ejected:
            return recall_notice(self)
        else:
            return self._withdraw()
        if served:
            record_stay(resource, self)
        log(resource, self, "releases")
        return serve(resource)

    cdef str _describe(self):
        if self.resource is None:
            return "nothing"
        return f"{self._units} unit{'' if self._units == 1 else 's'} of {self.resource.name!r}"


@cython.nonecheck(False)
cdef inline bint forget_unyielded(Request request) except -1:
    """Strike the request from those entered with `with` and not yielded; tell if it was one."""
    cdef Process process = request._owner
    if process is None or process._unyielded is None:
        return False
    if process._unyielded is request:
        process._unyielded = process._more_unyielded.pop() if process._more_unyielded else None
        return True
    if process._more_unyielded and request in process._more_unyielded:
        process._more_unyielded.remove(request)
        return True
    return False


cdef object never_yielded(Request request):
    return SimulationError(
        f"the request for {request._describe()} was never yielded, so the process did not wait "
        f"for its turn ({where(request._sim)}). "
        "Write `with resource.request() as request:` and then `yield request`."
    )
