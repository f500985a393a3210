"""Lindley's recursion."""

from desim._core cimport Inverter, fill
from desim._engine.random.sources cimport BLOCK, Inverse, Source
from desim.models._kernel cimport Kernel, larger


cdef class LindleyKernel(Kernel):
    """Gives the mean wait and then, if `each`, every wait."""

    cdef Inverse interarrival, service
    cdef Py_ssize_t customers
    cdef bint each

    def __cinit__(
        self, Inverter interarrival not None, Inverter service not None, Py_ssize_t customers, bint each
    ):
        if not 0 < customers < 2**53:
            raise ValueError("there must be one customer or more")
        self.interarrival, self.service = interarrival.inverse, service.inverse
        self.customers, self.each = customers, each
        self.describe(
            {"arrivals": 0, "service": 0},
            [("arrivals", interarrival), ("service", service)],
            1 + customers * each,
            0,
        )

    cdef int simulate(
        self, Source* sources, double* outputs, double* controls, void* workspace
    ) except -1 nogil:
        cdef double gaps[BLOCK]
        cdef double services[BLOCK]
        cdef double wait = 0, total, gap_total, service_total
        cdef Py_ssize_t i, count, done = 1
        while done < self.customers:
            count = min(self.customers - done, <Py_ssize_t>BLOCK)
            fill(&sources[0], &self.interarrival, gaps, count)
            fill(&sources[1], &self.service, services, count)
            total = gap_total = service_total = 0
            for i in range(count):
                gap_total += gaps[i]
                service_total += services[i]
                wait = larger(wait + (services[i] - gaps[i]), 0)
                total += wait
                gaps[i] = wait
            if self.each:
                for i in range(count):
                    outputs[1 + done + i] = gaps[i]
            outputs[0] += total
            controls[0] += gap_total - count * self.interarrival.mean
            controls[1] += service_total - count * self.service.mean
            done += count
        outputs[0] /= self.customers
        return 0
