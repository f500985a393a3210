# One run of a network: opening it, the warm-up, the loop, and closing it.

from libc.string cimport memset

from desim._core cimport poll
from desim._engine.basics cimport fifo, heap
from desim._engine.basics.hints cimport apart_int, flat, flat_int, unlikely
from desim._engine.collectors.collectors cimport update
from desim._engine.collectors.summaries cimport area_until
from desim._engine.random.sources cimport POLL_EVERY
from desim._engine.random.state_sums cimport State
from desim._engine.running cimport next_event, plan_warmup, reach
from desim._engine.scheduling.engine cimport (Engine, Member, Node, add_member,
                                              close_engine)
from desim._engine.scheduling.processes cimport close_process
from desim._engine.scheduling.waits cimport settle
from desim._engine.stations.requests cimport close_resource, open_resource
from desim._engine.stations.resources cimport rank_holders, waiting
from desim.models._network.calendar cimport (close_calendar, is_large,
                                             is_open, keep_up)
from desim.models._network.customers cimport (begin_service, end_shared_service,
                                              give_up, let_in_blocked, overflow,
                                              promote, resume, service_of)
from desim.models._network.fetching cimport fetch_ahead
from desim.models._network.recording cimport (note_capacity, note_end,
                                              note_resumption)
from desim.models._network.servers cimport (break_or_mend, change_shift,
                                            interrupt_service, open_shifts,
                                            plan_breakdown)
from desim.models._network.sharing cimport advance
from desim.models._network.sources cimport arrive, open_source
from desim.models._network.state cimport (ELSEWHERE, FINISHED_FIRST, Cell,
                                          ClassTotals, Customer, Network,
                                          Station, VisitTotals)
from desim.models._network.totals cimport count_time_so_far, note_state
from desim.models._queue_state cimport WaitCounts


cdef inline int open_network(Network* network, double warmup) except -1 nogil:
    """For one that is as the plan made it, but for its collectors, which are open."""
    cdef Py_ssize_t i
    network.customer_kind.fire, network.customer_kind.part_ended = resume, begin_service
    network.promotion_kind.fire, network.sharing_kind.fire = promote, end_shared_service
    network.arrival_kind.fire, network.shift_kind.fire = arrive, change_shift
    network.breakdown_kind.fire, network.member.restart = break_or_mend, restart_network
    add_member(&network.engine, &network.engine.stations, &network.member)
    plan_warmup(&network.engine, warmup)
    for i in range(network.station_count):
        open_station(network, &network.stations[i])
    for i in range(network.breakdown_count):
        plan_breakdown(network, &network.breakdowns[i])
    for i in range(network.source_count):
        open_source(network, &network.sources[i])
    return 0


cdef inline void open_station(Network* network, Station* station) noexcept nogil:
    open_resource(&network.engine, &station.resource, NULL)
    station.resource.request_kind.fire = give_up
    station.resource.rank_of, station.resource.policy_for = service_of, interrupt_service
    station.resource.resumed = note_resumption
    note_capacity(network, station)
    if station.shift_end != FINISHED_FIRST or station.breakdown != FINISHED_FIRST:
        rank_holders(&network.engine, &station.resource)
    if station.levels.on_duty != NULL:
        update(station.levels.on_duty, 0, station.on_duty)
    if station.sharing != NULL:
        station.sharing.node.kind = &network.sharing_kind
    if station.shifts != NULL:
        open_shifts(network, station.shifts)


cdef inline flat_int run_until(
    Network* network, double horizon, const bint* cancelled
) except -1 nogil:
    cdef Engine* engine = &network.engine
    cdef Node* node
    cdef const Cell* visited = NULL
    engine.stopping = False
    while True:
        if is_large(&network.calendar, engine):
            look_ahead(network, &visited)
        if unlikely(engine.out_of_memory):
            return overflow(network)
        node = next_event(engine, horizon)
        if node == NULL:
            break
        if node.kind == &network.customer_kind:
            resume(engine, node)
        else:
            node.kind.fire(engine, node)
        if unlikely(network.freed.tail > 0):
            let_in_blocked(network)
        settle(engine)
        if unlikely(engine.fired & (POLL_EVERY - 1) == 0):
            poll(cancelled)
            check_progress(network)
    reach(engine, horizon)
    return 0


cdef inline flat look_ahead(Network* network, const Cell** visited) noexcept nogil:
    keep_up(&network.calendar, &network.engine)
    if is_open(&network.calendar):
        fetch_ahead(network, visited)


cdef inline apart_int check_progress(Network* network) except -1 nogil:
    """Far more events than there are customers, all at one time, are a loop that has no end."""
    cdef Engine* engine = &network.engine
    if engine.now > network.checked_time:
        network.checked_time, network.checked_events = engine.now, engine.fired
    cdef double pending = engine.events.size + network.calendar.booked
    cdef double alive = fifo.count(&engine.processes) + pending
    if engine.fired - network.checked_events > 2 * <double>POLL_EVERY + 100 * alive:
        with gil:
            raise ValueError(
                f"time stands still at t={engine.now:g}: customers go round a loop in which every "
                "service, patience and time away is 0"
            )
    return 0


cdef inline void look_at_stations(State* state) noexcept nogil:
    cdef const Network* network = <const Network*>state.subject
    cdef int i
    state.now, state.present, state.waiting = network.engine.now, 0, 0
    for i in range(state.level_count):
        state.levels[i] = network.stations[i].present
        state.present += state.levels[i]
        state.waiting += waiting(&network.stations[i].resource)


cdef inline Customer* customer_at(Network* network, Py_ssize_t index) noexcept nogil:
    return <Customer*>fifo.pointer_at(&network.engine.processes, index)


cdef inline void count_all_time(Network* network) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(network.station_count):
        note_state(network, &network.stations[i])
        if network.stations[i].sharing != NULL:
            advance(network, network.stations[i].sharing)
    for i in range(fifo.count(&network.engine.processes)):
        if customer_at(network, i).stage != ELSEWHERE:
            count_time_so_far(network, customer_at(network, i))


cdef inline void restart_network(Engine* engine, Member* member) noexcept nogil:
    cdef Network* network = <Network*>engine
    cdef Py_ssize_t i
    count_all_time(network)
    network.entered = 0
    for i in range(network.class_count * network.station_count):
        memset(&network.cells[i].totals, 0, sizeof(VisitTotals))
        network.cells[i].waits = WaitCounts(0, 0)
    memset(network.class_totals, 0, network.class_count * sizeof(ClassTotals))
    for i in range(network.station_count):
        network.stations[i].totals.places_offered = 0
        memset(network.stations[i].state_times, 0, network.states * sizeof(double))


cdef inline void finish_totals(Network* network) noexcept nogil:
    cdef double now = network.engine.now
    cdef Customer* customer
    cdef Station* station
    cdef Cell* cell
    cdef Py_ssize_t i
    count_all_time(network)
    for i in range(fifo.count(&network.engine.processes)):
        customer = customer_at(network, i)
        customer.source.totals.remaining += customer.parent == NULL
    note_end(network)
    for i in range(network.class_count * network.station_count):
        cell = &network.cells[i]
        cell.totals.delayed = cell.waits.delayed
        cell.totals.answered_in_time = cell.waits.answered_in_time
    for i in range(network.station_count):
        station = &network.stations[i]
        station.totals.server_time = station.on_duty * (now - network.engine.since)
        if station.shifts != NULL or station.breakdown != FINISHED_FIRST:
            station.totals.server_time = area_until(&station.levels.on_duty.levels, now)
            station.totals.server_time += area_until(&station.levels.overtime.levels, now)


cdef inline void close_network(Network* network) noexcept nogil:
    """Free what a run has allocated. It is safe to do so twice, or before any run."""
    cdef Station* station
    cdef Py_ssize_t i
    for i in range(fifo.count(&network.engine.processes)):
        close_process(&customer_at(network, i).process)
    for i in range(network.station_count):
        station = &network.stations[i]
        close_resource(&station.resource)
        heap.close(&station.blocked)
        fifo.close(&station.held)
        if station.sharing != NULL:
            heap.close(&station.sharing.served)
    fifo.close(&network.freed)
    fifo.close(&network.tape.bytes)
    close_calendar(&network.calendar)
    close_engine(&network.engine)
