# What a process yields, other than a delay: the base class, and signals, joins and predicates.

cdef class Wait(Handle):
    """Something that a process yields to wait for it."""

    def __init__(self):
        refuse_direct_creation(self)

    @property
    def pending(self):
        """Whether the outcome is still open."""
        settle(home_of(self))
        return self._wait().node.state < WON

    @property
    def value(self):
        """What yielding it gives, for code that cannot yield. It is final once not `pending`."""
        settle(home_of(self))
        return self._outcome()

    @property
    def _has_deadline(self):
        home_of(self)
        return event_list.is_pending(&self._wait().node)

    cdef waits.Wait* _wait(self) noexcept:
        return NULL

    cdef object _outcome(self):
        return None

    cdef int _adopt(self, processes.Process* process) except -1:
        """Note that this process has yielded it."""
        return 0

    cdef void _links(self, Visitor* visitor) noexcept:
        if self._wait() != NULL:
            link_node(visitor, &self._wait().condition)


@cython.nonecheck(False)
cdef inline Engine* engine_of(Wait wait) except NULL:
    if unlikely(wait._sim is None):
        refuse_direct_creation(wait)
    return &wait._sim._engine


@cython.nonecheck(False)
cdef inline Simulation home_of(Wait wait):
    engine_of(wait)
    return wait._sim


cdef int refuse_direct_creation(Wait wait) except -1:
    raise TypeError(f"a {type(wait).__name__} cannot be created directly")


cdef inline void close_wait(waits.Wait* wait) noexcept:
    """For the __dealloc__ of each kind of wait."""
    cdef engine.Node* condition = wait.condition
    if condition != NULL:
        wait.condition = NULL
        engine.drop_reference(condition.handle)


cdef inline Wait open_wait(Simulation sim, Wait wait, const Kind* kind):
    wait._sim, wait._wait().node.kind, wait._wait().node.handle = sim, kind, <void*>wait
    return wait


@cython.nonecheck(False)
cdef inline waits.Wait* available(Simulation sim, Wait wait) except NULL:
    """Its struct, if a process of this simulation may wait for it."""
    cdef waits.Wait* inner = wait._wait()
    if unlikely(wait._sim is not sim or not is_unclaimed(inner)):
        refuse_unavailable(sim, wait)
    return inner


cdef inline bint is_unclaimed(const waits.Wait* wait) noexcept:
    return wait.node.state != WITHDRAWN and wait.process == NULL and wait.condition == NULL


cdef int refuse_unavailable(Simulation sim, Wait wait) except -1:
    if wait._sim is not sim:
        raise SimulationError(f"{wait._describe()} belongs to another simulation ({where(sim)})")
    if wait._wait().process != NULL or wait._wait().condition != NULL:
        raise SimulationError(
            f"something else is already waiting for {wait._describe()} ({where(sim)}). "
            "Make a separate one for each, or use a Signal."
        )
    raise SimulationError(
        f"{wait._describe()} was withdrawn, since it was released, was interrupted or lost "
        f"a race ({where(sim)}). Make a new one."
    )


cdef Kind SUBSCRIPTION, WATCH
subscriptions.describe_subscription(&SUBSCRIPTION)
subscriptions.describe_subscription(&WATCH)
WATCH.arm = <Act><void*>arm_watch


@cython.final
@cython.internal
cdef class Subscription(Wait):
    """A wait for a process to end or for a signal to fire."""

    cdef subscriptions.Subscription _struct
    cdef readonly object _source
    cdef object _value

    def __dealloc__(self):
        close_wait(&self._struct.wait)

    cdef waits.Wait* _wait(self) noexcept:
        return &self._struct.wait

    cdef object _outcome(self):
        return self._value if self._struct.process == NULL else self._source.result

    cdef str _describe(self):
        if isinstance(self._source, Signal):
            return f"signal {self._source.name!r}"
        cdef Process process = self._source
        failed = process._struct.node.state == FAILED
        return process._describe() + (", which failed" if failed else "")


cdef class Signal(Handle):
    """Signal(sim, name)\n--\n
    Something that processes wait for until another part of the model fires it.

    `value = yield signal` waits for the next `signal.fire(value)`. A firing is not remembered.

    Parameters
    ----------
    sim : Simulation
        The simulation that it belongs to.
    name : str
        For messages.
    """

    cdef readonly Simulation sim
    cdef readonly str name
    cdef heap.Heap _waiters

    def __dealloc__(self):
        cut_links(self)
        heap.close(&self._waiters)

    def __init__(self, sim, name):
        if self.sim is not None:
            raise SimulationError(f"{self.name!r} already belongs to a simulation")
        self.name = as_name(name)
        self.sim = as_simulation(sim)

    def __repr__(self):
        return f"<Signal {self.name!r}, {self._waiters.size} waiting>"

    def fire(self, value=None):
        """Wake all who are waiting, in the order they came.

        Parameters
        ----------
        value : object, optional
            What each of them gets from its `yield`.

        Returns
        -------
        int
            How many were waiting.
        """
        if self.sim is None:
            raise uninitialised(self)
        settle(self.sim)
        if value is not None:
            for waiter in handles_in(&self._waiters, False):
                (<Subscription?>waiter)._value = value
        count = processes.notify(&self.sim._engine, &self._waiters)
        finish(self.sim)
        return count

    cdef void _links(self, Visitor* visitor) noexcept:
        link_heap(visitor, &self._waiters, heap.STATION_LANE)


@cython.nonecheck(False)
cdef Wait subscription_to(Simulation sim, source):
    """A wait for a Process or a Signal, not yet submitted."""
    cdef Subscription wait = <Subscription>spare_or_new(&spare_subscriptions, Subscription)
    cdef Process process = <Process>source if is_a(source, <PyTypeObject*>Process) else None
    wait._source = source
    if process is None:
        wait._struct.line = &(<Signal?>source)._waiters
    else:
        wait._struct.process = &process._struct
        check_home(process)
    if ((<Signal>source).sim if process is None else process._sim) is not sim:
        raise SimulationError(f"{wait._describe()} belongs to another simulation ({where(sim)})")
    if process is not None:
        check_joinable(process, wait)
    wait._sim = sim
    wait._struct.wait.node.kind, wait._struct.wait.node.handle = &SUBSCRIPTION, <void*>wait
    return wait


cdef int check_joinable(Process process, Wait wait) except -1:
    cdef Simulation sim = process._sim
    if process is current_process(sim):
        raise SimulationError(f"a process cannot wait for itself ({where(sim)})")
    if process._struct.node.state == UNSTARTED:
        raise SimulationError(
            f"{wait._describe()} was never started ({where(sim)}). Call its start() first."
        )
    if process._struct.node.state == FAILED:
        raise SimulationError(f"cannot wait for {wait._describe()} ({where(sim)})")
    return 0


cdef inline bint can_be_subscribed_to(thing) noexcept:
    return is_a(thing, <PyTypeObject*>Signal) or is_a(thing, <PyTypeObject*>Process)


@cython.final
cdef class Watch(Wait):
    """What `Simulation.until` returns, for a process to yield."""

    cdef subscriptions.Subscription _struct
    cdef object _predicate

    def __dealloc__(self):
        close_wait(&self._struct.wait)

    cdef waits.Wait* _wait(self) noexcept:
        return &self._struct.wait

    cdef object _outcome(self):
        return self._struct.wait.node.state == WON

    cdef str _describe(self):
        return f"{getattr(self._predicate, '__name__', 'a predicate')} to be true"


cdef Watch new_watch(Simulation sim, predicate):
    if not callable(predicate):
        raise TypeError(
            f"until needs a function to test again and again, got {shown(predicate)}. "
            "Write sim.until(lambda: queue.waiting < 3)."
        )
    cdef Watch watch = Watch.__new__(Watch)
    watch._predicate, watch._struct.line = predicate, &sim._engine.watches
    sim._engine.calls_back = True
    open_wait(sim, watch, &WATCH)
    waits.submit(&sim._engine, &watch._struct.wait)
    return watch


cdef void arm_watch(Engine* state, engine.Node* node) noexcept:
    cdef Watch watch = <Watch>node.handle
    cdef bint holds = False
    state.callbacks += 1
    try:
        holds = call_model(watch._sim, watch._predicate, NO_ARGUMENTS)
    except BaseException as error:
        raise_later(watch._sim, error)
    state.callbacks -= 1
    if node.state == PENDING and holds:
        waits.conclude(state, <waits.Wait*>node, WON)
    elif node.state == PENDING:
        subscriptions.subscribe(state, node)


cdef int test_watches(Simulation sim) except -1:
    """Whoever waits for a predicate that holds goes on at once, while it is sure to hold."""
    cdef Engine* state = &sim._engine
    cdef Watch watch
    cdef engine.Node* process
    cdef bint again = True
    show_clock(sim)
    while again and not state.stopping:
        again = False
        for watch in handles_in(&state.watches, True):
            try:
                again = call_model(sim, watch._predicate, NO_ARGUMENTS)
                again = again and watch._struct.wait.node.state == PENDING
            except BaseException as error:
                add_note(error, f"in the predicate of sim.until at t={state.now:g}")
                raise
            if again:
                process = waits.process_behind(&watch._struct.wait)
                waits.leave_line(state, &state.watches, &watch._struct.wait)
                waits.conclude(state, &watch._struct.wait, WON)
                if process != NULL and process.state == waits.READY:
                    engine.hold(process.handle)
                    event_list.cancel(state, process)
                    fire(sim, process)
                settle(sim)
                PyErr_CheckSignals()
                break
    return 0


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
