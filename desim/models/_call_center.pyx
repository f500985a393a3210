# The kernel reads the attributes of no object but itself.
# cython: nonecheck=False
"""One day of a call centre with one queue, call by call, with no event list."""

import numpy as np

from desim._core import cpu_path

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t
from libc.string cimport memset

from desim._core cimport Inverter, doubles_of, prepare
from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.hints cimport apart_int, larger, often_int, smaller, unlikely
from desim._engine.random.sources cimport (BLOCK, STATE_SUMS, Sampler, draw,
                                           sample)
from desim._engine.random.state_sums cimport State
from desim._engine.scheduling.instants cimport slack_at
from desim.models cimport _call_sums as call_sums
from desim.models._call_counts cimport (CallCounts, add_counts, count_call,
                                        count_names)
from desim.models._call_hand cimport (Hand, fit_in_hand, put_back,
                                      replace_in_hand, take_in_hand)
from desim.models._pairs cimport (Pair, first_of, pair_at, pair_of,
                                  pair_sum, second_of)
from desim.models._call_sums cimport (BY_PART, CALL_GAP, CALL_QUITTING,
                                      CALL_SERVICE, MOST_PARTS, CallSums)
from desim.models._completions cimport (MOST_IN_ORDER, Completions,
                                        replace_earliest, set_on_duty,
                                        start_idle)
from desim.models._durations cimport Durations, duration, inverse_of, mean_of
from desim.models._kernel cimport Kernel, join, uniform_of, variates_of


# The places of the samplers.
cdef enum:
    BUSYNESS, GAPS, PATIENCES, SERVICES

cdef struct Staff:
    Completions agents
    Py_ssize_t shift
    double opens, closes

# Time is measured in expected calls, so what is left of a gap carries into the next period.
cdef struct Period:
    Py_ssize_t index
    double due, expected, origin, stretch
    int64_t calls, abandoned, short_waits, short_abandoned
    double total_wait

# Of each sampler, what a run of calls takes from its block.
cdef struct Variates:
    const double* first[4]
    const double* next[4]
    Pair sums[4]  # of the even places, and of the odd
    Py_ssize_t pairs  # that are in the sums

cdef struct Caller:
    double arrival, patience, service
    Py_ssize_t period

# What the loop over calls is made for. The compiler makes one for each set of constants.
cdef struct Habits:
    bint impatient, always_patience, by_period

# The counts by period and the completion times follow it.
cdef struct Workspace:
    Fifo line  # of callers
    CallSums sums

cdef double ENDLESS = INFINITY


cdef class CallCenterKernel(Kernel):
    """Gives the busyness, and the counts of the day and of every period."""

    cdef const double* agents
    cdef const double* arrivals
    cdef Durations service, patience
    cdef tuple owners
    cdef double period, threshold
    cdef Py_ssize_t periods, most_agents
    cdef int parts  # of the day, that have state sums of their own
    cdef Py_ssize_t busyness_column, day_column, period_column
    cdef bint varies, impatient, always_serve, always_patience, single_stream
    cdef bint by_period  # whether the durations differ between periods

    def __cinit__(
        self, agents, arrivals, double period, double threshold, Inverter busyness,
        Durations patience, Durations service not None, bint always_serve, bint always_patience,
        bint single_stream,
    ):
        agents, arrivals = np.array(agents, dtype=float), np.array(arrivals, dtype=float)
        if not 0 <= agents.min() <= agents.max() < 2**40:
            raise ValueError("each period needs a count of agents and of calls")
        if service.size != agents.size or patience is not None and patience.size != agents.size:
            raise ValueError("each period needs its durations")
        self.owners = agents, arrivals
        self.periods, self.most_agents = agents.size, int(agents.max())
        self.parts = min(self.periods, MOST_PARTS)
        self.agents = doubles_of(agents, self.periods)
        self.arrivals = doubles_of(arrivals, self.periods)
        self.period, self.threshold = period, threshold
        self.varies, self.impatient = busyness is not None, patience is not None
        self.always_serve, self.always_patience = always_serve, always_patience and self.impatient
        self.single_stream = single_stream
        self.service, self.patience = service, patience
        self.by_period = service.varies or self.impatient and patience.varies
        absent = Inverter.constant(1)
        inverters = [
            busyness or absent, Inverter.exponential(1),
            patience.base if self.impatient else absent, service.base,
        ]
        names = ["busyness", "arrivals", "patience", "service"]
        if single_stream:
            names = ["everything"] * 4
        calls = arrivals.sum()
        self.busyness_column = self.add_outputs(["busyness"], ())
        self.day_column = self.add_outputs(count_names(""), ())
        self.period_column = self.add_outputs(count_names("_by_period"), (self.periods,))
        self.describe(
            dict(zip(names, [1, calls, calls if always_patience else 0, calls])),
            list(zip(names, inverters)),
            sizeof(Workspace) + self.periods * sizeof(CallCounts)
            + (self.most_agents + 1) * sizeof(double),
        )

    cdef int follow(self, State* state, void* workspace) noexcept:
        call_sums.choose_path(&(<Workspace*>workspace).sums, cpu_path())
        return 0 if self.single_stream else BY_PART + self.parts

    cdef void release(self, void* workspace) noexcept nogil:
        fifo.close(&(<Workspace*>workspace).line)

    cdef int simulate(self, const Sampler* samplers, double* row, void* workspace) except -1 nogil:
        cdef Workspace* space = <Workspace*>workspace
        cdef CallCounts* by_period = <CallCounts*>(space + 1)
        cdef double busyness = sample_plainly(&samplers[<int>BUSYNESS]) if self.varies else 1
        cdef Py_ssize_t j
        cdef Staff staff
        memset(by_period, 0, self.periods * sizeof(CallCounts))
        start_idle(&staff.agents, <double*>(by_period + self.periods), self.most_agents)
        staff.shift, staff.opens, staff.closes = -1, 0, 0
        if self.single_stream:
            in_order_of_time(self, &staff, samplers, busyness, by_period, &space.line)
        else:
            in_blocks(self, &staff, samplers, busyness, by_period, &space.sums)
        row[self.busyness_column] = busyness
        for j in range(self.periods):
            add_counts(row + self.day_column, 1, by_period[j])
            add_counts(row + self.period_column + j, self.periods, by_period[j])
        return 0


cdef inline double start_in_shift(const Staff* staff, double arrival) noexcept nogil:
    return larger(larger(arrival, staff.opens), staff.agents.latest[0])


cdef inline double start_time(CallCenterKernel center, Staff* staff, double arrival) noexcept nogil:
    """When the next call in line can start. If it cannot in this shift, no later call can."""
    cdef double start = start_in_shift(staff, arrival)
    while start >= staff.closes:
        next_shift(center, staff)
        start = start_in_shift(staff, arrival)
    return start


cdef void next_shift(CallCenterKernel center, Staff* staff) noexcept nogil:
    staff.shift += 1
    set_on_duty(&staff.agents, <Py_ssize_t>center.agents[staff.shift])
    staff.opens = staff.shift * center.period if staff.agents.on_duty > 0 else INFINITY
    # The last shift never closes, and no time is at or past NaN.
    staff.closes = NAN
    if staff.shift + 1 < center.periods:
        staff.closes = (staff.shift + 1) * center.period
        staff.closes -= slack_at(staff.closes, center.period)


cdef inline void open_period(
    CallCenterKernel center, Period* period, Py_ssize_t j, double busyness, double due
) noexcept nogil:
    memset(period, 0, sizeof(Period))
    period.index, period.due, period.expected = j, due, busyness * center.arrivals[j]
    period.origin, period.stretch = j * center.period, center.period / period.expected


cdef inline CallCounts counts_of(const Period* seen) noexcept nogil:
    return CallCounts(
        arrivals=seen.calls, served=seen.calls - seen.abandoned, abandoned=seen.abandoned,
        total_wait=seen.total_wait, short_waits=seen.short_waits,
        answered_in_time=seen.short_waits - seen.short_abandoned,
    )


cdef int in_blocks(
    CallCenterKernel center, Staff* staff, const Sampler* samplers, double busyness,
    CallCounts* by_period, CallSums* sums,
) except -1 nogil:
    cdef Period period
    cdef Variates drawn
    cdef Py_ssize_t j, count
    cdef int what
    cdef double due = sample_plainly(&samplers[<int>GAPS])
    cdef bint weighed = samplers[<int>GAPS].source.sums == STATE_SUMS
    if weighed:
        call_sums.open_day(sums)
    for j in range(center.periods):
        open_period(center, &period, j, busyness, due)
        while period.due < period.expected:
            start_time(center, staff, period.origin + period.due * period.stretch)
            count = 1 << 30
            for what in range(GAPS, SERVICES + 1):
                drawn.first[what] = &ENDLESS
                if what != PATIENCES or center.impatient:
                    count = min(count, prepare(samplers[what].source, samplers[what].inverse))
                    drawn.first[what] = variates_of(&samplers[what])
                drawn.next[what] = drawn.first[what]
            if weighed:
                take_weighed_calls(center, staff, &period, &drawn, count, samplers, sums)
            else:
                take_plain_calls(center, staff, &period, &drawn, count)
            consume(samplers, &drawn)
        by_period[j] = counts_of(&period)
        due = period.due - period.expected
    if weighed:
        call_sums.write_sums(sums, CALL_GAP, center.parts, &samplers[<int>GAPS])
        call_sums.write_sums(sums, CALL_SERVICE, center.parts, &samplers[<int>SERVICES])
        call_sums.write_sums(sums, CALL_QUITTING, center.parts, &samplers[<int>PATIENCES])
    return 0


cdef inline double sample_plainly(const Sampler* sampler) except? -1 nogil:
    """A draw that is no call's, and so has no state sums."""
    cdef double x = draw(sampler.source, sampler.inverse)
    sampler.control[0] += x - sampler.inverse.mean
    return x


cdef inline Habits habits_of(CallCenterKernel center) noexcept nogil:
    return Habits(center.impatient, center.always_patience, center.by_period)


cdef apart_int take_plain_calls(
    CallCenterKernel center, Staff* staff, Period* period, Variates* drawn, Py_ssize_t count
) except -1 nogil:
    if center.by_period:
        return take_calls(center, staff, period, drawn, count, habits_of(center), NULL, 0)
    if not center.impatient:
        return take_by_staff(center, staff, period, drawn, count, Habits(0, 0, 0), NULL)
    if center.always_patience:
        return take_by_staff(center, staff, period, drawn, count, Habits(1, 1, 0), NULL)
    return take_by_staff(center, staff, period, drawn, count, Habits(1, 0, 0), NULL)


cdef apart_int take_weighed_calls(
    CallCenterKernel center, Staff* staff, Period* period, Variates* drawn, Py_ssize_t count,
    const Sampler* samplers, CallSums* sums,
) except -1 nogil:
    cdef const double* gaps = drawn.next[GAPS]
    cdef Py_ssize_t i, j = period.index
    call_sums.expect_service(sums, samplers[<int>SERVICES].inverse)
    sums.notes.work_per_time = 1 / (staff.agents.on_duty * mean_of(center.service, j))
    sums.summed_ends = 0
    for i in range(staff.agents.on_duty):
        sums.summed_ends += staff.agents.latest[i]
    if center.impatient:
        call_sums.expect_patience(sums, inverse_of(center.patience, j), mean_of(center.patience, j))
    if center.always_patience and not center.by_period:
        take_by_staff(center, staff, period, drawn, count, Habits(1, 1, 0), sums)
    elif not center.by_period:
        take_by_staff(center, staff, period, drawn, count, Habits(center.impatient, 0, 0), sums)
    else:
        take_calls(center, staff, period, drawn, count, habits_of(center), sums, 0)
    call_sums.weigh_block(sums, drawn.next[GAPS] - gaps, j * center.parts // center.periods)
    return 0


cdef inline often_int take_by_staff(
    CallCenterKernel center, Staff* staff, Period* period, Variates* drawn, Py_ssize_t count,
    Habits habits, CallSums* sums,
) except -1 nogil:
    if fit_in_hand(&staff.agents, 4):
        return take_calls(center, staff, period, drawn, count, habits, sums, 4)
    if fit_in_hand(&staff.agents, 8):
        return take_calls(center, staff, period, drawn, count, habits, sums, 8)
    if fit_in_hand(&staff.agents, MOST_IN_ORDER):
        return take_calls(center, staff, period, drawn, count, habits, sums, MOST_IN_ORDER)
    return take_calls(center, staff, period, drawn, count, habits, sums, 0)


cdef inline often_int take_calls(
    CallCenterKernel center, Staff* staff, Period* period, Variates* drawn, Py_ssize_t count,
    Habits habits, CallSums* sums, int in_hand,
) except -1 nogil:
    """Up to `count` calls of one period and one shift, with a hand of this width, or none.

    Unless the durations go by period, it calls no function, to spare registers.
    """
    cdef Completions agents = staff.agents
    cdef Hand hand
    cdef const double* patiences = drawn.next[PATIENCES]
    cdef const double* services = drawn.next[SERVICES]
    cdef const double* gaps = drawn.next[GAPS]
    cdef double due = period.due, total_wait = period.total_wait, now, start, wait, patience
    cdef double threshold = center.threshold, service, earliest
    cdef Py_ssize_t i = 0, short_waits = 0
    cdef double on_duty = agents.on_duty, summed_ends = sums.summed_ends if sums != NULL else 0
    cdef bint impatient = habits.impatient
    cdef double origin = period.origin, stretch = period.stretch, opens = staff.opens
    # A call that starts before this is surely in the period and in the shift.
    cdef double sure = smaller(staff.closes, origin + period.expected * stretch)
    if in_hand:
        take_in_hand(&hand, &agents, in_hand)
    # Each call waits for the last, which leaves time for the sums if the streams keep in step.
    cdef Py_ssize_t in_step = habits.always_patience & center.always_serve
    cdef Pair gap_sums = pair_of(0, 0), patience_sums = gap_sums, service_sums = gap_sums
    cdef double next_due, next_time = origin + due * stretch
    while i < count:
        # The next arrival comes first, so that it is ready after a mispredicted branch.
        now, next_due = next_time, due + gaps[i]
        next_time = origin + next_due * stretch
        earliest = hand.earliest if in_hand else agents.latest[0]
        start = larger(larger(now, opens), earliest)
        if unlikely(not start < sure) and (start >= staff.closes or not due < period.expected):
            break
        wait, patience = start - now, patiences[0]
        if sums != NULL:
            call_sums.note_call(
                sums, i, summed_ends - on_duty * now, gaps[i], wait,
                uniform_of(patiences) if impatient else 0,
            )
        patiences += habits.always_patience | (impatient & (wait > 0))
        if habits.by_period and impatient and wait > 0:
            patience = duration(center.patience, period.index, patience)
        if impatient and unlikely(patience < wait):
            wait = patience
            period.abandoned += 1
            period.short_abandoned += wait < threshold
            services += center.always_serve
            if sums != NULL:
                call_sums.note_no_service(sums, i)
        else:
            service = services[0]
            if habits.by_period:
                service = duration(center.service, period.index, service)
            if sums != NULL:
                call_sums.note_service(sums, i, services[0])
                summed_ends += start + service - earliest
            if in_hand:
                replace_in_hand(&hand, start + service, in_hand)
            else:
                replace_earliest(&agents, start + service)
            services += 1
        short_waits += wait < threshold
        total_wait += wait
        due = next_due
        if i & in_step:
            gap_sums = pair_sum(gap_sums, pair_at(gaps + i - 1))
            patience_sums = pair_sum(patience_sums, pair_at(patiences - 2))
            service_sums = pair_sum(service_sums, pair_at(services - 2))
        i += 1
    put_back(&hand, &agents, in_hand)
    period.due, period.total_wait = due, total_wait
    period.calls += i
    period.short_waits += short_waits
    drawn.next[GAPS], drawn.next[PATIENCES], drawn.next[SERVICES] = gaps + i, patiences, services
    drawn.sums[GAPS], drawn.sums[PATIENCES] = gap_sums, patience_sums
    drawn.sums[SERVICES], drawn.pairs = service_sums, i // 2 * in_step
    return 0


cdef inline void consume(const Sampler* samplers, const Variates* drawn) noexcept nogil:
    """Move past the variates that the calls took, and add them to the controls."""
    cdef Pair sums[4]
    cdef double total
    cdef Py_ssize_t i, count, pairs = BLOCK
    cdef int what
    for what in range(GAPS, SERVICES + 1):
        sums[what] = drawn.sums[what]
        pairs = min(pairs, (drawn.next[what] - drawn.first[what]) // 2)
    # Each addition waits for the last, so the three sums go side by side as far as they can.
    for i in range(drawn.pairs, pairs):
        for what in range(GAPS, SERVICES + 1):
            sums[what] = pair_sum(sums[what], pair_at(drawn.first[what] + 2 * i))
    for what in range(GAPS, SERVICES + 1):
        count = drawn.next[what] - drawn.first[what]
        for i in range(pairs, count // 2):
            sums[what] = pair_sum(sums[what], pair_at(drawn.first[what] + 2 * i))
        if count > 0:
            total = first_of(sums[what]) + second_of(sums[what])
            total += drawn.first[what][count - 1] if count % 2 else 0
            samplers[what].control[0] += total - count * samplers[what].inverse.mean
            samplers[what].source.position += <int>count


cdef int in_order_of_time(
    CallCenterKernel center, Staff* staff, const Sampler* samplers, double busyness,
    CallCounts* by_period, Fifo* line,
) except -1 nogil:
    """On one stream the order of the draws matters, so each is made when an event model would."""
    cdef Period period
    cdef Caller* caller
    cdef Py_ssize_t j
    cdef double now, due = sample(&samplers[<int>GAPS])
    for j in range(center.periods):
        open_period(center, &period, j, busyness, due)
        while period.due < period.expected:
            now = period.origin + period.due * period.stretch
            while fifo.count(line) > 0:
                caller = <Caller*>fifo.at(line, 0, sizeof(Caller))
                if not start_time(center, staff, caller.arrival) <= now:
                    break
                answer_first(center, staff, line, samplers, by_period)
            period.due += sample(&samplers[<int>GAPS])
            caller = <Caller*>join(line, sizeof(Caller))
            caller.arrival, caller.period, caller.patience = now, j, INFINITY
            if center.always_patience or (
                center.impatient and (fifo.count(line) > 1 or start_time(center, staff, now) > now)
            ):
                caller.patience = sample(&samplers[<int>PATIENCES])
                if center.by_period:
                    caller.patience = duration(center.patience, j, caller.patience)
            if center.always_serve:
                caller.service = sample(&samplers[<int>SERVICES])
                # No later draw depends on the line, so the call need not stay in it.
                if center.always_patience or not center.impatient:
                    answer_first(center, staff, line, samplers, by_period)
        due = period.due - period.expected
    while fifo.count(line) > 0:
        answer_first(center, staff, line, samplers, by_period)
    return 0


cdef inline int answer_first(
    CallCenterKernel center, Staff* staff, Fifo* line, const Sampler* samplers,
    CallCounts* by_period,
) except -1 nogil:
    cdef Caller* caller = <Caller*>fifo.pop(line, sizeof(Caller))
    cdef double start = start_time(center, staff, caller.arrival), wait = start - caller.arrival
    cdef bint served = not caller.patience < wait
    if served:
        if not center.always_serve:
            caller.service = sample(&samplers[<int>SERVICES])
        if center.by_period:
            caller.service = duration(center.service, caller.period, caller.service)
        replace_earliest(&staff.agents, start + caller.service)
    else:
        wait = caller.patience
    count_call(&by_period[caller.period], wait, served, center.threshold)
    return 0
