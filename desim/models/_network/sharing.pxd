# cython: cdivision=True
# Servers that all in service share. The station's resource only limits how many those are.

from libc.math cimport INFINITY

from desim._engine.basics cimport heap
from desim._engine.basics.heap cimport STATION_LANE, Places
from desim._engine.basics.hints cimport apart
from desim._engine.scheduling.engine cimport had_memory
from desim._engine.scheduling.event_list cimport schedule
from desim.models._network.state cimport IN_SERVICE, Customer, Network, Sharing
from desim.models._network.totals cimport count_time_so_far, note_state


cdef inline double share_of(const Sharing* sharing) noexcept nogil:
    """The part of a server that each customer has."""
    return min(sharing.servers / sharing.served.size, 1.0)


cdef inline void advance(Network* network, Sharing* sharing) noexcept nogil:
    if sharing.served.size > 0:
        sharing.work_done += (network.engine.now - sharing.updated) * share_of(sharing)
    sharing.updated = network.engine.now


cdef inline void plan_next_end(Network* network, Sharing* sharing) noexcept nogil:
    cdef double time = INFINITY
    if sharing.served.size == 0:
        sharing.work_done = 0
    elif sharing.served.entries[0].key <= sharing.work_done:
        time = network.engine.now
    elif sharing.servers > 0:
        time = (sharing.served.entries[0].key - sharing.work_done) / share_of(sharing)
        time += network.engine.now
    schedule(&network.engine, &sharing.node, time, 0)
    note_state(network, sharing.station)


cdef inline apart join_in(Network* network, Sharing* sharing, Customer* customer) noexcept nogil:
    advance(network, sharing)
    count_time_so_far(network, customer)
    customer.stage = IN_SERVICE
    network.order += 1
    had_memory(&network.engine, heap.push(
        &sharing.served, <Places*>customer, sharing.work_done + customer.service, 0, network.order,
        STATION_LANE,
    ))
    plan_next_end(network, sharing)


cdef inline Customer* take_first_done(Network* network, Sharing* sharing) noexcept nogil:
    """Its time is counted, since `work_done` may start again from 0."""
    advance(network, sharing)
    cdef Customer* customer = <Customer*>heap.take(&sharing.served, 0, STATION_LANE)
    count_time_so_far(network, customer)
    plan_next_end(network, sharing)
    customer.work_mark = sharing.work_done
    return customer
