# A pool of units and its queue: the structs, and the steps that the rules are made of.

from libc.float cimport DBL_MAX
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, int32_t, int64_t, uint32_t

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport STATION_LANE, Entry, Heap, Places
from desim._engine.basics.hints cimport (HANDLES, Flag, apart, often, rarely,
                                         unlikely)
from desim._engine.collectors.collectors cimport (Tally, TimeAverage, record,
                                                  update_if_changed)
from desim._engine.random.sources cimport Sampler, draw_quietly
from desim._engine.scheduling.engine cimport (IS_GRANTED, IS_REFUSED, RELEASES,
                                              REQUESTS, RESUMES, Engine,
                                              Happening, Kind, Member, Node,
                                              had_memory, hold, is_logging,
                                              let_go, write_log)
from desim._engine.scheduling.event_list cimport schedule
from desim._engine.scheduling.instants cimport anything_is_due, is_due
from desim._engine.scheduling.processes cimport Process
from desim._engine.scheduling.timetables cimport Spell
from desim._engine.scheduling.waits cimport (LOST, SLEEPING, WITHDRAWN, WON,
                                             LateService, Wait, conclude,
                                             join_line, leave_line, take_head)
from desim._engine.stations.units cimport (NO_UNIT, Roster, assign_units,
                                           return_units, set_present)


cdef enum Discipline:
    FIFO, LIFO, RANDOM, BY_RANK

# What becomes of a holder whose units are wanted.
cdef enum Policy:
    KEEP, RESUME, RESTART, EJECT

cdef struct Counts:
    int64_t requests, granted, timed_out, refused, withdrawn, preempted, ejected

cdef struct LotteryClock:
    double priority, ticket

cdef struct ShiftChange:
    Node node
    Kind kind
    Spell spell
    Resource* resource
    Resource* next  # that follows a timetable
    int64_t other_events  # that had run by the last change
    int64_t in_vain  # the changes in a row with nothing else between

cdef struct Resource:
    Member member
    int64_t capacity, in_use, room  # INT64_MAX stands for no limit
    int64_t order
    Discipline discipline
    Policy preempt, shift_end
    bint pushes_out, numbered
    bint serving, leaking
    Heap queue
    # Until it may evict them, the holders are borrowed and in no order. From then on they are
    # `ranked`, the first to be evicted first.
    Heap holders
    bint ranked
    bint unlisted  # a ready model may do without the holders, if the room has no limit
    Heap joint  # the requests that wait for units of other resources too
    Fifo door
    Counts counts
    # Borrowed. A ready model that keeps its own totals leaves out the tallies, the time averages,
    # or both.
    Tally* wait
    Tally* service
    Tally* sojourn
    TimeAverage* queue_length
    TimeAverage* busy
    TimeAverage* on_duty
    TimeAverage* overtime
    # For ready models: the order BY_RANK, and if not NULL, a policy for each eviction.
    double (*rank_of)(Request* request) noexcept nogil
    Policy (*policy_for)(Engine* engine, Request* request, bint by_shift) noexcept nogil
    void (*resumed)(Engine* engine, Request* request) noexcept nogil  # if not NULL, is told
    Sampler lottery  # of unit exponentials
    Fifo lottery_clocks
    Roster roster
    Kind request_kind, recheck_kind
    LateService late
    ShiftChange shift

cdef struct Request:
    Wait wait
    Resource* resource  # borrowed
    Process* owner
    int64_t order, start_order
    double priority, patience, asked, since, held
    uint32_t units
    int32_t unit  # the first of a numbered resource's
    Flag holding, released  # from here on there are only flags
    Flag evicted  # and in the queue again
    Flag set_aside  # evicted, and in no queue
    Flag ejected, at_door
    Flag never_preempts, never_evicted
    Flag jointly, gave_up
    Flag entered, yielded, orphaned, leaked


cdef inline double level_of(int64_t capacity) noexcept nogil:
    return INFINITY if capacity == INT64_MAX else <double>capacity


cdef inline Py_ssize_t waiting(const Resource* resource) noexcept nogil:
    return resource.queue.size + resource.joint.size


cdef inline bint fits(const Request* request) noexcept nogil:
    return request.units <= request.resource.capacity - request.resource.in_use


cdef inline bint goes_first(const Request* request) noexcept nogil:
    """For a newcomer."""
    cdef const Resource* resource = request.resource
    if resource.queue.size == 0:
        return True
    cdef double best = resource.queue.entries[0].key
    return request.priority < best or (request.priority == best and resource.discipline == LIFO)


cdef inline void note(Engine* engine, Request* request, Happening happening) noexcept nogil:
    if is_logging(engine):
        log_request(engine, request, happening)


cdef inline apart log_request(
    Engine* engine, Request* request, Happening happening
) noexcept nogil:
    cdef int64_t detail = request.units
    if happening == IS_GRANTED or happening == RESUMES:
        detail = request.unit - <int64_t>NO_UNIT
    elif happening == RELEASES:
        detail = request.wait.node.state == WITHDRAWN
    write_log(
        engine, <Node*>request.owner, happening, &request.resource.member, NULL, request.order,
        detail,
    )


cdef inline void set_owner(Engine* engine, Request* request, Process* owner) noexcept nogil:
    if request.owner != owner:
        if request.owner != NULL:
            let_go(engine, request.owner.node.handle)
        if owner != NULL:
            hold(owner.node.handle)
        request.owner = owner


cdef inline void count_arrival(Engine* engine, Request* request) noexcept nogil:
    cdef Resource* resource = request.resource
    resource.counts.requests += 1
    resource.order += 1
    request.order, request.asked = resource.order, engine.now
    note(engine, request, REQUESTS)


cdef inline int64_t turn_of(const Request* request) noexcept nogil:
    return -request.order if request.resource.discipline == LIFO else request.order


cdef inline often enqueue(Engine* engine, Request* request) noexcept nogil:
    cdef Resource* resource = request.resource
    cdef double ticket = 0
    if unlikely(resource.discipline >= RANDOM):
        ticket = ticket_of(request)
    join_line(engine, &resource.queue, &request.wait, request.priority, ticket, turn_of(request))


cdef inline double ticket_of(Request* request) noexcept nogil:
    if request.resource.discipline == BY_RANK:
        return request.resource.rank_of(request)
    return -INFINITY if request.evicted else lottery_ticket(request.resource, request.priority)


cdef inline Request* dequeue(Engine* engine, Resource* resource) noexcept nogil:
    """The caller makes sure that somebody is waiting."""
    cdef Entry* head = &resource.queue.entries[0]
    cdef double priority = head.key, ticket = head.rank
    cdef Request* request = <Request*>take_head(engine, &resource.queue)
    if unlikely(resource.discipline == RANDOM):
        note_winning_ticket(engine, resource, priority, ticket)
    return request


cdef inline LotteryClock* lottery_clock(Resource* resource, double priority) noexcept nogil:
    cdef LotteryClock* clock
    cdef Py_ssize_t i
    for i in range(fifo.count(&resource.lottery_clocks)):
        clock = <LotteryClock*>fifo.at(&resource.lottery_clocks, i, sizeof(LotteryClock))
        if clock.priority == priority:
            return clock
    return NULL


cdef inline double lottery_ticket(Resource* resource, double priority) noexcept nogil:
    """An exponential, added to the last winning ticket of this priority.

    Exponentials have no memory, so each of those waiting is equally likely to hold the lowest
    ticket, however long it has waited.
    """
    cdef double ticket = draw_quietly(resource.lottery.source, resource.lottery.inverse)
    cdef LotteryClock* clock = lottery_clock(resource, priority)
    return ticket + clock.ticket if clock != NULL else ticket


cdef inline rarely note_winning_ticket(
    Engine* engine, Resource* resource, double priority, double ticket
) noexcept nogil:
    cdef Fifo* clocks = &resource.lottery_clocks
    cdef LotteryClock* clock = lottery_clock(resource, priority)
    if resource.queue.size == 0:
        fifo.empty(clocks)
    elif resource.queue.entries[0].key != priority:
        if clock != NULL:
            clock[0] = (<LotteryClock*>fifo.pop(clocks, sizeof(LotteryClock)))[0]
    elif ticket > 0:
        if clock == NULL:
            clock = <LotteryClock*>fifo.append(clocks, sizeof(LotteryClock))
        if had_memory(engine, clock != NULL):
            clock.priority, clock.ticket = priority, ticket


cdef inline often add_holder(Engine* engine, Request* request) noexcept nogil:
    """The least urgent is evicted first, and among equals the latest started."""
    cdef Heap* holders = &request.resource.holders
    if unlikely(request.resource.ranked):
        join_line(engine, holders, &request.wait, safety_of(request), 0, -request.start_order)
    elif HANDLES or not request.resource.unlisted:
        had_memory(engine, heap.add_unordered(holders, <Places*>request, STATION_LANE))


cdef inline double safety_of(const Request* request) noexcept nogil:
    """Even the most urgent priority comes before those that are never evicted."""
    return INFINITY if request.never_evicted else min(-request.priority, DBL_MAX)


cdef inline void remove_holder(Engine* engine, Request* request) noexcept nogil:
    if unlikely(request.resource.ranked):
        leave_line(engine, &request.resource.holders, &request.wait)
    elif HANDLES or not request.resource.unlisted:
        heap.discard_unordered(&request.resource.holders, <Places*>request, STATION_LANE)


cdef inline void rank_holders(Engine* engine, Resource* resource) noexcept nogil:
    cdef Py_ssize_t i
    cdef Entry* entry
    cdef Request* request
    if not resource.ranked:
        resource.ranked = True
        for i in range(resource.holders.size):
            entry = &resource.holders.entries[i]
            request = <Request*>entry.node
            entry.key, entry.rank, entry.order = safety_of(request), 0, -request.start_order
            hold(request.wait.node.handle)
        heap.reorder(&resource.holders, 0, STATION_LANE)


cdef inline int64_t units_ending(const Engine* engine, const Resource* resource) noexcept nogil:
    """The units whose holders are in a delay that ends at this instant."""
    cdef Request* request
    cdef Py_ssize_t i
    cdef int64_t units = 0
    if anything_is_due(engine):
        for i in range(resource.holders.size):
            request = <Request*>resource.holders.entries[i].node
            if request.owner != NULL and request.owner.node.state == SLEEPING:
                units += request.units if is_due(engine, &request.owner.node) else 0
    return units


cdef inline often occupy(Engine* engine, Request* request) noexcept nogil:
    cdef Resource* resource = request.resource
    resource.in_use += request.units
    request.holding, request.since = True, engine.now
    if not request.evicted:
        resource.order += 1
        request.start_order = resource.order
    add_holder(engine, request)
    if unlikely(resource.numbered):
        request.unit = assign_units(&resource.roster, engine.now, request.units)


cdef inline void free_units(Engine* engine, Request* request, uint32_t units) noexcept nogil:
    cdef Resource* resource = request.resource
    resource.in_use -= units
    if unlikely(resource.numbered):
        return_units(engine, &resource.roster, request.unit, request.units - units)
        update_roster(engine, resource)


cdef inline rarely update_roster(Engine* engine, Resource* resource) noexcept nogil:
    """Those who work overtime are present too."""
    set_present(engine, &resource.roster, max(resource.capacity, resource.in_use))


cdef inline often vacate(Engine* engine, Request* request) noexcept nogil:
    free_units(engine, request, request.units)
    request.holding = False
    request.held += engine.now - request.since
    remove_holder(engine, request)


cdef inline often announce(Engine* engine, Request* request) noexcept nogil:
    """Tell a request that it has its units."""
    if unlikely(request.evicted):
        reinstate(engine, request)
        note(engine, request, RESUMES)
        if request.resource.resumed != NULL:
            request.resource.resumed(engine, request)
        return
    request.resource.counts.granted += 1
    if request.resource.wait != NULL:
        record(request.resource.wait, engine.now - request.asked)
    note(engine, request, IS_GRANTED)
    conclude(engine, &request.wait, WON)


cdef inline often grant(Engine* engine, Request* request) noexcept nogil:
    occupy(engine, request)
    announce(engine, request)


cdef inline rarely reinstate(Engine* engine, Request* request) noexcept nogil:
    """An evicted request holds its owner up no more."""
    cdef Process* owner = request.owner
    request.evicted = False
    if owner != NULL:
        owner.evictions -= 1
        if owner.evictions == 0 and owner.parked:
            owner.parked = False
            schedule(engine, &owner.node, engine.now + owner.remaining, 0)


cdef inline void refuse(Engine* engine, Request* request) noexcept nogil:
    request.resource.counts.refused += 1
    note(engine, request, IS_REFUSED)
    conclude(engine, &request.wait, LOST)


cdef inline often record_stay(Engine* engine, Request* request) noexcept nogil:
    if request.resource.wait != NULL:
        record(request.resource.service, request.held)
        record(request.resource.sojourn, engine.now - request.asked)


cdef inline often record_levels(Engine* engine, Resource* resource) noexcept nogil:
    if resource.busy != NULL:
        update_levels(engine, resource)


cdef inline often update_queue_and_busy(Engine* engine, Resource* resource) noexcept nogil:
    update_if_changed(resource.busy, engine.now, resource.in_use)
    update_if_changed(resource.queue_length, engine.now, waiting(resource))


cdef inline void update_levels(Engine* engine, Resource* resource) noexcept nogil:
    update_queue_and_busy(engine, resource)
    if unlikely(resource.in_use > resource.capacity or resource.overtime.levels.level > 0):
        update_if_changed(
            resource.overtime, engine.now, max(resource.in_use - resource.capacity, 0)
        )
