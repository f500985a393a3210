# cython: language_level=3, binding=False
"""desim's names with nothing behind them: what a model's own code costs, with no engine at all.

The loops call the model in the pattern of an M/M/1 queue at load 0.9, but keep no clock, no list
of events and no statistics, and draw no variate.
"""

import random

cdef extern from *:
    """
    /* As in desim, so that the interpreter is as quick with the attributes of an event. */
    #if PY_VERSION_HEX < 0x030d0000
    #undef Py_TPFLAGS_IS_ABSTRACT
    #define Py_TPFLAGS_IS_ABSTRACT ((1UL << 20) | Py_TPFLAGS_MANAGED_DICT)
    #endif
    """

cdef bytes ARRIVAL_NEXT = bytes(random.Random(1).choices([1, 0], [9, 10], k=2**20))


cdef class Tally:
    cdef readonly double mean

    def __init__(self, sim=None, name=None):
        pass

    def add(self, x, /):
        pass

    def update(self, level, /):
        pass


TimeAverage = Tally


cdef class Event:
    cdef readonly bint pending

    def __init__(self, Loop sim):
        sim.parts.append(self)

    def schedule(self, delay, /):
        self.pending = True


cdef class Request:
    def __enter__(self):
        return self

    def __exit__(self, kind, error, traceback):
        pass


cdef class Resource:
    cdef readonly Tally wait, queue_length
    cdef Request only

    def __init__(self, sim, name, capacity):
        self.wait = self.queue_length = Tally()
        self.only = Request()

    def request(self):
        return self.only


cdef class Loop:
    cdef list parts

    def __init__(self):
        self.now, self.parts = 0.0, []

    def stream(self, name):
        return self

    def sampler(self, distribution):
        return distribution.mean.conjugate

    def start(self, generator, /):
        self.parts.append(generator)

    def run(self, until):
        cdef Py_ssize_t customers = int(until / 10)
        if isinstance(self.parts[0], Event):
            run_events(self.parts[1], self.parts[0], customers)
            return
        arrivals = self.parts.pop()
        next(arrivals)
        for _ in range(customers):
            next(arrivals)
            for _ in self.parts.pop():
                pass


class Simulation(Loop):
    __slots__ = ("now",)


cdef run_events(Event arrival, Event departure, Py_ssize_t customers):
    cdef Py_ssize_t turn = 0
    arrive, depart = arrival.action, departure.action
    while customers > 0:
        turn = (turn + 1) % len(ARRIVAL_NEXT)
        if ARRIVAL_NEXT[turn] or not departure.pending:
            customers -= 1
            arrive()
        else:
            departure.pending = False
            depart()
