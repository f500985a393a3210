# The event list as SimPy's users see it: rows of (time, priority, number, event).

cdef inline object event_of(const Entry* entry):
    """What is scheduled there: one of SimPy's events, a handle of desim's own, or None."""
    cdef void* handle = (<engine.Node*>entry.node).handle
    return None if handle == NULL else <object>handle


cdef inline object time_of(const Entry* entry):
    event = event_of(entry)
    return (<Event>event)._exact_time if is_event(event) else (<engine.Node*>entry.node).time


cdef object whole_if_it_is(number):
    return int(number) if number.is_integer() else number


cdef tuple row_of(Entry entry):
    event, time = event_of(&entry), time_of(&entry)
    return (
        time,
        whole_if_it_is(entry.rank + NORMAL),
        entry.order - 1,
        (<StandIn>event)._event if isinstance(event, StandIn) else event,
    )


cdef tuple first_by_exact_time(Environment env, Heap* events):
    """The time and the event, among those whose times round to the same double as the first's."""
    cdef Entry entry = events.entries[0]
    cdef double key = entry.key
    cdef Py_ssize_t index
    event, time = event_of(&entry), time_of(&entry)
    if time == env._exact_now:
        return time, event
    rivals, unseen = [], [0]
    while unseen:
        index = unseen.pop()
        if index < events.size and events.entries[index].key == key:
            entry = events.entries[index]
            event, time = event_of(&entry), time_of(&entry)
            rivals.append((time, entry.rank, entry.order, event))
            unseen += range(4 * index + 1, 4 * index + 5)
    time, _, _, event = min(rivals)
    return time, event


cdef int replace_agenda(Environment env, rows) except -1:
    if env._shared:
        raise AttributeError("the event list of a Simulation cannot be replaced")
    # A bad row is found before anything is removed.
    wanted = [
        (time, key_of(env, time), checked_priority(priority), <Event?>event)
        for time, priority, _, event in sorted(rows)
    ]
    while simulation_of(env)._engine.events.size > 0:
        Environment._unschedule(env, event_of(env._sim._engine.events.entries))
    cdef Event entrant
    for time, key, priority, entrant in wanted:
        push_event(env, stand_in_for(entrant), time, key, priority)
    return 0


@cython.final
@cython.internal
cdef class Agenda:
    """A view of the pending events in order, which cannot be edited."""

    cdef Environment _env

    def __cinit__(self, Environment env not None):
        self._env = env

    def __len__(self):
        return simulation_of(self._env)._engine.events.size

    def __iter__(self):
        cdef Simulation sim = simulation_of(self._env)
        cdef Heap* events = &sim._engine.events
        rows = []
        while len(rows) < events.size:
            rows.append(row_of(events.entries[len(rows)]))
        return iter(sorted(rows))

    def __getitem__(self, index):
        cdef Simulation sim = simulation_of(self._env)
        cdef Heap* events = &sim._engine.events
        if index is ZERO and events.size > 0 and not self._env._rounded:
            return row_of(events.entries[0])
        return list(self)[index]

    def __eq__(self, other):
        return list(self) == other

    def __repr__(self):
        return repr(list(self))
