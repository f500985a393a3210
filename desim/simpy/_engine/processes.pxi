# Processes, and the events that start and interrupt them.

cdef class Process(Event):
    """A generator that yields events. As an event, it happens when the generator ends."""

    cdef public object _generator
    cdef public object _target

    def __init__(self, env, generator):
        reset(self, env)
        start_process(self, env, generator)

    def _desc(self):
        return f"{type(self).__name__}({self.name})"

    @property
    def name(self):
        """The name of the generator's function."""
        return self._generator.__name__

    @property
    def target(self):
        """The event that it waits for; None once it has ended."""
        return self._target

    @property
    def is_alive(self):
        return self._value is NO_VALUE

    def interrupt(self, cause=None):
        """Raise Interrupt(cause) in the process, ahead of the other events of this instant."""
        start_interruption(Interruption.__new__(Interruption), self, cause)

    def _resume(self, Event event not None):
        descend()
        try:
            resume(self, event)
        finally:
            Py_LeaveRecursiveCall()

    cdef object _waiting_callback(self):
        return (<object>self)._resume

    cdef int _notice(self, Event event) except -1:
        return resume(self, event)

    cdef int _retire(self) noexcept:
        self._generator = self._target = None
        return keep_spare(&spare_processes, self)


cdef class Initialize(Event):
    """Starts a process, ahead of the other events of its instant."""

    def __init__(self, env, Process process not None):
        reset(self, env)
        start_initialize(self, env, process)

    cdef int _retire(self) noexcept:
        return keep_spare(&spare_starts, self)


cdef class Interruption(Event):
    """Delivers an Interrupt to a process."""

    cdef public Process process

    def __init__(self, Process process not None, cause):
        reset(self, process.env)
        start_interruption(self, process, cause)

    def _interrupt(self, event):
        descend()
        try:
            deliver(self)
        finally:
            Py_LeaveRecursiveCall()

    cdef object _own_callback(self):
        return (<object>self)._interrupt

    cdef int _call_own(self) except -1:
        if desim_is_subclassed(self):
            self._own_callback()(self)
            return 0
        return deliver(self)


@cython.nonecheck(False)
cdef inline int start_process(Process process, env, generator) except -1:
    if not PyGen_CheckExact(generator) and not hasattr(generator, "throw"):
        cure = "Call the function" if callable(generator) else "Its function needs a `yield`"
        raise ValueError(f"{generator} is not a generator. {cure}.")
    cdef Initialize first = <Initialize>new_event(&spare_starts, Initialize)
    process.env, process._generator, process._target = env, generator, first
    return start_initialize(first, env, process)


@cython.nonecheck(False)
cdef inline int start_initialize(Initialize first, env, Process process) except -1:
    first.env, first._value, first._outcome = env, None, SUCCEEDED
    listen(first, process)
    return schedule(env, first, URGENT, ZERO)


cdef int start_interruption(Interruption event, Process process, cause) except -1:
    if process._value is not NO_VALUE:
        raise RuntimeError(f"{process} has terminated and cannot be interrupted.")
    if process is active_process_of(process.env):
        raise RuntimeError("A process is not allowed to interrupt itself.")
    event.env, event.process = process.env, process
    event._value, event._outcome = Interrupt.__new__(Interrupt, cause), FAILED
    event._handled = event._has_own_callback = True
    return schedule(event.env, event, URGENT, ZERO)


cdef int deliver(Interruption event) except -1:
    cdef Process process = event.process
    # An earlier interrupt of the same instant may have ended it.
    if process._value is not NO_VALUE:
        return 0
    stop_listening(<Event?>process._target, process)
    if desim_is_subclassed(process):
        process._waiting_callback()(event)
        return 0
    return resume(process, event)


@cython.nonecheck(False)
cdef inline object active_process_of(env):
    return (<Environment>env)._active_proc if is_environment(env) else env.active_process


@cython.nonecheck(False)
cdef int resume(Process process, Event event) except -1:
    """Run the generator until it yields an event that has yet to be processed, or ends."""
    cdef Environment env = environment_of(process)
    cdef PyObject* result = NULL
    cdef int outcome
    env._active_proc = process
    generator = process._generator
    while True:
        if event._outcome == SUCCEEDED:
            outcome = PyIter_Send(generator, event._value, &result)
        else:
            outcome = throw_failure(generator, event, &result)
        if outcome == PYGEN_ERROR:
            decide(process, FAILED, pending_error())
            yielded = None
            break
        yielded = <object>result
        Py_DECREF(yielded)
        if outcome == PYGEN_RETURN:
            decide(process, SUCCEEDED, yielded)
            yielded = None
            break
        if not is_event(yielded):
            raise not_an_event(generator, yielded)
        if not is_processed(<Event>yielded):
            listen(<Event>yielded, process)
            break
        event = <Event>yielded
    process._target = yielded
    env._active_proc = None
    return 0


cdef int throw_failure(generator, Event event, PyObject** result) noexcept:
    """Like PyIter_Send, it leaves any exception pending."""
    try:
        succeeded(event)
        event._handled = True
        error = copy_of(event._value)
    except BaseException as other:
        error = other
    else:
        return desim_throw(generator, "throw", error, result)
    PyErr_SetObject(type(error), error)
    return PYGEN_ERROR


cdef object not_an_event(generator, yielded):
    frame, place = getattr(generator, "gi_frame", None), ""
    if frame is not None:
        file, line = frame.f_code.co_filename, frame.f_lineno
        place = (
            f'\n  File "{file}", line {line}, in {frame.f_code.co_name}'
            f"\n    {linecache.getline(file, line).strip()}"
        )
    return RuntimeError(
        f'Invalid yield value "{yielded}". Yield an event, such as env.timeout(delay) or '
        f"env.process(generator).{place}"
    )
