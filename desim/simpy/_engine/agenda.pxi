# The event list as SimPy's users see it: rows of (time, priority, number, event).

cdef inline object time_of(Node node):
    return (<Event>node)._when if isinstance(node, Event) else node._time


cdef object whole_if_it_is(number):
    return int(number) if number.is_integer() else number


cdef tuple row_of(Entry entry):
    cdef Node node = <Node>entry.node
    return (
        time_of(node),
        whole_if_it_is(entry.second + NORMAL),
        entry.third - 1,
        (<StandIn>node)._event if isinstance(node, StandIn) else node,
    )


cdef Node truly_first(Environment env, Heap events):
    """The first node by exact time, among those whose times round to the same double."""
    cdef Entry entry = events.entries[0]
    cdef double key = entry.first
    cdef Py_ssize_t index
    cdef Node first = <Node>entry.node
    if time_of(first) == env._moment:
        return first
    rivals, unseen = [], [0]
    while unseen:
        index = unseen.pop()
        if index < events.size and events.entries[index].first == key:
            entry = events.entries[index]
            node = <Node>entry.node
            rivals.append((time_of(node), entry.second, entry.third, node))
            unseen += range(4 * index + 1, 4 * index + 5)
    return min(rivals)[3]


cdef int replace_agenda(Environment env, rows) except -1:
    if env._shared:
        raise AttributeError("the event list of a Simulation cannot be replaced")
    # A bad row is found before anything is removed.
    wanted = [
        (time, key_of(env, time), checked_priority(priority), <Event?>event)
        for time, priority, _, event in sorted(rows)
    ]
    while home_of(env)._events.size > 0:
        Environment._unschedule(env, upcoming(env, env._sim))
    cdef Event entrant
    for time, key, priority, entrant in wanted:
        place(env, stand_in_for(entrant), time, key, priority)
    return 0


@cython.final
@cython.internal
cdef class Agenda:
    """A view of the pending events in order, which cannot be edited."""

    cdef Environment _env

    def __cinit__(self, Environment env not None):
        self._env = env

    def __len__(self):
        return home_of(self._env)._events.size

    def __iter__(self):
        cdef Heap events = home_of(self._env)._events
        rows = []
        while len(rows) < events.size:
            rows.append(row_of(events.entries[len(rows)]))
        return iter(sorted(rows))

    def __getitem__(self, index):
        cdef Heap events = home_of(self._env)._events
        if index is ZERO and events.size > 0 and not self._env._rounded:
            return row_of(events.entries[0])
        return list(self)[index]

    def __eq__(self, other):
        return list(self) == other

    def __repr__(self):
        return repr(list(self))
