# Whether a station has a place, and whether one can ever come free.

from libc.math cimport INFINITY
from libc.string cimport memset

from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.hints cimport unlikely
from desim._engine.scheduling.engine cimport Node, had_memory
from desim._engine.scheduling.event_list cimport is_pending
from desim._engine.stations.resources cimport Request, Resource, waiting
from desim.models._network.state cimport (Cell, Customer, Network, Shifts,
                                          Station)


cdef inline bint has_room(const Station* station) noexcept nogil:
    cdef const Resource* resource = &station.resource
    return not station.limited or station.present < station.places and (
        waiting(resource) < station.room or resource.in_use < resource.capacity
    )


cdef inline void look_again(Network* network, Station* station) noexcept nogil:
    """Those who wait for a place here are let in when the event ends, if there is one."""
    if station.limited and unlikely(station.blocked.size > 0):
        had_memory(&network.engine, fifo.append_pointer(&network.freed, station))


cdef inline double most_servers_to_come(const Station* station) noexcept nogil:
    """Where servers come in beside those who are busy, there is no most."""
    cdef const Shifts* shifts = station.shifts
    cdef double most = station.on_duty
    cdef Py_ssize_t i, first = 0
    if station.sharing != NULL:
        return station.resource.capacity
    if shifts == NULL or shifts.node.time == INFINITY:
        return most + station.overtime
    if shifts.new_crew or (shifts.slotted and not shifts.capacitated):
        return INFINITY
    if shifts.timetable.repeat == 0:
        first = shifts.spell.index - 1
    for i in range(first, shifts.timetable.size):
        most = max(most, shifts.timetable.values[i])
    return most


cdef inline bint will_give_up_place(Request* request) noexcept nogil:
    """One who gives up only to join the same queue again frees nothing."""
    cdef const Cell* cell = (<Customer*>request.owner).cell
    cdef bint comes_back = cell.renege_to == cell.station and cell.promotion_count == 0
    return is_pending(<Node*>request) and not comes_back


cdef inline bint is_stuck(const Station* station) noexcept nogil:
    """Whether a place can come free here only when one of its held customers moves on."""
    cdef const Resource* resource = &station.resource
    cdef Py_ssize_t i, held = fifo.count(&station.held)
    if held == 0 or held < resource.in_use or has_room(station):
        return False
    if held >= station.places:
        return True
    for i in range(resource.queue.size if station.impatient else 0):
        if will_give_up_place(<Request*>resource.queue.entries[i].node):
            return False
    return held >= most_servers_to_come(station)


cdef inline void look_for_deadlock(Network* network, Station* station) noexcept nogil:
    """There is one if this station is stuck, and so is each that it waits for, and so on."""
    cdef Fifo reached
    cdef Py_ssize_t i, done = 0
    if station.totals.deadlocked or not is_stuck(station):
        return
    memset(&reached, 0, sizeof(Fifo))
    cdef bint stuck = reach(network, &reached, station)
    while stuck and done < fifo.count(&reached):
        station = <Station*>fifo.pointer_at(&reached, done)
        done += 1
        for i in range(fifo.count(&station.held)):
            stuck = stuck and reach(
                network, &reached, (<Customer*>fifo.pointer_at(&station.held, i)).bound_for.station
            )
    for i in range(fifo.count(&reached)):
        station = <Station*>fifo.pointer_at(&reached, i)
        station.seen = False
        station.totals.deadlocked = station.totals.deadlocked or stuck
    if stuck:
        network.deadlock_time = min(network.deadlock_time, network.engine.now)
    fifo.close(&reached)


cdef inline bint reach(Network* network, Fifo* reached, Station* station) noexcept nogil:
    """Tell whether the search can go on."""
    if not station.seen and is_stuck(station):
        station.seen = had_memory(&network.engine, fifo.append_pointer(reached, station))
    return station.seen
