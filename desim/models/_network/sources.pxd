# Customers come in: by a renewal process, by a Poisson process, or as members of a population.

from libc.math cimport INFINITY

from desim._engine.basics.hints cimport apart_bint, flat_int, unlikely
from desim._engine.collectors.collectors cimport regenerate
from desim._engine.scheduling.arrivals cimport BEGIN_POISSON, next_moment
from desim._engine.scheduling.engine cimport (Engine, Node, drop_struct,
                                              new_struct)
from desim._engine.scheduling.event_list cimport schedule
from desim.models._network.customers cimport (end, go, new_customer, send_away,
                                              visit)
from desim.models._network.draws cimport draw
from desim.models._network.routing cimport choose
from desim.models._network.state cimport (ARRIVALS, VISIT, Arrival, Customer,
                                          Network, Source, Step)
from desim.models._network.totals cimport count_present


cdef inline int open_source(Network* network, Source* source) except -1 nogil:
    cdef Py_ssize_t _member
    for _member in range(source.members):
        send_away(network, source)
    if source.members > 0:
        return 0
    if source.poisson != NULL:
        source.moments.gap, source.moments.rates = source.poisson[0], &source.rates
        source.moments.step, source.moments.until = BEGIN_POISSON, INFINITY
    cdef Arrival* arrival = <Arrival*>new_struct(&network.engine, sizeof(Arrival))
    if arrival != NULL:
        arrival.node.kind, arrival.source = &network.arrival_kind, source
        plan_arrival(network, arrival)
    return 0


cdef inline int plan_arrival(Network* network, Arrival* arrival) except -1 nogil:
    cdef Source* source = arrival.source
    if not unlikely(source.poisson != NULL):
        source.moments.time += draw(source.gap)
        source.moments.arrives = True
    elif not next_moment(&source.moments):
        return 0
    schedule(
        &network.engine, &arrival.node, max(source.moments.time, network.engine.now), ARRIVALS
    )
    return 0


cdef inline flat_int arrive(Engine* engine, Node* node) except -1 nogil:
    cdef Network* network = <Network*>engine
    cdef Source* source = (<Arrival*>node).source
    cdef double count = source.members > 0 or source.moments.arrives
    if unlikely(network.entered >= network.most_entering or network.regenerates) and count:
        if ends_the_run(network):
            # It comes after all if the run goes on.
            schedule(engine, node, engine.now, ARRIVALS)
            engine.stopping = True
            return 0
    if unlikely(source.members > 0):
        drop_struct(engine, node, sizeof(Arrival))
    else:
        plan_arrival(network, <Arrival*>node)
    if unlikely(source.batch != NULL) and count:
        count = draw(source.batch)
    while count >= 1:
        enter(network, source)
        count -= 1
    return 0


cdef inline apart_bint ends_the_run(Network* network) noexcept nogil:
    """An arrival that finds the network empty starts a cycle."""
    if network.engine.restarts > 0 and network.entered >= network.most_entering:
        return True
    if network.regenerates and network.present == 0:
        regenerate(&network.engine)
        return network.until_mark
    return False


cdef inline int enter(Network* network, Source* source) except -1 nogil:
    """A member who is never away cannot be turned away, or it would come back at once for ever."""
    cdef Customer* customer = new_customer(network, source, source.row)
    cdef const Step* step = choose(&source.first)
    cdef bint may_be_lost = source.members == 0 or source.gap != NULL
    network.entered += 1
    source.totals.entered += 1
    count_present(network, 1)
    if step.kind == VISIT:
        customer.then = step.then
        return visit(network, customer, source.row + step.station.index, may_be_lost)
    if may_be_lost and network.present > network.capacity:
        return end(network, customer, False)
    return go(network, customer, step)
