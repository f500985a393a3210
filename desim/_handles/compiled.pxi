# The engine's side of desim.jit: calling into compiled code, and resuming compiled generators.

ctypedef int (*AfterResumingUnchecked)(Process, Simulation, int) noexcept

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


@cython.nonecheck(False)
cdef int compile_generator(Process process) except -1:
    """Put a frame in the place of a generator that has not begun, if nothing else can see it."""
    generator = process._generator
    if (
        PyGen_CheckExact(generator) and Py_REFCNT(<PyObject*>generator) == 2
        and not desim_generator_is_watched(generator) and not generator.gi_suspended
    ):
        process._generator = hooks.adopt(process._sim._program, generator)
    return 0


@cython.nonecheck(False)
cdef inline bint has_frame(Process process) noexcept:
    return Py_TYPE(<PyObject*>process._generator) == hooks.frame_type


@cython.nonecheck(False)
cdef apart_int run_compiled(Simulation sim, double horizon) except -1:
    """The loop, with short ways for a compiled process and for an event of a Python class."""
    cdef Engine* state = &sim._engine
    cdef engine.Node* node
    cdef void* handle
    cdef int status
    while True:
        node = running.next_event(state, horizon)
        if node == NULL:
            return 0
        handle = node.handle
        if node.kind == &GENERATOR and goes_on_plainly(<Process>handle):
            show_clock(sim)
            state.current = node
            status = (<AdvanceFrameUnchecked><void*>advance_frame)(<Process>handle, sim)
            status = (<AfterResumingUnchecked><void*>after_resuming)(<Process>handle, sim, status)
        elif node.kind == &EVENT and only_acts(<Event>handle) and not state.logging:
            show_clock(sim)
            status = hooks.call_action(<PyObject*>sim._program, <PyObject*>handle)
        else:
            fire_apart(sim, node)
            look_around(sim)
            continue
        if unlikely(status == -1 or state.fresh.tail > 0):
            after_firing(sim, handle, status)
        else:
            drop(<Value>handle)
            finish(sim)
        look_around(sim)


cdef apart_int fire_apart(Simulation sim, engine.Node* node) except -1:
    return fire(sim, node)


@cython.nonecheck(False)
cdef inline bint goes_on_plainly(Process process) noexcept:
    """An interrupt, or a grant that was lost, takes the general way."""
    return has_frame(process) and not unlikely(process._struct.grant_lost | process._struct.throwing)


@cython.nonecheck(False)
cdef inline bint only_acts(Event event) noexcept:
    return <void*>event.fire == <void*>Event.fire and event._function is None


@cython.nonecheck(False)
cdef inline often_int advance_frame(Process process, Simulation sim) except -1:
    """`advance`, with numbers unboxed."""
    cdef processes.Process* inner = &process._struct
    cdef FrameHead* frame = <FrameHead*><PyObject*>process._generator
    cdef Value sent = NONE_VALUE, yielded
    cdef double delay
    cdef void* wait
    inner.begun, inner.node.state = True, RUNNING
    if inner.wait != NULL:
        wait = inner.wait.node.handle
        sent = outcome_of(<Wait>wait)
        processes.forget_wait(&sim._engine, inner)
    yielded = frame.resume(frame, sent)
    if frame.step < 0:
        return -1 if unlikely(is_error(yielded)) else end_frame(process, sim, yielded)
    if inner.node.state != RUNNING:
        return finish(sim)
    inner.node.state = YIELDING
    if unlikely(not (real_in(yielded, &delay) and delay >= 0)):
        return act_on_yield(process, sim, yielded)
    fall_asleep(process, sim, delay)
    finish(sim)
    return advance(process, sim, None) if unlikely(inner.node.state == YIELDING) else 0


@cython.nonecheck(False)
cdef apart_int act_on_yield(Process process, Simulation sim, Value owned) except -1:
    """Go on until the process is suspended or over."""
    cdef processes.Process* inner = &process._struct
    cdef FrameHead* frame = <FrameHead*><PyObject*>process._generator
    cdef Wait wait
    cdef Value sent
    while True:
        wait = suspend_on(process, sim, boxed(owned))
        finish(sim)
        if inner.node.state != YIELDING:
            return 0
        if inner.throwing:
            return advance(process, sim, None)
        sent, wait = NONE_VALUE if wait is None else outcome_of(wait), None
        inner.node.state = RUNNING
        owned = frame.resume(frame, sent)
        if frame.step < 0:
            return -1 if unlikely(is_error(owned)) else end_frame(process, sim, owned)
        if inner.node.state != RUNNING:
            return finish(sim)
        inner.node.state = YIELDING


@cython.nonecheck(False)
cdef inline int end_frame(Process process, Simulation sim, Value result) except -1:
    if result != NONE_VALUE or process.result is not None:
        process.result = boxed(result)
    return retire(process, sim, FINISHED)


# A frame that is about to yield a request or a transfer begins the wait itself, and so goes on at
# once if that is already over. These give its outcome, or SUSPENDED, or EMPTY to have it yielded
# after all. `outermost` is the frame that the yield would leave last.

@cython.nonecheck(False)
cdef inline bint is_running_plainly(PyObject* sim, PyObject* outermost) noexcept:
    if unlikely(sim == <PyObject*>None):
        return False
    cdef processes.Process* inner = <processes.Process*>(<Simulation>sim)._engine.current
    return (
        inner != NULL and inner.node.handle != NULL
        and <PyObject*>(<Process>inner.node.handle)._generator == outermost
        and not processes.has_notices(inner)
    )


@cython.nonecheck(False)
cdef inline Value begin_waiting(Simulation sim, Wait wait, waits.Wait* inner) except ERROR_VALUE:
    """`processes.wait_for`, for one that is armed."""
    cdef processes.Process* process = <processes.Process*>sim._engine.current
    if inner.node.state >= WON:
        finish(sim)
        return outcome_of(wait)
    if unlikely(processes.has_notices(process)):
        return EMPTY_VALUE
    processes.suspend(process, inner)
    return SUSPENDED_VALUE


@cython.nonecheck(False)
cdef Value wait_for_request(Request request, PyObject* outermost, bint enters) except ERROR_VALUE:
    """If it `enters`, the `with` statement has left that to the yield."""
    cdef resources.Request* inner = &request._struct
    cdef PyObject* sim = <PyObject*>request._sim
    if unlikely(
        not is_running_plainly(sim, outermost) or inner.entered
        or <engine.Node*>inner.owner != (<Simulation>sim)._engine.current
        or not plain_visits.admit(&(<Simulation>sim)._engine, inner)
    ):
        return wait_for_any_request(request, outermost, enters)
    inner.entered, inner.yielded = enters, True
    return begin_waiting(<Simulation>sim, request, &inner.wait)


@cython.nonecheck(False)
cdef apart_value wait_for_any_request(
    Request request, PyObject* outermost, bint enters
) except ERROR_VALUE:
    cdef PyObject* sim = <PyObject*>request._sim
    if enters:
        enter_request(request)
    if not is_running_plainly(sim, outermost) or not is_unclaimed(&request._struct.wait):
        return EMPTY_VALUE
    note_yield(request, <processes.Process*>(<Simulation>sim)._engine.current)
    waits.settle(&(<Simulation>sim)._engine)
    return begin_waiting(<Simulation>sim, request, &request._struct.wait)


@cython.nonecheck(False)
cdef Value wait_for_transfer(Transfer transfer, PyObject* outermost) except ERROR_VALUE:
    cdef PyObject* sim = <PyObject*>transfer._sim
    if not is_running_plainly(sim, outermost) or not is_unclaimed(&transfer._struct.wait):
        return EMPTY_VALUE
    waits.settle(&(<Simulation>sim)._engine)
    return begin_waiting(<Simulation>sim, transfer, &transfer._struct.wait)


cdef inline object boxed(Value owned):
    return taken_over(owned) if is_object(owned) else hooks.box(owned)


@cython.nonecheck(False)
cdef inline Value outcome_of(Wait wait) except ERROR_VALUE:
    if type(wait) is Request:
        return from_bool((<Request>wait)._struct.wait.node.state == WON)
    return unbox((<Transfer>wait)._outcome() if type(wait) is Transfer else wait._outcome())
