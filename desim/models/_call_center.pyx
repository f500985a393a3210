"""One day of a call centre with one queue, call by call, with no event list."""

import numpy as np

from libc.math cimport INFINITY, NAN
from libc.stdint cimport int64_t
from libc.stdlib cimport free
from libc.string cimport memset

from desim._core cimport Inverter, doubles_of, prepare
from desim._engine.random.sources cimport Inverse, Source, draw
from desim._engine.scheduling.instants cimport slack_at
from desim.models._completions cimport (Completions, replace_earliest,
                                        set_on_duty, start_idle)
from desim.models._kernel cimport Kernel, consume, grow, larger

COUNTS = ("arrivals", "served", "abandoned", "total_wait", "short_waits", "answered_in_time")

cdef enum:
    ARRIVALS, SERVED, ABANDONED, TOTAL_WAIT, SHORT_WAITS, ANSWERED_IN_TIME, COUNT_KINDS

cdef enum:
    BUSYNESS, GAPS, PATIENCES, SERVICES

cdef struct Staff:
    Completions pool
    Py_ssize_t shift
    double opens, closes

# Time is measured in expected calls, so what is left of a gap carries into the next period.
cdef struct Period:
    double due, expected, origin, stretch
    int64_t calls, abandoned, short_waits, short_abandoned
    double total_wait

cdef struct Caller:
    double arrival, patience, service
    Py_ssize_t period

cdef struct Workspace:
    Caller* callers
    Py_ssize_t room
    double completions[1]

cdef double ENDLESS = INFINITY


cdef class CallCenterKernel(Kernel):
    """Gives the busyness, each of COUNTS for the day, and each again for every period."""

    cdef const double* agents
    cdef const double* arrivals
    cdef tuple owners
    cdef Inverse laws[4]
    cdef double period, threshold
    cdef Py_ssize_t periods, most_agents
    cdef bint varies, impatient, always_serve, always_patience, single_stream

    def __cinit__(
        self, agents, arrivals, double period, double threshold, Inverter busyness, Inverter patience,
        Inverter service not None, bint always_serve, bint always_patience, bint single_stream,
    ):
        agents, arrivals = np.array(agents, dtype=float), np.array(arrivals, dtype=float)
        if not 0 <= agents.min() <= agents.max() < 2**40:
            raise ValueError("each period needs a count of agents and of calls")
        self.owners = agents, arrivals
        self.periods, self.most_agents = agents.size, int(agents.max())
        self.agents = doubles_of(agents, self.periods)
        self.arrivals = doubles_of(arrivals, self.periods)
        self.period, self.threshold = period, threshold
        self.varies, self.impatient = busyness is not None, patience is not None
        self.always_serve, self.always_patience = always_serve, always_patience and self.impatient
        self.single_stream = single_stream
        absent = Inverter.constant(1)
        laws = [busyness or absent, Inverter.exponential(1), patience or absent, service]
        for i in range(4):
            self.laws[i] = (<Inverter>laws[i]).inverse
        names = ["busyness", "arrivals", "patience", "service"]
        if single_stream:
            names = ["everything"] * 4
        calls = arrivals.sum()
        self.describe(
            dict(zip(names, [1, calls, calls if always_patience else 0, calls])),
            list(zip(names, laws)),
            1 + COUNT_KINDS * (1 + agents.size),
            sizeof(Workspace) + self.most_agents * sizeof(double),
        )

    cdef void release(self, void* workspace) noexcept nogil:
        free((<Workspace*>workspace).callers)

    cdef int simulate(
        self, Source* sources, double* outputs, double* controls, void* workspace
    ) except -1 nogil:
        cdef double* by_period = outputs + 1 + COUNT_KINDS
        cdef Py_ssize_t j, kind
        cdef Staff staff
        start_idle(&staff.pool, (<Workspace*>workspace).completions, self.most_agents)
        staff.shift, staff.opens, staff.closes = -1, 0, 0
        outputs[0] = counted(self, sources, BUSYNESS, controls) if self.varies else 1
        if self.single_stream:
            in_order_of_time(self, &staff, sources, outputs[0], by_period, controls, workspace)
        else:
            in_blocks(self, &staff, sources, outputs[0], by_period, controls)
        for kind in range(COUNT_KINDS):
            for j in range(self.periods):
                outputs[1 + kind] += by_period[kind * self.periods + j]
        return 0


cdef inline double counted(
    CallCenterKernel center, Source* source, int what, double* controls
) except? -1 nogil:
    cdef double x = draw(source, &center.laws[what])
    controls[what] += x - center.laws[what].mean
    return x


cdef double start_time(CallCenterKernel center, Staff* staff, double arrival) noexcept nogil:
    """When the next call in line can start. If it cannot in this shift, no later call can."""
    cdef double start = larger(larger(arrival, staff.opens), staff.pool.latest[0])
    while start >= staff.closes:
        staff.shift += 1
        set_on_duty(&staff.pool, <Py_ssize_t>center.agents[staff.shift])
        staff.opens = staff.shift * center.period if staff.pool.on_duty > 0 else INFINITY
        # The last shift never closes, and no time is at or past NaN.
        staff.closes = NAN
        if staff.shift + 1 < center.periods:
            staff.closes = (staff.shift + 1) * center.period
            staff.closes -= slack_at(staff.closes, center.period)
        start = larger(larger(arrival, staff.opens), staff.pool.latest[0])
    return start


cdef inline void open_period(
    CallCenterKernel center, Period* period, Py_ssize_t j, double busyness, double due
) noexcept nogil:
    memset(period, 0, sizeof(Period))
    period.due, period.expected = due, busyness * center.arrivals[j]
    period.origin, period.stretch = j * center.period, center.period / period.expected


cdef inline void add_counts(double* column, Py_ssize_t periods, const Period* seen) noexcept nogil:
    column[ARRIVALS * periods] += seen.calls
    column[SERVED * periods] += seen.calls - seen.abandoned
    column[ABANDONED * periods] += seen.abandoned
    column[TOTAL_WAIT * periods] += seen.total_wait
    column[SHORT_WAITS * periods] += seen.short_waits
    column[ANSWERED_IN_TIME * periods] += seen.short_waits - seen.short_abandoned


cdef int in_blocks(
    CallCenterKernel center, Staff* staff, Source* sources, double busyness, double* by_period,
    double* controls,
) except -1 nogil:
    cdef Period period
    cdef const double* first[4]
    cdef const double* cursors[4]
    cdef Py_ssize_t j, count
    cdef int what
    cdef double due = counted(center, &sources[GAPS], GAPS, controls)
    for j in range(center.periods):
        open_period(center, &period, j, busyness, due)
        while period.due < period.expected:
            start_time(center, staff, period.origin + period.due * period.stretch)
            count = 1 << 30
            for what in range(GAPS, SERVICES + 1):
                first[what] = &ENDLESS
                if what != PATIENCES or center.impatient:
                    count = min(count, prepare(&sources[what], &center.laws[what]))
                    first[what] = &sources[what].variates[sources[what].position]
                cursors[what] = first[what]
            if center.always_serve and center.always_patience:
                take_calls(staff, &period, cursors, count, center.threshold, True, True, True)
            else:
                take_calls(
                    staff, &period, cursors, count, center.threshold, center.impatient,
                    center.always_patience, center.always_serve,
                )
            for what in range(GAPS, SERVICES + 1):
                controls[what] += consume(
                    &sources[what], &center.laws[what], cursors[what] - first[what]
                )
        add_counts(by_period + j, center.periods, &period)
        due = period.due - period.expected
    return 0


cdef inline void take_calls(
    Staff* staff, Period* period, const double** cursors, Py_ssize_t count, double threshold,
    bint impatient, bint always_patience, bint always_serve,
) noexcept nogil:
    """Up to `count` calls of one period and one shift. It makes no call, to spare registers."""
    cdef Completions pool = staff.pool
    cdef const double* patiences = cursors[PATIENCES]
    cdef const double* services = cursors[SERVICES]
    cdef const double* gaps = cursors[GAPS]
    cdef double due = period.due, total_wait = period.total_wait, now, start, wait, patience
    cdef Py_ssize_t i = 0, short_waits = 0
    while i < count and due < period.expected:
        now = period.origin + due * period.stretch
        start = larger(larger(now, staff.opens), pool.latest[0])
        if start >= staff.closes:
            break
        wait, patience = start - now, patiences[0]
        patiences += always_patience | (impatient & (wait > 0))
        if patience < wait:
            wait = patience
            period.abandoned += 1
            period.short_abandoned += wait < threshold
            services += always_serve
        else:
            replace_earliest(&pool, start + services[0])
            services += 1
        short_waits += wait < threshold
        total_wait += wait
        due += gaps[i]
        i += 1
    period.due, period.total_wait = due, total_wait
    period.calls += i
    period.short_waits += short_waits
    cursors[GAPS], cursors[PATIENCES], cursors[SERVICES] = gaps + i, patiences, services


cdef int in_order_of_time(
    CallCenterKernel center, Staff* staff, Source* source, double busyness, double* by_period,
    double* controls, void* workspace,
) except -1 nogil:
    """On one stream the order of the draws matters, so each is made when an event model would."""
    cdef Workspace* line = <Workspace*>workspace
    cdef Period period
    cdef Caller* caller
    cdef Py_ssize_t j, head = 0, tail = 0
    cdef double now, due = counted(center, source, GAPS, controls)
    for j in range(center.periods):
        open_period(center, &period, j, busyness, due)
        while period.due < period.expected:
            now = period.origin + period.due * period.stretch
            while head < tail and start_time(center, staff, line.callers[head].arrival) <= now:
                answer(center, staff, &line.callers[head], source, by_period, controls)
                head += 1
            if head == tail:
                head = tail = 0
            period.due += counted(center, source, GAPS, controls)
            grow(<void**>&line.callers, &line.room, tail + 1, sizeof(Caller))
            caller = &line.callers[tail]
            caller.arrival, caller.period, caller.patience = now, j, INFINITY
            if center.always_patience or (
                center.impatient and (head < tail or start_time(center, staff, now) > now)
            ):
                caller.patience = counted(center, source, PATIENCES, controls)
            if center.always_serve:
                caller.service = counted(center, source, SERVICES, controls)
            tail += 1
        due = period.due - period.expected
    for j in range(head, tail):
        answer(center, staff, &line.callers[j], source, by_period, controls)
    return 0


cdef int answer(
    CallCenterKernel center, Staff* staff, Caller* caller, Source* source, double* by_period,
    double* controls,
) except -1 nogil:
    cdef Period seen
    cdef double start = start_time(center, staff, caller.arrival), wait = start - caller.arrival
    seen.calls, seen.abandoned = 1, caller.patience < wait
    if seen.abandoned:
        wait = caller.patience
    else:
        if not center.always_serve:
            caller.service = counted(center, source, SERVICES, controls)
        replace_earliest(&staff.pool, start + caller.service)
    seen.total_wait, seen.short_waits = wait, wait < center.threshold
    seen.short_abandoned = seen.short_waits & seen.abandoned
    add_counts(by_period + caller.period, center.periods, &seen)
    return 0
