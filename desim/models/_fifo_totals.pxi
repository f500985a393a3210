# The outputs of a plain FIFO queue with unlimited room, by recursion and not event by event.
#
# A customer starts at the later of its arrival and the time at which a server is first free. The
# areas under the queue length and under the busy servers are the sums of waits and of services.

cdef struct Totals:
    double total_wait, total_sojourn, queue_area, busy_area
    int64_t served, departed, delayed, answered_in_time

cdef struct Server:
    double arrival, start, end  # of its latest customer


cdef int total_up(QueueKernel queue, Station* station, double* outputs) except -1 nogil:
    cdef Desks* desks = &station.desks
    cdef Server servers[MOST_DESKS]
    cdef Totals totals
    cdef double end = min(queue.horizon, 1e308), warmup = queue.warmup
    cdef double opening = opening_of(queue, warmup), last
    cdef Py_ssize_t k, count = <Py_ssize_t>queue.servers
    cdef bint more = True
    memset(&totals, 0, sizeof(Totals))
    for k in range(count):
        servers[k].arrival = servers[k].start = servers[k].end = -INFINITY
    while more:
        more = line_up(queue, station, &end)
        last = close_of(queue, min(station.next_arrival, end))
        start_services(queue, desks, servers, &totals, last)
    for k in range(count):
        if servers[k].end <= close_of(queue, end):
            count_departure(&totals, &servers[k], warmup, opening)
        else:
            totals.busy_area += end - larger(servers[k].start, warmup)
    for k in range(desks.head, desks.tail):
        totals.queue_area += end - larger(desks.line[k].arrival, warmup)
    outputs[0], outputs[1], outputs[2], outputs[3] = station.counts.arrivals, totals.served, 0, 0
    outputs[4], outputs[5], outputs[6] = totals.delayed, totals.answered_in_time, totals.total_wait
    outputs[7] = totals.total_wait / totals.served if totals.served > 0 else NAN
    outputs[8] = totals.total_sojourn / totals.departed if totals.departed > 0 else NAN
    outputs[9], outputs[10] = totals.queue_area / (end - warmup), totals.busy_area / (end - warmup)
    outputs[11] = outputs[10] / queue.servers
    return 0


cdef inline bint line_up(QueueKernel queue, Station* station, double* end) except -1 nogil:
    """Put some arrivals in line, and tell whether more will come. The last may move the `end`."""
    cdef Desks* desks = &station.desks
    cdef double now = station.next_arrival
    cdef double opening = opening_of(queue, queue.warmup), last = close_of(queue, end[0])
    cdef bint more = True
    if desks.tail == desks.room:
        make_room(desks)
    cdef Py_ssize_t tail = desks.tail, stop = min(desks.room, tail + 256)
    while tail < stop:
        if now > last or (now >= opening and station.counts.arrivals >= queue.customers):
            end[0], more = min(end[0], now), False
            break
        station.counts.arrivals += now >= opening
        desks.line[tail].arrival = now
        desks.line[tail].service = counted(queue, station, SERVICES)
        now += counted(queue, station, GAPS)
        tail += 1
    desks.tail, station.next_arrival = tail, now
    return more


cdef inline void start_services(
    QueueKernel queue, Desks* desks, Server* servers, Totals* sums, double now
) noexcept nogil:
    cdef Totals totals = sums[0]
    cdef Py_ssize_t k, first, head = desks.head, count = <Py_ssize_t>queue.servers
    cdef double arrival, start, warmup = queue.warmup, threshold = queue.threshold
    cdef double opening = opening_of(queue, warmup), scale = queue.scale, slack
    while head < desks.tail:
        first, start = 0, servers[0].end
        for k in range(1, count):
            first = k if servers[k].end < start else first
            start = smaller(start, servers[k].end)
        arrival = desks.line[head].arrival
        start = larger(start, arrival)
        if start > now:
            break
        count_departure(&totals, &servers[first], warmup, opening)
        if start >= opening:
            slack = slack_at(start, scale)
            totals.served += 1
            totals.total_wait += start - arrival
            totals.delayed += start - arrival > slack
            totals.answered_in_time += start - arrival <= threshold + slack
            totals.queue_area += start - larger(arrival, warmup)
        servers[first].arrival, servers[first].start = arrival, start
        servers[first].end = start + desks.line[head].service
        head += 1
    desks.head, sums[0] = head, totals


cdef inline void count_departure(
    Totals* totals, Server* server, double warmup, double opening
) noexcept nogil:
    if server.end >= opening:
        totals.departed += 1
        totals.total_sojourn += server.end - server.arrival
        totals.busy_area += server.end - larger(server.start, warmup)
