# The engine's side of desim.jit: calling into compiled code, and resuming compiled generators.

ctypedef int (*WaitUnchecked)(Process, Simulation, Request) noexcept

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
cdef inline int fire_compiled(Simulation sim, engine.Node* node) except -1:
    """`fire`, with short ways for a compiled process and for an event of a Python class."""
    cdef void* handle = node.handle
    cdef int status
    if node.kind == &GENERATOR and has_frame(<Process>handle):
        show_clock(sim)
        status = (<AdvanceFrameUnchecked><void*>resume_frame)(<Process>handle, sim)
    elif node.kind == &EVENT and only_acts(<Event>handle) and not sim._engine.logging:
        show_clock(sim)
        status = hooks.call_action(<PyObject*>sim._program, <PyObject*>handle)
    else:
        return fire(sim, node)
    return after_firing(sim, handle, status)


@cython.nonecheck(False)
cdef inline bint only_acts(Event event) noexcept:
    return <void*>event.fire == <void*>Event.fire and event._function is None


@cython.nonecheck(False)
cdef inline int resume_frame(Process process, Simulation sim) except -1:
    if not processes.may_resume(&process._struct):
        return 0
    sim._engine.current = &process._struct.node
    return after_resuming(process, sim, (<AdvanceFrameUnchecked><void*>advance_frame)(process, sim))


@cython.nonecheck(False)
cdef inline int advance_frame(Process process, Simulation sim) except -1:
    """`advance`, with numbers unboxed. An interrupt takes the general way."""
    cdef processes.Process* inner = &process._struct
    cdef FrameHead* frame = <FrameHead*><PyObject*>process._generator
    cdef Value sent = NONE_VALUE, yielded
    cdef double delay
    cdef void* wait
    inner.begun = True
    if inner.wait != NULL and not inner.throwing:
        wait = inner.wait.node.handle
        sent = outcome_of(<Wait>wait)
        processes.forget_wait(&sim._engine, inner)
    while not unlikely(inner.throwing):
        inner.node.state = RUNNING
        yielded = frame.resume(frame, sent)
        if frame.step < 0:
            return -1 if unlikely(is_error(yielded)) else end_frame(process, sim, yielded)
        inner.node.state, sent = YIELDING, NONE_VALUE
        if real_in(yielded, &delay) and delay >= 0:
            fall_asleep(process, sim, delay)
            finish(sim)
        elif has_type(yielded, <PyTypeObject*>Request):
            sent = wait_for_request(process, sim, yielded)
        else:
            sent = wait_for_anything(process, sim, yielded)
        if inner.node.state != YIELDING:
            return 0
    return advance(process, sim, None)


@cython.nonecheck(False)
cdef inline int end_frame(Process process, Simulation sim, Value result) except -1:
    if result != NONE_VALUE or process.result is not None:
        process.result = boxed(result)
    return retire(process, sim, FINISHED)


@cython.nonecheck(False)
cdef inline Value wait_for_request(Process process, Simulation sim, Value owned) except ERROR_VALUE:
    cdef PyObject* request = object_in(owned)
    cdef int status = (<WaitUnchecked><void*>wait_in_line)(process, sim, <Request>request)
    cdef Value outcome = from_bool((<Request>request)._struct.wait.node.state == WON)
    drop(owned)
    return ERROR_VALUE if unlikely(status == -1) else outcome


@cython.nonecheck(False)
cdef inline int wait_in_line(Process process, Simulation sim, Request request) except -1:
    cdef waits.Wait* inner = check_available(sim, request, &request._struct.wait)
    note_yield(request, &process._struct)
    processes.wait_for(&sim._engine, &process._struct, inner)
    return finish(sim)


@cython.nonecheck(False)
cdef Value wait_for_anything(Process process, Simulation sim, Value owned) except ERROR_VALUE:
    """Gives what to send, if the process is to go on at once."""
    cdef Wait wait
    if has_type(owned, <PyTypeObject*>Transfer):
        wait = <Wait>taken_over(owned)
        processes.wait_for(
            &sim._engine, &process._struct,
            check_available(sim, wait, &(<Transfer>wait)._struct.wait),
        )
    else:
        wait = suspend_on(process, sim, boxed(owned))
    finish(sim)
    if process._struct.node.state != YIELDING or process._struct.throwing or wait is None:
        return NONE_VALUE
    return outcome_of(wait)


cdef inline object boxed(Value owned):
    return taken_over(owned) if is_object(owned) else hooks.box(owned)


@cython.nonecheck(False)
cdef inline Value outcome_of(Wait wait) except ERROR_VALUE:
    if type(wait) is Request:
        return from_bool((<Request>wait)._struct.wait.node.state == WON)
    return unbox((<Transfer>wait)._outcome() if type(wait) is Transfer else wait._outcome())
