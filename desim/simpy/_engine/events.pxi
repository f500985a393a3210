# Events and their callbacks.
#
# Nearly every event has at most two callbacks: one of its own, and that of one waiter. They are
# kept in two fields, and become a list when a second waiter comes or the model reads `callbacks`.

cdef enum:
    UNDECIDED
    SUCCEEDED
    FAILED

cdef object NO_VALUE = object()
PENDING = NO_VALUE
cdef Py_ssize_t attributes_offset = 0


@cython.trashcan(True)
cdef class Event(Node):
    """Something that may happen. A process yields it to wait for it.

    It is *triggered* once it has a value and is on the event list, and *processed* once its
    callbacks have been called. `a & b` and `a | b` make conditions.
    """

    cdef public object env
    cdef public object _value
    cdef object _when
    cdef object _callbacks  # None until _listed, and again once processed
    cdef Event _waiter
    cdef object _attributes  # __dict__, which is NULL until the model sets an attribute
    cdef object __weakref__
    cdef char _outcome, _listed, _has_own_callback, _handled

    def __cinit__(self):
        self._value = NO_VALUE
        if attributes_offset != 0:
            desim_clear_field(self, attributes_offset)

    def __init__(self, env):
        reset(self, env)

    def __repr__(self):
        return f"<{self._desc()} object at {id(self):#x}>"

    def _desc(self):
        return f"{type(self).__name__}()"

    def __and__(self, other):
        return start_condition(Condition.__new__(Condition), self.env, ALL_EVENTS, (self, other))

    def __or__(self, other):
        return start_condition(Condition.__new__(Condition), self.env, ANY_EVENTS, (self, other))

    @property
    def callbacks(self):
        """The functions to call with the event when it is processed; None from then on."""
        return callbacks_of(self)

    @callbacks.setter
    def callbacks(self, callbacks):
        self._listed = True
        self._callbacks, self._waiter = callbacks, None

    @property
    def triggered(self):
        return self._value is not NO_VALUE

    @property
    def processed(self):
        return is_processed(self)

    @property
    def value(self):
        """What it succeeded with, or the exception that it failed with."""
        if self._value is NO_VALUE:
            raise AttributeError(f"the value of {self} is not yet available")
        return self._value

    @property
    def ok(self):
        """Whether it succeeded. It has no such attribute until it is triggered."""
        return succeeded(self)

    @property
    def _ok(self):
        return succeeded(self)

    @_ok.setter
    def _ok(self, ok):
        self._outcome = SUCCEEDED if ok else FAILED

    @property
    def defused(self):
        """Whether its failure is dealt with, and will not end the run. Any value sets it."""
        return self._handled != 0

    @defused.setter
    def defused(self, value):
        self._handled = True

    @property
    def _defused(self):
        if not self._handled:
            raise AttributeError(f"{self} is not defused")
        return True

    @_defused.setter
    def _defused(self, value):
        self._handled = True

    def succeed(self, value=None):
        """Trigger the event with a value, and return it."""
        succeed(self, value)
        return self

    def fail(self, exception):
        """Trigger the event with an exception, which is raised in whoever waits. Returns it."""
        check_untriggered(self)
        if not isinstance(exception, BaseException):
            raise TypeError(f"{exception} is not an exception.")
        decide(self, FAILED, exception)
        return self

    def trigger(self, Event event not None):
        """Take the outcome of another event. It can serve as that event's callback."""
        decide(self, SUCCEEDED if succeeded(event) else FAILED, event._value)

    cdef object _own_callback(self):
        return None

    cdef int _call_own(self) except -1:
        """Do what calling _own_callback() would."""
        return 0

    cdef object _waiting_callback(self):
        return None

    cdef int _notice(self, Event event) except -1:
        """Do what calling _waiting_callback() with the event would."""
        return 0

    cdef int _retire(self) noexcept:
        """Become a spare, if the class keeps any."""
        return 0

    @cython.nonecheck(False)
    cdef int fire(self) except -1:
        cdef Environment env = environment_of(self)
        env._clock, env._moment = self._time, self._when
        happen(self, env)
        return self._retire() if is_forgotten(self) else 0

    cdef str _describe(self):
        return repr(self)


cdef class Timeout(Event):
    """An event that happens after `delay`. It is triggered from the start."""

    cdef public object _delay

    def __init__(self, env, delay, value=None):
        reset(self, env)
        start_timeout(self, env, delay, value)

    def _desc(self):
        value = "" if self._value is None else f", value={self._value}"
        return f"{type(self).__name__}({self._delay}{value})"

    cdef int _retire(self) noexcept:
        self._delay = None
        return keep_spare(&spare_timeouts, self)


@cython.final
@cython.internal
cdef class StandIn(Event):
    """Holds the place of an event that is on a list already, or of another environment's."""

    cdef Event _event

    cdef int fire(self) except -1:
        cdef Environment env = environment_of(self)
        env._clock, env._moment = self._time, self._when
        return happen(<Event?><object>self._event, env)


cdef Event stand_in_for(Event event, Environment env, time):
    cdef StandIn stand_in = StandIn.__new__(StandIn)
    stand_in.env, stand_in._event, stand_in._when = env, event, time
    return stand_in


cdef inline bint is_event(candidate) noexcept:
    return is_a(candidate, <PyTypeObject*>Event)


@cython.nonecheck(False)
cdef inline Environment environment_of(Event event):
    if not is_environment(event.env):
        raise TypeError(f"the env of an event must be an Environment, got {event.env!r}")
    return <Environment>event.env


cdef int allow_attributes() except -1:
    """Give events a __dict__ that is made on first use. Cython's would be made for each."""
    global attributes_offset
    cdef Event probe = Event.__new__(Event)
    probe._attributes = marker = object()
    attributes_offset = offset_of(probe, marker)
    probe = None
    classes = [Event]
    for cls in classes:
        desim_add_dict(<PyTypeObject*>cls, attributes_offset)
        classes += cls.__subclasses__()
    return 0


cdef int reset(Event event, env) except -1:
    event._listed = event._has_own_callback = False
    event.env, event._callbacks, event._waiter = env, None, None
    return 0


@cython.nonecheck(False)
cdef inline int start_timeout(Timeout timeout, env, delay, value) except -1:
    if PyFloat_AS_DOUBLE(delay) < 0 if PyFloat_CheckExact(delay) else delay < ZERO:
        raise ValueError(f"Negative delay {delay}")
    timeout.env, timeout._delay, timeout._value = env, delay, value
    timeout._outcome = SUCCEEDED
    return schedule(env, timeout, NORMAL, delay)


@cython.nonecheck(False)
cdef inline bint is_processed(Event event) except -1:
    return event._listed and event._callbacks is None


@cython.nonecheck(False)
cdef inline bint succeeded(Event event) except -1:
    if event._outcome == UNDECIDED:
        raise AttributeError(f"{event} has not been triggered, so it is neither ok nor failed")
    return event._outcome == SUCCEEDED


@cython.nonecheck(False)
cdef inline int check_untriggered(Event event) except -1:
    if event._value is not NO_VALUE:
        raise RuntimeError(f"{event} has already been triggered")
    return 0


@cython.nonecheck(False)
cdef inline int decide(Event event, int outcome, value) except -1:
    event._outcome, event._value = outcome, value
    return schedule(event.env, event, NORMAL, ZERO)


cdef inline int succeed(Event event, value) except -1:
    check_untriggered(event)
    return decide(event, SUCCEEDED, value)


cdef inline int grant(event, value) except -1:
    """`event.succeed(value)`, for an event of any class."""
    if desim_is_subclassed(event) or not is_event(event):
        event.succeed(value)
        return 0
    return succeed(<Event>event, value)


cdef object callbacks_of(Event event):
    if not event._listed:
        callbacks = [event._own_callback()] if event._has_own_callback else []
        if event._waiter is not None:
            callbacks.append(event._waiter._waiting_callback())
        event._listed = True
        event._callbacks, event._waiter = callbacks, None
    return event._callbacks


@cython.nonecheck(False)
cdef inline int listen(Event event, Event waiter) except -1:
    if event._listed or event._waiter is not None or desim_is_subclassed(waiter):
        callbacks_of(event).append(waiter._waiting_callback())
    else:
        event._waiter = waiter
    return 0


cdef inline int stop_listening(Event event, Event waiter) except -1:
    if event._waiter is waiter:
        event._waiter = None
    elif event._callbacks is not None:
        callback = waiter._waiting_callback()
        if callback in event._callbacks:
            event._callbacks.remove(callback)
    return 0


@cython.nonecheck(False)
cdef inline int happen(Event event, Environment env) except -1:
    cdef Event waiter
    if event._listed:
        call_listed(event, env)
    else:
        event._listed = True
        waiter, event._waiter = event._waiter, None
        if event._has_own_callback:
            event._call_own()
        if waiter is not None:
            waiter._notice(event)
    if not succeeded(event) and not event._handled:
        raise copy_of(event._value)
    return 0


cdef int call_listed(Event event, Environment env) except -1:
    cdef Py_ssize_t called = 0
    callbacks, event._callbacks = event._callbacks, None
    if callbacks is None:
        raise TypeError(f"{event} was processed already. An event can be scheduled only once.")
    try:
        for callback in callbacks:
            called += 1
            callback(event)
    except StopSimulation:
        # The other callbacks come first when the run goes on.
        event._callbacks = callbacks[called:]
        schedule(env, event, URGENT - 1, ZERO)
        raise
    return 0


cdef object copy_of(error):
    """Each process that waits for a failure gets an exception of its own, for its traceback."""
    cls = type(error)
    # Interrupt's __init__ would only set the same arguments again.
    copy = cls.__new__(cls, *error.args) if cls is Interrupt else cls(*error.args)
    copy.__cause__ = error
    return copy
