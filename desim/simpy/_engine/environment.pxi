# The clock, scheduling, and the loop.
#
# The event list orders by doubles. The time that a model reads is the object that its own
# arithmetic gives, so integers stay integers, and each event carries its own.

cdef enum:
    URGENT = 0
    NORMAL = 1
    SIGNAL_MASK = 255


@cython.trashcan(True)
cdef class Environment:
    """The compiled base of desim.simpy.Environment."""

    cdef Simulation _sim
    cdef object _exact_now
    cdef double _clock  # the simulation's clock when _exact_now was set
    cdef public object _active_proc
    cdef bint _shared  # the simulation is the user's, and may hold desim's own events
    cdef bint _rounded  # some time was not a double, so equal keys may hide different times
    cdef bint _running
    cdef unsigned int _version  # of the class, when the next four were looked up
    cdef bint _own_step, _own_schedule, _own_clock, _redefined
    cdef dict __dict__

    def __init__(self, initial_time=0):
        cdef Simulation sim
        if isinstance(initial_time, Simulation):
            sim = initial_time
            self._exact_now = whole_if_it_is(sim._engine.now)
        else:
            sim = Simulation.__new__(Simulation)
            move_clock(sim, key_of(self, initial_time))
            self._exact_now = initial_time
        self._sim, self._clock, self._shared = sim, sim._engine.now, sim is initial_time
        self._own_clock = False
        renew_spares()
        look_up_environment_hooks(self)
        (<object>self)._active_proc = None
        if not class_has(self, "_queue", QUEUE):
            (<object>self)._queue = Agenda(self)
        if self._shared:
            sim._identify_other = partial(identify_active_process, self)
        for watcher in WATCHERS:
            watcher(self)

    @property
    def _desim_simulation(self):
        cdef Simulation sim = simulation_of(self)
        sim._identify_other = partial(identify_active_process, self)
        return sim

    @property
    def now(self):
        """The simulated time."""
        return now_of(self)

    @property
    def _now(self):
        return clock_of(self)

    @_now.setter
    def _now(self, time):
        set_clock(self, time)

    @property
    def active_process(self):
        """The process that is running now, or None."""
        return (<object>self)._active_proc if self._redefined else self._active_proc

    @property
    def _queue(self):
        return Agenda(self)

    @_queue.setter
    def _queue(self, rows):
        replace_agenda(self, rows)

    def timeout(self, delay, value=None):
        """An event that happens after `delay`, and gives `value`."""
        cdef Timeout timeout = <Timeout>new_event(&spare_timeouts, Timeout)
        start_timeout(timeout, self, delay, value)
        return timeout

    def process(self, generator):
        """Run a generator as a process, and return the Process."""
        cdef Process process = <Process>new_event(&spare_processes, Process)
        start_process(process, self, generator)
        return process

    def event(self):
        """An event that the model triggers itself."""
        cdef Event event = Event.__new__(Event)
        event.env = self
        return event

    def all_of(self, events):
        """An event that happens once all of `events` have."""
        return start_condition(AllOf.__new__(AllOf), self, ALL_EVENTS, events)

    def any_of(self, events):
        """An event that happens once one of `events` has."""
        return start_condition(AnyOf.__new__(AnyOf), self, ANY_EVENTS, events)

    def schedule(self, Event event not None, priority=1, delay=0):
        """Put an event on the list. At equal times, the lower priority is first."""
        cdef double rank = checked_priority(priority)
        if self._shared and delay < 0:
            raise ValueError(f"Negative delay {delay}: the clock of a Simulation cannot go back")
        schedule_after(self, event, rank, delay)

    def peek(self):
        """The time of the next event, or infinity if there is none."""
        cdef Simulation sim = simulation_of(self)
        follow_desim(sim)
        if sim._engine.events.size == 0:
            return INFINITY
        if self._rounded:
            return first_by_exact_time(self, &sim._engine.events)[0]
        return time_of(sim._engine.events.entries)

    def step(self):
        """Process the next event. Raises EmptySchedule if there is none."""
        cdef Simulation sim = simulation_of(self)
        # As in sim.step, an earlier sim.stop() is over. Inside `run`, the loop has yet to see it.
        sim._engine.stopping &= self._running
        enter_recursion()
        try:
            follow_desim(sim)
            if not take_step(self, sim):
                raise EmptySchedule("no event is left")
        finally:
            Py_LeaveRecursiveCall()

    def _run_events(self, bint endless):
        """Step until no event is left, and return True, or until `sim.stop()`."""
        cdef bint was_running = self._running
        check_stack()
        self._running = True
        try:
            return run_events(self, endless)
        finally:
            self._running = was_running

    def _unschedule(self, Event event not None):
        drop_event(simulation_of(self), event)


cdef object STEP = Environment.step, SCHEDULE = Environment.schedule
cdef object NOW = Environment._now, QUEUE = Environment._queue


cdef int look_up_environment_hooks(Environment env) except -1:
    env._own_step = not class_has(env, "step", STEP)
    env._own_schedule = not class_has(env, "schedule", SCHEDULE)
    cdef bint had_own_clock = env._own_clock
    env._own_clock = not class_has(env, "_now", NOW)
    env._redefined = is_redefined(env)
    env._version = desim_class_version(env)
    # The instance's own value hides a default of the class, which would otherwise move the clock.
    if env._own_clock and not had_own_clock and env._sim is not None:
        (<object>env)._now = env._exact_now
    return 0


@cython.nonecheck(False)
cdef inline int review_hooks(Environment env) except -1:
    if env._version != desim_class_version(env) or env._version == 0:
        look_up_environment_hooks(env)
    return 0


cdef inline bint is_environment(candidate) noexcept:
    return is_a(candidate, <PyTypeObject*>Environment)


@cython.nonecheck(False)
cdef inline bint is_plain_environment(candidate) noexcept:
    return is_environment(candidate) and not (<Environment>candidate)._redefined


@cython.nonecheck(False)
cdef inline object active_process_of(env):
    return (<Environment>env)._active_proc if is_plain_environment(env) else env.active_process


cdef inline Simulation simulation_of(Environment env):
    if env._sim is None:
        raise AttributeError(
            f"this {type(env).__name__} has no clock. Its __init__ must call super().__init__()."
        )
    return env._sim


cdef object clock_of(Environment env):
    if simulation_of(env)._engine.now != env._clock:
        env._clock = env._sim._engine.now
        env._exact_now = env._clock
        if env._own_clock:
            (<object>env)._now = env._exact_now
    return env._exact_now


cdef int set_clock(Environment env, time) except -1:
    if env._shared:
        raise AttributeError("the clock of a Simulation cannot be set")
    cdef double key = key_of(env, time)
    move_clock(simulation_of(env), key)
    env._clock, env._exact_now = key, time
    return 0


cdef int update_clock(Environment env) except -1:
    """Follow desim's own events, and a `_now` that the model keeps."""
    clock_of(env)
    if env._own_clock:
        time = (<object>env)._now
        if time is not env._exact_now and (not env._shared or time != env._exact_now):
            set_clock(env, time)
    return 0


@cython.nonecheck(False)
cdef inline object now_of(Environment env):
    if env._sim is None or env._sim._engine.now != env._clock or env._own_clock:
        update_clock(env)
    return env._exact_now


cdef inline object time_in(env):
    return now_of(<Environment>env) if is_plain_environment(env) else env.now


@cython.nonecheck(False)
cdef inline Environment advance_to(Event event):
    """Bring the clock to an event that has come off the list, and return its environment."""
    cdef Environment env = event._scheduled_in
    if env is None:
        raise RuntimeError("the environment of this event has been discarded")
    env._clock, env._exact_now = event._struct.time, event._exact_time
    if env._own_clock:
        (<object>env)._now = env._exact_now
    return env


cdef inline double key_of(Environment env, time) except? -1:
    if PyFloat_CheckExact(time) and not isnan(PyFloat_AS_DOUBLE(time)):
        return PyFloat_AS_DOUBLE(time)
    if PyLong_CheckExact(time) and fabs(PyLong_AsDouble(time)) < 9e15:
        return PyLong_AsDouble(time)
    return rounded_key(env, time)


cdef inline double checked_priority(double priority) except? -1:
    if isnan(priority):
        raise ValueError("priority must not be NaN")
    return priority


cdef double rounded_key(Environment env, time) except? -1:
    cdef double key
    if isinstance(time, float):
        key = PyFloat_AS_DOUBLE(time)
    else:
        try:
            # An array of one draw is a common delay.
            key = time.item() if hasattr(time, "item") else time
        except TypeError:
            raise TypeError(f"a time must be a number, got {time!r}") from None
        if not isnan(key) and PyObject_RichCompareBool(key, time, Py_NE):
            env._rounded = True
    if isnan(key):
        raise ValueError(
            "a time or a delay must not be NaN, which would put the events out of order. "
            "NaN often comes from a missing value, or from the mean of nothing."
        )
    return key


@cython.nonecheck(False)
cdef inline int schedule(env, Event event, int priority, delay) except -1:
    """What `env.schedule` does, by calling it only if the model has replaced it."""
    if is_environment(env):
        review_hooks(<Environment>env)
        if not (<Environment>env)._own_schedule and not is_shadowed(env, "schedule"):
            return schedule_after(<Environment>env, event, priority, delay)
    return call_schedule(env, event, priority, delay)


cdef int call_schedule(env, Event event, int priority, delay) except -1:
    check_stack()
    if delay is not ZERO or isinstance(event, Timeout):
        env.schedule(event, priority, delay)
    elif priority != NORMAL:
        env.schedule(event, priority)
    else:
        env.schedule(event)
    return 0


@cython.nonecheck(False)
cdef inline int schedule_after(Environment env, Event event, double priority, delay) except -1:
    cdef double key
    time = now_of(env)
    if delay is ZERO:
        key = env._clock
    else:
        time = time + delay
        key = key_of(env, time)
    if event_list.is_pending(&event._struct):
        return push_event(env, stand_in_for(event), time, key, priority)
    return push_event(env, event, time, key, priority)


@cython.nonecheck(False)
cdef inline int push_event(
    Environment env, Event event, time, double key, double priority
) except -1:
    """For an event that is on no list, and an environment that has a clock."""
    # SimPy's NORMAL ranks with desim's default, 0.
    event_list.schedule_exactly(&env._sim._engine, &event._struct, key, priority - NORMAL)
    if not event_list.is_pending(&event._struct):
        raise MemoryError("the simulation has run out of memory, and cannot go on")
    event._scheduled_in, event._exact_time = env, time
    return 0


@cython.nonecheck(False)
cdef inline int follow_desim(Simulation sim) except -1:
    """Arm desim's fresh waits, and wake whoever waits for a `sim.until` that has come true."""
    cdef engine.Engine* state = &sim._engine
    if fifo.count(&state.fresh) > 0 or state.watches.size > 0 or sim._running:
        catch_up(sim)
    return 0


@cython.nonecheck(False)
cdef bint run_events(Environment env, bint endless) except -1:
    cdef Simulation sim = simulation_of(env)
    sim._engine.stopping = False
    follow_desim(sim)
    while not sim._engine.stopping:
        if endless and 0 < sim._engine.events.size <= sim._engine.background:
            if has_run_dry(sim):
                return True
        review_hooks(env)
        if env._own_step or is_shadowed(env, "step"):
            env.step()
            follow_desim(sim)
        elif not take_step(env, sim):
            return True
        if sim._engine.fired & SIGNAL_MASK == 0:
            PyErr_CheckSignals()
        if sim is not env._sim:
            sim = simulation_of(env)
            follow_desim(sim)
    return False


@cython.nonecheck(False)
cdef inline bint take_step(Environment env, Simulation sim) except -1:
    """Process the next event, and tell whether there was one."""
    cdef engine.Engine* state = &sim._engine
    if env._shared or env._rounded or state.events.size == 0 or not is_simpys(state.events.entries):
        return take_general_step(env, sim)
    cdef engine.Node* node = <engine.Node*>heap.take(&state.events, 0, heap.EVENT_LANE)
    # Nobody reads `now` of a Simulation that is not shared, so its float is left as it is.
    event_list.set_clock(state, node.time)
    state.fired += 1
    event = <Event>node.handle
    Py_DECREF(event)
    event.fire()
    return True


@cython.nonecheck(False)
cdef bint take_general_step(Environment env, Simulation sim) except -1:
    """The same among desim's own events, or times that a double cannot tell apart."""
    cdef Heap* events = &sim._engine.events
    if events.size == 0:
        return False
    first = first_by_exact_time(env, events)[1] if env._rounded else event_of(events.entries)
    if not is_event(first):
        sim.step()
        return True
    # Comparing exact times can run any code.
    if not heap.discard(events, <heap.Places*>&(<Event>first)._struct, heap.EVENT_LANE):
        raise SimulationError(f"{first} is not on the event list")
    Py_DECREF(first)
    sim._engine.fired += 1
    if (<Event>first)._struct.time != sim._engine.now:
        move_clock(sim, (<Event>first)._struct.time)
    (<Event>first).fire()
    follow_desim(sim)
    return True
