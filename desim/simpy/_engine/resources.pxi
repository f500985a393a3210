# Resources with a number of slots: first come, by priority, and with pre-emption.

cdef class Request(Put):
    """A claim on a slot. Leaving its `with` block releases the slot."""

    cdef public object usage_since

    def __exit__(self, exc_type, exc_value, traceback):
        leave(self)
        # A generator is closed when its environment is discarded.
        if exc_type is not GeneratorExit:
            call_release(self.resource, self)


cdef class PriorityRequest(Request):
    """A claim on a slot that is ranked by its `key`: priority, then time, then not pre-empting."""

    cdef public object priority, preempt, time, key

    def __init__(self, Station resource not None, priority=0, preempt=True):
        rank(self, resource, priority, preempt)
        super().__init__(resource)


cdef class Release(Get):
    """Gives back the slot of a request. It succeeds at once."""

    cdef public object request

    def __init__(self, Station resource not None, request):
        self.request = request
        super().__init__(resource)

    cdef int _retire(self) noexcept:
        self.resource = self.proc = self.request = None
        return keep_spare(&spare_releases, self)


cdef class Preempted:
    """The cause of the Interrupt that a pre-empted process gets."""

    cdef public object by, usage_since, resource
    cdef dict __dict__

    def __init__(self, by, usage_since, resource):
        self.by, self.usage_since, self.resource = by, usage_since, resource


cdef class SortedQueue(list):
    """A list that `append` keeps in the order of its events' `key`, with at most `maxlen`."""

    cdef public object maxlen
    cdef dict __dict__

    def __init__(self, maxlen=None):
        self.maxlen = maxlen

    def append(self, item):
        insert_sorted(self, item)


cdef class Slots(Station):
    """The compiled base of Resource."""

    cdef public object users, queue

    @property
    def count(self):
        """How many slots are in use."""
        return len(self.users)

    def request(self):
        """Ask for a slot. Returns the event to yield."""
        return lodge(Request.__new__(Request), self, True)

    def release(self, request):
        """Give back the slot of a request."""
        return release(self, request)

    def _do_put(self, event):
        take_slot(self, event)

    def _do_get(self, event):
        free_slot(self, event)


cdef object RELEASE = Slots.release, SLOTS_PUT = Slots._do_put, SLOTS_GET = Slots._do_get


cdef class RankedSlots(Slots):
    """The compiled base of PriorityResource."""

    def request(self, priority=0, preempt=True):
        """Ask for a slot. A lower priority goes first. Returns the event to yield."""
        cdef PriorityRequest request = PriorityRequest.__new__(PriorityRequest)
        rank(request, self, priority, preempt)
        return lodge(request, self, True)


cdef class ContestedSlots(RankedSlots):
    """The compiled base of PreemptiveResource."""

    def _do_put(self, event):
        if has_free_slot(self) or (event.preempt and evict_for(self, event)):
            seat(self, event)


cdef inline object time_in(env):
    return now_of(<Environment>env) if is_environment(env) else env.now


@cython.nonecheck(False)
cdef inline Claim release(Station station, request):
    cdef Release event = <Release>new_event(&spare_releases, Release)
    event.request = request
    return lodge(event, station, False)


cdef inline int call_release(Station station, Request request) except -1:
    """`station.release(request)`, by calling it only if the model has replaced it."""
    if station is not None:
        review_rules(station)
        if not station._own_release and not is_shadowed(station, "release"):
            release(station, request)
            return 0
    PyObject_CallMethodOneArg(station, "release", request)
    return 0


cdef int take_slot(Station station, event) except -1:
    if has_free_slot(<Slots>station):
        seat(<Slots>station, event)
    return False


@cython.nonecheck(False)
cdef int free_slot(Station station, event) except -1:
    request = (<Release>event).request if type(event) is Release else event.request
    discard((<Slots>station).users, request)
    grant(event, None)
    return False


cdef inline int rank(PriorityRequest request, Station station, priority, preempt) except -1:
    request.priority, request.preempt, request.time = priority, preempt, time_in(station._env)
    request.key = priority, request.time, not preempt
    return 0


@cython.nonecheck(False)
cdef inline bint has_free_slot(Slots slots) except -1:
    review_rules(slots)
    capacity = (<object>slots).capacity if slots._own_capacity else slots._capacity
    return is_below(length(slots.users), capacity)


@cython.nonecheck(False)
cdef inline int seat(Slots slots, event) except -1:
    append(slots.users, event)
    if type(event) is Request or type(event) is PriorityRequest:
        (<Request>event).usage_since = time_in(slots._env)
    else:
        event.usage_since = time_in(slots._env)
    return grant(event, None)


cdef inline object rank_of(request):
    return (<PriorityRequest>request).key if type(request) is PriorityRequest else request.key


cdef bint ranks_before(key, other) except -1:
    """`key < other`, with the usual keys told apart without a call."""
    if type(key) is tuple and type(other) is tuple and len(key) > 1 and len(other) > 1:
        if (<tuple>key)[0] is (<tuple>other)[0]:
            time, other_time = (<tuple>key)[1], (<tuple>other)[1]
            if PyFloat_CheckExact(time) and PyFloat_CheckExact(other_time):
                if PyFloat_AS_DOUBLE(time) > PyFloat_AS_DOUBLE(other_time):
                    return False
    return key < other


cdef int insert_sorted(SortedQueue queue, item) except -1:
    cdef Py_ssize_t i, last = PyList_GET_SIZE(queue)
    if queue.maxlen is not None and last >= queue.maxlen:
        raise RuntimeError("Cannot append event. Queue is full.")
    desim_append(queue, item)
    # Models age the keys of those who wait, so all of the order is checked.
    for i in range(last):
        if ranks_before(rank_of((<list>queue)[i + 1]), rank_of((<list>queue)[i])):
            if i + 1 < last:
                queue.sort(key=attrgetter("key"))
                break
            while i > 0 and ranks_before(rank_of(item), rank_of((<list>queue)[i - 1])):
                i -= 1
            (<list>queue).insert(i, desim_pop(queue, last))
    return 0


cdef bint evict_for(Slots slots, event) except -1:
    """Interrupt the last in rank if the event outranks it, and tell whether a slot came free."""
    victim = None
    for user in slots.users:
        if victim is None or ranks_before(rank_of(victim), rank_of(user)):
            victim = user
    if victim is None or not ranks_before(rank_of(event), rank_of(victim)):
        return False
    discard(slots.users, victim)
    victim.proc.interrupt(Preempted(event.proc, victim.usage_since, slots))
    return has_free_slot(slots)
