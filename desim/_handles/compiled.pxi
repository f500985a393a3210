# The engine's side of desim.jit: calling into compiled code, and resuming compiled generators.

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
cdef inline int advance_frame(Process process, Simulation sim) except -1:
    """`advance`, with numbers unboxed. An interrupt takes the general way."""
    cdef processes.Process* inner = &process._struct
    cdef FrameHead* frame = <FrameHead*><PyObject*>process._generator
    cdef Value sent = NONE_VALUE, yielded
    cdef double delay
    inner.begun = True
    if inner.wait != NULL and not inner.throwing:
        sent = outcome_of(<Wait>inner.wait.node.handle)
        processes.forget_wait(&sim._engine, inner)
    while not inner.throwing:
        inner.node.state = RUNNING
        yielded = frame.resume(frame, sent)
        if unlikely(is_error(yielded)):
            return -1
        if frame.step == STEP_OVER:
            if not is_none(yielded) or process.result is not None:
                process.result = boxed(share(yielded))
            drop(yielded)
            return retire(process, sim, FINISHED)
        inner.node.state, sent = YIELDING, NONE_VALUE
        if real_in(yielded, &delay) and delay >= 0:
            fall_asleep(process, sim, delay)
            finish(sim)
        else:
            wait = suspend_on(process, sim, boxed(yielded))
            finish(sim)
            if inner.node.state == YIELDING and wait is not None and not inner.throwing:
                sent = outcome_of(wait)
            wait = None
        if inner.node.state != YIELDING:
            return 0
    return advance(process, sim, None)


cdef inline object boxed(Value owned):
    return take_handle(object_in(owned)) if is_object(owned) else hooks.box(owned)


@cython.nonecheck(False)
cdef inline Value outcome_of(Wait wait) except ERROR_VALUE:
    if type(wait) is Request:
        return from_bool((<Request>wait)._struct.wait.node.state == WON)
    return unbox(wait._outcome())
