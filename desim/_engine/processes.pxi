# The process driver: it resumes a generator and acts on what that yields.

cdef enum:
    UNSTARTED
    READY  # on the event list, to go on with what is in its inbox
    RUNNING
    YIELDING  # the engine is acting on what it has yielded
    SLEEPING
    WAITING
    FINISHED
    FAILED


cdef class Process(Actor):
    """Process(sim, name=None)\n--\n
    The compiled base of desim.Process.
    """

    def __init__(self, sim, name=None):
        enrol(self, sim)
        if name is not None:
            self._name = name

    def __repr__(self):
        states = (
            "not started", "ready", "running", "running", "in a delay", "waiting", "finished",
            "failed",
        )
        return f"<{self._describe()}, {states[self._state]}>"

    @property
    def name(self):
        """For messages and the event log. By default, the name of the function or the class."""
        if self._name is not None:
            return self._name
        if self._sim is not None and type(self) is self._sim._process_type:
            return getattr(self._generator, "__name__", "process")
        return type(self).__name__

    @name.setter
    def name(self, name):
        self._name = name

    @property
    def alive(self):
        """Whether it has been started and has not ended."""
        return is_alive(self)

    @property
    def daemon(self):
        """Whether it may be left waiting when the events run out, without a DeadlockWarning."""
        return self._daemon

    @daemon.setter
    def daemon(self, daemon):
        self._daemon = daemon

    def run(self):
        """The life of the process, as a generator. A subclass defines it."""
        raise NotImplementedError(f"{type(self).__name__} must define the generator run(self)")

    def start(self, delay=0, *, daemon=False):
        """Begin after `delay`, and return the process.

        A daemon may be left waiting when the events run out, without a DeadlockWarning.
        """
        check_home(self)
        cdef Simulation sim = self._sim
        cdef double wait = as_duration(delay, "delay", sim)
        cdef bint background = daemon or self._daemon
        check_unstarted(self)
        generator = PyObject_CallMethodNoArgs(self, "run")
        if not PyGen_CheckExact(generator) and not isinstance(generator, Generator):
            raise not_a_generator(generator, f"{type(self).__name__}.run")
        check_unstarted(self)
        launch(self, sim, generator, wait, background)
        return self

    def interrupt(self, cause=None):
        """Raise Interrupt in the process, at the current time, and withdraw what it waits for.

        If its wait has already ended, it gets the result, and the interrupt at its next yield.
        """
        check_home(self)
        settle(self._sim)
        if not is_alive(self):
            raise SimulationError(
                f"cannot interrupt {self!r} ({where(self._sim)}). Check its `alive` first."
            )
        interrupt(self, Interrupt(cause))

    @property
    def _waiting_for(self):
        """A description of what holds it up, other than time, or None."""
        if self._parked:
            return "the units that it was pre-empted from"
        return self._wait._describe() if self._state == WAITING else None

    @property
    def _awaited(self):
        return self._wait if self._state == WAITING else None

    cdef int fire(self) except -1:
        cdef Simulation sim = self._sim
        if self._grant_lost:
            if self._evictions > 0 and not self._throwing and self._interrupts is None:
                self._parked = True
                self._remaining = 0
                return 0
            self._grant_lost = False
        self._wait = None
        sim._current = self
        try:
            while not advance(self, sim):
                pass
        finally:
            sim._current = None
        # With only the loop's reference left, nobody can see the process being used again.
        if self._state == FINISHED and Py_REFCNT(<PyObject*>self) == 1:
            if type(self) is sim._process_type:
                recycle(self, sim)
        return 0

    cdef str _describe(self):
        return f"process {self.name!r}"


cdef inline bint is_alive(Process process) noexcept:
    return process is not None and UNSTARTED < process._state < FINISHED


@cython.nonecheck(False)
cdef inline int check_unstarted(Process process) except -1:
    if process._state != UNSTARTED:
        raise SimulationError(
            f"{process._describe()} was already started. Create a new one for each entity."
        )
    return 0


@cython.nonecheck(False)
cdef inline int launch(
    Process process, Simulation sim, generator, double delay, bint daemon
) except -1:
    process._generator = generator
    process._daemon = daemon
    process._state = READY
    sim._started += 1
    process._serial = sim._started
    # The simulation owns every live process, so no generator is closed while results can be read.
    process._roll = len(sim._processes)
    sim._processes.append(process)
    enlist(sim, process, sim.now + delay, 0)
    if sim._recorder is not None:
        sim._recorder(process, "created", None)
    return 0


cdef int check_unshared(Process process) except -1:
    """Two processes on one generator would take turns at its yields, and look plausible."""
    generator = process._generator
    if PyGen_CheckExact(generator) and (generator.gi_suspended or generator.gi_frame is None):
        raise SimulationError(
            f"{shown(generator)} was already started. Call its function again for each process."
        )
    return 0


@cython.nonecheck(False)
cdef inline bint advance(Process process, Simulation sim) except -1:
    """Run up to the next yield, and tell whether the process is now suspended or over."""
    cdef PyObject* result = NULL
    cdef int outcome
    value, process._inbox = process._inbox, None
    process._state = RUNNING
    try:
        if not process._begun:
            process._begun = True
            if Py_REFCNT(<PyObject*>process._generator) > 1:
                check_unshared(process)
        if process._throwing:
            process._throwing = False
            outcome, yielded = throw_into(process._generator, value)
        else:
            outcome = PyIter_Send(process._generator, value, &result)
            yielded = <object>result
            Py_DECREF(yielded)
        if outcome == PYGEN_NEXT:
            process._state = YIELDING
            return suspend_on(process, sim, yielded)
    except BaseException as error:
        if process._state == RUNNING:
            retire(process, sim, FAILED)
        elif process._state == YIELDING:
            # Raised at the yield, the error gets the model's own line in its traceback.
            process._inbox, process._throwing = error, True
            return False
        raise
    process.result = yielded
    retire(process, sim, FINISHED)
    return True


cdef tuple throw_into(generator, error):
    try:
        return PYGEN_NEXT, generator.throw(error)
    except StopIteration as stop:
        return PYGEN_RETURN, stop.value


@cython.nonecheck(False)
cdef inline bint suspend_on(Process process, Simulation sim, yielded) except -1:
    if PyFloat_CheckExact(yielded) and PyFloat_AS_DOUBLE(yielded) >= 0:
        return sleep(process, sim, PyFloat_AS_DOUBLE(yielded))
    if type(yielded) is Request or isinstance(yielded, Wait):
        check_available(sim, <Wait>yielded)
        return wait_for(process, sim, <Wait>yielded)
    if isinstance(yielded, (Process, Signal)):
        wait = subscription_to(sim, yielded)
        submit(sim, wait)
        return wait_for(process, sim, wait)
    return sleep(process, sim, delay_from(sim, yielded))


@cython.nonecheck(False)
cdef inline bint sleep(Process process, Simulation sim, double delay) except -1:
    if process._unyielded is not None:
        raise never_yielded(process._unyielded)
    settle(sim)
    if process._set_aside is not None and delay > 0 and process._interrupts is None:
        reclaim_units(process)
    if process._interrupts is not None:
        return deliver_interrupt(process, delay)
    process._state = SLEEPING
    process._delay = delay
    if process._evictions > 0:
        process._parked = True
        process._remaining = delay
    else:
        enlist(sim, process, sim.now + delay, 0)
    return True


@cython.nonecheck(False)
cdef inline bint wait_for(Process process, Simulation sim, Wait wait) except -1:
    wait._adopt(process)
    if process._interrupts is None:
        settle(sim)
    if wait._state >= WON:
        process._inbox = wait._value
        return False
    if process._interrupts is not None:
        # In this order, since giving back an ejected request recalls its notice.
        deliver_interrupt(process, 0)
        wait._withdraw()
        return False
    wait._process, process._wait = process, wait
    process._state = WAITING
    return True


@cython.nonecheck(False)
cdef inline int wake(Process process, value) except -1:
    process._wait = None
    process._inbox = value
    process._state = READY
    return enlist(process._sim, process, process._sim.now, 0)


cdef bint deliver_interrupt(Process process, double remaining) except -1:
    if not process._interrupts:
        raise SimulationError(f"{process._describe()} has no interrupt to receive")
    error = process._interrupts.pop(0)
    if not process._interrupts:
        process._interrupts = None
    error.remaining = remaining
    process._inbox, process._throwing = error, True
    return False


cdef int interrupt(Process process, error) except -1:
    cdef Simulation sim = process._sim
    cdef Wait wait = process._wait if process._state == WAITING else None
    if sim._recorder is not None:
        sim._recorder(process, "interrupted", None)
    if process._state == SLEEPING:
        error.remaining = process._remaining if process._parked else time_left(sim, process)
        delist(sim, process)
        process._parked = False
    elif process._state == WAITING:
        wait._process = None
    else:
        if process._interrupts is None:
            process._interrupts = []
        process._interrupts.append(error)
        if process._parked:
            # It was held back with a result in its inbox, which it gets first.
            process._parked = False
            enlist(sim, process, sim.now, 0)
        return 0
    wake(process, error)
    process._throwing = True
    if wait is not None:
        wait._withdraw()
    return 0


@cython.nonecheck(False)
cdef inline int recycle(Process process, Simulation sim) except -1:
    process._begun = False
    process._set_aside = None
    process._generator = process.result = None
    sim._spare = process
    return 0


@cython.nonecheck(False)
cdef inline int retire(Process process, Simulation sim, int state) except -1:
    cdef Process last
    process._state = state
    if process._unyielded is not None or process._interrupts is not None:
        process._unyielded = process._more_unyielded = process._interrupts = None
    if sim._processes:
        last = sim._processes.pop()
        if last is not process:
            last._roll = process._roll
            with cython.boundscheck(True):
                sim._processes[last._roll] = last
    if sim._recorder is not None:
        sim._recorder(process, "ends" if state == FINISHED else "fails", None)
    if process._joiners is not None and state == FINISHED:
        settle(sim)
        joiners, process._joiners = process._joiners, None
        notify(joiners, process.result)
    return 0
