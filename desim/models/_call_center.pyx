"""One day of a call centre with one queue, call by call, with no event list."""

import numpy as np

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from desim._core cimport Inverse, Law, Source, doubles_of, draw
from desim.models._completions cimport (Completions, replace_earliest,
                                        set_on_duty, start_idle)
from desim.models._kernel cimport Kernel, larger

COUNTS = ("arrivals", "served", "abandoned", "total_wait", "short_waits", "answered_in_time")

cdef enum:
    ARRIVALS, SERVED, ABANDONED, TOTAL_WAIT, SHORT_WAITS, ANSWERED_IN_TIME, COUNT_KINDS


cdef class CallCenterKernel(Kernel):
    """Gives the busyness, each of COUNTS for the day, and each again for every period."""

    cdef const double* agents
    cdef const double* arrivals
    cdef tuple owners
    cdef Inverse busyness, gap, patience, service
    cdef double period, threshold
    cdef Py_ssize_t periods, most_agents
    cdef bint varies, impatient, always_serve, always_patience, single_stream

    def __cinit__(
        self, agents, arrivals, double period, double threshold, Law busyness, Law patience,
        Law service not None, bint always_serve, bint always_patience, bint single_stream,
    ):
        cdef Law gap = Law.exponential(1), absent = Law.constant(1)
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
        busyness, patience = busyness or absent, patience or absent
        self.busyness, self.gap = busyness.inverse, gap.inverse
        self.patience, self.service = patience.inverse, service.inverse
        names = ["busyness", "arrivals", "patience", "service"]
        if single_stream:
            names = ["everything"] * 4
        calls = arrivals.sum()
        self.describe(
            dict(zip(names, [1, calls, calls if always_patience else 0, calls])),
            list(zip(names, [busyness, gap, patience, service])),
            1 + COUNT_KINDS * (1 + agents.size),
            (self.most_agents + 1) * sizeof(double),
        )

    cdef int simulate(
        self, Source* sources, double* outputs, double* controls, void* workspace
    ) except -1 nogil:
        cdef Py_ssize_t apart = not self.single_stream, periods = self.periods
        cdef Source* gaps = &sources[apart]
        cdef Source* patiences = &sources[2 * apart]
        cdef Source* services = &sources[3 * apart]
        cdef double* by_period = outputs + 1 + COUNT_KINDS
        cdef Completions pool
        cdef Py_ssize_t j, kind, shift = -1
        cdef int64_t calls, abandoned, short, short_abandoned
        cdef double busyness = 1, opens = 0, closes = 0, threshold = self.threshold
        cdef double due, expected, origin, stretch, now, start, wait, total_wait
        cdef double patience = INFINITY, service = 0, patience_control = 0, service_control = 0

        if self.varies:
            busyness = draw(&sources[0], &self.busyness)
            controls[0] = busyness - self.busyness.mean
        start_idle(&pool, <double*>workspace, self.most_agents)
        # Time is measured in expected calls, so what is left of a gap carries into the next period.
        due = draw(gaps, &self.gap)
        for j in range(periods):
            expected = busyness * self.arrivals[j]
            origin, stretch = j * self.period, self.period / expected
            calls = abandoned = short = short_abandoned = 0
            total_wait = 0
            while due < expected:
                now = origin + due * stretch
                start = larger(larger(now, opens), pool.latest[0])
                # If this call cannot start in the current shift, no later call can.
                while start >= closes and shift < periods - 1:
                    shift += 1
                    set_on_duty(&pool, <Py_ssize_t>self.agents[shift])
                    opens = shift * self.period if pool.on_duty > 0 else INFINITY
                    closes = (shift + 1) * self.period
                    start = larger(larger(now, opens), pool.latest[0])
                wait = start - now
                if self.always_patience or (self.impatient and wait > 0):
                    patience = draw(patiences, &self.patience)
                    patience_control += patience - self.patience.mean
                if self.always_serve or not patience < wait:
                    service = draw(services, &self.service)
                    service_control += service - self.service.mean
                if patience < wait:
                    wait = patience
                    abandoned += 1
                    short_abandoned += wait < threshold
                elif pool.on_duty > 0:
                    replace_earliest(&pool, start + service)
                calls += 1
                short += wait < threshold
                total_wait += wait
                due += draw(gaps, &self.gap)
            due -= expected
            controls[1] += expected - calls
            by_period[ARRIVALS * periods + j] = calls
            by_period[SERVED * periods + j] = calls - abandoned
            by_period[ABANDONED * periods + j] = abandoned
            by_period[TOTAL_WAIT * periods + j] = total_wait
            by_period[SHORT_WAITS * periods + j] = short
            by_period[ANSWERED_IN_TIME * periods + j] = short - short_abandoned
            for kind in range(COUNT_KINDS):
                outputs[1 + kind] += by_period[kind * periods + j]
        outputs[0] = busyness
        controls[1] += due - 1
        controls[2], controls[3] = patience_control, service_control
        return 0
