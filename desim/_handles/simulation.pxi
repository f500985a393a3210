# The handle of a simulation. Its loop is in loop.pxi.

cdef class Simulation(Handle):
    """Simulation(seed=None, *, replication=0, streams=())\n--\n
    The compiled base of desim.Simulation, which supplies the hooks that start with _.
    """

    def __cinit__(self):
        self._seed = DEFAULT_SEED
        self._streams = {}
        self._now = 0.0

    def __dealloc__(self):
        cut_links(self)
        engine.close_engine(&self._engine)
        free(self._state)

    def __init__(self, seed=None, *, replication=0, streams=()):
        if self._streams:
            raise SimulationError("the seed cannot change once a stream is in use")
        if replication is not ZERO:
            self.replication = as_whole(replication, "replication", 0, LAST_SUBSTREAM)
        if seed is not None or streams is not NO_ARGUMENTS:
            self._seed = Seed(seed, streams)

    def __repr__(self):
        return f"<Simulation at t={self._engine.now:g}, {self._engine.events.size} events pending>"

    def stream(self, name):
        """The stream of this name. Its numbers depend on the seed, the name and the replication.

        Parameters
        ----------
        name : str
            What the numbers are for, such as "service". The same name gives the same stream again.

        Returns
        -------
        Stream
            It starts at the substream of this replication.
        """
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
        if self._state != NULL and len(self._streams) < state_sums.MOST_WEIGHED:
            stream._weigh_by_state(self)
        stream.source.busy, stream.source.interpreted = False, True
        return self._streams.setdefault(name, stream)

    def schedule(self, delay, function, *args, priority=0):
        """Call `function(*args)` after a delay.

        Parameters
        ----------
        delay : float
            The time from now, zero or more.
        function : callable
            It takes no simulated time, and cannot yield. For a generator, use `start`.
        *args
            Passed to the function.
        priority : float
            Among events at the same time, lower goes first.

        Returns
        -------
        Event
            It can be cancelled or rescheduled.
        """
        cdef double wait = as_duration(delay, "delay", self), rank = as_priority(priority)
        return schedule_call(self, wait, rank, function, args)

    @cython.nonecheck(False)
    def start(self, generator, delay=0, *, name=None, daemon=False):
        """Run a generator as a process.

        Parameters
        ----------
        generator : generator
            The result of calling a generator function, as in `sim.start(customer())`.
        delay : float
            The time from now until it begins, zero or more.
        name : str, optional
            For messages and the event log. By default, the name of the function.
        daemon : bool
            A daemon may be left waiting when the events run out, without a DeadlockWarning.

        Returns
        -------
        Process
            Another process can yield it to wait for its end, or interrupt it.
        """
        cdef bint background = daemon
        if not is_generator(generator):
            raise not_a_generator(generator)
        return start_process(self, generator, as_duration(delay, "delay", self), name, background)

    def any_of(self, *things):
        """Wait for the first of several requests, delays, processes or signals to succeed.

        The others are withdrawn and take nothing. Of those available at once, the first named wins.

        Parameters
        ----------
        *things
            Anything that a process can yield, or one list of such things.

        Returns
        -------
        Condition
            Yielding it gives {winner: its value}, or {} if all timed out or were refused.
        """
        return new_condition(self, things, False)

    def all_of(self, *things):
        """Wait for all of several requests, delays, processes or signals.

        Parameters
        ----------
        *things
            Anything that a process can yield, or one list of such things.

        Returns
        -------
        Condition
            Yielding it gives the list of their values. If one times out or is refused it gives
            False, and what the others had taken is given back.
        """
        return new_condition(self, things, True)

    def until(self, predicate):
        """Wait for `predicate()` to be true. Yield the result.

        It is tested at once, and then after each event. The process goes on before anything else
        can happen, so the predicate still holds.

        Parameters
        ----------
        predicate : callable
            Takes no argument, and changes nothing.

        Returns
        -------
        Watch
            For the process to yield.
        """
        return new_watch(self, predicate)

    def request_any(self, *resources, priority=0, timeout=None):
        """Ask for a unit of whichever resource has one first. Use it like a resource's request.

        Of those that are free at once, the first named is taken. The result's `resource` is the
        one that was granted.

        Parameters
        ----------
        *resources : Resource
            Or one list of them, or one dict of the units wanted of each.
        priority : float
            Lower goes first, in each queue.
        timeout : float, optional
            How long to wait.

        Returns
        -------
        JointRequest
            Yielding it gives True when granted, or False if it timed out or was refused.
        """
        return new_joint_request(self, resources, False, priority, timeout)

    def request_all(self, *resources, priority=0, timeout=None):
        """Ask for a unit of each resource, to get all at once or none. Use it like a request.

        While it waits it holds nothing, and others may take what it cannot use yet. The result's
        `requests` are its parts, which can be released one by one.

        Parameters
        ----------
        *resources : Resource
            Or one list of them, or one dict of the units wanted of each.
        priority : float
            Lower goes first, in each queue.
        timeout : float, optional
            How long to wait.

        Returns
        -------
        JointRequest
            Yielding it gives True when granted, or False if it timed out or was refused.
        """
        return new_joint_request(self, resources, True, priority, timeout)

    def run(self, until=None, *, warmup=None):
        """Run events in order of time, priority and scheduling.

        It returns when no event is left, after `stop()`, or once the events at `until` have run,
        and then the clock reads `until`. Call it again to go on.

        Parameters
        ----------
        until : float, optional
            A time on the clock, not a duration. By default there is no limit.
        warmup : float, optional
            The time at which every statistic restarts, before any other event of that time. It must
            not be after `until`.
        """
        cdef double horizon = INFINITY if until is None else as_time(self, until, "until")
        cdef double warmup_end = 0 if warmup is None else as_time(self, warmup, "warmup")
        cdef Engine* state = &self._engine
        if warmup_end > horizon or warmup_end == INFINITY:
            raise ValueError(
                f"the warm-up would end at {warmup_end:g}, after the run ends at {horizon:g}"
            )
        check_idle(self)
        take_up_program(self)
        if warmup is not None:
            running.plan_warmup(state, warmup_end)
        if self._state != NULL:
            state_sums.plan_run(self._state, max(warmup_end, self._state.warmup), horizon)
        self._running, state.stopping = True, False
        try:
            run_events(self, horizon)
        finally:
            event_list.clear_deck(state)
            self._running = False
            show_clock(self)
        give_up_spares(self)
        warn_of_leaks(self, True)
        if state.stopping:
            if event_list.is_pending(&state.warmup_end):
                self._stopped_in_warmup(state.warmup_end.time)
            return
        cdef bint dry = running.has_run_dry(state, horizon)
        stalled_at = state.now
        running.reach(state, horizon)
        show_clock(self)
        if dry and fifo.count(&state.processes) > 0:
            self._ran_dry(handles_of(&state.processes), stalled_at, horizon < INFINITY)
        elif may_be_deadlocked(state):
            self._warn_of_deadlocks()

    def step(self):
        """Run the next event.

        Returns
        -------
        bool
            False if there was none.
        """
        cdef Engine* state = &self._engine
        check_idle(self)
        take_up_program(self)
        self._running, state.stopping = True, False
        try:
            catch_up(self)
            any_left = state.events.size > 0
            if any_left:
                fire(self, event_list.take_next(state, INFINITY))
                catch_up(self)
        finally:
            self._running = False
            show_clock(self)
        warn_of_leaks(self, state.events.size == 0)
        return any_left

    def stop(self):
        """Make `run` return once the current event is over."""
        self._engine.stopping = True

    def regenerate(self):
        """Mark a regeneration point: from here on, the future is independent of the past.

        Every collector ends a cycle here, for `desim.stats.regenerative`. Call it before
        recording anything that belongs to the new cycle.
        """
        settle(self)
        collectors.regenerate(&self._engine)
        self._engine.stopping |= self._stop_at_mark

    def attach(self, /, **attributes):
        """Give the process that is running attributes, for the visits of an event log.

        With no log it does nothing.

        Parameters
        ----------
        **attributes : number, str, bool, enum or None
            Each becomes a column, and holds for that process's visits from now on. The first
            value under a name holds for its earlier visits too.
        """
        if self._journal_or_none is not None:
            self._journal_or_none.attach(self, attributes)

    @property
    def active_process(self):
        """The process that is running now, or None."""
        return current_process(self)

    @property
    def _journal(self):
        return self._journal_or_none

    @_journal.setter
    def _journal(self, Journal journal):
        self._engine.logging, self._journal_or_none = journal is not None, journal
        for station in members_of(&self._engine.stations):
            declare(self, station)

    @property
    def _collectors(self):
        return members_of(&self._engine.collectors)

    @property
    def _stations(self):
        return members_of(&self._engine.stations)

    @property
    def _desim_actors(self):
        """All that is scheduled, and every live process."""
        return handles_in(&self._engine.events, False) + handles_of(&self._engine.processes)

    @property
    def _since(self):
        return self._engine.since

    @property
    def _desim_restarts(self):
        return self._engine.restarts

    @property
    def _marks(self):
        return self._engine.marks

    @property
    def _stopping(self):
        return self._engine.stopping

    cdef void _links(self, Visitor* visitor) noexcept:
        cdef Engine* state = &self._engine
        cdef Py_ssize_t i
        cdef engine.LogEntry* entry
        link_heap(visitor, &state.events, heap.EVENT_LANE)
        link_heap(visitor, &state.watches, heap.STATION_LANE)
        link_nodes(visitor, &state.fresh)
        link_nodes(visitor, &state.processes)
        link_members(visitor, &state.collectors)
        link_members(visitor, &state.stations)
        for i in range(fifo.count(&state.dropped)):
            link(visitor, <void**>fifo.at(&state.dropped, i, sizeof(void*)))
        for i in range(fifo.count(&state.log)):
            entry = <engine.LogEntry*>fifo.at(&state.log, i, sizeof(engine.LogEntry))
            link(visitor, &entry.process)
            link(visitor, &entry.station)
            link(visitor, &entry.transfer)
        if is_cutting(visitor):
            fifo.empty(&state.dropped)
            fifo.empty(&state.log)
            state.shifts, state.background = NULL, 0
            if self._state != NULL:
                self._state.level_count = 0


cdef int expose_now() except -1:
    cdef Simulation probe = Simulation.__new__(Simulation)
    probe._now = marker = object()
    return desim_add_slot(
        <PyTypeObject*>Simulation, "now", offset_of(probe, marker), True, "The clock."
    )


expose_now()


cdef type subclass_of(type base, candidate):
    if not isinstance(candidate, type) or not PyType_IsSubtype(<type>candidate, base):
        raise TypeError(f"{shown(candidate)} is not a subclass of {base.__name__}")
    return <type>candidate


cdef double as_time(Simulation sim, value, str what) except -1:
    cdef double time = as_real(value, what)
    if not time >= min(sim._engine.now, sim._engine.instant):
        raise ValueError(
            f"{what} must not be before the clock, which reads {sim._engine.now:g}, "
            f"got {time:g}. It is a time, not a duration: use {what}=sim.now + duration."
        )
    return max(time, sim._engine.now)
