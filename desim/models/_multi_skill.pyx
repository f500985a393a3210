# The kernel reads the attributes of no object but itself.
# cython: nonecheck=False
"""One day of a call centre with several types of call and groups of agents."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, nextafter, rint
from libc.stdlib cimport free
from libc.string cimport memmove

from desim._core cimport Inverter, doubles_of, invert_one
from desim._engine.random.sources cimport Inverse, Source, draw
from desim._engine.scheduling.instants cimport slack_at
from desim.models._kernel cimport Kernel, grow, larger

# In the order of the single-skill centre's COUNTS.
cdef enum:
    ARRIVALS, SERVED, ABANDONED, TOTAL_WAIT, SHORT_WAITS, ANSWERED_IN_TIME, COUNT_KINDS

cdef enum:
    BUSYNESS, GAPS, PATIENCES, SERVICES, TYPES

cdef enum:
    MOST_KINDS = 100  # of call, and of agent

cdef struct Call:
    double arrival, patience, service  # the service is the base variate, as the group is not known
    Py_ssize_t period

cdef struct Line:
    Call* calls
    Py_ssize_t head, tail, room

cdef struct Group:
    double busy, on_duty, changed

cdef struct Ending:
    double time
    Py_ssize_t group

cdef struct Day:
    Line lines[MOST_KINDS]
    Group groups[MOST_KINDS]
    Ending* endings  # a heap
    Py_ssize_t talking, room, queued
    double* cells  # counts × types × periods
    double* busy_time
    double* present_time
    double end  # of the last period, or of the last call


@cython.final
cdef class Durations:
    """A law for each cell of a table. A call draws one base variate, whatever its cell will be.

    With `scales`, a duration is the base variate times the cell's scale. Without, the base variate
    is a uniform, which the cell's own law inverts.
    """

    cdef Inverter base
    cdef const double* scales
    cdef const Inverse** inverses
    cdef Py_ssize_t size
    cdef bint has_atoms
    cdef tuple owners

    def __cinit__(self, Inverter base not None, scales, laws):
        cdef Py_ssize_t i
        cdef tuple kept = () if laws is None else tuple(laws)
        table = np.array(scales, dtype=float).ravel() if laws is None else np.zeros(len(kept))
        self.base, self.size, self.owners = base, table.size, (table, kept)
        if laws is None:
            self.scales, self.has_atoms = doubles_of(table, self.size), base.has_atoms()
            return
        self.inverses = <const Inverse**>doubles_of(table, self.size)
        for i in range(self.size):
            if not isinstance(kept[i], Inverter):
                raise TypeError("each cell needs a law")
            self.inverses[i] = &(<Inverter>kept[i]).inverse
            self.has_atoms |= (<Inverter>kept[i]).has_atoms() and self.inverses[i].mean < INFINITY

    cdef inline double of(self, Py_ssize_t cell, double base) except? -1 nogil:
        if self.scales != NULL:
            return base * self.scales[cell]
        return invert_one(self.inverses[cell], base)


cdef class MultiSkillKernel(Kernel):
    """Gives the busyness; the counts of the day, by period, by type and by both; group times."""

    cdef Py_ssize_t types, groups, periods
    cdef const double* agents  # groups × periods
    cdef const double* cumulative  # periods × types: the expected calls up to this type
    cdef const double* thresholds  # types × periods
    cdef const double* routes  # types × (groups + 1): the groups to try, and then -1
    cdef const double* skills  # groups × (types + 1): the types to answer, and then -1
    cdef Durations service, patience
    cdef Inverse laws[5]
    cdef tuple owners
    cdef double period
    cdef bint varies, impatient, by_priority

    def __cinit__(
        self, agents, arrivals, thresholds, routes, skills, double period, Inverter busyness,
        Durations service not None, Durations patience, bint by_priority,
    ):
        self.owners = agents, arrivals, thresholds, routes, skills = tuple([
            np.array(x, dtype=float, order="C")
            for x in (agents, np.cumsum(arrivals, axis=0).T, thresholds, routes, skills)
        ])
        (self.groups, self.periods), self.types = agents.shape, len(thresholds)
        cdef Py_ssize_t cells = self.types * self.periods
        if not (
            0 < self.types <= MOST_KINDS and 0 < self.groups <= MOST_KINDS
            and service.size == cells * self.groups and (patience is None or patience.size == cells)
            and np.all(routes < self.groups) and np.all(routes[:, self.groups] < 0)
            and np.all(skills < self.types) and np.all(skills[:, self.types] < 0)
        ):
            raise ValueError("the tables of the centre do not fit together")
        self.agents = doubles_of(agents, self.groups * self.periods)
        self.cumulative = doubles_of(arrivals, cells)
        self.thresholds = doubles_of(thresholds, cells)
        self.routes = doubles_of(routes, self.types * (self.groups + 1))
        self.skills = doubles_of(skills, self.groups * (self.types + 1))
        self.service, self.patience, self.period = service, patience, period
        self.varies, self.impatient = busyness is not None, patience is not None
        self.by_priority = by_priority
        absent, calls = Inverter.constant(1), arrivals[:, self.types - 1].sum()
        names = ["busyness", "arrivals", "patience", "service", "types"]
        laws = [
            busyness or absent, Inverter.exponential(1), absent if patience is None else patience.base,
            service.base, Inverter.uniform(0, 1) if self.types > 1 else absent,
        ]
        for i in range(5):
            self.laws[i] = (<Inverter>laws[i]).inverse
        self.describe(
            dict(zip(names, [1] + [calls] * 4)), list(zip(names, laws)),
            1 + COUNT_KINDS * (1 + self.periods + self.types + cells) + 2 * self.groups,
            sizeof(Day),
        )

    cdef void release(self, void* workspace) noexcept nogil:
        cdef Day* day = <Day*>workspace
        cdef Py_ssize_t k
        free(day.endings)
        for k in range(MOST_KINDS):
            free(day.lines[k].calls)

    cdef int simulate(
        self, Source* sources, double* outputs, double* controls, void* workspace
    ) except -1 nogil:
        cdef Day* day = <Day*>workspace
        cdef const double* cumulative
        cdef Py_ssize_t j, k, kind
        cdef double due, expected, now, share
        cdef Call call
        open_day(self, day, outputs)
        outputs[0] = counted(self, sources, controls, BUSYNESS) if self.varies else 1
        due = counted(self, sources, controls, GAPS)
        for j in range(self.periods):
            change_shift(self, day, j)
            cumulative = self.cumulative + j * self.types
            expected = outputs[0] * cumulative[self.types - 1]
            while due < expected:
                now = j * self.period + due * (self.period / expected)
                end_calls(self, day, now)
                kind = 0
                if self.types > 1:
                    share = counted(self, sources, controls, TYPES) * cumulative[self.types - 1]
                    for k in range(self.types - 1):
                        kind += share >= cumulative[k]
                call.arrival, call.period, call.patience = now, j, INFINITY
                call.service = counted(self, sources, controls, SERVICES)
                if self.impatient:
                    call.patience = counted(self, sources, controls, PATIENCES)
                arrive(self, day, kind, &call)
                due += counted(self, sources, controls, GAPS)
            due -= expected
        end_calls(self, day, INFINITY)
        return close_day(self, day, outputs)


cdef inline double counted(
    MultiSkillKernel center, Source* sources, double* controls, int what
) except? -1 nogil:
    cdef double x = draw(&sources[what], &center.laws[what])
    controls[what] += x - center.laws[what].mean
    return x


cdef void open_day(MultiSkillKernel center, Day* day, double* outputs) noexcept nogil:
    cdef Py_ssize_t k
    day.cells = outputs + 1 + COUNT_KINDS * (1 + center.periods + center.types)
    day.busy_time = day.cells + COUNT_KINDS * center.types * center.periods
    day.present_time = day.busy_time + center.groups
    day.talking = day.queued = 0
    day.end = center.periods * center.period
    for k in range(center.types):
        day.lines[k].head = day.lines[k].tail = 0
    for k in range(center.groups):
        day.groups[k] = Group(0, 0, 0)


cdef int change_shift(MultiSkillKernel center, Day* day, Py_ssize_t j) except -1 nogil:
    """An agent whose call ends with the shift takes no other."""
    cdef double now = j * center.period
    cdef Py_ssize_t i
    end_calls(center, day, nextafter(now, -INFINITY))
    for i in range(center.groups):
        if center.agents[i * center.periods + j] < day.groups[i].on_duty:
            account(day, i, now)
            day.groups[i].on_duty = center.agents[i * center.periods + j]
    end_calls(center, day, now)
    for i in range(center.groups):
        account(day, i, now)
        day.groups[i].on_duty = center.agents[i * center.periods + j]
    for i in range(center.groups):
        answer_queued(center, day, i, now)
    return 0


cdef double instant_of(MultiSkillKernel center, Day* day, double end) noexcept nogil:
    """The start of a period, or the end of another call, if `end` is in its instant."""
    cdef double slack = slack_at(end, center.period)
    cdef double start = rint(end / center.period) * center.period
    cdef Py_ssize_t k
    if abs(end - start) <= slack:
        return start
    for k in range(day.talking):
        if abs(end - day.endings[k].time) <= slack:
            return day.endings[k].time
    return end


cdef int close_day(MultiSkillKernel center, Day* day, double* outputs) except -1 nogil:
    cdef double* by_period = outputs + 1 + COUNT_KINDS
    cdef double* by_type = by_period + COUNT_KINDS * center.periods
    cdef Py_ssize_t count, k, j
    cdef double x
    for k in range(center.groups):
        account(day, k, day.end)
    for k in range(center.types):
        for j in range(day.lines[k].head, day.lines[k].tail):
            record(center, day, k, &day.lines[k].calls[j], day.lines[k].calls[j].patience, False)
    for count in range(COUNT_KINDS):
        for k in range(center.types):
            for j in range(center.periods):
                x = day.cells[(count * center.types + k) * center.periods + j]
                outputs[1 + count] += x
                by_period[count * center.periods + j] += x
                by_type[count * center.types + k] += x
    return 0


cdef inline void account(Day* day, Py_ssize_t i, double now) noexcept nogil:
    """Bring the group's times up to now, before its state changes."""
    cdef Group* group = &day.groups[i]
    day.busy_time[i] += group.busy * (now - group.changed)
    day.present_time[i] += max(group.busy, group.on_duty) * (now - group.changed)
    group.changed, day.end = now, max(day.end, now)


cdef inline void record(
    MultiSkillKernel center, Day* day, Py_ssize_t kind, const Call* call, double wait, bint served
) noexcept nogil:
    cdef Py_ssize_t at = kind * center.periods + call.period, stride = center.types * center.periods
    cdef double* cell = day.cells + at
    cdef bint brief = wait < center.thresholds[at]
    cell[ARRIVALS * stride] += 1
    cell[(SERVED if served else ABANDONED) * stride] += 1
    cell[TOTAL_WAIT * stride] += wait
    cell[SHORT_WAITS * stride] += brief
    cell[ANSWERED_IN_TIME * stride] += brief & served


cdef inline int answer(
    MultiSkillKernel center, Day* day, Py_ssize_t kind, const Call* call, Py_ssize_t i, double now
) except -1 nogil:
    cdef Py_ssize_t at = day.talking
    cdef Py_ssize_t cell = (kind * center.groups + i) * center.periods + call.period
    cdef double end = now + center.service.of(cell, call.service)
    # Arrivals are continuous, so only a call that has waited can start at a round time.
    if center.service.has_atoms and now > call.arrival:
        end = larger(instant_of(center, day, end), now)
    record(center, day, kind, call, now - call.arrival, True)
    account(day, i, now)
    day.groups[i].busy += 1
    day.talking += 1
    grow(<void**>&day.endings, &day.room, day.talking + 1, sizeof(Ending))
    while at > 0 and day.endings[(at - 1) >> 1].time > end:
        day.endings[at] = day.endings[(at - 1) >> 1]
        at = (at - 1) >> 1
    day.endings[at].time, day.endings[at].group = end, i
    return 0


cdef inline int arrive(
    MultiSkillKernel center, Day* day, Py_ssize_t kind, Call* call
) except -1 nogil:
    cdef const double* route = center.routes + kind * (center.groups + 1)
    cdef Line* line = &day.lines[kind]
    cdef Py_ssize_t i
    while route[0] >= 0:
        i = <Py_ssize_t>route[0]
        if day.groups[i].busy < day.groups[i].on_duty:
            return answer(center, day, kind, call, i, call.arrival)
        route += 1
    if center.impatient:
        call.patience = center.patience.of(kind * center.periods + call.period, call.patience)
    if line.tail == line.room and 2 * line.head > line.room:
        memmove(line.calls, line.calls + line.head, (line.tail - line.head) * sizeof(Call))
        line.head, line.tail = 0, line.tail - line.head
    grow(<void**>&line.calls, &line.room, line.tail + 1, sizeof(Call))
    line.calls[line.tail] = call[0]
    line.tail += 1
    day.queued += 1
    return 0


cdef inline int answer_queued(
    MultiSkillKernel center, Day* day, Py_ssize_t i, double now
) except -1 nogil:
    """A caller who hung up is noticed only on reaching the front, which changes no result."""
    cdef const double* skill
    cdef Line* line
    cdef Call* call
    cdef Py_ssize_t chosen
    cdef double earliest
    while day.queued > 0 and day.groups[i].busy < day.groups[i].on_duty:
        skill, chosen, earliest = center.skills + i * (center.types + 1), -1, INFINITY
        while skill[0] >= 0 and not (center.by_priority and chosen >= 0):
            line = &day.lines[<Py_ssize_t>skill[0]]
            while line.head < line.tail:
                call = &line.calls[line.head]
                if not call.patience < now - call.arrival:
                    if call.arrival < earliest:
                        chosen, earliest = <Py_ssize_t>skill[0], call.arrival
                    break
                record(center, day, <Py_ssize_t>skill[0], call, call.patience, False)
                line.head += 1
                day.queued -= 1
            skill += 1
        if chosen < 0:
            break
        line = &day.lines[chosen]
        line.head += 1
        day.queued -= 1
        answer(center, day, chosen, &line.calls[line.head - 1], i, now)
    return 0


cdef inline int end_calls(MultiSkillKernel center, Day* day, double until) except -1 nogil:
    cdef Ending* heap
    cdef Ending first
    cdef Py_ssize_t at, child
    while day.talking > 0 and day.endings[0].time <= until:
        heap, at, child = day.endings, 0, 1
        first = heap[0]
        day.talking -= 1
        while child < day.talking:
            child += (child + 1 < day.talking) & (heap[child + 1].time < heap[child].time)
            if heap[child].time >= heap[day.talking].time:
                break
            heap[at] = heap[child]
            at, child = child, 2 * child + 1
        heap[at] = heap[day.talking]
        account(day, first.group, first.time)
        day.groups[first.group].busy -= 1
        answer_queued(center, day, first.group, first.time)
    return 0
