# Waiting for all, any or some of several events.

cdef enum:
    # A condition that contains itself would be walked for ever.
    DEEPEST_NESTING = 1000000


cdef class ConditionValue:
    """What a condition gives: a mapping from the events that had happened to their values."""

    cdef public object events

    def __init__(self):
        self.events = []

    def __getitem__(self, event):
        if event not in self.events:
            raise KeyError(str(event))
        return event._value

    def __contains__(self, event):
        return event in self.events

    def __iter__(self):
        return iter(self.events)

    def __eq__(self, other):
        if isinstance(other, ConditionValue):
            return self.events == other.events
        return self.todict() == other if isinstance(other, dict) else NotImplemented

    def __repr__(self):
        return f"<ConditionValue {self.todict()}>"

    def keys(self):
        return iter(self.events)

    def values(self):
        return iter([event._value for event in self.events])

    def items(self):
        return iter([(event, event._value) for event in self.events])

    def todict(self):
        return dict(self.items())


cdef class Condition(Event):
    """Happens once `evaluate(events, count)` is true, `count` being how many have happened.

    It fails as soon as one of the events does.
    """

    cdef public object _evaluate
    cdef readonly tuple _events
    cdef public Py_ssize_t _count

    def __init__(self, env, evaluate, events):
        reset(self, env)
        start_condition(self, env, evaluate, events)

    def _desc(self):
        return f"{type(self).__name__}({self._evaluate.__name__}, {self._events})"

    @staticmethod
    def all_events(events, count):
        return count == len(events)

    @staticmethod
    def any_events(events, count):
        return count > 0 or len(events) == 0

    def _check(self, Event event not None):
        check_condition(self, event)

    def _build_value(self, event):
        close_condition(self)

    def _populate_value(self, value):
        walk(self, value.events, False)

    def _remove_check_callbacks(self):
        walk(self, None, True)

    cdef object _own_callback(self):
        return (<object>self)._build_value

    cdef int _call_own(self) except -1:
        if desim_is_subclassed(self):
            self._own_callback()(self)
            return 0
        return close_condition(self)

    cdef object _waiting_callback(self):
        return (<object>self)._check

    cdef int _notice(self, Event event) except -1:
        return check_condition(self, event)


cdef object ALL_EVENTS = Condition.all_events, ANY_EVENTS = Condition.any_events


cdef class AllOf(Condition):
    """Happens once all of the events have."""

    def __init__(self, env, events):
        Condition.__init__(self, env, ALL_EVENTS, events)


cdef class AnyOf(Condition):
    """Happens once one of the events has."""

    def __init__(self, env, events):
        Condition.__init__(self, env, ANY_EVENTS, events)


cdef Condition start_condition(Condition condition, env, evaluate, events):
    cdef tuple parts = tuple(events)
    for part in parts:
        home = (<Event>part).env if isinstance(part, Event) else part.env
        if not isinstance(part, Event):
            raise AttributeError(f"a condition is made of events, got {part!r}")
        if home is not env:
            raise ValueError("It is not allowed to mix events from different environments")
    condition.env, condition._evaluate, condition._events = env, evaluate, parts
    condition._count = 0
    if not parts:
        grant(condition, ConditionValue())
        return condition
    condition._has_own_callback = True
    for part in parts:
        if not is_processed(<Event>part):
            listen(<Event>part, condition)
        elif desim_is_subclassed(condition):
            condition._waiting_callback()(part)
        else:
            check_condition(condition, <Event>part)
    return condition


cdef int check_condition(Condition condition, Event part) except -1:
    cdef bint met
    if condition._value is not NO_VALUE:
        return 0
    condition._count += 1
    if not succeeded(part):
        part._handled = True
        condition.fail(part._value)
        return 0
    if condition._evaluate is ANY_EVENTS:
        met = True
    elif condition._evaluate is ALL_EVENTS:
        met = condition._count == len(condition._events)
    else:
        met = condition._evaluate(condition._events, condition._count)
    return grant(condition, None) if met else 0


cdef int close_condition(Condition condition) except -1:
    cdef ConditionValue value
    if not succeeded(condition):
        return walk(condition, None, True)
    value = ConditionValue.__new__(ConditionValue)
    value.events = []
    condition._value = value
    return walk(condition, value.events, True)


cdef int walk(Condition condition, happened, bint detach) except -1:
    """Go through nested conditions in order. List the events that have happened, or detach."""
    cdef Py_ssize_t index = 0
    cdef list outer = None
    cdef Event part
    while True:
        if index >= len(condition._events):
            if not outer:
                return 0
            condition, index = outer.pop()
            continue
        part = <Event>condition._events[index]
        index += 1
        if detach:
            stop_listening(part, condition)
        if isinstance(part, Condition):
            if outer is None:
                outer = []
            if len(outer) == DEEPEST_NESTING:
                raise RecursionError("conditions are nested too deeply, or one contains itself")
            outer.append((condition, index))
            condition, index = <Condition>part, 0
        elif happened is not None and is_processed(part):
            happened.append(part)
