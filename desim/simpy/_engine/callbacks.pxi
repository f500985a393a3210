# The callbacks of an event, and calling them.
#
# Nearly every event has at most two callbacks: one of its own, and that of one waiter. They are
# kept in two fields, and become a list when a second waiter comes or the model reads `callbacks`.

cdef object listed_callbacks(Event event):
    if not event._listed:
        callbacks = [event._own_callback()] if event._has_own_callback else []
        if event._waiter is not None:
            callbacks.append(event._waiter._waiting_callback())
        event._listed = True
        event._callbacks, event._waiter = callbacks, None
    return event._callbacks


cdef inline object callbacks_of(Event event):
    return (<object>event).callbacks if is_redefined(event) else listed_callbacks(event)


@cython.nonecheck(False)
cdef inline int set_callbacks(Event event, callbacks) except -1:
    if is_redefined(event):
        (<object>event).callbacks = callbacks
    else:
        event._callbacks = callbacks
    return 0


@cython.nonecheck(False)
cdef inline bint is_processed(Event event) except -1:
    if is_redefined(event):
        return (<object>event).callbacks is None
    return event._listed and event._callbacks is None


@cython.nonecheck(False)
cdef inline int add_own_callback(Event event) except -1:
    if desim_is_subclassed(event):
        callbacks_of(event).append(event._own_callback())
    else:
        event._has_own_callback = True
    return 0


@cython.nonecheck(False)
cdef inline int listen(Event event, Event waiter) except -1:
    if (
        event._listed or event._waiter is not None or is_redefined(event)
        or (desim_is_subclassed(waiter) and not is_plain_process(waiter))
    ):
        callbacks_of(event).append(waiter._waiting_callback())
    else:
        event._waiter = waiter
    return 0


@cython.nonecheck(False)
cdef inline int stop_listening(Event event, Event waiter) except -1:
    if event._waiter is waiter:
        event._waiter = None
    elif event._callbacks is not None or is_redefined(event):
        callbacks, callback = callbacks_of(event), waiter._waiting_callback()
        if callbacks is not None and callback in callbacks:
            callbacks.remove(callback)
    return 0


@cython.nonecheck(False)
cdef inline int process_event(Event event, Environment env) except -1:
    cdef Event waiter
    if event._listed or is_redefined(event):
        call_listed(event, env)
    else:
        event._listed = True
        waiter, event._waiter = event._waiter, None
        if event._has_own_callback:
            event._call_own()
        if waiter is not None:
            waiter._call_waiting(event)
    return 0 if plainly_succeeded(event) else raise_if_unhandled(event)


cdef int raise_if_unhandled(Event event) except -1:
    if not is_ok(event) and not is_defused(event):
        raise copy_of(value_of(event))
    return 0


cdef int call_listed(Event event, Environment env) except -1:
    cdef Py_ssize_t called = 0
    callbacks = callbacks_of(event)
    if callbacks is None:
        raise TypeError(f"{event} was processed already. An event can be scheduled only once.")
    set_callbacks(event, None)
    try:
        for callback in callbacks:
            called += 1
            callback(event)
    except StopSimulation:
        # The other callbacks come first when the run goes on.
        set_callbacks(event, callbacks[called:])
        schedule(env, event, URGENT - 1, ZERO)
        raise
    return 0
