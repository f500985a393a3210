# Tallies and time averages: a summary, with what a model may ask to keep beside it.

from libc.stdlib cimport free
from libc.string cimport memset

from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.hints cimport apart, differ, often, unlikely
from desim._engine.collectors.summaries cimport (Cycles, Levels, Observations,
                                                 area_until, mark_cycle,
                                                 observe, restart_cycles,
                                                 restart_levels,
                                                 restart_observations,
                                                 set_level, take_back)
from desim._engine.collectors.trails cimport close_trail
from desim._engine.scheduling.engine cimport Engine, Member, add_member


cdef struct Collector:
    Member member
    bint over_time
    bint keeps, detailed  # the values; the values or a histogram
    bint out_of_memory  # some were not kept
    Fifo kept  # of doubles: observations, or a time and a level in turn
    double* edges
    double* weights  # one more than the edges, and in the same block of memory
    Py_ssize_t edge_count
    Cycles cycles

cdef struct Tally:
    Collector base
    Observations seen
    Fifo provisional  # observations that may be retracted, and are not in the extremes yet

cdef struct TimeAverage:
    Collector base
    Levels levels


cdef inline void open_tally(Engine* engine, Tally* tally, void* handle) noexcept nogil:
    tally.base.member.handle, tally.base.member.restart = handle, restart_tally
    restart_tally(engine, &tally.base.member)
    add_member(engine, &engine.collectors, &tally.base.member)


cdef inline void open_time_average(
    Engine* engine, TimeAverage* average, void* handle, double level
) noexcept nogil:
    average.base.member.handle, average.base.member.restart = handle, restart_time_average
    average.base.over_time, average.levels.level = True, level
    restart_time_average(engine, &average.base.member)
    add_member(engine, &engine.collectors, &average.base.member)


cdef inline void close_collector(Collector* collector) noexcept nogil:
    fifo.close(&collector.kept)
    close_trail(&collector.cycles.trail)
    free(collector.edges)
    collector.edges = NULL


cdef inline void close_tally(Tally* tally) noexcept nogil:
    close_collector(&tally.base)
    close_trail(&tally.seen.trail)
    fifo.close(&tally.provisional)


cdef inline void close_time_average(TimeAverage* average) noexcept nogil:
    close_collector(&average.base)
    close_trail(&average.levels.trail)


cdef inline void restart_collector(Collector* collector) noexcept nogil:
    restart_cycles(&collector.cycles)
    fifo.empty(&collector.kept)
    if collector.edges != NULL:
        memset(collector.weights, 0, (collector.edge_count + 1) * sizeof(double))


cdef inline void restart_tally(Engine* engine, Member* member) noexcept nogil:
    cdef Tally* tally = <Tally*>member
    restart_collector(&tally.base)
    restart_observations(&tally.seen)
    fifo.empty(&tally.provisional)


cdef inline void restart_time_average(Engine* engine, Member* member) noexcept nogil:
    cdef TimeAverage* average = <TimeAverage*>member
    restart_collector(&average.base)
    restart_levels(&average.levels, engine.now)
    keep_first_level(average)


cdef inline void keep_first_level(TimeAverage* average) noexcept nogil:
    if average.base.keeps and fifo.count(&average.base.kept) == 0:
        keep(&average.base, &average.base.kept, average.levels.last)
        keep(&average.base, &average.base.kept, average.levels.level)


cdef inline void keep(Collector* collector, Fifo* values, double x) noexcept nogil:
    cdef double* place = <double*>fifo.append(values, sizeof(double))
    if place == NULL:
        collector.out_of_memory = True
    else:
        place[0] = x


cdef inline double value_at(const Fifo* values, Py_ssize_t index) noexcept nogil:
    return (<double*>fifo.at(values, index, sizeof(double)))[0]


cdef inline void forget_latest(Fifo* values, double x) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(fifo.count(values) - 1, -1, -1):
        if value_at(values, i) == x:
            fifo.remove(values, i, sizeof(double))
            return


cdef inline Py_ssize_t bin_of(const Collector* collector, double x) noexcept nogil:
    cdef Py_ssize_t low = 0, high = collector.edge_count, middle
    while low < high:
        middle = (low + high) >> 1
        if collector.edges[middle] <= x:
            low = middle + 1
        else:
            high = middle
    return low


cdef inline void weigh(Collector* collector, double x, double weight) noexcept nogil:
    if collector.edges != NULL:
        collector.weights[bin_of(collector, x)] += weight


cdef inline often record(Tally* tally, double x) noexcept nogil:
    if unlikely(tally.base.detailed):
        record_in_detail(tally, x)
    else:
        observe(&tally.seen, x)


cdef inline apart record_in_detail(Tally* tally, double x) noexcept nogil:
    observe(&tally.seen, x)
    weigh(&tally.base, x, 1)
    if tally.base.keeps:
        keep(&tally.base, &tally.base.kept, x)


cdef inline void record_provisionally(Tally* tally, double x) noexcept nogil:
    """Record what may be retracted. The extremes could not be undone, so they wait."""
    cdef double low = tally.seen.low, high = tally.seen.high
    keep(&tally.base, &tally.provisional, x)
    record(tally, x)
    tally.seen.low, tally.seen.high = low, high


cdef inline void confirm(Tally* tally, double x) noexcept nogil:
    forget_latest(&tally.provisional, x)
    tally.seen.low, tally.seen.high = min(tally.seen.low, x), max(tally.seen.high, x)


cdef inline void retract(Tally* tally, double x, bint provisional) noexcept nogil:
    take_back(&tally.seen, x)
    if provisional:
        forget_latest(&tally.provisional, x)
    weigh(&tally.base, x, -1)
    forget_latest(&tally.base.kept, x)


cdef inline (double, double) extremes_of(const Tally* tally) noexcept nogil:
    cdef double low = tally.seen.low, high = tally.seen.high, x
    cdef Py_ssize_t i
    for i in range(fifo.count(&tally.provisional)):
        x = value_at(&tally.provisional, i)
        low, high = min(low, x), max(high, x)
    return low, high


cdef inline often update(TimeAverage* average, double now, double level) noexcept nogil:
    if unlikely(average.base.detailed):
        update_in_detail(average, now, level)
    else:
        set_level(&average.levels, now, level)


cdef inline apart update_in_detail(TimeAverage* average, double now, double level) noexcept nogil:
    weigh(&average.base, average.levels.level, now - average.levels.last)
    if average.base.keeps:
        keep(&average.base, &average.base.kept, now)
        keep(&average.base, &average.base.kept, level)
    set_level(&average.levels, now, level)


cdef inline often update_if_changed(TimeAverage* average, double now, double level) noexcept nogil:
    if differ(average.levels.level, level):
        update(average, now, level)


cdef inline (double, double) totals_of(const Collector* collector, double now) noexcept nogil:
    """The reward and the length so far."""
    cdef const Levels* levels
    if not collector.over_time:
        return (<Tally*>collector).seen.shifted_sum, (<Tally*>collector).seen.count
    levels = &(<TimeAverage*>collector).levels
    return area_until(levels, now), now - levels.start


cdef inline void regenerate(Engine* engine) noexcept nogil:
    """Every collector ends a cycle."""
    cdef Collector* collector
    cdef double reward, length
    cdef Py_ssize_t i
    engine.marks += 1
    for i in range(fifo.count(&engine.collectors)):
        collector = <Collector*>fifo.pointer_at(&engine.collectors, i)
        reward, length = totals_of(collector, engine.now)
        mark_cycle(&collector.cycles, reward, length)
