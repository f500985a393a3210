# The engine's side of desim.jit: calling into compiled code, and resuming compiled generators.

ctypedef int (*ResumeUnchecked)(Process, Simulation, engine.Node*) noexcept
ctypedef Value (*OutcomeUnchecked)(Wait) noexcept
ctypedef int (*GoOnUnchecked)(Process, Simulation, Value) noexcept

cdef enum:
    HANDED_ON = 1  # the event list has taken over the loop's reference, and nothing is left to do

cdef Value NOTHING = NONE_VALUE  # which is quicker to load than to work out
cdef Hooks hooks  # filled in when the compiler's runtime is imported

_active_program = ContextVar("desim's active program", default=None)
cdef object ACTIVE_PROGRAM = _active_program


cdef int take_up_program(Simulation sim) except -1:
    """A run is compiled if it takes place inside a call of a model from desim.jit."""
    program = None if hooks.program_type == NULL else get_value(ACTIVE_PROGRAM, None)
    sim._program = program if program is not None and is_a(program, hooks.program_type) else None
    return 0


@cython.nonecheck(False)
cdef inline object call_model(Simulation sim, function, tuple arguments):
    if sim._program is None:
        return function(*arguments)
    return hooks.call(sim._program, function, arguments, False)


@cython.nonecheck(False)
cdef inline bint is_frame(generator) noexcept:
    return Py_TYPE(<PyObject*>generator) == hooks.frame_type


cdef inline const Kind* kind_for(generator) noexcept:
    return &FRAME if is_frame(generator) else &GENERATOR


@cython.nonecheck(False)
cdef int compile_generator(Process process) except -1:
    """Put a frame in the place of a generator that has not begun, if nothing else can see it."""
    generator = process._generator
    if (
        PyGen_CheckExact(generator) and Py_REFCNT(<PyObject*>generator) == 2
        and not desim_generator_is_watched(generator) and not generator.gi_suspended
    ):
        process._generator = hooks.adopt(process._sim._program, generator)
        process._struct.node.kind = kind_for(process._generator)
    return 0


@cython.nonecheck(False)
cdef apart_int run_compiled(Simulation sim, double horizon) except -1:
    """The loop, with short ways for a compiled process and for an event of a Python class."""
    cdef Engine* state = &sim._engine
    cdef engine.Node* node
    cdef void* handle
    cdef int status
    while True:
        # As in `running.next_event`. The clock moves only for an event from the list.
        node = event_list.take_from_deck(state)
        if node == NULL:
            if unlikely(not running.goes_on(state, horizon)):
                return 0
            node = event_list.take_next(state, horizon)
            show_clock(sim)
        state.deck_is_open, handle = True, node.handle
        if likely(node.kind == &FRAME) and goes_on_plainly(<processes.Process*>node):
            status = (<ResumeUnchecked><void*>resume_frame)(<Process>handle, sim, node)
            if likely(status == HANDED_ON):
                look_around(sim)
                continue
        elif likely(node.kind == &EVENT and only_acts(<Event>handle) and not state.logging):
            status = hooks.call_action(<PyObject*>sim._program, <PyObject*>handle)
        else:
            fire_apart(sim, node)
            look_around(sim)
            continue
        if unlikely(status == -1):
            return raise_with_origin(sim, handle)
        waits.settle(state)
        drop_object(<PyObject*>handle)
        finish(sim)
        look_around(sim)


cdef apart_int fire_apart(Simulation sim, engine.Node* node) except -1:
    return fire(sim, node)


cdef inline bint goes_on_plainly(const processes.Process* process) noexcept:
    """An interrupt, or a grant that was lost, takes the general way."""
    return not (unlikely(process.grant_lost) or unlikely(process.throwing))


@cython.nonecheck(False)
cdef inline bint only_acts(Event event) noexcept:
    return <void*>event.fire == <void*>Event.fire and event._function is None


@cython.nonecheck(False)
cdef inline often_int resume_frame(Process process, Simulation sim, engine.Node* node) except -1:
    """`resume_process`, for the usual ends of a step: a delay, a wait, and the end of the frame."""
    cdef Engine* state = &sim._engine
    cdef processes.Process* inner = <processes.Process*>node
    cdef FrameHead* frame = <FrameHead*><PyObject*>process._generator
    cdef Value value = NOTHING
    cdef double delay
    cdef void* wait
    state.current, node.state = node, RUNNING
    if unlikely(inner.wait != NULL):
        wait, inner.wait = inner.wait.node.handle, NULL
        value = (<OutcomeUnchecked><void*>outcome_of)(<Wait>wait)
        drop_object(<PyObject*>wait)
        if unlikely(is_error(value)):
            return fail(process, sim)
    value = frame.resume(frame, value)
    if unlikely(frame.step < 0):
        if (
            unlikely(value != NOTHING) or unlikely(not leaves_nothing_behind(process))
            or unlikely(state.logging) or unlikely(process.result is not None)
        ):
            return go_on_apart(process, sim, value)
        state.current, node.state = NULL, FINISHED
        if likely(processes.strike_off(state, inner)):
            forgo(<PyObject*>process)
        return keep_process(process, sim)
    if unlikely(node.state != RUNNING):
        state.current = NULL
        return 0
    if (
        unlikely(not delay_in(value, &delay)) or unlikely(not leaves_nothing_behind(process))
        or unlikely(state.fresh.tail | state.has_errands) or unlikely(inner.evictions > 0)
        or unlikely(not state.now + delay > state.now)
    ):
        return go_on_apart(process, sim, value)
    state.current, node.state, inner.delay = NULL, SLEEPING, delay
    return HANDED_ON if likely(event_list.enter_later(state, node, state.now + delay, 0)) else 0


@cython.nonecheck(False)
cdef inline bint leaves_nothing_behind(Process process) noexcept:
    return likely(process._unyielded is None) and likely(process._struct.extras == NULL)


cdef apart_int go_on_apart(Process process, Simulation sim, Value owned) except -1:
    return after_resuming(process, sim, (<GoOnUnchecked><void*>go_on)(process, sim, owned))


@cython.nonecheck(False)
cdef int go_on(Process process, Simulation sim, Value owned) except -1:
    """`advance`, from what the frame has just given."""
    cdef processes.Process* inner = &process._struct
    cdef FrameHead* frame = <FrameHead*><PyObject*>process._generator
    cdef Wait wait = None
    cdef Value sent
    cdef double delay
    while True:
        if frame.step < 0:
            if is_error(owned):
                return -1
            process.result = boxed(owned)
            return retire(process, sim, FINISHED)
        if inner.node.state != RUNNING:
            return 0
        inner.node.state = YIELDING
        if delay_in(owned, &delay):
            fall_asleep(process, sim, delay)
        else:
            wait = suspend_on(process, sim, boxed(owned))
        finish(sim)
        if inner.node.state != YIELDING:
            return 0
        if inner.throwing:
            return advance(process, sim, None)
        sent, wait = NOTHING if wait is None else outcome_of(wait), None
        inner.node.state = RUNNING
        owned = frame.resume(frame, sent)


cdef inline object boxed(Value owned):
    return taken_over(owned) if is_object(owned) else hooks.box(owned)


@cython.nonecheck(False)
cdef inline Value outcome_of(Wait wait) except ERROR_VALUE:
    if likely(type(wait) is Request):
        return from_bool((<Request>wait)._struct.wait.node.state == WON)
    return unbox((<Transfer>wait)._outcome() if type(wait) is Transfer else wait._outcome())
