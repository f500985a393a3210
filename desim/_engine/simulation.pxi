# The clock and the loop.

cdef enum:
    # An action written in C never lets the interpreter look for Ctrl-C, so the loop does.
    SIGNAL_MASK = 255


@cython.final
@cython.internal
cdef class WarmupEnd(Node):
    cdef int fire(self) except -1:
        cdef Simulation sim = self._sim
        sim._warmup = None
        sim._since = sim.now
        sim._marks = 0
        sim._restarts += 1
        for collector in list(sim._collectors):
            (<Collector?>collector)._restart()
        for station in list(sim._stations):
            station._restart()
        return 0


cdef class Simulation:
    """Simulation(seed=None, *, replication=0, streams=())\n--\n
    The compiled base of desim.Simulation, which supplies the hooks that start with _.
    """

    def __cinit__(self):
        self._events = new_heap(EVENT_LANE)
        self._seed = DEFAULT_SEED
        self._processes = []
        self._collectors = []
        self._stations = []
        self._streams = {}
        self._now = 0.0

    def __init__(self, seed=None, *, replication=0, streams=()):
        if self._streams:
            raise SimulationError("the seed cannot change once a stream is in use")
        if replication is not ZERO:
            self.replication = as_whole(replication, "replication", 0, LAST_SUBSTREAM)
        if seed is not None or streams is not NO_ARGUMENTS:
            self._seed = Seed(seed, streams)

    def __repr__(self):
        return f"<Simulation at t={self.now:g}, {self._events.size} events pending>"

    def stream(self, name):
        """The stream of this name. Its numbers depend on the seed, the name and the replication."""
        name = as_name(name)
        found = self._streams.get(name)
        if found is not None:
            return found
        cdef Stream stream = Stream.__new__(Stream)
        cdef Batch batch = self._batch
        stream.name = name
        stream._adapt = self._adapt
        self._seed._open(&stream.source, name)
        if batch is None:
            seek(&stream.source, self.replication)
        else:
            stream._batch = batch
            batch._position(&stream.source, batch._plan_for(name), self._row)
        stream.source.busy, stream.source.interpreted = False, True
        return self._streams.setdefault(name, stream)

    def schedule(self, delay, function, *args, priority=0):
        """Call `function(*args)` after `delay`. Returns the Event, which can be cancelled."""
        cdef double wait = as_duration(delay, "delay", self), rank = as_priority(priority)
        if not callable(function):
            raise TypeError(
                f"schedule needs a function, got {shown(function)}. Pass the function itself and "
                "then its arguments: sim.schedule(5, close, desk). A generator needs sim.start."
            )
        if PyFunction_Check(function) and function.__code__.co_flags & CO_GENERATOR:
            raise TypeError(
                f"{function.__name__} is a generator function, so calling it would do nothing. "
                f"Use sim.start({function.__name__}(...), delay)."
            )
        if self._event_type is None:
            self._event_type = subclass_of(Event, self._Event)
        cdef Event event = <Event>allocate(self._event_type)
        event._stated_sim = event._sim = self
        event._function, event._arguments = function, args
        schedule_event(event, self, wait, rank)
        return event

    def start(self, generator, delay=0, *, name=None, daemon=False):
        """Run a generator as a process, beginning after `delay`. Returns the Process.

        A daemon may be left waiting when the events run out, without a DeadlockWarning.
        """
        cdef bint background = daemon
        if not PyGen_CheckExact(generator) and not isinstance(generator, Generator):
            raise not_a_generator(generator)
        cdef double wait = as_duration(delay, "delay", self)
        cdef Process process = self._spare
        if process is None:
            if self._process_type is None:
                self._process_type = subclass_of(Process, self._Process)
            process = <Process>allocate(self._process_type)
            process._stated_sim = process._sim = self
        self._spare = None
        process._name = name
        launch(process, self, generator, wait, background)
        return process

    def any_of(self, *things):
        """Wait for the first of several requests, delays, processes or signals to succeed.

        Yielding it gives {winner: its value}, or {} if all timed out or were refused. The others
        are withdrawn and take nothing. Of those available at once, the first named wins.
        """
        return new_condition(self, things, False)

    def all_of(self, *things):
        """Wait for all of several requests, delays, processes or signals.

        Yielding it gives the list of their values. If one times out or is refused it gives False,
        and what the others had taken is given back.
        """
        return new_condition(self, things, True)

    def run(self, until=None, *, warmup=None):
        """Run events in order of time, priority and scheduling.

        It returns when no event is left, after `stop()`, or once the events at `until` have run,
        and then the clock reads `until`. Call it again to go on. At the time `warmup`, before any
        other event, every statistic restarts.
        """
        cdef double horizon = INFINITY if until is None else as_time(self, until, "until")
        cdef Heap events = self._events
        cdef bint dry = False
        cdef Node node = None
        check_idle(self)
        if warmup is not None:
            plan_warmup(self, as_time(self, warmup, "warmup"), horizon)
        self._running, self._stopping = True, False
        try:
            settle(self)
            while not self._stopping:
                if events.size <= self._background:
                    dry = events.size == 0 or (horizon == INFINITY and self._only_idle_shifts())
                    if dry or events.size == 0:
                        break
                if events.entries[0].first > horizon and is_beyond(self, horizon):
                    break
                node = next_node(self, events, horizon)
                node.fire()
                settle(self)
                node = None
                if self._fired & SIGNAL_MASK == 0:
                    PyErr_CheckSignals()
        except BaseException as error:
            note_origin(error, self, node)
            raise
        finally:
            self._running = False
        warn_of_leaks(self, True)
        if self._stopping:
            if self._warmup is not None:
                self._stopped_in_warmup(self._warmup._time)
            return
        stalled_at = self.now
        if self.now < horizon < INFINITY:
            set_clock(self, horizon)
        if dry and self._processes:
            self._ran_dry(list(self._processes), stalled_at, horizon < INFINITY)

    def step(self):
        """Run the next event. Returns False if there is none."""
        cdef Node node = None
        check_idle(self)
        self._running = True
        try:
            settle(self)
            any_left = self._events.size > 0
            if any_left:
                node = next_node(self, self._events, INFINITY)
                node.fire()
                settle(self)
                node = None
        except BaseException as error:
            note_origin(error, self, node)
            raise
        finally:
            self._running = False
        warn_of_leaks(self, self._events.size == 0)
        return any_left

    def stop(self):
        """Make `run` return once the current event is over."""
        self._stopping = True

    def regenerate(self):
        """Mark a regeneration point: from here on, the future is independent of the past.

        Every collector ends a cycle here, for `desim.stats.regenerative`. Call it before
        recording anything that belongs to the new cycle.
        """
        cdef Collector collector
        cdef double reward, length
        settle(self)
        self._marks += 1
        for collector in self._collectors:
            reward, length = collector._totals()
            mark_cycle(&collector._cycles, reward, length)
        if self._stop_at_mark:
            self._stopping = True

    @property
    def active_process(self):
        """The process that is running now, or None."""
        return self._current

    @property
    def _foreground(self):
        """The pending events, other than changes of shift."""
        return self._events.size - self._background


cdef int expose_now() except -1:
    cdef Simulation probe = Simulation.__new__(Simulation)
    probe._now = marker = object()
    return desim_add_slot(
        <PyTypeObject*>Simulation, "now", offset_of(probe, marker), True, "The clock."
    )


expose_now()


@cython.nonecheck(False)
cdef inline int set_clock(Simulation sim, double time) except -1:
    sim.now = sim._instant = time
    if Py_REFCNT(<PyObject*>sim._now) == 1:
        desim_overwrite_float(<PyObject*>sim._now, time)
    else:
        sim._now = time
    return 0


cdef type subclass_of(type base, candidate):
    if not isinstance(candidate, type) or not PyType_IsSubtype(<type>candidate, base):
        raise TypeError(f"{shown(candidate)} is not a subclass of {base.__name__}")
    return <type>candidate


cdef double as_time(Simulation sim, value, str what) except -1:
    cdef double time = as_real(value, what)
    if not time >= min(sim.now, sim._instant):
        raise ValueError(
            f"{what} must not be before the clock, which reads {sim.now:g}, got {time:g}. "
            f"It is a time, not a duration: use {what}=sim.now + duration."
        )
    return max(time, sim.now)


cdef int note_origin(error, Simulation sim, Node node) except -1:
    if node is not None:
        add_note(error, f"in {node._describe()} at t={sim.now:g}")
    return 0


cdef int check_idle(Simulation sim) except -1:
    if sim._running:
        raise SimulationError(
            f"the simulation is already running ({where(sim)}). An event or a process cannot "
            "call run or step; it can schedule, yield a delay, or call stop."
        )
    return 0


cdef int plan_warmup(Simulation sim, double time, double horizon) except -1:
    if time > horizon or time == INFINITY:
        raise ValueError(f"the warm-up would end at {time:g}, after the run ends at {horizon:g}")
    if sim._warmup is None:
        sim._warmup = WarmupEnd.__new__(WarmupEnd)
        sim._warmup._sim = sim
    delist(sim, sim._warmup)
    return enlist(sim, sim._warmup, time, -INFINITY)


cdef int push_event(Simulation sim, Node node, double time, double priority) except -1:
    """Like enlist, except that a node at infinity does happen in the end, and its time is exact."""
    sim._order += 1
    sim._events.push(node, time, priority, sim._order)
    node._time, node._delay_taken = time, -1
    return 0


@cython.nonecheck(False)
cdef int advance_to(Simulation sim, Node node) except -1:
    """Take the node off the event list, and move the clock to it."""
    if sim._events.size > 0 and sim._events.entries[0].node == <PyObject*>node:
        Py_DECREF(<object>remove_at(sim._events, 0))
    elif not sim._events.discard(node):
        raise SimulationError(f"{node._describe()} is not on the event list")
    sim._fired += 1
    return set_clock(sim, node._time) if node._time != sim.now else 0


cdef int move_clock(Simulation sim, double time) except -1:
    return set_clock(sim, time)
