# The handles, for other extensions. Names that start with _ are private; docs/cython.md lists what
# a user's extension may rely on.

cimport cython
from cpython.object cimport PyObject, visitproc
from libc.stdint cimport int64_t, uint32_t, uint64_t

from desim._engine.basics cimport fifo
from desim._engine.collectors cimport collectors
from desim._engine.random cimport sources, state_sums
from desim._engine.random.sources cimport Inverse, Source
from desim._engine.scheduling cimport (engine, processes, records, timetables,
                                       waits)
from desim._engine.stations cimport resources

cdef class Simulation
cdef class Resource


# Typed memoryviews would treble the size of every extension, so arrays are reached through this.
cdef double* doubles_of(array, Py_ssize_t count) except? NULL


# Random numbers.

cdef enum:
    CONTROL_SLOTS = 8

cdef double invert_one(const Inverse* inverse, double u) except? -1 nogil
cdef int prepare(Source* source, const Inverse* inverse) except -1 nogil
cdef int fill(Source* source, const Inverse* inverse, double* out, Py_ssize_t n) except -1 nogil
cdef int poll(const bint* cancelled) except -1 nogil


@cython.final
cdef class Inverter:
    cdef Inverse inverse
    cdef object _arrays
    cdef object _exact
    cdef object _outcomes  # for a Choice, the array of things that its variates number
    cdef bint _flat
    cdef double _reach  # of its tails, in standard deviations; 0 until it is needed

    cdef bint has_atoms(self) noexcept
    cdef bint has_heavy_tail(self) except -1


@cython.final
cdef class Stream:
    cdef Source source
    cdef readonly str name
    cdef object _adapt
    cdef object _batch  # owns what the source points to
    cdef bint _advanced
    cdef int _slots
    cdef double _means[CONTROL_SLOTS]
    cdef double _variances[CONTROL_SLOTS]
    cdef double* _sums  # for each slot, and for what has none: `_stride` numbers
    cdef int _stride
    cdef double _plain_sums[CONTROL_SLOTS + 1]
    cdef Simulation _sim  # if its state weighs the draws
    cdef uint64_t _latest_tag  # of the inverse that it last drew from
    cdef double* _latest_control

    cdef int _weigh_by_state(self, Simulation sim) except -1
    cdef Inverter _inverter_of(self, distribution)
    cdef double* _control_for(self, const Inverse* inverse) noexcept
    cdef object _array(self, const Inverse* inverse, double* control, size)
    cdef int _check_free(self) except -1


@cython.final
cdef class Sampler:
    cdef readonly Stream stream
    cdef readonly object distribution
    cdef Inverter _inverter
    cdef sources.Sampler _struct
    cdef void* _vector_call  # MSVC keeps the name _vectorcall for itself

    cdef double draw(self) except? -1


@cython.final
cdef class Seed:
    cdef uint32_t _state[6]
    cdef dict _pinned, _starts

    cdef int _open(self, Source* source, str name) except -1
    cdef bytes _start_of(self, str name)


@cython.final
cdef class StreamPlan:
    cdef const double* _low
    cdef const double* _width
    cdef const double* _head
    cdef const Py_ssize_t* _columns
    cdef Py_ssize_t _rows, _head_size, _stride
    cdef list _owners


@cython.final
cdef class Batch:
    cdef readonly Seed seed
    cdef readonly Py_ssize_t size
    cdef const int64_t* _substreams
    cdef const char* _antithetic
    cdef tuple _owners
    cdef dict _plans
    cdef bint _cancelled
    cdef public bint state_controls

    cdef StreamPlan _plan_for(self, str name)
    cdef void _position(self, Source* source, StreamPlan plan, Py_ssize_t row) noexcept nogil


# Statistics.

cdef class Collector:
    cdef readonly Simulation sim
    cdef readonly str name
    cdef collectors.Collector* _base

    cdef int _join(self, sim, name) except -1
    cdef collectors.Collector* _ready(self) except NULL


cdef class Tally(Collector):
    cdef collectors.Tally _struct

    cdef int record(self, double x) except -1


cdef class TimeAverage(Collector):
    cdef collectors.TimeAverage _struct

    cdef int record(self, double level) except -1


# What is scheduled, and what is waited for.

cdef struct Visitor:
    visitproc visit  # NULL to cut the links
    void* argument
    int outcome
    fifo.Fifo cut


cdef class Handle:
    cdef str _describe(self)
    cdef void _links(self, Visitor* visitor) noexcept


cdef class Node(Handle):
    cdef engine.Node _struct

    cdef int fire(self) except -1


cdef class Actor(Handle):
    cdef Simulation _sim
    cdef object _stated_sim  # the attribute `sim`; once checked, it is copied to _sim for good


cdef class Event(Actor):
    cdef engine.Node _struct
    cdef double _priority
    cdef object _function
    cdef tuple _arguments

    cdef int fire(self) except -1
    cdef int schedule_in(self, double delay, double priority) except -1


cdef class Wait(Handle):
    cdef Simulation _sim

    cdef waits.Wait* _wait(self) noexcept
    cdef object _outcome(self)
    cdef int _adopt(self, processes.Process* process) except -1


@cython.final
cdef class Request(Wait):
    cdef resources.Request _struct
    cdef readonly Resource resource


cdef class Process(Actor):
    cdef processes.Process _struct
    cdef public object result
    cdef object _generator
    cdef object _name
    cdef Request _unyielded
    cdef list _more_unyielded


cdef class Resource(Handle):
    cdef resources.Resource _struct
    cdef readonly Simulation sim
    cdef readonly str name
    cdef readonly Tally wait, service, sojourn
    cdef readonly TimeAverage queue_length, busy, on_duty
    cdef readonly TimeAverage _overtime
    cdef Stream _lottery
    cdef timetables.Timetable _shifts
    cdef bytes _packed_shifts


# The event log.

cdef enum:
    RECENT = 256
    RECENT_TAKERS = 32


@cython.final
cdef class Place:
    cdef object station
    cdef readonly object name
    cdef readonly str kind
    cdef readonly double capacity
    cdef int64_t takes, returns, late_items  # the last came new, after the first take
    cdef dict out  # by id, the latest items taken that anybody may bring back
    cdef int64_t claims  # for a station that does not number them itself
    cdef int64_t takers[RECENT_TAKERS]  # processes that have asked for an item
    cdef dict shelf  # by id, the items that are in it
    cdef dict askers  # by claim, the item of a put that is waiting, or the process of a get


@cython.final
cdef class Journal:
    cdef public object echo
    cdef records.Tape _tape
    cdef list _objects
    cdef dict _numbers  # of the objects
    cdef int _recent_numbers[RECENT]
    cdef list _recent_places
    cdef object _full  # the tapes before, as (bytes, objects, entries)
    cdef int64_t _last, _entries_before, _items, _unput
    cdef dict _places, _carried

    cdef Place place_of(self, station)
    cpdef Place add_place(self, station, name, str kind)
    cdef inline int64_t number_of(self, thing) except -1
    cdef int64_t _add_object(self, thing) except -1
    cdef int write(
        self, double time, int happening, name, int64_t entity, place, int64_t claim, int64_t detail
    ) except -1
    cdef int _change_tape(self) except -1
    cdef int _keep(self, bytes packed, list objects, int64_t entries) except -1
    cdef int note_capacity(self, double time, Place place, double capacity) except -1
    cdef int describe(self, double time, attributes, int64_t entity) except -1
    cdef int offer(self, double time, int64_t bearer, Place place, int64_t claim, item) except -1
    cdef int store(self, double time, Place place, int64_t claim) except -1
    cdef int stock(self, double time, Place place, item) except -1
    cdef int take(self, double time, int64_t taker, Place place, int64_t claim, item) except -1
    cdef int forget(self, int64_t entity) except -1


cdef class Simulation(Handle):
    cdef engine.Engine _engine
    cdef object _now  # the clock, as Python reads it
    cdef readonly int64_t replication
    cdef bint _running
    cdef public bint _stop_at_mark
    cdef int64_t _next_look  # for leaks, in events
    cdef Journal _journal_or_none
    cdef object _identify_other  # gives the name and the number of a running SimPy process
    cdef object _error
    cdef object _program  # of desim.jit, or None
    cdef list _spares  # finished processes, to be used again
    cdef readonly dict _streams
    cdef readonly Seed _seed
    cdef Batch _batch
    cdef Py_ssize_t _row
    cdef state_sums.State* _state  # NULL without state controls
    cdef int _sums_in_use
    cdef type _process_type, _event_type


# For desim.simpy, which runs a loop of its own over the same list.

cdef int drop_event(Simulation sim, Node node) except -1
cdef int move_clock(Simulation sim, double time) except -1
cdef int catch_up(Simulation sim) except -1
cdef bint has_run_dry(Simulation sim) noexcept
