# What every kind of resource shares: two queues of claims, and the rule for serving them.

cdef class Station:
    """The compiled base of BaseResource."""

    cdef public object _env, _capacity
    cdef public object put_queue, get_queue
    cdef dict __dict__

    @property
    def capacity(self):
        return self._capacity

    def put(self):
        """Ask to put something in. Returns the event to yield."""
        return lodge(Put.__new__(Put), self, True)

    def get(self):
        """Ask to take something out. Returns the event to yield."""
        return lodge(Get.__new__(Get), self, False)

    def _do_put(self, event):
        """Trigger a put if it can be met. Return true to have the next one tried as well."""
        raise NotImplementedError(f"{type(self).__name__} must define _do_put(self, event)")

    def _do_get(self, event):
        """Trigger a get if it can be met. Return true to have the next one tried as well."""
        raise NotImplementedError(f"{type(self).__name__} must define _do_get(self, event)")

    def _trigger_put(self, get_event):
        """Try the waiting puts. It is called for each new put, and when a get is processed."""
        serve_guarded(self, True)

    def _trigger_get(self, put_event):
        """Try the waiting gets. It is called for each new get, and when a put is processed."""
        serve_guarded(self, False)


cdef object TRIGGER_PUT = Station._trigger_put, TRIGGER_GET = Station._trigger_get


cdef class Claim(Event):
    """A put or a get. Leaving its `with` block cancels it, unless it has been triggered."""

    cdef public Station resource
    cdef public object proc
    cdef bint _putting

    def __enter__(self):
        return self

    def __exit__(self, exc_type, exc_value, traceback):
        leave(self)

    @classmethod
    def __class_getitem__(cls, parameters):
        return GenericAlias(cls, parameters)

    def cancel(self):
        """Leave the queue, unless it has been triggered."""
        cancel(self)

    cdef object _own_callback(self):
        return getattr(self.resource, "_trigger_get" if self._putting else "_trigger_put")

    cdef int _call_own(self) except -1:
        return trigger(self.resource, not self._putting, self)


cdef class Put(Claim):
    """A claim in a resource's `put_queue`."""

    def __init__(self, Station resource not None):
        reset(self, None)
        lodge(self, resource, True)


cdef class Get(Claim):
    """A claim in a resource's `get_queue`."""

    def __init__(self, Station resource not None):
        reset(self, None)
        lodge(self, resource, False)


cdef Claim lodge(Claim claim, Station station, bint putting):
    env, queue = station._env, station.put_queue if putting else station.get_queue
    if env is None:
        raise AttributeError(
            f"this {type(station).__name__} has no environment. "
            "Its __init__ must call super().__init__(env, ...)."
        )
    claim.env, claim.resource, claim.proc = env, station, active_process_of(env)
    claim._putting, claim._has_own_callback = putting, True
    if type(queue) is SortedQueue:
        insert_sorted(<SortedQueue>queue, claim)
    else:
        queue.append(claim)
    trigger(station, putting, None)
    return claim


cdef inline int cancel(Claim claim) except -1:
    if claim._value is NO_VALUE:
        if not discard(claim.resource.put_queue if claim._putting else claim.resource.get_queue,
                       claim):
            raise ValueError(f"{claim} is not in the queue. Was it cancelled already?")
    return 0


cdef inline int leave(Claim claim) except -1:
    if desim_is_subclassed(claim):
        (<object>claim).cancel()
        return 0
    return cancel(claim)


cdef bint discard(things, thing) except -1:
    """Remove the thing, and tell whether it was there."""
    cdef Py_ssize_t i
    if (type(things) is list or type(things) is SortedQueue) and not desim_is_subclassed(thing):
        for i in range(PyList_GET_SIZE(things)):
            if PyList_GET_ITEM(things, i) == <PyObject*>thing:
                (<list>things).pop(i)
                return True
        return False
    try:
        things.remove(thing)
    except ValueError:
        return False
    return True


cdef inline int trigger(Station station, bint putting, cause) except -1:
    if putting:
        if is_hooked(station, "_trigger_put", TRIGGER_PUT):
            station._trigger_put(cause)
            return 0
    elif is_hooked(station, "_trigger_get", TRIGGER_GET):
        station._trigger_get(cause)
        return 0
    return serve(station, putting)


cdef int serve_guarded(Station station, bint putting) except -1:
    descend()
    try:
        return serve(station, putting)
    finally:
        Py_LeaveRecursiveCall()


cdef int serve(Station station, bint putting) except -1:
    """Offer the claims of one queue to its hook, from the front, for as long as the hook asks."""
    cdef Py_ssize_t passed = 0
    cdef Event claim
    queue = station.put_queue if putting else station.get_queue
    while passed < len(queue):
        claim = <Event?>queue[passed]
        more = PyObject_CallMethodOneArg(station, "_do_put" if putting else "_do_get", claim)
        # The hook may have replaced the queue.
        queue = station.put_queue if putting else station.get_queue
        if claim._value is NO_VALUE:
            passed += 1
        elif queue.pop(passed) is not claim:
            raise RuntimeError(f"the queue of {station} was reordered while {claim} was served")
        if not more:
            break
    return 0
