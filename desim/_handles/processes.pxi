# A process that is a Python generator: it is resumed, and the engine acts on what it yields.

# As in `fire`, an error is left set, to spare a `try`.
ctypedef int (*AdvanceUnchecked)(Process, Simulation, object) noexcept
ctypedef int (*ResumeProcessUnchecked)(Process, Simulation) noexcept

cdef Kind GENERATOR, FRAME  # the second is for a generator that desim.jit has compiled
GENERATOR.fire = FRAME.fire = <Fire><void*>resume


cdef class Process(Actor):
    """Process(sim, name=None)\n--\n
    The compiled base of desim.Process.
    """

    def __init__(self, sim, name=None):
        enrol(self, sim)
        if name is not None:
            self._name = name

    def __dealloc__(self):
        if self._struct.wait != NULL or self._struct.extras != NULL:
            cut_links(self)
            processes.close_process(&self._struct)

    def __repr__(self):
        states = (
            "not started", "ready", "running", "running", "in a delay", "waiting", "finished",
            "failed",
        )
        return f"<{self._describe()}, {states[self._struct.node.state]}>"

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
        return processes.is_alive(&self._struct)

    @property
    def daemon(self):
        """Whether it may be left waiting when the events run out, without a DeadlockWarning."""
        return self._struct.daemon != 0

    @daemon.setter
    def daemon(self, daemon):
        self._struct.daemon = bool(daemon)

    def run(self):
        """The life of the process, as a generator. A subclass defines it."""
        raise NotImplementedError(f"{type(self).__name__} must define the generator run(self)")

    def start(self, delay=0, *, daemon=False):
        """Begin the process. It can be started only once.

        Parameters
        ----------
        delay : float
            The time from now until it begins, zero or more.
        daemon : bool
            A daemon may be left waiting when the events run out, without a DeadlockWarning.

        Returns
        -------
        Process
            The process itself.
        """
        check_home(self)
        cdef Simulation sim = self._sim
        cdef double wait = as_duration(delay, "delay", sim)
        cdef bint background = daemon or self._struct.daemon
        check_unstarted(self)
        if sim._program is None:
            generator = PyObject_CallMethodNoArgs(self, "run")
        else:
            generator = hooks.call_run(sim._program, self)
        if not is_generator(generator):
            raise not_a_generator(generator, f"{type(self).__name__}.run")
        check_unstarted(self)
        launch(self, sim, generator, wait, background)
        return self

    def interrupt(self, cause=None):
        """Raise Interrupt in the process, at the current time, and withdraw what it waits for.

        If its wait has already ended, it gets the result, and the interrupt at its next yield.

        Parameters
        ----------
        cause : object, optional
            Anything. The process finds it in the `cause` of the Interrupt.
        """
        check_home(self)
        error = Interrupt(cause)
        settle(self._sim)
        if not processes.is_alive(&self._struct):
            raise SimulationError(
                f"cannot interrupt {self!r} ({where(self._sim)}). Check its `alive` first."
            )
        processes.interrupt(&self._sim._engine, &self._struct, <void*>error, NULL)
        finish(self._sim)

    @property
    def _serial(self):
        return self._struct.serial

    @property
    def _waiting_for(self):
        """A description of what holds it up, other than time, or None."""
        if self._struct.parked:
            return "the units that it was pre-empted from"
        cdef Wait wait = self._awaited
        return None if wait is None else wait._describe()

    @property
    def _awaited(self):
        waiting = self._struct.node.state == WAITING and self._struct.wait != NULL
        return <object>self._struct.wait.node.handle if waiting else None

    cdef str _describe(self):
        return f"process {self.name!r}"

    cdef void _links(self, Visitor* visitor) noexcept:
        cdef processes.Extras* extras = self._struct.extras
        cdef Py_ssize_t i
        if is_cutting(visitor) and self._struct.node.kind == &FRAME:
            self._struct.node.kind = &GENERATOR  # since it is about to lose its frame
        if is_cutting(visitor) and self._struct.wait != NULL:
            if self._struct.wait.process == &self._struct.node:
                self._struct.wait.process = NULL
        link_node(visitor, <engine.Node**>&self._struct.wait)
        if extras != NULL:
            link_nodes(visitor, &extras.set_aside)
            link_heap(visitor, &extras.joiners, heap.STATION_LANE)
            link(visitor, &extras.thrown.cause)
            for i in range(fifo.count(&extras.notices)):
                link(visitor, &processes.notice_at(&self._struct, i).cause)


@cython.nonecheck(False)
cdef inline Process process_of(void* process):
    """The handle of a struct that may be NULL, or may have none."""
    if process == NULL or (<engine.Node*>process).handle == NULL:
        return None
    return <Process>(<engine.Node*>process).handle


@cython.nonecheck(False)
cdef inline Process current_process(Simulation sim):
    return process_of(sim._engine.current)


@cython.nonecheck(False)
cdef inline int check_unstarted(Process process) except -1:
    if process._struct.node.state != UNSTARTED:
        raise SimulationError(
            f"{process._describe()} was already started. Create a new one for each entity."
        )
    return 0


@cython.nonecheck(False)
cdef inline int launch(
    Process process, Simulation sim, generator, double delay, bint daemon
) except -1:
    process._struct.node.kind, process._struct.node.handle = kind_for(generator), <void*>process
    process._generator, process._struct.daemon = generator, daemon
    processes.launch(&sim._engine, &process._struct, delay)
    return finish(sim)


@cython.nonecheck(False)
cdef inline Process start_process(Simulation sim, generator, double delay, name, bint daemon):
    cdef Process process
    cdef PyObject* spares = <PyObject*>sim._spares
    if likely(spares != <PyObject*>None and Py_SIZE(spares) > 0):
        process = <Process>desim_pop(<object>spares, Py_SIZE(spares) - 1)
    else:
        process = new_process(sim)
    if name is not None:
        process._name = name
    launch(process, sim, generator, delay, daemon)
    return process


# The spares of simulations whose runs have ended, which the garbage collector is then spared.
cdef list idle_processes = []


cdef Process new_process(Simulation sim):
    cdef Process process
    if sim._process_type is None:
        sim._process_type, sim._spares = subclass_of(Process, sim._Process), []
    process = idle_processes.pop() if idle_processes else None
    if type(process) is sim._process_type:
        make_young(process)
    else:
        process = <Process>allocate(sim._process_type)
    process._stated_sim = process._sim = sim
    return process


cdef int give_up_spares(Simulation sim) except -1:
    cdef Process process
    while sim._spares:
        process = sim._spares.pop()
        if len(idle_processes) < MOST_SPARES:
            process._stated_sim = process._sim = None
            idle_processes.append(process)
    return 0


cdef inline bint is_generator(thing) except -1:
    return PyGen_CheckExact(thing) or is_frame(thing) or isinstance(thing, Generator)


cdef int check_unshared(Process process) except -1:
    """Two processes on one generator would take turns at its yields, and look plausible."""
    generator = process._generator
    if PyGen_CheckExact(generator) and (generator.gi_suspended or generator.gi_frame is None):
        raise SimulationError(
            f"{shown(generator)} was already started. Call its function again for each process."
        )
    return 0


@cython.nonecheck(False)
cdef int resume(Engine* state, engine.Node* node) except -1:
    cdef void* process = node.handle
    cdef PyObject* sim = <PyObject*>(<Process>process)._sim
    return resume_process(<Process>process, <Simulation>sim)


@cython.nonecheck(False)
cdef inline int resume_process(Process process, Simulation sim) except -1:
    if not processes.may_resume(&process._struct):
        return 0
    if not process._struct.begun and sim._program is not None:
        compile_generator(process)
    sim._engine.current = &process._struct.node
    return after_resuming(process, sim, (<AdvanceUnchecked><void*>advance)(process, sim, None))


@cython.nonecheck(False)
cdef inline int after_resuming(Process process, Simulation sim, int status) except -1:
    if unlikely(status == -1):
        return fail(process, sim)
    sim._engine.current = NULL
    return keep_process(process, sim) if process._struct.node.state == FINISHED else 0


@cython.nonecheck(False)
cdef inline int keep_process(Process process, Simulation sim) except -1:
    """With only the loop's reference left, nobody can see it being used again."""
    cdef PyObject* spares = <PyObject*>sim._spares
    if (
        likely(Py_REFCNT(<PyObject*>process) == 1) and likely(process._struct.extras == NULL)
        and likely(<PyObject*>Py_TYPE(<PyObject*>process) == <PyObject*>sim._process_type)
        and spares != <PyObject*>None and Py_SIZE(spares) < MOST_SPARES
    ):
        process._struct.begun = False
        if unlikely(process.result is not None) or unlikely(process._name is not None):
            process.result = process._name = None
        drop_object(exchange(generator_of(process), <PyObject*>None))
        desim_append(<object>spares, process)
    return 0


@cython.nonecheck(False)
cdef int advance(Process process, Simulation sim, error) except -1:
    """Run until the process is suspended or over. An error is first thrown into it."""
    cdef processes.Process* inner = &process._struct
    cdef PyObject* result = NULL
    cdef int outcome
    cdef Wait wait = None
    if inner.wait != NULL:
        wait = <Wait>inner.wait.node.handle
        processes.forget_wait(&sim._engine, inner)
    while True:
        inner.node.state = RUNNING
        if not process._struct.begun:
            process._struct.begun = True
            if Py_REFCNT(<PyObject*>process._generator) > 1:
                check_unshared(process)
        if inner.throwing or error is not None:
            error = interrupt_for(process) if inner.throwing else error
            outcome, yielded = throw_into(process._generator, error)
            error = None
        else:
            value, wait = None if wait is None else wait._outcome(), None
            outcome = PyIter_Send(process._generator, value, &result)
            yielded = <object>result
            Py_DECREF(yielded)
        if outcome != PYGEN_NEXT:
            process.result = yielded
            return retire(process, sim, FINISHED)
        if inner.node.state != RUNNING:
            return 0  # compiled code has begun the wait itself
        inner.node.state = YIELDING
        wait = suspend_on(process, sim, yielded)
        finish(sim)
        if inner.node.state != YIELDING:
            return 0


cdef int fail(Process process, Simulation sim) except -1:
    """Deal with the error that `advance` has left set."""
    while True:
        try:
            raise_what_is_set()
        except BaseException as caught:
            if process._struct.node.state != YIELDING:
                sim._engine.current = NULL
                if process._struct.node.state == RUNNING:
                    retire(process, sim, FAILED)
                raise
            error = caught
        # Raised at the yield, the error gets the model's own line in its traceback.
        if (<AdvanceUnchecked><void*>advance)(process, sim, error) == 0:
            sim._engine.current = NULL
            return 0


cdef object interrupt_for(Process process):
    cdef processes.Notice notice = processes.take_notice(&process._struct)
    if notice.cause == NULL:
        raise SimulationError(f"{process._describe()} has no interrupt to receive")
    cause = <object>notice.cause
    Py_DECREF(cause)
    error = cause if notice.ejected == NULL else Preempted(cause)
    error.remaining = notice.remaining
    return error


cdef tuple throw_into(generator, error):
    try:
        return PYGEN_NEXT, generator.throw(error)
    except StopIteration as stop:
        return PYGEN_RETURN, stop.value


@cython.nonecheck(False)
cdef inline Wait suspend_on(Process process, Simulation sim, yielded):
    """Gives the wait, if that is what was yielded. The state stays YIELDING if it is to go on."""
    cdef double delay
    cdef Wait wait
    if PyFloat_CheckExact(yielded) and PyFloat_AS_DOUBLE(yielded) >= 0:
        delay = PyFloat_AS_DOUBLE(yielded)
    elif is_a(yielded, <PyTypeObject*>Wait):
        return wait_for(process, sim, <Wait>yielded)
    elif can_be_subscribed_to(yielded):
        wait = subscription_to(sim, yielded)
        waits.submit(&sim._engine, wait._wait())
        return wait_for(process, sim, wait)
    else:
        delay = delay_from(sim, yielded)
    fall_asleep(process, sim, delay)
    return None


@cython.nonecheck(False)
cdef inline int fall_asleep(Process process, Simulation sim, double delay) except -1:
    if unlikely(process._unyielded is not None):
        refuse_sleep(process)
    processes.sleep(&sim._engine, &process._struct, delay)
    return 0


cdef int refuse_sleep(Process process) except -1:
    raise never_yielded(process._unyielded)


@cython.nonecheck(False)
cdef inline Wait wait_for(Process process, Simulation sim, Wait wait):
    cdef waits.Wait* inner = available(sim, wait)
    wait._adopt(&process._struct)
    processes.wait_for(&sim._engine, &process._struct, inner)
    return wait


@cython.nonecheck(False)
cdef inline int retire(Process process, Simulation sim, int state) except -1:
    if process._unyielded is not None:
        process._unyielded = process._more_unyielded = None
    processes.retire(&sim._engine, &process._struct, state)
    return finish(sim)
