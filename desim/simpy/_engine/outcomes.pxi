# Whether an event has been triggered, and with what.

@cython.nonecheck(False)
cdef inline object value_of(Event event):
    return (<object>event)._value if is_redefined(event) else event._value


@cython.nonecheck(False)
cdef inline bint is_pending(Event event) except -1:
    return (<object>event)._value is NO_VALUE if is_redefined(event) else event._value is NO_VALUE


@cython.nonecheck(False)
cdef inline bint succeeded(Event event) except -1:
    return plainly_succeeded(event) or is_ok(event)


@cython.nonecheck(False)
cdef inline bint plainly_succeeded(Event event) noexcept:
    return event._outcome == SUCCEEDED and is_known_plain(event)


cdef bint is_ok(Event event) except -1:
    if is_redefined(event) or event._outcome == UNTRIGGERED:
        return (<object>event)._ok
    return event._outcome == SUCCEEDED


cdef object stored_ok(Event event):
    if event._outcome == UNTRIGGERED:
        raise AttributeError(f"{event} has not been triggered, so it is neither ok nor failed")
    cdef bint ok = event._outcome == SUCCEEDED
    given = as_given(event, "_ok", ok)
    return given if bool(given) == ok else ok


cdef int keep_as_given(Event event, name, value, flag) except -1:
    """A flag is a byte, so any other value that the model gives it goes in the dictionary."""
    if value is not flag or is_shadowed(event, name):
        PyObject_GenericGetDict(event, NULL)[name] = value
    return 0


cdef object as_given(Event event, name, flag):
    return PyObject_GenericGetDict(event, NULL)[name] if is_shadowed(event, name) else flag


cdef bint is_defused(Event event) except -1:
    return hasattr(event, "_defused") if is_redefined(event) else event._handled != 0


cdef int defuse(Event event) except -1:
    if is_redefined(event):
        (<object>event)._defused = True
    else:
        event._handled = True
    return 0


@cython.nonecheck(False)
cdef inline int check_untriggered(Event event) except -1:
    if not is_pending(event):
        raise RuntimeError(f"{event} has already been triggered")
    return 0


@cython.nonecheck(False)
cdef inline int set_outcome(Event event, int outcome, value) except -1:
    if is_redefined(event):
        (<object>event)._ok, (<object>event)._value = outcome == SUCCEEDED, value
    else:
        event._outcome, event._value = outcome, value
    return 0


@cython.nonecheck(False)
cdef inline int trigger_with(Event event, int outcome, value) except -1:
    if is_redefined(event):
        set_outcome(event, outcome, value)
        return schedule(env_of(event), event, NORMAL, ZERO)
    event._outcome, event._value = outcome, value
    return schedule(event.env, event, NORMAL, ZERO)


cdef object SUCCEED = Event.succeed


@cython.nonecheck(False)
cdef inline bint has_plain_succeed(event) except -1:
    """Whether its `succeed` is the compiled one, and would not refuse."""
    return (
        is_event(event) and (<Event>event)._value is NO_VALUE
        and not replaces(event, "succeed", SUCCEED)
    )


cdef inline int grant(event) except -1:
    """`event.succeed()`, for an event of any class."""
    if has_plain_succeed(event):
        return trigger_with(<Event>event, SUCCEEDED, None)
    check_stack()
    event.succeed()
    return 0


cdef inline int grant_with(event, value) except -1:
    """`event.succeed(value)`, for an event of any class."""
    if has_plain_succeed(event):
        return trigger_with(<Event>event, SUCCEEDED, value)
    call_hook(event, "succeed", value)
    return 0
