# What a process can wait for, other than time.
#
# A wait does nothing when it is created. It is armed when its process next yields, when the
# current event ends, or as soon as anything reads or changes the state it could affect. The model
# cannot tell, except that any_of can claim a wait first, so that a loser never takes anything.

cdef enum:
    FRESH  # not armed yet
    CLAIMED  # not armed yet, and a condition will decide whether to
    PENDING
    WON
    LOST  # timed out, or found no room
    WITHDRAWN

cdef enum:
    DEEPEST_CASCADE = 200


cdef class Wait(Node):
    """Something that a process yields to wait for it."""

    def __init__(self):
        raise TypeError(f"a {type(self).__name__} cannot be created directly")

    @property
    def pending(self):
        """Whether the outcome is still open."""
        settle(home_of(self))
        return self._state < WON

    @property
    def value(self):
        """What yielding it gives, for code that cannot yield. It is final once not `pending`."""
        settle(home_of(self))
        return self._value

    cdef int _arm(self) except -1:
        """Succeed or fail at once, or get in line."""
        return 0

    cdef int _leave(self) except -1:
        """Get out of line."""
        return 0

    cdef int _undo(self) except -1:
        """Give back what was won."""
        return 0

    cdef int _keep(self, bint retried) except -1:
        """The condition that it is part of has won, so what it won will not be given back."""
        return 0

    cdef bint _is_retry(self) except -1:
        """Whether it has won something that a failed condition once gave back."""
        return False

    cdef int _adopt(self, Process process) except -1:
        """Note that this process has yielded it."""
        return 0

    cdef int _withdraw(self) except -1:
        cdef int state = self._state
        if state < WON:
            conclude(self, WITHDRAWN, self._value)
            if state == PENDING:
                self._leave()
        return 0


cdef inline Simulation home_of(Wait wait):
    if wait._sim is None:
        raise TypeError(f"a {type(wait).__name__} cannot be created directly")
    return wait._sim


@cython.nonecheck(False)
cdef inline int submit(Simulation sim, Wait wait) except -1:
    wait._sim = sim
    if sim._fresh is None:
        sim._fresh = wait
    else:
        if sim._more_fresh is None:
            sim._more_fresh = deque()
        sim._more_fresh.append(wait)
    return 0


@cython.nonecheck(False)
cdef inline int settle(Simulation sim) except -1:
    """Arm the fresh waits, in the order of their creation."""
    if sim._fresh is not None and not sim._settling:
        arm_fresh(sim)
    return 0


@cython.nonecheck(False)
cdef int arm_fresh(Simulation sim) except -1:
    cdef Wait wait
    sim._settling = True
    try:
        while sim._fresh is not None:
            wait = sim._fresh
            if sim._more_fresh is not None and len(sim._more_fresh) > 0:
                sim._fresh = sim._more_fresh.popleft()
            else:
                sim._fresh = None
            if wait._state == FRESH:
                wait._state = PENDING
                wait._arm()
    finally:
        sim._settling = False
    return 0


@cython.nonecheck(False)
cdef inline int conclude(Wait wait, int state, value) except -1:
    """Settle the outcome, and tell whoever is waiting for it."""
    cdef Process process
    cdef Condition condition
    wait._state = state
    wait._value = value
    delist(wait._sim, wait)
    if wait._process is not None:
        process, wait._process = wait._process, None
        wake(process, value)
        process._wait = wait
    elif wait._condition is not None:
        condition, wait._condition = wait._condition, None
        condition._part_ended(wait)
    return 0


@cython.nonecheck(False)
cdef inline int set_deadline(Wait wait, double patience) except -1:
    """Deadlines come last in their instant, so whatever comes free at that very time is taken."""
    if patience < INFINITY:
        enlist(wait._sim, wait, wait._sim.now + patience, INFINITY)
    return 0


@cython.nonecheck(False)
cdef inline int check_available(Simulation sim, Wait wait) except -1:
    if (
        wait._sim is not sim or wait._state == WITHDRAWN
        or wait._process is not None or wait._condition is not None
    ):
        refuse_unavailable(sim, wait)
    return 0


cdef int refuse_unavailable(Simulation sim, Wait wait) except -1:
    if wait._sim is not sim:
        raise SimulationError(f"{wait._describe()} belongs to another simulation ({where(sim)})")
    if wait._process is not None or wait._condition is not None:
        raise SimulationError(
            f"something else is already waiting for {wait._describe()} ({where(sim)}). "
            "Make a separate one for each, or use a Signal."
        )
    raise SimulationError(
        f"{wait._describe()} was withdrawn, since it was released, was interrupted or lost "
        f"a race ({where(sim)}). Make a new one."
    )


@cython.final
@cython.internal
cdef class LateService(Wait):
    """Serves a station once a cascade, in which each race that ends decides another, unwinds."""

    cdef object _station

    cdef int _arm(self) except -1:
        if isinstance(self._station, Resource):
            return serve(self._station)
        return restock(self._station, None)


cdef int serve_later(Simulation sim, station) except -1:
    cdef LateService late = LateService.__new__(LateService)
    late._station = station
    return submit(sim, late)


@cython.final
@cython.internal
cdef class Subscription(Wait):
    """A wait for a process to end or for a signal to fire. Its source keeps it in a dict."""

    cdef object _source

    cdef int _arm(self) except -1:
        if isinstance(self._source, Signal):
            (<Signal>self._source)._waiters[self] = None
            return 0
        cdef Process process = self._source
        if process._state == FINISHED:
            return conclude(self, WON, process.result)
        if process._joiners is None:
            process._joiners = {}
        process._joiners[self] = None
        return 0

    cdef int _leave(self) except -1:
        if isinstance(self._source, Signal):
            waiters = (<Signal>self._source)._waiters
        else:
            waiters = (<Process?>self._source)._joiners
        if waiters is not None:
            waiters.pop(self, None)
        return 0

    cdef str _describe(self):
        if isinstance(self._source, Signal):
            return f"signal {self._source.name!r}"
        cdef Process process = self._source
        return process._describe() + (", which failed" if process._state == FAILED else "")


cdef Py_ssize_t notify(dict waiters, value) except -1:
    cdef Wait wait
    cdef Py_ssize_t count = 0
    for wait in list(waiters):
        if wait._state == PENDING:
            conclude(wait, WON, value)
            count += 1
    return count


cdef class Signal:
    """Signal(sim, name)\n--\n
    Something that processes wait for until another part of the model fires it.

    `value = yield signal` waits for the next `signal.fire(value)`. A firing is not remembered.
    """

    cdef readonly Simulation sim
    cdef readonly str name
    cdef dict _waiters

    def __cinit__(self):
        self._waiters = {}

    def __init__(self, sim, name):
        if self.sim is not None:
            raise SimulationError(f"{self.name!r} already belongs to a simulation")
        self.name = as_name(name)
        self.sim = as_simulation(sim)

    def __repr__(self):
        return f"<Signal {self.name!r}, {len(self._waiters)} waiting>"

    def fire(self, value=None):
        """Wake all who are waiting, in the order they came, and return how many they were."""
        if self.sim is None:
            raise uninitialised(self)
        settle(self.sim)
        waiters, self._waiters = self._waiters, {}
        return notify(waiters, value)


cdef Wait subscription_to(Simulation sim, source):
    """A wait for a Process or a Signal, not yet submitted."""
    cdef Subscription wait = Subscription.__new__(Subscription)
    wait._source = source
    wait._sim = sim
    if isinstance(source, Process):
        check_home(<Process>source)
    if ((<Process>source)._sim if isinstance(source, Process) else (<Signal>source).sim) is not sim:
        raise SimulationError(f"{wait._describe()} belongs to another simulation ({where(sim)})")
    if source is sim._current:
        raise SimulationError(f"a process cannot wait for itself ({where(sim)})")
    if isinstance(source, Process) and (<Process>source)._state == UNSTARTED:
        raise SimulationError(
            f"{wait._describe()} was never started ({where(sim)}). Call its start() first."
        )
    if isinstance(source, Process) and (<Process>source)._state == FAILED:
        raise SimulationError(f"cannot wait for {wait._describe()} ({where(sim)})")
    return wait


cdef object cannot_wait_for(Simulation sim, thing):
    if thing is None:
        cure = "To let others go first without time passing, yield 0."
    elif isinstance(thing, Generator):
        cure = "Use `yield from` to run a generator in this process, or yield sim.start(...)."
    elif isinstance(thing, Resource):
        cure = "Yield a request: `with resource.request() as request: yield request`."
    elif isinstance(thing, Stock):
        cure = "Yield its get(...) or its put(...)."
    elif isinstance(thing, (list, tuple, set)):
        cure = "To wait for several things, yield sim.any_of(...) or sim.all_of(...)."
    elif isinstance(thing, Event):
        cure = "To wait for an event, let its action fire a Signal."
    elif hasattr(thing, "ppf"):
        cure = "Draw from it first: sim.stream(name).sample(distribution)."
    else:
        cure = "If it is a function, call it." if callable(thing) else ""
    return TypeError(
        f"a process can wait for a number, a request, a process or a signal ({where(sim)}), "
        f"but got {shown(thing)}. {cure}".rstrip()
    )


cdef double delay_from(Simulation sim, thing) except -1:
    cdef double delay
    if isinstance(thing, bool):
        raise cannot_wait_for(sim, thing)
    if not isinstance(thing, (int, float)) and isinstance(thing, TICKS):
        refuse_ticks(thing, "a delay")
    try:
        delay = thing
    except TypeError:
        raise cannot_wait_for(sim, thing) from None
    return checked_duration(delay, "delay", sim)
