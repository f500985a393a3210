# Waiting for all, any or some of several events.

cdef enum:
    # A condition that contains itself would be walked for ever.
    DEEPEST_NESTING = 1000000

cdef Py_ssize_t value_dict_offset = 0


@cython.trashcan(True)
cdef class ConditionValue:
    """What a condition gives: a mapping from the events that had happened to their values."""

    cdef public object events
    cdef object _attributes  # as in Event
    cdef object __weakref__

    def __cinit__(self):
        if value_dict_offset != 0:
            desim_clear_field(self, value_dict_offset)

    def __init__(self):
        (<object>self).events = []

    def __getitem__(self, event):
        if event not in events_in(self):
            raise KeyError(str(event))
        return event._value

    def __contains__(self, event):
        return event in events_in(self)

    def __iter__(self):
        if desim_is_subclassed(self) or is_shadowed(self, "keys"):
            return self.keys()
        return iter(self.events)

    def __eq__(self, other):
        check_stack()
        if isinstance(other, ConditionValue):
            return events_in(self) == events_in(other)
        return self.todict() == other if isinstance(other, dict) else NotImplemented

    def __repr__(self):
        check_stack()
        return f"<ConditionValue {self.todict()}>"

    def keys(self):
        return iter(events_in(self))

    def values(self):
        return iter([event._value for event in events_in(self)])

    def items(self):
        return iter([(event, event._value) for event in events_in(self)])

    def todict(self):
        return {event: event._value for event in events_in(self)}


@cython.nonecheck(False)
cdef inline object events_in(ConditionValue value):
    return (<object>value).events if is_redefined(value) else value.events


cdef class Condition(Event):
    """Happens once `evaluate(events, count)` is true, `count` being how many have happened.

    It fails as soon as one of the events does.
    """

    cdef public object _evaluate, _events, _count

    def __init__(self, env, evaluate, events):
        if has_later_bases(self):
            super().__init__(env)
        else:
            reset(self, env)
        start_condition(self, env, evaluate, events)

    def _desc(self):
        return f"{type(self).__name__}({(<object>self)._evaluate.__name__}, {parts_of(self)})"

    @staticmethod
    def all_events(events, count):
        return count == len(events)

    @staticmethod
    def any_events(events, count):
        return count > 0 or len(events) == 0

    def _check(self, Event event not None):
        check_stack()
        check_condition(self, event)

    def _build_value(self, event):
        if not desim_is_subclassed(self):
            close_condition(self)
            return
        self._remove_check_callbacks()
        if event._ok:
            (<object>self)._value = value = ConditionValue()
            self._populate_value(value)

    def _populate_value(self, value):
        check_stack()
        walk(self, value, False)

    def _remove_check_callbacks(self):
        check_stack()
        walk(self, None, True)

    cdef object _own_callback(self):
        return (<object>self)._build_value

    cdef int _call_own(self) except -1:
        return close_condition(self)

    cdef object _waiting_callback(self):
        return (<object>self)._check

    cdef int _call_waiting(self, Event event) except -1:
        return check_condition(self, event)


cdef object ALL_EVENTS = Condition.all_events, ANY_EVENTS = Condition.any_events
cdef object POPULATE = Condition._populate_value, DETACH = Condition._remove_check_callbacks


cdef class AllOf(Condition):
    """Happens once all of the events have."""

    def __init__(self, env, events):
        if has_later_bases(self):
            super().__init__(env, ALL_EVENTS, events)
        else:
            Condition.__init__(self, env, ALL_EVENTS, events)


cdef class AnyOf(Condition):
    """Happens once one of the events has."""

    def __init__(self, env, events):
        if has_later_bases(self):
            super().__init__(env, ANY_EVENTS, events)
        else:
            Condition.__init__(self, env, ANY_EVENTS, events)


@cython.nonecheck(False)
cdef inline object parts_of(Condition condition):
    return (<object>condition)._events if is_redefined(condition) else condition._events


@cython.nonecheck(False)
cdef Condition start_condition(Condition condition, env, evaluate, events):
    if type(events) is not tuple:
        # A generator may build further conditions.
        check_stack()
    cdef tuple parts = tuple(events)
    for part in parts:
        home = env_of(as_part(part))
        if home is not env and home != env:
            raise ValueError("It is not allowed to mix events from different environments")
    if is_redefined(condition):
        (<object>condition)._evaluate, (<object>condition)._events = evaluate, parts
        (<object>condition)._count = ZERO
    else:
        condition.env, condition._evaluate, condition._events = env, evaluate, parts
        condition._count = ZERO
    if not parts:
        grant_with(condition, ConditionValue())
        return condition
    for part in parts:
        if not is_processed(<Event>part):
            listen(<Event>part, condition)
        elif desim_is_subclassed(condition):
            call_hook(condition, "_check", part)
        else:
            check_condition(condition, <Event>part)
    add_own_callback(condition)
    return condition


cdef inline Event as_part(part):
    if not is_event(part):
        raise AttributeError(f"a condition is made of events, got {part!r}")
    return <Event>part


@cython.nonecheck(False)
cdef int check_condition(Condition condition, Event part) except -1:
    if not is_pending(condition):
        return 0
    if is_redefined(condition):
        (<object>condition)._count += 1
        evaluate, count = (<object>condition)._evaluate, (<object>condition)._count
    else:
        condition._count += 1
        evaluate, count = condition._evaluate, condition._count
    if not succeeded(part):
        defuse(part)
        call_hook(condition, "fail", value_of(part))
    elif is_met(evaluate, parts_of(condition), count):
        grant(condition)
    return 0


cdef inline bint is_met(evaluate, parts, count) except -1:
    if evaluate is ANY_EVENTS and count is ONE:
        return True
    if evaluate is ALL_EVENTS and PyLong_CheckExact(count):
        return <Py_ssize_t>count == len(parts)
    check_stack()
    return evaluate(parts, count)


@cython.nonecheck(False)
cdef int close_condition(Condition condition) except -1:
    cdef ConditionValue value
    if not succeeded(condition):
        return walk(condition, None, True)
    value = ConditionValue.__new__(ConditionValue)
    value.events = []
    condition._value = value
    return walk(condition, value, True)


cdef inline bint walks_itself(Condition condition) noexcept:
    return desim_is_subclassed(condition) and not (
        class_has(condition, "_populate_value", POPULATE)
        and class_has(condition, "_remove_check_callbacks", DETACH)
    )


@cython.nonecheck(False)
cdef int walk(Condition condition, value, bint detach) except -1:
    """Go through nested conditions in order. List the events that have happened, or detach."""
    cdef Py_ssize_t index = 0
    cdef list outer = None
    cdef tuple parts = tuple(parts_of(condition))
    cdef Event part
    happened = None
    if value is not None:
        happened = (<ConditionValue>value).events if type(value) is ConditionValue else value.events
    while True:
        if index >= len(parts):
            if not outer:
                return 0
            condition, parts, index = outer.pop()
            continue
        part = as_part(parts[index])
        index += 1
        if detach:
            stop_listening(part, condition)
        if not is_a(part, <PyTypeObject*>Condition):
            if value is not None and is_processed(part):
                happened.append(part)
        elif walks_itself(<Condition>part):
            if detach:
                part._remove_check_callbacks()
            if value is not None:
                part._populate_value(value)
        else:
            if outer is None:
                outer = []
            if len(outer) == DEEPEST_NESTING:
                raise RecursionError("conditions are nested too deeply, or one contains itself")
            outer.append((condition, parts, index))
            condition, parts, index = <Condition>part, tuple(parts_of(<Condition>part)), 0
