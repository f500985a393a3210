# Events and timeouts.

cdef enum:
    UNTRIGGERED
    SUCCEEDED
    FAILED

cdef object NO_VALUE = object()
PENDING = NO_VALUE
cdef Py_ssize_t event_dict_offset = 0


@cython.trashcan(True)
cdef class Event(Node):
    """Something that may happen. A process yields it to wait for it.

    It is *triggered* once it has a value and is on the event list, and *processed* once its
    callbacks have been called. `a & b` and `a | b` make conditions.
    """

    cdef public object env
    cdef public object _value
    cdef Environment _scheduled_in  # whose list it was put on, whatever the model does to `env`
    cdef object _exact_time
    cdef object _callbacks  # None until _listed, and again once processed
    cdef Event _waiter
    cdef object _attributes  # __dict__, which is NULL until the model sets an attribute
    cdef object __weakref__
    cdef char _outcome, _listed, _has_own_callback, _handled

    def __cinit__(self):
        self._struct.kind, self._struct.handle = &SIMPY_EVENT, <void*>self
        self._value = NO_VALUE
        if event_dict_offset != 0:
            desim_clear_field(self, event_dict_offset)

    def __init__(self, env):
        reset(self, env)

    def __repr__(self):
        check_stack()
        return f"<{self._desc()} object at {id(self):#x}>"

    def _desc(self):
        return f"{type(self).__name__}()"

    def __and__(self, other):
        parts = self, other
        return start_condition(Condition.__new__(Condition), env_of(self), ALL_EVENTS, parts)

    def __or__(self, other):
        parts = self, other
        return start_condition(Condition.__new__(Condition), env_of(self), ANY_EVENTS, parts)

    @property
    def callbacks(self):
        """The functions to call with the event when it is processed; None from then on."""
        return listed_callbacks(self)

    @callbacks.setter
    def callbacks(self, callbacks):
        self._listed = True
        self._callbacks, self._waiter = callbacks, None

    @property
    def triggered(self):
        return not is_pending(self)

    @property
    def processed(self):
        return is_processed(self)

    @property
    def value(self):
        """What it succeeded with, or the exception that it failed with."""
        value = value_of(self)
        if value is NO_VALUE:
            raise AttributeError(f"the value of {self} is not yet available")
        return value

    @property
    def ok(self):
        """Whether it succeeded. It has no such attribute until it is triggered."""
        return (<object>self)._ok if is_redefined(self) else stored_ok(self)

    @property
    def _ok(self):
        return stored_ok(self)

    @_ok.setter
    def _ok(self, ok):
        self._outcome = SUCCEEDED if ok else FAILED
        keep_as_given(self, "_ok", ok, self._outcome == SUCCEEDED)

    @_ok.deleter
    def _ok(self):
        self._outcome = UNTRIGGERED

    @property
    def defused(self):
        """Whether its failure is dealt with, and will not end the run. Any value sets it."""
        return is_defused(self)

    @defused.setter
    def defused(self, value):
        defuse(self)

    @property
    def _defused(self):
        if not self._handled:
            raise AttributeError("the event is not defused")
        return as_given(self, "_defused", True)

    @_defused.setter
    def _defused(self, value):
        self._handled = True
        keep_as_given(self, "_defused", value, True)

    @_defused.deleter
    def _defused(self):
        self._handled = False

    def succeed(self, value=None):
        """Trigger the event with a value, and return it."""
        check_untriggered(self)
        trigger_with(self, SUCCEEDED, value)
        return self

    def fail(self, exception):
        """Trigger the event with an exception, which is raised in whoever waits. Returns it."""
        check_untriggered(self)
        if not isinstance(exception, BaseException):
            raise TypeError(f"{exception} is not an exception.")
        trigger_with(self, FAILED, exception)
        return self

    def trigger(self, Event event not None):
        """Take the outcome of another event. It can serve as that event's callback."""
        trigger_with(self, SUCCEEDED if succeeded(event) else FAILED, value_of(event))

    cdef object _own_callback(self):
        return None

    cdef int _call_own(self) except -1:
        """Do what calling _own_callback() would."""
        return 0

    cdef object _waiting_callback(self):
        return None

    cdef int _call_waiting(self, Event event) except -1:
        """Do what calling _waiting_callback() with the event would."""
        return 0

    cdef int _recycle(self) noexcept:
        """Become a spare, if the class keeps any."""
        return 0

    @cython.nonecheck(False)
    cdef int fire(self) except -1:
        process_event(self, advance_to(self))
        return self._recycle() if is_unreferenced(self) else 0

    cdef str _describe(self):
        return repr(self)


cdef class Timeout(Event):
    """An event that happens after `delay`. It is triggered from the start."""

    cdef public object _delay

    def __init__(self, env, delay, value=None):
        reset(self, env)
        if not is_redefined(self):
            start_timeout(self, env, delay, value)
            return
        check_delay(delay)
        (<object>self)._delay = delay
        set_outcome(self, SUCCEEDED, value)
        schedule(env, self, NORMAL, delay)

    def _desc(self):
        value = "" if value_of(self) is None else f", value={self.value}"
        return f"{type(self).__name__}({(<object>self)._delay}{value})"

    cdef int _recycle(self) noexcept:
        self._delay = None
        return keep_spare(&spare_timeouts, self)


@cython.final
@cython.internal
cdef class StandIn(Event):
    """Holds the place of an event that is on a list already."""

    cdef Event _event

    cdef int fire(self) except -1:
        return process_event(<Event?><object>self._event, advance_to(self))


cdef Event stand_in_for(Event event):
    cdef StandIn stand_in = StandIn.__new__(StandIn)
    stand_in._event = event
    return stand_in


@cython.nonecheck(False)
cdef int fire_event(engine.Engine* state, engine.Node* node) except -1:
    return (<Event>node.handle).fire()


# For sim.run and sim.step. They hold the GIL, although the engine's type does not ask for it.
ctypedef int (*Fire)(engine.Engine*, engine.Node*) except -1 nogil
cdef engine.Kind SIMPY_EVENT
SIMPY_EVENT.fire = <Fire><void*>fire_event


cdef inline bint is_simpys(const Entry* entry) noexcept:
    return (<engine.Node*>entry.node).kind == &SIMPY_EVENT


cdef inline bint is_event(candidate) noexcept:
    return is_a(candidate, <PyTypeObject*>Event)


@cython.nonecheck(False)
cdef inline object env_of(Event event):
    return (<object>event).env if is_redefined(event) else event.env


@cython.nonecheck(False)
cdef int reset(Event event, env) except -1:
    event._listed = event._has_own_callback = False
    event._callbacks = event._waiter = None
    if is_redefined(event):
        (<object>event).env, (<object>event).callbacks = env, []
    else:
        event.env = env
    return 0


cdef int check_delay(delay) except -1:
    if PyLong_AsDouble(delay) < 0 if PyLong_CheckExact(delay) else delay < ZERO:
        raise ValueError(f"Negative delay {delay}")
    return 0


@cython.nonecheck(False)
cdef inline int start_timeout(Timeout timeout, env, delay, value) except -1:
    if not PyFloat_CheckExact(delay) or PyFloat_AS_DOUBLE(delay) < 0:
        check_delay(delay)
    timeout.env, timeout._delay, timeout._value = env, delay, value
    timeout._outcome = SUCCEEDED
    return schedule(env, timeout, NORMAL, delay)
