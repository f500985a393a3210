# The rules of a resource: the life of a request, from asking to giving back.
#
# A request that finds the waiting room full while a holder's delay ends at that very instant stands
# at the door, outside the queue, until a unit or a place comes free or the instant ends.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t, uint32_t
from libc.string cimport memset

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.hints cimport apart, apart_bint, rarely, unlikely
from desim._engine.collectors.collectors cimport update
from desim._engine.scheduling.conditions cimport Condition
from desim._engine.scheduling.engine cimport (HAS_CAPACITY, RELEASES,
                                              RELEASES_PART, TIMES_OUT,
                                              WITHDRAWS, Engine, Member, Node,
                                              add_member, append_node,
                                              drop_struct, hold, is_logging,
                                              remove_node, write_log)
from desim._engine.scheduling.event_list cimport cancel, schedule
from desim._engine.scheduling.processes cimport Process, recall_notices
from desim._engine.scheduling.waits cimport (DEEPEST_CASCADE, LOST, PENDING,
                                             WITHDRAWN, LateService, conclude,
                                             describe_wait, head_of,
                                             leave_line, open_late_service,
                                             serve_later, set_deadline, settle,
                                             withdraw)
from desim._engine.stations.evictions cimport (Recheck, displace, enforce_room,
                                               find_victims_of, postponed,
                                               shed, suspend_holder,
                                               worse_than)
from desim._engine.stations.joint_requests cimport (admit_jointly,
                                                    decide_at_door,
                                                    give_up_jointly,
                                                    join_jointly, parts_of,
                                                    serve_jointly)
from desim._engine.stations.resources cimport (KEEP, RANDOM, Counts, Request,
                                               Resource, add_holder,
                                               count_arrival, dequeue, enqueue,
                                               fits, free_units, goes_first,
                                               grant, level_of, note,
                                               record_levels, record_stay,
                                               refuse, reinstate,
                                               remove_holder, units_ending,
                                               update_roster, vacate, waiting)
from desim._engine.stations.units cimport NO_UNIT, restart_roster


cdef inline void open_resource(Engine* engine, Resource* resource, void* handle) noexcept nogil:
    """For one that is all zeros but for its settings and its collectors."""
    resource.member.handle, resource.member.restart = handle, restart_resource
    resource.ranked = resource.preempt != KEEP or resource.shift_end != KEEP
    describe_wait(&resource.request_kind)
    resource.request_kind.arm, resource.request_kind.fire = arm_request, end_patience
    resource.request_kind.leave, resource.request_kind.undo = leave_queue, undo_request
    resource.request_kind.reclaim = reclaim
    resource.recheck_kind.fire = recheck
    open_late_service(&resource.late, resource, handle, serve_late)
    if resource.numbered:
        update_roster(engine, resource)
    add_member(engine, &engine.stations, &resource.member)


cdef inline void close_resource(Resource* resource) noexcept nogil:
    heap.close(&resource.queue)
    heap.close(&resource.holders)
    heap.close(&resource.joint)
    fifo.close(&resource.door)
    fifo.close(&resource.lottery_clocks)
    fifo.close(&resource.roster.units)


cdef inline void restart_resource(Engine* engine, Member* member) noexcept nogil:
    cdef Resource* resource = <Resource*>member
    cdef Py_ssize_t i
    memset(&resource.counts, 0, sizeof(Counts))
    resource.counts.requests = fifo.count(&resource.door) + resource.joint.size
    for i in range(resource.queue.size):
        resource.counts.requests += not (<Request*>resource.queue.entries[i].node).evicted
    restart_roster(&resource.roster, engine.now)


cdef inline void open_request(Engine* engine, Request* request, Resource* resource) noexcept nogil:
    """Make one that is all zeros a patient request for one unit, by the current process."""
    request.wait.node.kind, request.resource = &resource.request_kind, resource
    request.units, request.patience, request.unit = 1, INFINITY, NO_UNIT
    request.owner = <Process*>engine.current
    if engine.current != NULL:
        hold(engine.current.handle)


cdef inline void reopen_request(Request* request, Resource* resource) noexcept nogil:
    """Use one again that has no handle, and holds nothing. It keeps its owner and its units."""
    request.wait.node.kind, request.resource = &resource.request_kind, resource
    request.patience, request.held = INFINITY, 0
    memset(&request.holding, 0, <char*>(request + 1) - <char*>&request.holding)


cdef inline void ask(Engine* engine, Request* request) noexcept nogil:
    """Arm it at once. That is the same as to submit it, if it is the next thing to be yielded."""
    settle(engine)
    request.wait.node.state = PENDING
    admit(engine, request)


cdef inline void arm_request(Engine* engine, Node* node) noexcept nogil:
    if unlikely((<Request*>node).jointly):
        admit_jointly(engine, <Request*>node)
    else:
        admit(engine, <Request*>node)


cdef inline void admit(Engine* engine, Request* request) noexcept nogil:
    cdef Resource* resource = request.resource
    count_arrival(engine, request)
    if fits(request):
        if goes_first(request):
            grant(engine, request)
            record_levels(engine, resource)
            return
    elif unlikely(resource.preempt != KEEP) and goes_first(request):
        if admit_by_force(engine, request):
            return
    if unlikely(waiting(resource) >= resource.room):
        find_room_full(engine, request)
        return
    enqueue(engine, request)
    set_deadline(engine, &request.wait, request.patience)
    if unlikely(resource.discipline == RANDOM):
        serve_apart(engine, resource)
    else:
        record_levels(engine, resource)


cdef inline apart_bint admit_by_force(Engine* engine, Request* request) noexcept nogil:
    cdef Fifo victims
    memset(&victims, 0, sizeof(Fifo))
    if not find_victims_of(engine, request, &victims):
        return False
    if postponed(engine, request.resource, request):
        enqueue(engine, request)
        set_deadline(engine, &request.wait, request.patience)
    else:
        displace(engine, &victims, False, &request, 1)
    fifo.close(&victims)
    serve(engine, request.resource)
    return True


cdef inline void serve(Engine* engine, Resource* resource) noexcept nogil:
    """Grant from the head of the queue while it fits. Nobody passes a head that does not."""
    if unlikely(resource.serving or engine.depth > DEEPEST_CASCADE):
        if not resource.serving:
            serve_later(engine, &resource.late)
        return
    resource.serving = True
    engine.depth += 1
    if unlikely(resource.ranked | resource.joint.size | fifo.count(&resource.door)):
        serve_all_ways(engine, resource)
    else:
        while grant_to_head(engine, resource):
            pass
    engine.depth -= 1
    resource.serving = False
    record_levels(engine, resource)


cdef inline apart serve_apart(Engine* engine, Resource* resource) noexcept nogil:
    serve(engine, resource)


cdef inline bint grant_to_head(Engine* engine, Resource* resource) noexcept nogil:
    if resource.in_use >= resource.capacity or resource.queue.size == 0:
        return False
    if unlikely(not fits(<Request*>head_of(&resource.queue))):
        return False
    grant(engine, dequeue(engine, resource))
    return True


cdef inline apart serve_all_ways(Engine* engine, Resource* resource) noexcept nogil:
    if resource.shift_end != KEEP and resource.in_use > resource.capacity:
        shed(engine, resource)
    while (
        serve_jointly(engine, resource) or grant_to_head(engine, resource)
        or serve_by_force(engine, resource) or let_in(engine, resource)
    ):
        pass


cdef inline bint serve_by_force(Engine* engine, Resource* resource) noexcept nogil:
    cdef Request* head = <Request*>head_of(&resource.queue)
    cdef Fifo victims
    memset(&victims, 0, sizeof(Fifo))
    cdef bint can = head != NULL and find_victims_of(engine, head, &victims)
    can = can and not postponed(engine, resource, NULL)
    if can:
        dequeue(engine, resource)
        displace(engine, &victims, False, &head, 1)
    fifo.close(&victims)
    return can


cdef inline void serve_late(Engine* engine, Node* node) noexcept nogil:
    serve(engine, <Resource*>(<LateService*>node).station)


cdef inline int recheck(Engine* engine, Node* node) except -1 nogil:
    cdef Resource* resource = (<Recheck*>node).resource
    cdef Request* request = (<Recheck*>node).let_in
    drop_struct(engine, node, sizeof(Recheck))
    serve(engine, resource)
    if request != NULL and (request.wait.node.state == PENDING or request.evicted):
        if enforce_room(engine, request):
            serve(engine, resource)
    return 0


cdef inline rarely find_room_full(Engine* engine, Request* request) noexcept nogil:
    if not may_get_in(engine, request):
        turn_away(engine, request)
    elif append_node(engine, &request.resource.door, &request.wait.node):
        request.at_door = True
        schedule(engine, &request.wait.node, engine.now, INFINITY)


cdef inline bint may_get_in(Engine* engine, Request* request) noexcept nogil:
    cdef Resource* resource = request.resource
    cdef int64_t ending = units_ending(engine, resource), ahead = fifo.count(&resource.door)
    cdef int64_t free = resource.capacity - (resource.in_use - ending)
    if ending == 0:
        return False
    if waiting(resource) == 0:
        return ahead + request.units <= free
    return waiting(resource) + ahead - resource.room < free


cdef inline void turn_away(Engine* engine, Request* request) noexcept nogil:
    """Refuse it, or the one that it pushes out."""
    if worse_than(request) == NULL:
        refuse(engine, request)
        return
    enqueue(engine, request)
    set_deadline(engine, &request.wait, request.patience)
    enforce_room(engine, request)
    # The one that it pushed out may have been let in over the limit, until the end of the instant.
    if waiting(request.resource) > request.resource.room:
        postponed(engine, request.resource, request)
    serve(engine, request.resource)


cdef inline void leave_door(Engine* engine, Request* request) noexcept nogil:
    request.at_door = False
    remove_node(engine, &request.resource.door, &request.wait.node)
    cancel(engine, &request.wait.node)


cdef inline bint let_in(Engine* engine, Resource* resource) noexcept nogil:
    """Give the first at the door its units or a place, and tell whether that could be done."""
    cdef Request* request
    cdef Py_ssize_t i
    for i in range(fifo.count(&resource.door)):
        request = <Request*>fifo.pointer_at(&resource.door, i)
        if goes_first(request) and fits(request):
            leave_door(engine, request)
            grant(engine, request)
            return True
        if waiting(resource) < resource.room:
            leave_door(engine, request)
            enqueue(engine, request)
            set_deadline(engine, &request.wait, request.patience)
            return True
    return False


cdef inline int end_patience(Engine* engine, Node* node) except -1 nogil:
    cdef Request* request = <Request*>node
    if request.at_door and request.jointly:
        decide_at_door(engine, request)
    elif request.at_door:
        leave_door(engine, request)
        turn_away(engine, request)
    else:
        if request.jointly:
            give_up_jointly(request)
        request.gave_up = True
        count_leaver(engine, request)
        conclude(engine, &request.wait, LOST)
        serve(engine, request.resource)
    return 0


cdef inline void leave_queue(Engine* engine, Node* node, bint in_line) noexcept nogil:
    if in_line:
        count_leaver(engine, <Request*>node)
        serve(engine, (<Request*>node).resource)


cdef inline void count_leaver(Engine* engine, Request* request) noexcept nogil:
    cdef Resource* resource = request.resource
    if request.at_door:
        leave_door(engine, request)
    leave_line(engine, &resource.joint if request.jointly else &resource.queue, &request.wait)
    resource.counts.timed_out += request.gave_up
    resource.counts.withdrawn += not request.gave_up
    note(engine, request, TIMES_OUT if request.gave_up else WITHDRAWS)


cdef inline void release(Engine* engine, Request* request) noexcept nogil:
    """Give the units back, or leave the queue."""
    settle(engine)
    request.released = True
    give_back(engine, request, True)


cdef inline void undo_request(Engine* engine, Node* node) noexcept nogil:
    node.state = WITHDRAWN
    give_back(engine, <Request*>node, False)


cdef inline void give_back(Engine* engine, Request* request, bint served) noexcept nogil:
    if request.holding:
        vacate(engine, request)
    elif not give_up_claim(engine, request):
        return
    if served:
        record_stay(engine, request)
    note(engine, request, RELEASES)
    serve(engine, request.resource)


cdef inline apart_bint give_up_claim(Engine* engine, Request* request) noexcept nogil:
    """For one that holds nothing. Tell whether it had a right to get its units back."""
    if request.set_aside:
        request.set_aside = False
        if request.owner != NULL and request.owner.extras != NULL:
            remove_node(engine, &request.owner.extras.set_aside, &request.wait.node)
        return True
    if request.evicted:
        leave_line(engine, &request.resource.queue, &request.wait)
        reinstate(engine, request)
        return True
    if request.ejected:
        recall_notices(engine, request.owner, &request.wait.node)
    else:
        withdraw(engine, &request.wait)
    return False


cdef inline void release_part(Engine* engine, Request* request, uint32_t units) noexcept nogil:
    """Give back fewer units than a granted request has."""
    if request.holding:
        free_units(engine, request, units)
    request.units -= units
    note(engine, request, RELEASES_PART)
    serve(engine, request.resource)


cdef inline void release_jointly(Engine* engine, Condition* joint) noexcept nogil:
    """All the units come free before any is granted again."""
    cdef Request* part
    settle(engine)
    withdraw(engine, &joint.wait)
    engine.depth += DEEPEST_CASCADE + 1
    for part in parts_of(joint)[:joint.size]:
        if not part.released:
            part.released = True
            give_back(engine, part, True)
    engine.depth -= DEEPEST_CASCADE + 1
    settle(engine)


cdef inline void reclaim(Engine* engine, Node* node) noexcept nogil:
    """A request that was set aside goes back to its old place, or is ejected if there is none."""
    cdef Request* request = <Request*>node
    cdef Resource* resource = request.resource
    request.set_aside = False
    suspend_holder(engine, request, False)
    enqueue(engine, request)
    serve(engine, resource)
    if request.evicted and waiting(resource) > resource.room:
        if not postponed(engine, resource, request) and enforce_room(engine, request):
            serve(engine, resource)


cdef inline void set_priority(Engine* engine, Request* request, double priority) noexcept nogil:
    """It keeps its time of asking, and so its turn among those of the new priority."""
    cdef Resource* resource = request.resource
    if priority == request.priority:
        return
    request.priority = priority
    if request.holding:
        remove_holder(engine, request)
        add_holder(engine, request)
    elif leave_line(engine, &resource.queue, &request.wait):
        enqueue(engine, request)
    elif leave_line(engine, &resource.joint, &request.wait):
        join_jointly(engine, request)
    serve(engine, resource)


cdef inline void set_capacity(Engine* engine, Resource* resource, int64_t capacity) noexcept nogil:
    resource.capacity = capacity
    if is_logging(engine):
        write_log(engine, NULL, HAS_CAPACITY, &resource.member, NULL, 0, capacity)
    if resource.busy != NULL:
        update(resource.on_duty, engine.now, level_of(capacity))
    if resource.numbered:
        update_roster(engine, resource)
    serve(engine, resource)
