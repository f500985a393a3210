# The same events for a FIFO queue with a few servers, an unbounded population and no patience.
# The line is an array and the next departure is found by a scan, which takes half the time.

cdef int run_plain(
    QueueKernel queue, Station* station, double end, double last, double customers, bint until_mark
) except -1 nogil:
    cdef Desks* desks = &station.desks
    cdef Py_ssize_t servers = <Py_ssize_t>queue.servers, k
    cdef double now, service
    end, last = min(end, 1e308), min(last, 1e308)
    while True:
        k = desks.earliest
        if desks.ends[k] <= close_of(queue, station.next_arrival):
            station.now = now = smaller(desks.ends[k], station.next_arrival)
            if now > last:
                break
            observe(&station.tallies[SERVICE], desks.services[k])
            observe(&station.tallies[SOJOURN], now - desks.arrivals[k])
            if desks.head < desks.tail:
                record_wait(queue, station, now - desks.line[desks.head].arrival)
                take_desk(desks, k, now, &desks.line[desks.head])
                desks.head += 1
                set_level(&station.levels[QUEUE_LENGTH], now, desks.tail - desks.head)
            else:
                leave_desk(desks, k)
                set_level(&station.levels[BUSY], now, desks.busy)
            find_earliest(desks)
            continue
        station.now = now = station.next_arrival
        if now > last:
            break
        if stops_at_arrival(queue, station, desks.busy, customers, until_mark):
            return 0
        service = counted(queue, station, SERVICES)
        station.counts.arrivals += 1
        station.next_arrival += counted(queue, station, GAPS)
        if desks.tail == desks.room:
            make_room(desks)
        desks.line[desks.tail].arrival, desks.line[desks.tail].service = now, service
        if desks.busy < servers:
            record_wait(queue, station, 0)
            take_desk(desks, desks.busy, now, &desks.line[desks.tail])
            desks.earliest = desks.busy if now + service < desks.ends[k] else k
            desks.busy += 1
            set_level(&station.levels[BUSY], now, desks.busy)
        elif servers + desks.tail - desks.head < queue.capacity:
            desks.tail += 1
            set_level(&station.levels[QUEUE_LENGTH], now, desks.tail - desks.head)
        else:
            station.counts.blocked += 1
    station.now = end
    return 0


cdef inline void take_desk(Desks* desks, Py_ssize_t k, double now, Customer* who) noexcept nogil:
    desks.ends[k] = now + who.service
    desks.arrivals[k], desks.services[k] = who.arrival, who.service


cdef inline void leave_desk(Desks* desks, Py_ssize_t k) noexcept nogil:
    cdef Py_ssize_t last = max(desks.busy - 1, 0)
    desks.ends[k], desks.arrivals[k] = desks.ends[last], desks.arrivals[last]
    desks.services[k] = desks.services[last]
    desks.ends[last], desks.busy = INFINITY, last


cdef inline void find_earliest(Desks* desks) noexcept nogil:
    cdef double least = desks.ends[0]
    cdef Py_ssize_t k, earliest = 0
    for k in range(1, desks.busy):
        earliest = k if desks.ends[k] < least else earliest
        least = smaller(least, desks.ends[k])
    desks.earliest = earliest


cdef int make_room(Desks* desks) except -1 nogil:
    if 2 * desks.head <= desks.room:
        return grow(<void**>&desks.line, &desks.room, desks.tail + 1, sizeof(Customer))
    memmove(desks.line, desks.line + desks.head, (desks.tail - desks.head) * sizeof(Customer))
    desks.head, desks.tail = 0, desks.tail - desks.head
    return 0
