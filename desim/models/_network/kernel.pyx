# Only the linker indexes Python objects, and it trusts none of them.
# cython: boundscheck=True, cdivision=True
"""Runs the plan of a network, and gives its totals."""

cimport cython
from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX
from libc.stdlib cimport calloc, free
from libc.string cimport memcpy

from desim._core cimport Tally, TimeAverage
from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.pool cimport LINE
from desim._engine.collectors cimport collectors
from desim._engine.random.sources cimport Sampler
from desim._engine.random.state_sums cimport (BY_LEVEL, MOST_LEVELS, State,
                                              plan_run)
from desim._engine.scheduling.timetables cimport Timetable
from desim._engine.stations.resources cimport (BY_RANK, KEEP, RANDOM,
                                               Discipline, Resource)
from desim._engine.stations.shifts cimport capacity_of
from desim.models._kernel cimport (MOST_PRESENT, Kernel, hand_over_average,
                                   hand_over_tally)
from desim.models._network.draws cimport (SHORT_BLOCK, Draw, give_back_block,
                                          is_listed)
from desim.models._network.running cimport (close_network, finish_totals,
                                            look_at_stations, open_network,
                                            run_until)
from desim.models._network.servers cimport policy_of
from desim.models._network.state cimport (BY_CHANCE, EXIT, FEWEST_WAITING,
                                          FINISHED_FIRST, FORK, IN_TURN, VISIT,
                                          Breakdown, Cell, ClassTotals, Fate,
                                          Levels, Network, Promotion, Sharing,
                                          Shifts, Source, Station,
                                          StationTotals, Step, VisitTotals)

# In the order of their enums.
cdef tuple FATES = (None, "resume", "restart", "resample", "reroute", "interrupt")
cdef tuple QUEUE_ORDERS = ("fifo", "lifo", "random", "shortest")
cdef tuple STEP_KINDS = ("exit", "visit", "fork", "chance", "turn", "waiting", "present")

# As a Python object, a struct is a dict of its fields.
cdef VisitTotals visit_totals
cdef ClassTotals class_totals
cdef StationTotals station_totals
VISIT_TOTALS = tuple(<object>visit_totals)
CLASS_TOTALS = tuple(<object>class_totals)
STATION_TOTALS = tuple(<object>station_totals)

include "linking.pxi"


cdef class NetworkKernel(Kernel):
    """For a `long_run` it also feeds collectors, and when `recording` it writes a log's tape."""

    cdef object plan
    cdef Py_ssize_t classes, stations, states
    cdef double horizon, warmup
    cdef bint long_run, regenerates, finish_cycle, recording

    def __cinit__(
        self, plan, *, bint long_run=False, bint regenerates=False, bint finish_cycle=False,
        bint recording=False,
    ):
        self.plan, self.horizon, self.warmup = plan, plan.horizon, plan.warmup
        self.classes = index_below(plan.classes, 1 << 20)
        self.stations = 1 + index_below(len(plan.stations) - 1, 1 << 20)
        self.states = index_below(plan.states, 1 << 20)
        self.long_run, self.recording = long_run, recording
        self.regenerates, self.finish_cycle = regenerates, regenerates and finish_cycle
        self.add_outputs(["elapsed", "deadlock_time"], ())
        self.add_outputs(["visits"], (self.classes, self.stations, sizeof(VisitTotals) // 8))
        self.add_outputs(["classes"], (self.classes, sizeof(ClassTotals) // 8))
        self.add_outputs(["stations"], (self.stations, sizeof(StationTotals) // 8))
        self.add_outputs(["states"], (self.stations, self.states))
        draws = [(name, inverter) for name, inverter, _ in plan.draws]
        self.describe({name: guess for name, _, guess in plan.draws}, draws, sizeof(Workspace))
        if not 0 < len(draws) == len(self.streams):
            raise ValueError("each purpose needs a stream of its own")

    cdef int furnish(self, const Sampler* samplers, void* workspace) except -1:
        cdef Linker linker = Linker()
        linker.space, linker.samplers = <Workspace*>workspace, samplers
        linker.unused = set(range(len(self.streams)))
        linker.long_run, linker.recording = self.long_run, self.recording
        linker.link(self.plan, self.classes, self.stations, self.states)
        linker.network.regenerates, linker.network.recording = self.regenerates, self.recording
        save_blocks(linker.space)
        linker.space.linked = True
        return 0

    cdef int follow(self, State* state, void* workspace) noexcept:
        state.look, state.subject = look_at_stations, (<Workspace*>workspace).network
        state.level_count = min(self.stations, MOST_LEVELS)
        plan_run(state, self.warmup, self.horizon)
        return BY_LEVEL + state.level_count

    cdef int simulate(self, const Sampler* samplers, double* row, void* workspace) except -1 nogil:
        cdef Workspace* space = <Workspace*>workspace
        cdef Network* network = space.network
        cdef const bint* cancelled = samplers[0].source.cancelled
        cdef void* item
        close_network(network)
        restore_blocks(space)
        for item in (<void**>space.tallies.items)[:space.tallies.tail]:
            collectors.open_tally(&network.engine, <collectors.Tally*>item, NULL)
        for item in (<void**>space.averages.items)[:space.averages.tail]:
            collectors.open_time_average(&network.engine, <collectors.TimeAverage*>item, NULL, 0)
        try:
            open_network(network, self.warmup)
            run_until(network, self.horizon, cancelled)
            if self.finish_cycle:
                network.most_entering, network.until_mark = INFINITY, True
                run_until(network, 2 * network.engine.now, cancelled)
        finally:
            for item in (<void**>space.draws.items)[:space.draws.tail]:
                give_back_block(<Draw*>item)
        finish_totals(network)
        write_totals(network, row)
        return 0

    cdef void release(self, void* workspace) noexcept nogil:
        cdef Workspace* space = <Workspace*>workspace
        if space.linked:
            close_network(space.network)
        free_workspace(space)

    cdef int publish(self, void* workspace, receiver) except -1:
        """Call `receiver(end, tape, entries)`, with the bytes of the log's tape.

        It gives collectors by (name, class, station), where either number may be None, and those
        take over the data.
        """
        cdef Network* network = (<Workspace*>workspace).network
        cdef Station* station
        cdef Cell* cell
        cdef Py_ssize_t i, k
        if network.engine.out_of_memory:
            raise MemoryError("memory has run out for the records of the visits")
        tape = network.tape.bytes.items[:network.tape.bytes.tail] if self.recording else b""
        wanted = receiver(network.engine.now, tape, network.tape.entries)
        give_average(network.in_network, wanted.get(("present", None, None)))
        for k in range(self.classes):
            give_tally(network.times_in_network[k], wanted.get(("time_in_network", k, None)))
        for i in range(self.stations):
            station = &network.stations[i]
            give_tally(station.wait, wanted.get(("wait", None, i)))
            give_tally(station.service, wanted.get(("service", None, i)))
            give_tally(station.sojourn, wanted.get(("sojourn", None, i)))
            give_tally(station.time_held, wanted.get(("held", None, i)))
            give_average(station.levels.queue_length, wanted.get(("queue_length", None, i)))
            give_average(station.levels.busy, wanted.get(("busy", None, i)))
            give_average(station.levels.present, wanted.get(("present", None, i)))
            for k in range(self.classes):
                cell = &network.cells[k * self.stations + i]
                give_tally(cell.wait, wanted.get(("wait", k, i)))
                give_tally(cell.sojourn, wanted.get(("sojourn", k, i)))
        return 0


cdef int give_tally(collectors.Tally* own, Tally tally) except -1:
    if own != NULL and tally is not None:
        hand_over_tally(&own.seen, &own.base.cycles, tally)
    return 0


cdef int give_average(collectors.TimeAverage* own, TimeAverage average) except -1:
    if own != NULL and average is not None:
        hand_over_average(&own.levels, &own.base.cycles, average)
    return 0


cdef void write_totals(const Network* network, double* row) noexcept nogil:
    cdef Py_ssize_t i
    row[0], row[1] = network.engine.now - network.engine.since, network.deadlock_time
    row += 2
    for i in range(network.class_count * network.station_count):
        row = put(row, &network.cells[i].totals, sizeof(VisitTotals))
    row = put(row, network.class_totals, network.class_count * sizeof(ClassTotals))
    for i in range(network.station_count):
        row = put(row, &network.stations[i].totals, sizeof(StationTotals))
    for i in range(network.station_count):
        row = put(row, network.stations[i].state_times, network.states * sizeof(double))


cdef inline double* put(double* row, const void* doubles, size_t size) noexcept nogil:
    return <double*>memcpy(row, doubles, size) + size // sizeof(double)
