# Puts and gets: the events that wait in the queues of a resource.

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

    cdef object _queue(self):
        return self.resource.put_queue if self._putting else self.resource.get_queue

    cdef object _own_callback(self):
        return getattr(self.resource, "_trigger_get" if self._putting else "_trigger_put")

    cdef int _call_own(self) except -1:
        if self.resource is None:
            raise AttributeError(f"{self} has lost its resource")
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


@cython.nonecheck(False)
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
        append(queue, claim)
    trigger(station, putting, None)
    return claim


@cython.nonecheck(False)
cdef inline int cancel(Claim claim) except -1:
    if claim._value is NO_VALUE:
        if not discard(claim._queue(), claim):
            raise ValueError(f"{claim} is not in the queue. Was it cancelled already?")
    return 0


cdef inline int leave(Claim claim) except -1:
    if desim_is_subclassed(claim):
        (<object>claim).cancel()
        return 0
    return cancel(claim)
