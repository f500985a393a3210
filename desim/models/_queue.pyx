# The kernel reads the attributes of no object but itself and what it has checked.
# cython: nonecheck=False
"""One station of Kendall's A/S/c/K/N/D, event by event."""

from libc.math cimport INFINITY, NAN, nextafter
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memmove, memset

from desim._core cimport Inverter, Tally, TimeAverage
from desim._engine.collectors.summaries cimport (Cycles, Levels, Observations,
                                                 mark_cycle, observe,
                                                 restart_cycles,
                                                 restart_levels,
                                                 restart_observations,
                                                 set_level)
from desim._engine.collectors.trails cimport Trail
from desim._engine.random.sources cimport Inverse, Source, draw
from desim._engine.scheduling.instants cimport slack_at
from desim.models._customers cimport (Customer, Line, Records, drop_customer,
                                      first_key, join, leave, new_customer)
from desim.models._kernel cimport Kernel, grow, larger, smaller

DISCIPLINES = ("fifo", "lifo", "random", "shortest", "sharing")
OUTPUTS = (
    "arrivals", "served", "blocked", "abandoned", "delayed", "answered_in_time", "total_wait",
    "wait", "sojourn", "queue_length", "busy", "utilization",
)

cdef enum:
    FIFO, LIFO, RANDOM, SHORTEST, SHARING

cdef enum:
    GAPS, SERVICES, PATIENCES, TICKETS

cdef enum:
    WAIT, SERVICE, SOJOURN

cdef enum:
    QUEUE_LENGTH, BUSY

cdef struct Counts:
    int64_t arrivals, blocked, abandoned, delayed, answered_in_time

cdef enum:
    MOST_DESKS = 32

# The state of a station of the commonest kind, which needs no heap. See _plain_queue.pxi.
cdef struct Desks:
    double ends[MOST_DESKS]  # of the `busy` first
    double arrivals[MOST_DESKS]
    double services[MOST_DESKS]
    Customer* line
    Py_ssize_t busy, earliest, head, tail, room

cdef struct Station:
    Desks desks
    Records records
    Line serving, waiting, deadlines
    Line away  # the members of a finite population, by when they next arrive
    double now, next_arrival
    double lottery_clock
    double work_done  # under sharing, the service that each one present has had since all were gone
    int64_t order
    Counts counts
    Observations tallies[3]
    Levels levels[2]
    Cycles cycles[5]
    Source* sources
    double* controls


cdef class QueueKernel(Kernel):
    """Gives OUTPUTS. For a `long_run` it also keeps what batch means and regeneration need."""

    cdef Inverse laws[4]
    cdef double servers, capacity, horizon, customers, warmup, threshold
    cdef double scale  # of its delays, or 0 if arrivals are continuous and so nothing ties
    cdef Py_ssize_t population
    cdef int discipline
    cdef bint plain, impatient, long_run, regenerates, finish_cycle

    def __cinit__(
        self, Inverter interarrival not None, Inverter service not None, Inverter patience, double servers,
        double capacity, Py_ssize_t population, str discipline, double horizon, double customers,
        double warmup, double threshold, bint long_run, bint regenerates, bint finish_cycle,
    ):
        self.servers, self.capacity, self.population = servers, capacity, population
        self.horizon, self.customers, self.warmup = horizon, customers, warmup
        self.threshold, self.discipline = threshold, DISCIPLINES.index(discipline)
        self.impatient, self.long_run = patience is not None, long_run
        self.plain = (
            self.discipline == FIFO and population <= 0 and patience is None
            and 1 <= servers <= MOST_DESKS
        )
        if interarrival.has_atoms():
            self.scale = min(interarrival.inverse.mean, service.inverse.mean or INFINITY)
        self.regenerates = long_run and regenerates
        self.finish_cycle = self.regenerates and finish_cycle
        names = ["arrivals", "service", "patience", "order"]
        laws = [interarrival, service, patience or Inverter.constant(1), Inverter.exponential(1)]
        for i in range(4):
            self.laws[i] = (<Inverter>laws[i]).inverse
        guess = min(customers, horizon / max(interarrival.inverse.mean, 1e-300))
        self.describe(
            dict.fromkeys(names, guess if guess >= 0 else 0), list(zip(names, laws)),
            len(OUTPUTS), sizeof(Station),
        )

    cdef void release(self, void* workspace) noexcept nogil:
        cdef Station* station = <Station*>workspace
        cdef int i
        free(station.desks.line)
        free(station.records.all)
        free(station.serving.tickets)
        free(station.waiting.tickets)
        free(station.deadlines.tickets)
        free(station.away.tickets)
        for i in range(5):
            free_trail(&station.tallies[i].trail if i < 3 else &station.levels[i - 3].trail)
            free_trail(&station.cycles[i].trail)

    cdef int publish(self, void* workspace, receiver) except -1:
        """`receiver(end)` gives three tallies and two time averages, which take over the data."""
        cdef Station* station = <Station*>workspace
        cdef Tally tally
        cdef TimeAverage average
        cdef int i
        collectors = list(receiver(station.now))
        if len(collectors) != 5:
            raise ValueError("a queue has five collectors")
        for i in range(3):
            tally = <Tally?>collectors[i]
            tally._struct.seen, station.tallies[i] = station.tallies[i], tally._struct.seen
            tally._struct.base.cycles, station.cycles[i] = station.cycles[i], tally._struct.base.cycles
        for i in range(2):
            average = <TimeAverage?>collectors[3 + i]
            average._struct.levels, station.levels[i] = station.levels[i], average._struct.levels
            average._struct.base.cycles, station.cycles[3 + i] = station.cycles[3 + i], average._struct.base.cycles
        return 0

    cdef int simulate(
        self, Source* sources, double* outputs, double* controls, void* workspace
    ) except -1 nogil:
        cdef Station* station = <Station*>workspace
        empty_station(station, sources, controls)
        restart(self, station)
        while station.away.size < self.population:
            go_away(self, station, new_customer(&station.records))
        if self.population <= 0:
            station.next_arrival = counted(self, station, GAPS)
        if self.plain and self.capacity == INFINITY and not self.long_run:
            return total_up(self, station, outputs)
        # The events at the very end of the warm-up belong to the run.
        cdef double last = nextafter(opening_of(self, self.warmup), -INFINITY)
        run(self, station, last, last, INFINITY, False)
        advance(self, station, self.warmup)
        restart(self, station)
        run(self, station, self.horizon, close_of(self, self.horizon), self.customers, False)
        if self.finish_cycle:
            run(self, station, 2 * station.now, close_of(self, 2 * station.now), INFINITY, True)
        return summarise(self, station, outputs)


cdef inline double opening_of(QueueKernel queue, double time) noexcept nogil:
    """The earliest time in the same instant."""
    return time - slack_at(time, queue.scale)


cdef inline double close_of(QueueKernel queue, double time) noexcept nogil:
    return time + slack_at(time, queue.scale)


cdef int run(
    QueueKernel queue, Station* station, double end, double last, double customers, bint until_mark
) except -1 nogil:
    """Up to the time `end`, the arrival after so many `customers`, or the next regeneration.

    `last` is the time of the last event to run, which is `end` but for rounding.
    """
    cdef double arrival, departure, deadline, time, close
    if queue.plain:
        return run_plain(queue, station, end, last, customers, until_mark)
    while True:
        arrival = first_key(&station.away) if queue.population > 0 else station.next_arrival
        departure, deadline = next_departure(queue, station), first_key(&station.deadlines)
        time = min(departure, arrival, deadline)
        if time > last or time == INFINITY:
            advance(queue, station, end if station.now < end < INFINITY else station.now)
            return 0
        advance(queue, station, larger(time, station.now) if queue.scale > 0 else time)
        close = close_of(queue, time)
        if departure <= close:
            depart(queue, station)
        elif arrival > close:
            abandon(queue, station)
        elif stops_at_arrival(queue, station, station.serving.size, customers, until_mark):
            return 0
        else:
            arrive(queue, station)
            if queue.population <= 0:
                station.next_arrival += counted(queue, station, GAPS)


cdef inline bint stops_at_arrival(
    QueueKernel queue, Station* station, Py_ssize_t busy, double customers, bint until_mark
) except -1 nogil:
    if station.counts.arrivals >= customers:
        return True
    if busy == 0 and queue.regenerates:
        mark(station)
        return until_mark
    return False


cdef void free_trail(Trail* trail) noexcept nogil:
    free(trail.x)
    free(trail.y)


cdef void empty_station(Station* station, Source* sources, double* controls) noexcept nogil:
    station.sources, station.controls = sources, controls
    station.records.used = station.records.free = station.order = 0
    station.serving.size = station.waiting.size = station.deadlines.size = station.away.size = 0
    station.desks.busy = station.desks.earliest = station.desks.head = station.desks.tail = 0
    station.desks.ends[0] = INFINITY
    station.deadlines.lane = 1
    station.now = station.lottery_clock = station.work_done = 0
    station.levels[QUEUE_LENGTH].level = station.levels[BUSY].level = 0


cdef void restart(QueueKernel queue, Station* station) noexcept nogil:
    cdef int i
    memset(&station.counts, 0, sizeof(Counts))
    for i in range(5):
        restart_cycles(&station.cycles[i])
    for i in range(3):
        restart_observations(&station.tallies[i])
        station.tallies[i].trail.next = 1 if queue.long_run else INFINITY
    for i in range(2):
        restart_levels(&station.levels[i], station.now)
        station.levels[i].trail.next = 0 if queue.long_run else INFINITY


cdef inline double counted(QueueKernel queue, Station* station, int what) except? -1 nogil:
    cdef double x = draw(&station.sources[what], &queue.laws[what])
    station.controls[what] += x - queue.laws[what].mean
    return x


cdef inline double share(QueueKernel queue, Station* station) noexcept nogil:
    return min(queue.servers / station.serving.size, 1.0)


cdef inline double next_departure(QueueKernel queue, Station* station) noexcept nogil:
    cdef double key = first_key(&station.serving)
    if queue.discipline != SHARING or station.serving.size == 0:
        return key
    return station.now + max(key - station.work_done, 0.0) / share(queue, station)


cdef inline void advance(QueueKernel queue, Station* station, double time) noexcept nogil:
    if queue.discipline == SHARING:
        station.work_done += (time - station.now) * share(queue, station)
        if station.serving.size == 0:
            station.work_done = 0
    station.now = time


cdef inline int record_levels(QueueKernel queue, Station* station) except -1 nogil:
    cdef double busy = min(<double>station.serving.size, queue.servers)
    cdef double queued = station.waiting.size + (station.serving.size - busy)
    set_level(&station.levels[QUEUE_LENGTH], station.now, queued)
    if busy != station.levels[BUSY].level:
        set_level(&station.levels[BUSY], station.now, busy)
    return 0


cdef inline int record_wait(QueueKernel queue, Station* station, double wait) except -1 nogil:
    cdef double slack = slack_at(station.now, queue.scale)
    station.counts.delayed += wait > slack
    station.counts.answered_in_time += wait <= queue.threshold + slack
    observe(&station.tallies[WAIT], wait)
    return 0


cdef inline int go_away(QueueKernel queue, Station* station, Py_ssize_t who) except -1 nogil:
    if queue.population <= 0:
        drop_customer(&station.records, who)
        return 0
    station.order += 1
    cdef double back = station.now + counted(queue, station, GAPS)
    return join(&station.away, &station.records, back, station.order, who)


cdef inline int begin_service(QueueKernel queue, Station* station, Py_ssize_t who) except -1 nogil:
    cdef Customer* customer = &station.records.all[who]
    cdef double clock = station.work_done if queue.discipline == SHARING else station.now
    if queue.discipline != SHARING:
        record_wait(queue, station, station.now - customer.arrival)
    station.order += 1
    return join(&station.serving, &station.records, clock + customer.service, station.order, who)


cdef inline int arrive(QueueKernel queue, Station* station) except -1 nogil:
    """Every arrival draws a service time and a patience, which keeps two systems in step."""
    cdef Records* records = &station.records
    cdef double service = counted(queue, station, SERVICES), key = 0
    cdef double patience = counted(queue, station, PATIENCES) if queue.impatient else 0
    cdef Py_ssize_t who = leave(&station.away, records, 0) if queue.population > 0 else (
        new_customer(records)
    )
    records.all[who].arrival, records.all[who].service = station.now, service
    station.counts.arrivals += 1
    station.order += 1
    if station.serving.size + station.waiting.size >= queue.capacity:
        station.counts.blocked += 1
        return go_away(queue, station, who)
    if station.serving.size < queue.servers or queue.discipline == SHARING:
        begin_service(queue, station, who)
        return record_levels(queue, station)
    if queue.discipline == SHORTEST:
        key = service
    elif queue.discipline == RANDOM:
        # Exponentials have no memory, so all who wait are equally likely to hold the lowest.
        key = station.lottery_clock + counted(queue, station, TICKETS)
    elif queue.discipline == LIFO:
        key = -station.order
    join(&station.waiting, records, key, station.order, who)
    if queue.impatient:
        join(&station.deadlines, records, station.now + patience, station.order, who)
    return record_levels(queue, station)


cdef inline int depart(QueueKernel queue, Station* station) except -1 nogil:
    cdef Records* records = &station.records
    cdef Py_ssize_t who = leave(&station.serving, records, 0)
    cdef double sojourn = station.now - records.all[who].arrival, lost
    observe(&station.tallies[SERVICE], records.all[who].service)
    observe(&station.tallies[SOJOURN], sojourn)
    if queue.discipline == SHARING:
        lost = sojourn - records.all[who].service
        record_wait(queue, station, lost if lost > 1e-12 * station.now else 0)
    go_away(queue, station, who)
    if station.waiting.size > 0:
        station.lottery_clock = first_key(&station.waiting)
        who = leave(&station.waiting, records, 0)
        if queue.impatient:
            leave(&station.deadlines, records, records.all[who].place[1])
        begin_service(queue, station, who)
    return record_levels(queue, station)


cdef int abandon(QueueKernel queue, Station* station) except -1 nogil:
    cdef Py_ssize_t who = leave(&station.deadlines, &station.records, 0)
    leave(&station.waiting, &station.records, station.records.all[who].place[0])
    station.counts.abandoned += 1
    go_away(queue, station, who)
    return record_levels(queue, station)


cdef inline double area_of(Station* station, int which) except? -1 nogil:
    cdef Levels* levels = &station.levels[which]
    set_level(levels, station.now, levels.level)
    return levels.area


cdef int mark(Station* station) except -1 nogil:
    cdef double elapsed = station.now - station.levels[BUSY].start
    cdef int i
    for i in range(3):
        mark_cycle(&station.cycles[i], station.tallies[i].shifted_sum, station.tallies[i].count)
    for i in range(2):
        mark_cycle(&station.cycles[3 + i], area_of(station, i), elapsed)
    return 0


cdef inline double mean_of(const Observations* seen) noexcept nogil:
    return seen.shift + seen.shifted_mean if seen.count > 0 else NAN


cdef int summarise(QueueKernel queue, Station* station, double* outputs) except -1 nogil:
    cdef Observations* waits = &station.tallies[WAIT]
    cdef double elapsed = station.now - station.levels[BUSY].start
    outputs[0], outputs[1] = station.counts.arrivals, waits.count
    outputs[2], outputs[3] = station.counts.blocked, station.counts.abandoned
    outputs[4], outputs[5] = station.counts.delayed, station.counts.answered_in_time
    outputs[6] = waits.shift * waits.count + waits.shifted_sum
    outputs[7], outputs[8] = mean_of(waits), mean_of(&station.tallies[SOJOURN])
    outputs[9] = area_of(station, QUEUE_LENGTH) / elapsed
    outputs[10] = area_of(station, BUSY) / elapsed
    outputs[11] = outputs[10] / queue.servers
    return 0


include "_plain_queue.pxi"
include "_fifo_totals.pxi"
