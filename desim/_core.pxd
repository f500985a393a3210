# The engine's types, for other extensions. Names that start with _ are private; docs/cython.md
# lists what a user's extension may rely on.

cimport cython
from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint32_t, uint64_t

cdef class Simulation
cdef class Process
cdef class Condition
cdef class Resource


# Typed memoryviews would treble the size of every extension, so arrays are reached through this.
cdef double* doubles_of(array, Py_ssize_t count) except? NULL


# Random numbers.

cdef enum:
    BLOCK = 256
    CONTROL_SLOTS = 8

cdef struct Inverse:
    uint64_t tag  # tells apart the laws whose variates a block may hold; never 0
    int kind
    double a, b, c
    double low, high
    double mean, variance
    double balk  # if not negative, 0 for u <= balk and the inverse of (1-u)/(1-balk) above
    const double* values
    const double* cumulative
    const int* guide
    Py_ssize_t size
    PyObject* exact  # the Python inverse, for what a table leaves out

cdef struct Source:
    int position, end
    uint64_t tag
    uint32_t state[6]
    uint32_t substream_start[6]
    uint32_t stream_start[6]
    int64_t substream
    int64_t generated
    int64_t next_poll
    int first_block
    bint busy, antithetic
    bint interpreted  # drawn from by Python code, a variate at a time
    double first_low, first_width
    const double* head  # a point whose coordinates in `head_columns` come before the substream
    const Py_ssize_t* head_columns
    Py_ssize_t head_size
    const bint* cancelled
    double uniforms[BLOCK]
    double variates[BLOCK]

cdef double draw_slowly(Source* source, const Inverse* law) except? -1 nogil
cdef double invert_one(const Inverse* law, double u) except? -1 nogil
cdef int prepare(Source* source, const Inverse* law) except -1 nogil
cdef int fill(Source* source, const Inverse* law, double* out, Py_ssize_t n) except -1 nogil
cdef int poll(const bint* cancelled) except -1 nogil

cdef inline double draw(Source* source, const Inverse* law) except? -1 nogil:
    cdef int i = source.position
    if i < source.end and source.tag == law.tag:
        source.position = i + 1
        return source.variates[i]
    return draw_slowly(source, law)


@cython.final
cdef class Law:
    cdef Inverse inverse
    cdef object _arrays
    cdef object _exact

    cdef bint has_atoms(self) noexcept


@cython.final
cdef class Stream:
    cdef Source source
    cdef readonly str name
    cdef object _adapt
    cdef object _batch  # owns what the source points to
    cdef bint _reused, _advanced
    cdef int _slots
    cdef double _means[CONTROL_SLOTS]
    cdef double _variances[CONTROL_SLOTS]
    cdef double _sums[CONTROL_SLOTS + 1]

    cdef Law _law_of(self, distribution)
    cdef double* _control_for(self, const Inverse* law) noexcept
    cdef object _array(self, const Inverse* law, double* control, size)
    cdef int _check_free(self) except -1


@cython.final
cdef class Sampler:
    cdef readonly Stream stream
    cdef readonly object distribution
    cdef Law _law
    cdef double* _control
    cdef void* _vectorcall

    cdef double draw(self) except? -1


@cython.final
cdef class Seed:
    cdef uint32_t _state[6]
    cdef dict _pinned

    cdef int _open(self, Source* source, str name) except -1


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

    cdef StreamPlan _plan_for(self, str name)
    cdef void _position(self, Source* source, StreamPlan plan, Py_ssize_t row) noexcept nogil


# Statistics.

cdef struct Trail:
    double* x
    double* y
    int size, room
    double step, next

cdef struct Cycles:
    int64_t marks
    double start_reward, start_length, last_reward, last_length
    double mean_reward, mean_length, reward_squares, cross, length_squares
    Trail trail

cdef struct Observations:
    double count, shift, shifted_sum, shifted_mean, squares, low, high
    Trail trail

cdef struct Levels:
    double level, start, last, area, lost, low, high
    Trail trail

cdef int extend_observations(Observations* seen) except -1 nogil
cdef int extend_levels(Levels* levels) except -1 nogil
cdef void restart_observations(Observations* seen) noexcept nogil
cdef void restart_levels(Levels* levels, double now) noexcept nogil
cdef void restart_cycles(Cycles* cycles) noexcept nogil
cdef int mark_cycle(Cycles* cycles, double reward, double length) except -1 nogil

cdef inline int observe(Observations* seen, double x) except -1 nogil:
    # Welford's update, on distances from the first value so that a large mean costs no digits.
    if seen.count == 0:
        seen.shift = x
    cdef double shifted = x - seen.shift, step = shifted - seen.shifted_mean
    seen.count += 1
    seen.shifted_sum += shifted
    seen.shifted_mean = seen.shifted_sum / seen.count
    seen.squares += step * (shifted - seen.shifted_mean)
    seen.low = x if x < seen.low else seen.low
    seen.high = x if x > seen.high else seen.high
    if seen.count >= seen.trail.next:
        extend_observations(seen)
    return 0

cdef inline int set_level(Levels* levels, double now, double level) except -1 nogil:
    cdef double added, area
    if now > levels.last:
        # Kahan's summation: `lost` carries what the area could not hold.
        added = levels.level * (now - levels.last) + levels.lost
        area = levels.area + added
        levels.lost = added - (area - levels.area)
        levels.area = area
        levels.last = now
        if now - levels.start >= levels.trail.next:
            extend_levels(levels)
    levels.level = level
    levels.low = level if level < levels.low else levels.low
    levels.high = level if level > levels.high else levels.high
    return 0


cdef class Collector:
    cdef readonly Simulation sim
    cdef readonly str name
    cdef Cycles _cycles
    cdef object _kept
    cdef double* _edges
    cdef double* _weights
    cdef Py_ssize_t _edge_count
    cdef bint _detailed

    cdef int _join(self, sim, name) except -1
    cdef int _ready(self) except -1
    cdef int _weigh(self, double x, double weight) except -1
    cdef int _restart(self) except -1
    cdef (double, double) _totals(self) noexcept


cdef class Tally(Collector):
    cdef Observations _seen
    cdef list _provisional  # observations that may be retracted, and are not in its extremes yet

    cdef int record(self, double x) except -1


cdef class TimeAverage(Collector):
    cdef Levels _levels

    cdef int record(self, double level) except -1


# The event list.

cdef inline double slack_at(double time, double scale) noexcept nogil:
    """How far another time may be from `time` in the same instant, where delays are of `scale`.

    The first bound covers the rounding of a chain of 500 delays. The second takes over in very long
    runs, and keeps the chance that two continuous times tie near one in a million.
    """
    return min(1e-13 * time, 1e-6 * scale)


cdef class Node:
    cdef Simulation _sim
    cdef Py_ssize_t _place[2]  # 1 + the index in the event list and in a station's heap; 0 if out
    cdef double _time
    cdef double _delay_taken  # below 0 for a node whose time is exact

    cdef int fire(self) except -1
    cdef str _describe(self)


cdef struct Entry:
    double first, second
    int64_t third
    PyObject* node


@cython.final
cdef class Heap:
    cdef Entry* entries
    cdef Py_ssize_t size, room
    cdef int lane
    cdef object _tracked  # with no such attribute, Cython would hide the type from the collector

    cdef inline int push(self, Node node, double first, double second, int64_t third) except -1
    cdef Node take(self, Py_ssize_t index)
    cdef int discard(self, Node node) except -1
    cdef list ordered(self)


cdef class Actor(Node):
    cdef object _stated_sim  # the attribute `sim`; once checked, it is copied to _sim for good


cdef class Event(Actor):
    cdef double _priority
    cdef object _function
    cdef tuple _arguments
    cdef bint _timed

    cdef int schedule_in(self, double delay, double priority) except -1


# Processes, and what they wait for.

cdef class Wait(Node):
    cdef int _state
    cdef object _value
    cdef Process _process
    cdef Condition _condition

    cdef int _arm(self) except -1
    cdef int _leave(self) except -1
    cdef int _undo(self) except -1
    cdef int _keep(self, bint retried) except -1
    cdef bint _is_retry(self) except -1
    cdef int _adopt(self, Process process) except -1
    cdef int _withdraw(self) except -1


@cython.final
cdef class Condition(Wait):
    cdef tuple _things, _parts
    cdef bint _needs_all
    cdef Py_ssize_t _missing, _nesting

    cdef int _part_ended(self, Wait part) except -1
    cdef int _drop_parts(self, Wait winner) except -1


@cython.final
cdef class Request(Wait):
    cdef readonly Resource resource
    cdef Process _owner
    cdef int64_t _units, _order, _start_order
    cdef double _priority, _patience, _asked, _since, _held
    cdef bint _yielded, _holding, _evicted, _ejected, _released
    cdef bint _set_aside, _at_door, _orphaned, _leaked

    cdef int _give_back(self, bint served) except -1


cdef class Process(Actor):
    cdef public object result
    cdef object _generator
    cdef object _name
    cdef object _inbox
    cdef Wait _wait
    cdef Request _unyielded
    cdef list _more_unyielded, _interrupts, _set_aside
    cdef dict _joiners
    cdef int _state, _evictions
    cdef bint _parked, _begun, _throwing, _grant_lost
    cdef bint _daemon
    cdef double _delay, _remaining
    cdef Py_ssize_t _roll
    cdef readonly int64_t _serial


cdef class Resource:
    cdef readonly Simulation sim
    cdef readonly str name
    cdef readonly Tally wait, service, sojourn
    cdef readonly TimeAverage queue_length, busy, on_duty
    cdef readonly TimeAverage _overtime
    cdef Heap _queue, _holders
    cdef Stream _chooser
    cdef dict _lottery_clocks
    cdef list _at_door
    cdef int64_t _capacity, _in_use, _room, _order
    cdef int64_t _requests, _granted, _timed_out, _refused, _withdrawn, _preempted, _ejected
    cdef readonly bint _leaking
    cdef int _discipline, _preempt, _shift_end
    cdef bint _serving


cdef class Simulation:
    cdef double now
    cdef object _now  # the same, as Python reads it
    cdef double _instant  # the key, on the event list, of what is due now
    cdef readonly int64_t replication
    cdef Heap _events
    cdef int64_t _order, _started, _next_look, _restarts
    cdef int _depth  # of the engine's own recursion
    cdef readonly int64_t _fired, _marks
    cdef bint _running, _settling, _leaking
    cdef readonly bint _stopping
    cdef public bint _stop_at_mark
    cdef public Py_ssize_t _background
    cdef Process _current
    cdef Wait _fresh
    cdef object _more_fresh
    cdef list _processes
    cdef Process _spare
    cdef readonly list _collectors, _stations
    cdef readonly dict _streams
    cdef readonly Seed _seed
    cdef readonly double _since
    cdef public object _recorder
    cdef Batch _batch
    cdef Py_ssize_t _row
    cdef Node _warmup
    cdef type _process_type, _event_type


# For desim.simpy, which runs a loop of its own over the same list.

cdef int push_event(Simulation sim, Node node, double time, double priority) except -1
cdef int advance_to(Simulation sim, Node node) except -1
cdef int move_clock(Simulation sim, double time) except -1
cdef int arm_fresh(Simulation sim) except -1
cdef Py_ssize_t offset_of(probe, marker) except -1
