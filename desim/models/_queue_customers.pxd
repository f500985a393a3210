# cython: cdivision=True
# Where the customers of a Queue are kept, in one of two layouts.
#
# A plain queue is FIFO, with few servers, an unbounded population and no patience, and is quicker
# for needing no heap. A function of a `Layout` is compiled once for each.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from desim._engine.basics cimport fifo, heap, pool
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport (EVENT_LANE, STATION_LANE, Heap, Places,
                                        TimedHeap)
from desim._engine.basics.pool cimport Pool
from desim.models._kernel cimport MOST_PRESENT, join, overflow, smaller
from desim.models._queue_state cimport MOST_SCANNED, Job


cdef struct Plain:
    double ends[MOST_SCANNED]  # of the `busy` first, and then infinite
    Job jobs[MOST_SCANNED]
    Py_ssize_t servers, busy, earliest
    double least  # ends[earliest], which the loop waits for at every event
    Fifo waiting  # of jobs

cdef struct Customer:
    Places places
    Job job

cdef struct General:
    Py_ssize_t servers
    Pool customers
    Heap serving, deadlines  # in the event lane
    Heap waiting  # in the station lane
    TimedHeap away  # when each absent member of a finite population arrives
    int64_t order
    double lottery_clock  # the key of the last to leave the queue for service
    double work_done  # under sharing, the service that each one present has had since all were gone

ctypedef fused Layout:
    Plain
    General


cdef inline Py_ssize_t count_serving(Layout* present) noexcept nogil:
    if Layout is Plain:
        return present.busy
    else:
        return present.serving.size


cdef inline Py_ssize_t count_waiting(Layout* present) noexcept nogil:
    if Layout is Plain:
        return fifo.count(&present.waiting)
    else:
        return present.waiting.size


cdef inline double first_key(const Heap* entries) noexcept nogil:
    return entries.entries[0].key if entries.size > 0 else INFINITY


cdef inline double first_end(Layout* present) noexcept nogil:
    if Layout is Plain:
        return present.least
    else:
        return first_key(&present.serving)


cdef inline Job first_to_end(Layout* present) noexcept nogil:
    """Of equal ends, that of the lowest place in a plain queue, and otherwise the first begun."""
    if Layout is Plain:
        return present.jobs[present.earliest]
    else:
        return (<Customer*>present.serving.entries[0].node).job


cdef inline int add_serving(Layout* present, Job job, double end) except -1 nogil:
    if Layout is Plain:
        present.earliest = present.busy if end < present.least else present.earliest
        present.least = smaller(end, present.least)
        present.ends[present.busy], present.jobs[present.busy] = end, job
        present.busy += 1
        return 0
    else:
        return enter(present, &present.serving, new_customer(present, job), end, EVENT_LANE)


cdef inline void remove_serving(Layout* present) noexcept nogil:
    """The first to end leaves."""
    if Layout is Plain:
        present.busy -= 1
        present.ends[present.earliest] = present.ends[present.busy]
        present.jobs[present.earliest] = present.jobs[present.busy]
        present.ends[present.busy] = INFINITY
        find_earliest(present)
    else:
        pool.give_back(&present.customers, heap.take(&present.serving, 0, EVENT_LANE))


cdef inline Job serve_next(Layout* present, double now) noexcept nogil:
    """The first to end leaves, and the first who waits takes over the server."""
    cdef Job job
    cdef Customer* customer
    if Layout is Plain:
        job = (<Job*>fifo.pop(&present.waiting, sizeof(Job)))[0]
        present.ends[present.earliest], present.jobs[present.earliest] = now + job.service, job
        find_earliest(present)
    else:
        present.lottery_clock = first_key(&present.waiting)
        customer = <Customer*>heap.take(&present.waiting, 0, STATION_LANE)
        heap.discard(&present.deadlines, &customer.places, EVENT_LANE)
        job = customer.job
        present.order += 1
        pool.give_back(&present.customers, heap.replace_first(
            &present.serving, &customer.places, now + job.service, 0, present.order, EVENT_LANE
        ))
    return job


cdef inline int add_waiting(Layout* present, Job job, double key, double deadline) except -1 nogil:
    """The lowest key is served first. A plain queue has neither keys nor deadlines."""
    cdef Customer* customer
    if Layout is Plain:
        (<Job*>join(&present.waiting, sizeof(Job)))[0] = job
    else:
        customer = new_customer(present, job)
        enter(present, &present.waiting, customer, key, STATION_LANE)
        if deadline < INFINITY:
            enter(present, &present.deadlines, customer, deadline, EVENT_LANE)
    return 0


cdef inline void remove_impatient(General* present) noexcept nogil:
    """The one with the first deadline leaves."""
    cdef Places* customer = heap.take(&present.deadlines, 0, EVENT_LANE)
    heap.discard(&present.waiting, customer, STATION_LANE)
    pool.give_back(&present.customers, customer)


cdef inline void start_empty(Layout* present, Py_ssize_t servers) noexcept nogil:
    cdef Py_ssize_t i
    present.servers = servers
    if Layout is Plain:
        for i in range(servers):
            present.ends[i] = INFINITY
        present.busy, present.earliest, present.least = 0, 0, INFINITY
        fifo.empty(&present.waiting)
    else:
        for i in range(present.serving.size):
            pool.give_back(&present.customers, present.serving.entries[i].node)
        for i in range(present.waiting.size):
            pool.give_back(&present.customers, present.waiting.entries[i].node)
        present.serving.size = present.waiting.size = present.deadlines.size = 0
        present.away.size = present.order = 0
        present.lottery_clock = present.work_done = 0


cdef inline void close_layout(Layout* present) noexcept nogil:
    if Layout is Plain:
        fifo.close(&present.waiting)
    else:
        pool.close(&present.customers)
        heap.close(&present.serving)
        heap.close(&present.waiting)
        heap.close(&present.deadlines)
        heap.close_timed(&present.away)


cdef inline void find_earliest(Plain* present) noexcept nogil:
    cdef double least = present.ends[0]
    cdef Py_ssize_t k, earliest = 0
    # A scan whose length seldom changes is better predicted.
    for k in range(1, min(present.busy | 3, present.servers)):
        earliest = k if present.ends[k] < least else earliest
        least = smaller(least, present.ends[k])
    present.earliest, present.least = earliest, least


cdef inline Customer* new_customer(General* present, Job job) except NULL nogil:
    cdef Py_ssize_t count = present.serving.size + present.waiting.size
    cdef Customer* customer = <Customer*>pool.take(&present.customers, sizeof(Customer))
    if customer == NULL or count >= MOST_PRESENT:
        overflow(count)
    customer.places.place[0] = customer.places.place[1] = 0
    customer.job = job
    return customer


cdef inline int enter(
    General* present, Heap* entries, Customer* customer, double key, int lane
) except -1 nogil:
    """Of equal keys, the first to enter is the first to leave."""
    present.order += 1
    if not heap.push(entries, &customer.places, key, 0, present.order, lane):
        return overflow(present.serving.size + present.waiting.size)
    return 0
