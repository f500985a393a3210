# Times that differ only by rounding are one instant, whatever the unit of time.
#
# On entering an instant, its events all get the earliest one's time as their key, so that the heap
# orders them by priority and then by scheduling. Each keeps its own time for the clock.

# Equal priorities need a stricter test, or long runs of a continuous model would meet it by chance.
cdef double SAME_PRIORITY = 0.01


def slack(double time, double scale):
    """How far another time may be from `time` in the same instant, where delays are of `scale`."""
    return slack_at(time, scale)


cdef inline double scale_of(Node node) noexcept:
    """The delay that led to the node. One that is no more than a rounding says nothing."""
    return INFINITY if 0 <= node._delay_taken <= 1e-15 * node._time else max(node._delay_taken, 0)


@cython.nonecheck(False)
cdef inline bint is_due(Simulation sim, Node node) noexcept:
    """Whether the node is on the event list for the current instant."""
    cdef Py_ssize_t place = node._place[EVENT_LANE]
    return place > 0 and sim._events.entries[place - 1].first == sim._instant


cdef inline double time_left(Simulation sim, Node node) noexcept:
    return 0 if is_due(sim, node) else node._time - sim.now


cdef bint is_beyond(Simulation sim, double horizon) noexcept:
    """Whether the next event, whose time is past the horizon, is in a later instant."""
    cdef Node node = <Node>sim._events.entries[0].node
    return not is_due(sim, node) and node._time - horizon > slack_at(horizon, scale_of(node))


cdef struct Neighbours:
    double time, scale  # of the first event, and the least of them all
    bint inexact, ranked  # whether another time, and another priority, is among them


cdef void survey(Heap events, Py_ssize_t index, Neighbours* near) noexcept:
    cdef Entry* entry = &events.entries[index]
    cdef Py_ssize_t child
    if entry.first - near.time <= slack_at(near.time, near.scale):
        near.scale = min(near.scale, scale_of(<Node>entry.node))
        near.inexact |= entry.first != near.time
        near.ranked |= entry.second != events.entries[0].second
        for child in range(4 * index + 1, min(4 * index + 5, events.size)):
            survey(events, child, near)


cdef int gather_instant(Simulation sim) except -1:
    cdef Heap events = sim._events
    cdef Neighbours near = Neighbours(events.entries[0].first, INFINITY, False, False)
    cdef Entry entry
    survey(events, 0, &near)
    # With no station and no priority, the engine has no tie to break.
    if not near.inexact or not (near.ranked or sim._stations):
        return 0
    cdef double width = slack_at(near.time, near.scale * (1 if near.ranked else SAME_PRIORITY))
    gathered = []
    while events.size > 0 and events.entries[0].first - near.time <= width:
        entry = events.entries[0]
        gathered.append((events.take(0), entry.second, entry.third))
    for node, priority, order in gathered:
        # A change of shift goes first without moving the clock past the others.
        if priority == -INFINITY:
            (<Node>node)._time = near.time
        events.push(node, near.time, priority, order)
    return 0


@cython.nonecheck(False)
cdef inline Node next_node(Simulation sim, Heap events, double horizon):
    """Move the clock to the next event, which the caller has made sure of, and give it."""
    cdef double key = events.entries[0].first
    cdef Py_ssize_t child
    if key != sim._instant:
        for child in range(1, min(5, events.size)):
            if events.entries[child].first - key <= slack_at(key, INFINITY):
                gather_instant(sim)
                break
    cdef Node node = <Node>remove_at(events, 0)
    Py_DECREF(node)
    if node._time > sim.now:
        set_clock(sim, min(node._time, horizon))
    sim._instant = key
    sim._fired += 1
    return node
