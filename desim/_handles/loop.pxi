# The loop that fires events for a Simulation, and the clock as Python sees it.

cdef enum:
    # An action written in C never lets the interpreter look for Ctrl-C, so the loop does.
    SIGNAL_MASK = 1023


@cython.nonecheck(False)
cdef inline int show_clock(Simulation sim) except -1:
    if unlikely(Py_REFCNT(<PyObject*>sim._now) != 1):
        return replace_clock(sim)
    desim_overwrite_float(<PyObject*>sim._now, sim._engine.now)
    return 0


@cython.nonecheck(False)
cdef int replace_clock(Simulation sim) except -1:
    if PyFloat_AS_DOUBLE(sim._now) != sim._engine.now:
        sim._now = sim._engine.now
    return 0


@cython.nonecheck(False)
cdef int run_events(Simulation sim, double horizon) except -1:
    cdef Engine* state = &sim._engine
    cdef engine.Node* node
    catch_up(sim)
    if sim._program is not None:
        return run_compiled(sim, horizon)
    while True:
        node = running.next_event(state, horizon)
        if node == NULL:
            return 0
        fire(sim, node)
        look_around(sim)


@cython.nonecheck(False)
cdef inline often_int look_around(Simulation sim) except -1:
    """What the loop does between two events."""
    if unlikely(sim._engine.watches.size > 0):
        test_watches(sim)
    if unlikely(sim._engine.fired & SIGNAL_MASK == 0):
        PyErr_CheckSignals()
        if sim._program is not None:
            hooks.let_others_run(sim._program)
    return 0


@cython.nonecheck(False)
cdef inline int fire(Simulation sim, engine.Node* node) except -1:
    """The caller hands over a reference to the node's handle."""
    cdef void* handle = node.handle
    cdef int status
    cdef Engine* state = &sim._engine
    if handle != NULL:
        show_clock(sim)
    # A `try` would cost as much as a short event, so the error is left set until it is needed.
    # The processor foresees a branch better than a jump through a pointer.
    if node.kind == &GENERATOR:
        status = (<ResumeProcessUnchecked><void*>resume_process)(<Process>handle, sim)
    elif node.kind == &EVENT:
        status = (<FireUnchecked><void*>fire_event)(state, node)
    else:
        status = (<FireUnchecked><void*>node.kind.fire)(state, node)
    return after_firing(sim, handle, status)


@cython.nonecheck(False)
cdef inline int after_firing(Simulation sim, void* handle, int status) except -1:
    if unlikely(status == -1):
        return raise_with_origin(sim, handle)
    waits.settle(&sim._engine)
    if handle != NULL:
        engine.drop_reference(handle)
    return finish(sim)


cdef int raise_with_origin(Simulation sim, void* handle) except -1:
    try:
        raise_what_is_set()
    except BaseException as error:
        show_clock(sim)
        if handle != NULL:
            origin = <Handle>take_handle(handle)
            add_note(error, f"in {origin._describe()} at t={sim._engine.now:g}")
        raise


cdef int catch_up(Simulation sim) except -1:
    """Act on what the model has done between events."""
    event_list.clear_deck(&sim._engine)
    settle(sim)
    return test_watches(sim) if sim._engine.watches.size > 0 else 0


cdef int check_idle(Simulation sim) except -1:
    if sim._running or sim._engine.callbacks > 0:
        raise SimulationError(
            f"the simulation is already running ({where(sim)}). An event or a process cannot "
            "call run or step; it can schedule, yield a delay, or call stop."
        )
    return 0


cdef int drop_event(Simulation sim, Node node) except -1:
    if heap.holds(&sim._engine.events, <heap.Places*>&node._struct, heap.EVENT_LANE):
        event_list.cancel(&sim._engine, &node._struct)
    return finish(sim)


@cython.nonecheck(False)
cdef int move_clock(Simulation sim, double time) except -1:
    event_list.set_clock(&sim._engine, time)
    return show_clock(sim)


cdef bint has_run_dry(Simulation sim) noexcept:
    return sim is None or running.has_run_dry(&sim._engine, INFINITY)
