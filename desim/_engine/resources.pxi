# A pool of units and its queue. Taking units away from their holders is in preemption.pxi.

cdef enum:
    FIFO
    LIFO
    RANDOM

cdef tuple DISCIPLINES = ("fifo", "lifo", "random")
cdef Law UNIT_EXPONENTIAL = Law.exponential(1)


cdef class Resource:
    """The compiled base of desim.Resource."""

    def __init__(
        self, sim, name, capacity=1, *,
        discipline="fifo", waiting_room=None, preempt=None, shift_end="finish",
    ):
        cdef Simulation home = as_simulation(sim)
        cdef str label = as_name(name)
        if self.sim is not None:
            raise SimulationError(f"{self.name!r} already belongs to a simulation")
        self._capacity = as_capacity(capacity)
        self._room = as_limit(waiting_room, "waiting_room")
        self._discipline = as_choice(discipline, "discipline", DISCIPLINES)
        self._preempt = as_choice(preempt, "preempt", PREEMPTIONS)
        self._shift_end = as_choice(shift_end, "shift_end", SHIFT_ENDS)
        if self._discipline == RANDOM:
            open_lottery(self, home, label)
        self._queue = new_heap(STATION_LANE)
        if evicts(self) or self._room < INT64_MAX:
            self._holders = new_heap(STATION_LANE)
        self.on_duty = new_time_average(home, f"{label} capacity", level_of(self._capacity))
        self.busy = new_time_average(home, f"{label} busy", 0)
        self.queue_length = new_time_average(home, f"{label} queue length", 0)
        self._overtime = new_time_average(home, f"{label} overtime", 0)
        self.wait = new_tally(home, f"{label} wait")
        self.service = new_tally(home, f"{label} service")
        self.sojourn = new_tally(home, f"{label} sojourn")
        self.name = label
        self.sim = home
        home._stations.append(self)

    def __repr__(self):
        if self.sim is None:
            return object.__repr__(self)
        return (
            f"<Resource {self.name!r}: {self.in_use} of {self.capacity} in use, "
            f"{self.waiting} waiting>"
        )

    def request(self, units=1, *, priority=0, timeout=None):
        """Ask for units. Yield the result: True when granted, False if timed out or refused.

        A lower priority goes first. `with`, or its `release()`, gives the units back. A unit that
        comes free at the very end of the timeout is granted.
        """
        cdef Simulation sim = self.sim
        if sim is None:
            raise uninitialised(self)
        cdef Request request = Request.__new__(Request)
        request._units = 1 if units is ONE else as_whole(units, "units", 1, 2**31)
        request._priority = as_priority(priority)
        request._patience = INFINITY if timeout is None else as_duration(timeout, "timeout", sim)
        request.resource = self
        request._owner = sim._current
        request._value = False
        submit(sim, request)
        return request

    @property
    def capacity(self):
        """The units on duty. Setting it applies `shift_end` to any work over the new capacity."""
        return INFINITY if ready(self)._capacity == INT64_MAX else self._capacity

    @capacity.setter
    def capacity(self, capacity):
        cdef int64_t units = as_capacity(capacity)
        ready(self)._capacity = units
        level_record(self.on_duty, self.sim.now, level_of(units))
        serve(self)

    @property
    def waiting_room(self):
        """The places in the queue, or None. Setting it sends away nobody who is already there."""
        return None if ready(self)._room == INT64_MAX else self._room

    @waiting_room.setter
    def waiting_room(self, places):
        cdef int64_t room = as_limit(places, "waiting_room")
        if self.sim is None:
            vars(self)["waiting_room"] = places
            return
        ready(self)
        if room < INT64_MAX:
            track_holders(self, "waiting_room")
        self._room = room
        serve(self)

    @property
    def discipline(self):
        """The order among equal priorities. It can be set while nobody is waiting."""
        return DISCIPLINES[ready(self)._discipline]

    @discipline.setter
    def discipline(self, name):
        cdef int discipline = as_choice(name, "discipline", DISCIPLINES)
        if self.sim is None:
            vars(self)["discipline"] = name
            return
        if discipline == RANDOM and self._chooser is None:
            open_lottery(self, self.sim, self.name)
        if ready(self)._queue.size > 0 and discipline != self._discipline:
            raise SimulationError(
                f"the discipline of {self.name!r} cannot change while requests wait "
                f"({where(self.sim)}). Give it when the resource is made."
            )
        self._discipline = discipline

    @property
    def preempt(self):
        """What a more urgent request does to a holder: None, "resume", "restart" or "interrupt"."""
        return PREEMPTIONS[ready(self)._preempt]

    @preempt.setter
    def preempt(self, name):
        cdef int policy = as_choice(name, "preempt", PREEMPTIONS)
        if self.sim is None:
            vars(self)["preempt"] = name
            return
        ready(self)
        if policy != KEEP:
            track_holders(self, "preempt")
        self._preempt = policy
        serve(self)

    @property
    def shift_end(self):
        """The fate of work over a capacity that has dropped: "finish", or as for `preempt`."""
        return SHIFT_ENDS[ready(self)._shift_end]

    @shift_end.setter
    def shift_end(self, name):
        cdef int policy = as_choice(name, "shift_end", SHIFT_ENDS)
        if self.sim is None:
            vars(self)["shift_end"] = name
            return
        ready(self)
        if policy != KEEP:
            track_holders(self, "shift_end")
        self._shift_end = policy
        serve(self)

    @property
    def in_use(self):
        return ready(self)._in_use

    @property
    def waiting(self):
        """How many requests are in the queue now."""
        return ready(self)._queue.size

    @property
    def queue(self):
        """The waiting requests, next in line first."""
        return ready(self)._queue.ordered()

    @property
    def utilization(self):
        """Busy time over time present, overtime included. NaN while nobody has been present."""
        cdef double present = ready(self).on_duty.integral + self._overtime.integral
        return min(<double>self.busy.integral / present, 1.0) if present > 0 else NAN

    @property
    def requests(self):
        """Requests made, with those that were waiting when the warm-up ended."""
        return ready(self)._requests

    @property
    def granted(self):
        return ready(self)._granted

    @property
    def timed_out(self):
        return ready(self)._timed_out

    @property
    def refused(self):
        """Requests that found the waiting room full."""
        return ready(self)._refused

    @property
    def withdrawn(self):
        """Requests that left the queue by a release, an interrupt or a lost race."""
        return ready(self)._withdrawn

    @property
    def preempted(self):
        """The times that a holder had its units taken away."""
        return ready(self)._preempted

    @property
    def ejected(self):
        """The pre-emptions that were final, and raised Preempted."""
        return ready(self)._ejected

    def _restart(self):
        cdef Request request
        self._requests = sum([not request._evicted for request in ready(self)._queue.ordered()])
        self._requests += len(self._at_door or ())
        self._granted = self._timed_out = self._refused = self._withdrawn = 0
        self._preempted = self._ejected = 0


cdef inline bint evicts(Resource resource) noexcept:
    return resource._preempt != KEEP or resource._shift_end != KEEP


cdef int track_holders(Resource resource, str setting) except -1:
    if resource._holders is None:
        if resource._in_use > 0:
            raise SimulationError(
                f"{setting} cannot be switched on while units of {resource.name!r} are in use "
                f"({where(resource.sim)}). Give it when the resource is made."
            )
        resource._holders = new_heap(STATION_LANE)
    return 0


cdef int open_lottery(Resource resource, Simulation sim, str name) except -1:
    resource._chooser = sim.stream(f"{name} order")
    resource._lottery_clocks = {}
    return 0


cdef int64_t as_capacity(capacity) except -1:
    if capacity is None:
        raise TypeError("capacity must be a whole number or math.inf, got None")
    return as_limit(capacity, "capacity")


cdef inline double level_of(int64_t capacity) noexcept:
    return INFINITY if capacity == INT64_MAX else <double>capacity


cdef inline Resource ready(Resource resource):
    if resource.sim is None:
        raise uninitialised(resource)
    settle(resource.sim)
    return resource


@cython.nonecheck(False)
cdef inline int log(Resource resource, Request request, str what) except -1:
    if resource.sim._recorder is not None:
        write_log(resource, request, what)
    return 0


cdef int write_log(Resource resource, Request request, str what) except -1:
    resource.sim._recorder(request._owner, what, resource.name)
    return 0


@cython.nonecheck(False)
cdef inline bint fits(Resource resource, Request request) except -1:
    return request._units <= resource._capacity - resource._in_use


@cython.nonecheck(False)
cdef inline bint goes_first(Resource resource, Request request) except -1:
    if resource._queue.size == 0:
        return True
    cdef double best = resource._queue.entries[0].first
    return request._priority < best or (request._priority == best and resource._discipline == LIFO)


@cython.nonecheck(False)
cdef inline int admit(Resource resource, Request request) except -1:
    resource._requests += 1
    resource._order += 1
    request._order = resource._order
    request._asked = resource.sim.now
    log(resource, request, "requests")
    if goes_first(resource, request):
        if fits(resource, request):
            grant(resource, request)
            return record_levels(resource)
        if resource._preempt != KEEP and admit_by_force(resource, request):
            return 0
    if resource._queue.size >= resource._room:
        return turn_away(resource, request)
    enqueue(resource, request)
    set_deadline(request, request._patience)
    return serve(resource) if resource._discipline == RANDOM else record_levels(resource)


@cython.nonecheck(False)
cdef inline int enqueue(Resource resource, Request request) except -1:
    cdef double ticket = 0
    if resource._discipline == RANDOM:
        ticket = -INFINITY if request._evicted else lottery_ticket(resource, request._priority)
    return resource._queue.push(
        request, request._priority, ticket,
        -request._order if resource._discipline == LIFO else request._order,
    )


cdef double lottery_ticket(Resource resource, double priority) except -1:
    """An exponential, added to the last winning ticket of this priority.

    Exponentials have no memory, so each of those waiting is equally likely to hold the lowest
    ticket, however long it has waited.
    """
    cdef double ticket = draw(&resource._chooser.source, &UNIT_EXPONENTIAL.inverse)
    return ticket + <double>resource._lottery_clocks.get(priority, 0.0)


@cython.nonecheck(False)
cdef inline Request dequeue(Resource resource):
    """The caller makes sure that somebody is waiting."""
    cdef Heap queue = resource._queue
    cdef Entry head = queue.entries[0]
    cdef Request request = <Request>remove_at(queue, 0)
    Py_DECREF(request)
    if resource._discipline == RANDOM:
        if queue.size == 0:
            resource._lottery_clocks.clear()
        elif queue.entries[0].first != head.first:
            resource._lottery_clocks.pop(head.first, None)
        elif head.second > 0:
            resource._lottery_clocks[head.first] = head.second
    return request


@cython.nonecheck(False)
cdef inline int occupy(Resource resource, Request request) except -1:
    resource._in_use += request._units
    request._holding = True
    request._since = resource.sim.now
    if resource._holders is not None:
        if not request._evicted:
            resource._order += 1
            request._start_order = resource._order
        resource._holders.push(request, -request._priority, 0, -request._start_order)
    return 0


@cython.nonecheck(False)
cdef inline int announce(Resource resource, Request request) except -1:
    if request._evicted:
        reinstate(request)
        return log(resource, request, "resumes")
    resource._granted += 1
    tally_record(resource.wait, resource.sim.now - request._asked)
    log(resource, request, "is granted")
    return conclude(request, WON, True)


@cython.nonecheck(False)
cdef inline int grant(Resource resource, Request request) except -1:
    occupy(resource, request)
    return announce(resource, request)


@cython.nonecheck(False)
cdef inline int vacate(Resource resource, Request request) except -1:
    resource._in_use -= request._units
    request._holding = False
    request._held += resource.sim.now - request._since
    if resource._holders is not None:
        resource._holders.discard(request)
    return 0


@cython.nonecheck(False)
cdef inline int record_stay(Resource resource, Request request) except -1:
    tally_record(resource.service, request._held)
    return tally_record(resource.sojourn, resource.sim.now - request._asked)


@cython.nonecheck(False)
cdef int serve(Resource resource) except -1:
    """Grant from the head of the queue while it fits. Nobody passes a head that does not."""
    if resource._serving:
        return 0
    if resource.sim._depth > DEEPEST_CASCADE:
        return serve_later(resource.sim, resource)
    resource._serving = True
    resource.sim._depth += 1
    try:
        if resource._shift_end != KEEP and resource._in_use > resource._capacity:
            shed(resource)
        while True:
            while resource._queue.size > 0:
                if fits(resource, <Request>resource._queue.entries[0].node):
                    grant(resource, dequeue(resource))
                elif resource._preempt == KEEP or not serve_by_force(resource):
                    break
            if resource._at_door is None or not let_in(resource):
                break
    finally:
        resource.sim._depth -= 1
        resource._serving = False
    return record_levels(resource)


@cython.nonecheck(False)
cdef inline int record_levels(Resource resource) except -1:
    cdef double now = resource.sim.now
    cdef double overtime = max(resource._in_use - resource._capacity, 0)
    if resource.busy._levels.level != resource._in_use:
        level_record(resource.busy, now, resource._in_use)
    if resource.queue_length._levels.level != resource._queue.size:
        level_record(resource.queue_length, now, resource._queue.size)
    if resource._overtime._levels.level != overtime:
        level_record(resource._overtime, now, overtime)
    return 0
