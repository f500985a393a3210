# The commonest visit to a resource, with one test in place of one for each feature.
#
# Both functions do what their namesakes in requests.pxd would, or decline with nothing changed.

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.heap cimport STATION_LANE, Places
from desim._engine.basics.hints cimport often, often_int, unlikely
from desim._engine.collectors.collectors cimport record
from desim._engine.scheduling.engine cimport Engine, let_go
from desim._engine.scheduling.waits cimport (FRESH, PENDING, WON, conclude,
                                             head_of, join_line, set_deadline,
                                             take_head)
from desim._engine.stations.requests cimport serve_apart
from desim._engine.stations.resources cimport (Request, Resource, fits,
                                               update_levels)


cdef inline bint is_plain(const Engine* engine, const Resource* resource) noexcept nogil:
    """For one with collectors. Nobody is evicted, numbered, logged, or being served just now."""
    cdef bint features = resource.discipline | resource.ranked | resource.numbered
    return not (
        features | engine.depth | engine.logging or resource.joint.size | fifo.count(&resource.door)
    )


cdef inline bint has_room_for_holder(const Resource* resource) noexcept nogil:
    return not heap.is_full(&resource.holders)


cdef inline often grant(Engine* engine, Resource* resource, Request* request) noexcept nogil:
    resource.in_use += request.units
    resource.order += 1
    resource.counts.granted += 1
    request.holding, request.since, request.start_order = True, engine.now, resource.order
    heap.add_unordered(&resource.holders, <Places*>request, STATION_LANE)
    record(resource.wait, engine.now - request.asked)


cdef inline often_int admit(Engine* engine, Request* request) noexcept nogil:
    """For a request that the caller holds, if it is the only fresh wait."""
    cdef Resource* resource = request.resource
    if unlikely(
        engine.fresh.tail != 1 or (<Request**>engine.fresh.items)[0] != request
        or request.wait.node.state != FRESH or request.jointly or not is_plain(engine, resource)
        or resource.queue.size >= resource.room
    ):
        return False
    cdef bint is_free = fits(request)
    if is_free and unlikely(resource.queue.size > 0 or not has_room_for_holder(resource)):
        return False
    engine.fresh.tail = 0
    resource.counts.requests += 1
    resource.order += 1
    request.order, request.asked = resource.order, engine.now
    if is_free:
        request.wait.node.state = WON
        grant(engine, resource, request)
    else:
        request.wait.node.state = PENDING
        join_line(engine, &resource.queue, &request.wait, request.priority, 0, request.order)
        set_deadline(engine, &request.wait, request.patience)
    let_go(engine, request.wait.node.handle)
    update_levels(engine, resource)
    return True


cdef inline often_int release(Engine* engine, Request* request) noexcept nogil:
    cdef Resource* resource = request.resource
    if unlikely(not request.holding or engine.fresh.tail > 0 or not is_plain(engine, resource)):
        return False
    request.holding, request.released = False, True
    resource.in_use -= request.units
    request.held += engine.now - request.since
    heap.discard_unordered(&resource.holders, <Places*>request, STATION_LANE)
    record(resource.service, request.held)
    record(resource.sojourn, engine.now - request.asked)
    cdef Request* head = <Request*>head_of(&resource.queue)
    if head != NULL and head.wait.process != NULL and fits(head):
        take_head(engine, &resource.queue)
        grant(engine, resource, head)
        conclude(engine, &head.wait, WON)
    if unlikely(resource.in_use < resource.capacity and resource.queue.size > 0):
        serve_apart(engine, resource)
    else:
        update_levels(engine, resource)
    return True
