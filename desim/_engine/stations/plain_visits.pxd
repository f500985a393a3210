# The commonest visit to a resource, with one test in place of one for each feature.
#
# `admit` and `release` do what their namesakes in requests.pxd would. They are for requests that
# have handles, at resources that have collectors.

from libc.stdint cimport int64_t

from desim._engine.basics cimport fifo, heap
from desim._engine.basics.heap cimport STATION_LANE, Places
from desim._engine.basics.hints cimport likely, often, often_int, unlikely
from desim._engine.collectors.collectors cimport record
from desim._engine.scheduling.engine cimport (Engine, add_reference,
                                              drop_reference, had_memory)
from desim._engine.scheduling.waits cimport PENDING, WON, conclude, set_deadline
from desim._engine.stations.requests cimport serve_apart
from desim._engine.stations.resources cimport (Request, Resource, fits,
                                               update_queue_and_busy)


cdef inline bint is_plain(const Engine* engine, const Resource* resource) noexcept nogil:
    """First come, first served. Nobody is evicted, numbered, logged, or being served just now."""
    cdef bint features = resource.discipline | resource.ranked | resource.numbered
    return not (
        features | engine.depth | engine.logging or resource.joint.size | fifo.count(&resource.door)
    )


cdef inline often grant(Engine* engine, Resource* resource, Request* request) noexcept nogil:
    cdef double now = engine.now
    resource.in_use += request.units
    resource.counts.granted += 1
    resource.order += 1
    request.start_order, request.since, request.holding = resource.order, now, True
    had_memory(engine, heap.add_unordered(&resource.holders, <Places*>request, STATION_LANE))
    record(resource.wait, now - request.asked)


cdef inline bint may_admit(
    const Engine* engine, const Resource* resource, int64_t units
) noexcept nogil:
    """Whether a newcomer would be granted with nobody waiting, or else would join the queue."""
    return (
        likely(is_plain(engine, resource)) and likely(resource.queue.size < resource.room)
        and likely(units > resource.capacity - resource.in_use or resource.queue.size == 0)
    )


cdef inline often_int admit(Engine* engine, Request* request) noexcept nogil:
    """For a fresh one that was not submitted, and that `may_admit`. Tell whether it is granted."""
    cdef Resource* resource = request.resource
    cdef bint is_free = fits(request)
    resource.counts.requests += 1
    resource.order += 1
    request.order, request.asked = resource.order, engine.now
    request.wait.node.state = WON if is_free else PENDING
    if is_free:
        grant(engine, resource, request)
    elif had_memory(
        engine, heap.push_latest(&resource.queue, <Places*>request, request.priority, request.order)
    ):
        add_reference(request.wait.node.handle)
        set_deadline(engine, &request.wait, request.patience)
    update_queue_and_busy(engine, resource)
    return is_free


cdef inline often_int release(Engine* engine, Request* request) noexcept nogil:
    """Tell whether it could. If not, nothing has changed."""
    cdef Resource* resource = request.resource
    cdef Request* head
    cdef double now = engine.now
    if unlikely(
        not request.holding or engine.fresh.tail > 0 or not is_plain(engine, resource)
        or resource.in_use > resource.capacity
    ):
        return False
    request.holding, request.released = False, True
    resource.in_use -= request.units
    heap.discard_unordered(&resource.holders, <Places*>request, STATION_LANE)
    request.held += now - request.since
    record(resource.service, request.held)
    record(resource.sojourn, now - request.asked)
    if resource.queue.size > 0:
        head = <Request*>resource.queue.entries[0].node
        # A process that waits for it holds it too.
        if likely(head.wait.process != NULL and head.wait.node.handle != NULL and fits(head)):
            heap.take(&resource.queue, 0, STATION_LANE)
            drop_reference(head.wait.node.handle)
            grant(engine, resource, head)
            conclude(engine, &head.wait, WON)
        if unlikely(resource.in_use < resource.capacity and resource.queue.size > 0):
            serve_apart(engine, resource)
            return True
    update_queue_and_busy(engine, resource)
    return True
