"""The M/M/1 queue of queue_by_events.py, with its events written in Cython."""

import desim

cimport cython

from desim.api cimport Event, Sampler, Tally, TimeAverage, now, pending


@cython.final
cdef class Departure(Event):
    cdef Sampler service
    cdef Tally wait, service_time, sojourn
    cdef TimeAverage busy, queue_length
    cdef list queue  # the arrival times of those who wait, from `head` on
    cdef Py_ssize_t head
    cdef double arrived, started

    def __init__(self, sim):
        super().__init__(sim)
        self.service = sim.stream("service").sampler(desim.Exponential(mean=9))
        self.busy = desim.TimeAverage(sim, "busy")
        self.queue_length = desim.TimeAverage(sim, "queue length")
        self.wait = desim.Tally(sim, "wait")
        self.service_time = desim.Tally(sim, "service")
        self.sojourn = desim.Tally(sim, "sojourn")
        self.queue = []

    cdef int begin_service(self, double arrived) except -1:
        self.arrived, self.started = arrived, now(self)
        self.wait.record(now(self) - arrived)
        return self.schedule_in(self.service.draw(), 0)

    cdef int fire(self) except -1:
        self.service_time.record(now(self) - self.started)
        self.sojourn.record(now(self) - self.arrived)
        if self.head == len(self.queue):
            self.queue.clear()
            self.head = 0
            return self.busy.record(0)
        self.begin_service(self.queue[self.head])
        self.head += 1
        return self.queue_length.record(len(self.queue) - self.head)


@cython.final
cdef class Arrival(Event):
    cdef Sampler interarrival
    cdef Departure server

    def __init__(self, sim, Departure server not None):
        super().__init__(sim)
        self.interarrival = sim.stream("arrivals").sampler(desim.Exponential(mean=10))
        self.server = server
        self.schedule_in(self.interarrival.draw(), 0)

    cdef int fire(self) except -1:
        self.schedule_in(self.interarrival.draw(), 0)
        if pending(self.server):
            self.server.queue.append(now(self))
            return self.server.queue_length.record(len(self.server.queue) - self.server.head)
        self.server.busy.record(1)
        return self.server.begin_service(now(self))


def mm1(sim, horizon=1000):
    cdef Departure server = Departure(sim)
    Arrival(sim, server)
    sim.run(until=horizon)
    return {"wait": server.wait.mean, "queue": server.queue_length.mean}
