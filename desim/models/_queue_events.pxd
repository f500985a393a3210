# cython: cdivision=True
# The event loop of a Queue, compiled once for each layout of its customers.

from libc.math cimport INFINITY, NAN, nextafter

from desim._engine.basics cimport heap
from desim._engine.collectors.summaries cimport (Cycles, Levels, Observations,
                                                 add_to_sum, mark_cycle,
                                                 observe, restart_cycles,
                                                 restart_levels,
                                                 restart_observations,
                                                 set_level)
from desim._engine.random.sources cimport Sampler, sample
from desim.models._kernel cimport MOST_PRESENT, larger, overflow, smaller
from desim.models._queue_customers cimport (General, Layout, Plain,
                                            add_serving, add_waiting,
                                            count_serving, count_waiting,
                                            first_end, first_key, first_to_end,
                                            remove_impatient, remove_serving,
                                            serve_next, start_empty)
from desim.models._queue_state cimport (GAPS, LIFO, PATIENCES, RANDOM,
                                        SERVICES, SHARING, SHORTEST, TICKETS,
                                        Job, Outputs, Parameters, WaitCounts,
                                        close_of, count_wait, opening_of)


cdef enum:
    WAIT, SERVICE, SOJOURN, TALLIES

cdef enum:
    QUEUE_LENGTH, BUSY, AVERAGES

cdef struct Run:
    Parameters queue
    Sampler gaps, services, patiences, tickets
    double now, next_arrival
    double arrivals, blocked, abandoned
    WaitCounts waits
    Observations tallies[<int>TALLIES]
    Levels levels[<int>AVERAGES]
    Cycles tally_cycles[<int>TALLIES]
    Cycles level_cycles[<int>AVERAGES]


cdef inline int run_events(
    const Parameters* queue, const Sampler* samplers, Run* run, Layout* present
) except -1 nogil:
    """One replication, from an empty station."""
    cdef Py_ssize_t _member
    run.queue, run.gaps, run.services = queue[0], samplers[<int>GAPS], samplers[<int>SERVICES]
    run.patiences, run.tickets = samplers[<int>PATIENCES], samplers[<int>TICKETS]
    start_empty(present, <Py_ssize_t>min(queue.servers, <double>MOST_PRESENT + 1))
    run.now = run.levels[<int>QUEUE_LENGTH].level = run.levels[<int>BUSY].level = 0
    restart(run)
    for _member in range(queue.population):
        go_away(run, present)
    if queue.population <= 0:
        run.next_arrival = sample(&run.gaps)
    # The events at the very end of the warm-up belong to the run.
    cdef double last = nextafter(opening_of(queue.warmup, queue.scale), -INFINITY)
    run_until(run, present, last, last, INFINITY, False)
    advance(run, present, queue.warmup)
    restart(run)
    last = close_of(queue.horizon, queue.scale)
    run_until(run, present, queue.horizon, last, queue.customers, False)
    if queue.finish_cycle:
        run_until(run, present, 2 * run.now, close_of(2 * run.now, queue.scale), INFINITY, True)
    return 0


cdef inline int run_until(
    Run* run, Layout* present, double end, double last, double customers, bint until_mark
) except -1 nogil:
    """Up to the time `end`, the arrival after so many `customers`, or the next regeneration.

    `last` is the time of the last event to run, which is `end` but for rounding.
    """
    cdef double arrival, departure, other, time, close, scale = run.queue.scale
    last = min(last, 1e308)
    while True:
        departure = next_departure(run, present)
        other = arrival = run.next_arrival
        if Layout is General:
            other = smaller(arrival, first_key(&present.deadlines))
        time, close = smaller(departure, other), close_of(other, scale)
        if not time <= last:
            break
        # The warm-up may have ended a rounding after the event, and shared work must not go back.
        advance(run, present, larger(time, run.now) if Layout is General and scale > 0 else time)
        if departure <= close:
            depart(run, present)
            continue
        if Layout is General:
            if arrival > close:
                abandon(run, present)
                continue
        if run.arrivals >= customers:
            return 0
        if run.queue.regenerates and count_serving(present) == 0:
            mark(run)
            if until_mark:
                return 0
        arrive(run, present)
    if Layout is Plain or run.now < end < INFINITY:
        advance(run, present, min(end, 1e308))
    return 0


cdef inline int arrive(Run* run, Layout* present) except -1 nogil:
    """Every arrival draws a service time and a patience, which keeps two systems in step."""
    cdef const Parameters* queue = &run.queue
    find_next_arrival(run, present)
    cdef Job job = Job(run.now, sample(&run.services))
    cdef double key = 0, deadline = INFINITY
    run.arrivals += 1
    if Layout is General and queue.impatient:
        deadline = run.now + sample(&run.patiences)
    if count_serving(present) < present.servers:
        start_at_once(run, present, job)
    elif count_serving(present) + count_waiting(present) >= queue.capacity:
        run.blocked += 1
        return go_away(run, present)
    elif Layout is General and queue.discipline == SHARING:
        start_at_once(run, present, job)
    else:
        if Layout is General:
            key = key_in_queue(run, present, job)
        add_waiting(present, job, key, deadline)
        record_queue_length(run, present)
    return 0


cdef inline int start_at_once(Run* run, Layout* present, Job job) except -1 nogil:
    cdef double clock = run.now
    if Layout is General:
        clock = present.work_done if run.queue.discipline == SHARING else clock
    add_serving(present, job, clock + job.service)
    if Layout is Plain or run.queue.discipline != SHARING:
        run.waits.answered_in_time += 1
        record(run, WAIT, 0)
    record_serving(run, present)
    return 0


cdef inline int depart(Run* run, Layout* present) except -1 nogil:
    cdef Job job = first_to_end(present)
    cdef double sojourn = run.now - job.arrival, lost
    if count_waiting(present) > 0:
        record_wait(run, run.now - serve_next(present, run.now).arrival)
        record_queue_length(run, present)
    else:
        remove_serving(present)
        record_serving(run, present)
    if run.queue.long_run:
        observe(&run.tallies[<int>SERVICE], job.service)
    record(run, SOJOURN, sojourn)
    if Layout is General and run.queue.discipline == SHARING:
        lost = sojourn - job.service
        record_wait(run, lost if lost > 1e-12 * run.now else 0)
    return go_away(run, present)


cdef inline int abandon(Run* run, General* present) except -1 nogil:
    remove_impatient(present)
    run.abandoned += 1
    record_queue_length(run, present)
    return go_away(run, present)


cdef inline double key_in_queue(Run* run, General* present, Job job) except? -1 nogil:
    if run.queue.discipline == SHORTEST:
        return job.service
    if run.queue.discipline == RANDOM:
        # Exponentials have no memory, so all who wait are equally likely to hold the lowest.
        return present.lottery_clock + sample(&run.tickets)
    return -present.order if run.queue.discipline == LIFO else present.order


cdef inline int find_next_arrival(Run* run, Layout* present) except -1 nogil:
    if Layout is General:
        if run.queue.population > 0:
            heap.pop_timed(&present.away)
            run.next_arrival = present.away.items[0].time if present.away.size > 0 else INFINITY
            return 0
    run.next_arrival += sample(&run.gaps)
    return 0


cdef inline int go_away(Run* run, Layout* present) except -1 nogil:
    """One who leaves will come back, if the population is finite."""
    if Layout is General:
        if run.queue.population > 0:
            if not heap.push_timed(&present.away, run.now + sample(&run.gaps), 0):
                return overflow(present.away.size)
            run.next_arrival = present.away.items[0].time
    return 0


cdef inline double share(Run* run, General* present) noexcept nogil:
    """The part of a server that each customer has."""
    return min(run.queue.servers / present.serving.size, 1.0)


cdef inline double next_departure(Run* run, Layout* present) noexcept nogil:
    if Layout is General:
        if run.queue.discipline == SHARING and present.serving.size > 0:
            return run.now + max(first_end(present) - present.work_done, 0.0) / share(run, present)
    return first_end(present)


cdef inline void advance(Run* run, Layout* present, double time) noexcept nogil:
    if Layout is General:
        if run.queue.discipline == SHARING:
            present.work_done += (time - run.now) * share(run, present)
            if present.serving.size == 0:
                present.work_done = 0
    run.now = time


# Statistics.

cdef inline void record(Run* run, int tally, double x) noexcept nogil:
    if run.queue.long_run:
        observe(&run.tallies[tally], x)
    else:
        add_to_sum(&run.tallies[tally], x)


cdef inline void record_wait(Run* run, double wait) noexcept nogil:
    count_wait(&run.waits, wait, run.now, run.queue.threshold, run.queue.scale)
    record(run, WAIT, wait)


cdef inline void record_queue_length(Run* run, Layout* present) noexcept nogil:
    set_level(&run.levels[<int>QUEUE_LENGTH], run.now, count_waiting(present))


cdef inline void record_serving(Run* run, Layout* present) noexcept nogil:
    """Nobody waits. Under sharing, those beyond the number of servers count as the queue."""
    cdef double busy = count_serving(present)
    if Layout is General:
        busy = smaller(busy, run.queue.servers)
        set_level(&run.levels[<int>QUEUE_LENGTH], run.now, present.serving.size - busy)
        if busy == run.levels[<int>BUSY].level:
            return
    set_level(&run.levels[<int>BUSY], run.now, busy)


cdef inline void restart(Run* run) noexcept nogil:
    cdef int i
    run.arrivals = run.blocked = run.abandoned = 0
    run.waits = WaitCounts(0, 0)
    for i in range(<int>TALLIES):
        restart_cycles(&run.tally_cycles[i])
        restart_observations(&run.tallies[i])
    for i in range(<int>AVERAGES):
        restart_cycles(&run.level_cycles[i])
        restart_levels(&run.levels[i], run.now)
        run.levels[i].trail.next = 0 if run.queue.long_run else INFINITY


cdef inline double area_of(Run* run, int average) noexcept nogil:
    cdef Levels* levels = &run.levels[average]
    set_level(levels, run.now, levels.level)
    return levels.area


cdef inline void mark(Run* run) noexcept nogil:
    cdef double elapsed = run.now - run.levels[<int>BUSY].start
    cdef int i
    for i in range(<int>TALLIES):
        mark_cycle(&run.tally_cycles[i], run.tallies[i].shifted_sum, run.tallies[i].count)
    for i in range(<int>AVERAGES):
        mark_cycle(&run.level_cycles[i], area_of(run, i), elapsed)


cdef inline double mean_of(const Observations* seen) noexcept nogil:
    return seen.shift + seen.shifted_sum / seen.count if seen.count > 0 else NAN


cdef inline void summarise(Run* run, Outputs* outputs) noexcept nogil:
    cdef Observations* waits = &run.tallies[<int>WAIT]
    cdef double elapsed = run.now - run.levels[<int>BUSY].start
    outputs.arrivals, outputs.served = run.arrivals, waits.count
    outputs.blocked, outputs.abandoned = run.blocked, run.abandoned
    outputs.delayed, outputs.answered_in_time = run.waits.delayed, run.waits.answered_in_time
    outputs.total_wait = waits.shift * waits.count + waits.shifted_sum
    outputs.wait, outputs.sojourn = mean_of(waits), mean_of(&run.tallies[<int>SOJOURN])
    outputs.queue_length = area_of(run, QUEUE_LENGTH) / elapsed
    outputs.busy = area_of(run, BUSY) / elapsed
