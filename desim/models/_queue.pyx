# The kernel reads the attributes of no object but itself and what it has checked.
# cython: nonecheck=False
"""One station of Kendall's A/S/c/K/N/D."""

from libc.math cimport INFINITY

from desim._core cimport Inverter, Tally, TimeAverage
from desim._engine.collectors.summaries cimport Cycles
from desim._engine.collectors.trails cimport close_trail
from desim._engine.random.sources cimport Sampler
from desim.models._kernel cimport MOST_PRESENT, Kernel
from desim.models._queue_customers cimport General, Plain, close_layout
from desim.models._queue_events cimport (AVERAGES, TALLIES, Run, run_events,
                                         summarise)
from desim.models._queue_recursion cimport run_recursion
from desim.models._queue_state cimport FIFO, MOST_SCANNED, Outputs, Parameters

DISCIPLINES = ("fifo", "lifo", "random", "shortest", "sharing")

# As a Python object, a struct is a dict of its fields.
cdef Outputs blank

cdef struct Workspace:
    Run run
    Plain plain
    General general


cdef class QueueKernel(Kernel):
    """For a `long_run` it also keeps what batch means and regeneration need."""

    cdef Parameters queue
    cdef bint plain

    def __cinit__(
        self, Inverter interarrival not None, Inverter service not None, Inverter patience,
        double servers, double capacity, Py_ssize_t population, str discipline, double horizon,
        double customers, double warmup, double threshold, bint long_run, bint regenerates,
        bint finish_cycle,
    ):
        cdef Parameters* queue = &self.queue
        if not servers >= 1 or population > MOST_PRESENT:
            raise ValueError("a queue needs a server, and its population must fit in memory")
        queue.servers, queue.capacity, queue.population = servers, capacity, population
        queue.horizon, queue.customers, queue.warmup = horizon, customers, warmup
        queue.threshold, queue.discipline = threshold, DISCIPLINES.index(discipline)
        queue.impatient, queue.long_run = patience is not None, long_run
        queue.regenerates = long_run and regenerates
        if interarrival.has_atoms():
            queue.scale = min(interarrival.inverse.mean, service.inverse.mean or INFINITY)
        queue.finish_cycle = queue.regenerates and finish_cycle
        self.plain = (
            queue.discipline == FIFO and population <= 0 and patience is None
            and servers <= MOST_SCANNED
        )
        names = ["arrivals", "service", "patience", "order"]
        inverters = [
            interarrival, service, patience or Inverter.constant(1), Inverter.exponential(1)
        ]
        guess = min(customers, horizon / max(interarrival.inverse.mean, 1e-300))
        self.add_outputs(blank, ())
        self.describe(
            dict.fromkeys(names, guess if guess >= 0 else 0), list(zip(names, inverters)),
            sizeof(Workspace),
        )

    cdef int simulate(self, const Sampler* samplers, double* row, void* workspace) except -1 nogil:
        cdef Workspace* space = <Workspace*>workspace
        cdef Outputs* outputs = <Outputs*>row
        if self.plain and self.queue.capacity == INFINITY and not self.queue.long_run:
            run_recursion(&self.queue, samplers, &space.plain.waiting, outputs)
        else:
            if self.plain:
                run_events(&self.queue, samplers, &space.run, &space.plain)
            else:
                run_events(&self.queue, samplers, &space.run, &space.general)
            summarise(&space.run, outputs)
        outputs.utilization = outputs.busy / self.queue.servers
        return 0

    cdef void release(self, void* workspace) noexcept nogil:
        cdef Workspace* space = <Workspace*>workspace
        cdef int i
        close_layout(&space.plain)
        close_layout(&space.general)
        for i in range(<int>TALLIES):
            close_trail(&space.run.tallies[i].trail)
            close_trail(&space.run.tally_cycles[i].trail)
        for i in range(<int>AVERAGES):
            close_trail(&space.run.levels[i].trail)
            close_trail(&space.run.level_cycles[i].trail)

    cdef int publish(self, void* workspace, receiver) except -1:
        """`receiver(end)` gives three tallies and two time averages, which take over the data."""
        cdef Run* run = &(<Workspace*>workspace).run
        cdef Tally tally
        cdef TimeAverage average
        cdef int i
        collectors = list(receiver(run.now))
        if len(collectors) != <int>TALLIES + <int>AVERAGES:
            raise ValueError("a queue has five collectors")
        for i in range(<int>TALLIES):
            tally = <Tally?>collectors[i]
            tally._struct.seen, run.tallies[i] = run.tallies[i], tally._struct.seen
            swap(&tally._struct.base.cycles, &run.tally_cycles[i])
        for i in range(<int>AVERAGES):
            average = <TimeAverage?>collectors[<int>TALLIES + i]
            average._struct.levels, run.levels[i] = run.levels[i], average._struct.levels
            swap(&average._struct.base.cycles, &run.level_cycles[i])
        return 0


cdef void swap(Cycles* one, Cycles* other) noexcept nogil:
    one[0], other[0] = other[0], one[0]
