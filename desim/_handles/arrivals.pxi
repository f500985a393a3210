# The event that makes arrivals happen, and reading a timetable.

cdef timetables.Timetable unpack_timetable(bytes packed, double repeat) except *:
    """`packed` has the times and then the values, and must outlive the result."""
    cdef const double* numbers = <const double*><const char*>packed
    cdef Py_ssize_t size = len(packed) // (2 * sizeof(double))
    if size == 0:
        raise ValueError("a timetable needs a value at time 0")
    return timetables.Timetable(numbers, numbers + size, size, repeat)


def value_at(bytes packed not None, double repeat, double time):
    """The value of a timetable that is in force at a time."""
    cdef timetables.Timetable timetable = unpack_timetable(packed, repeat)
    return timetables.value_at(&timetable, time)


@cython.final
cdef class Arrival(Event):
    """Arrival(sim, label, *, gap=None, rates=None, repeat=0, busyness=None, times=None)\n--\n
    The next arrival of a process: Poisson with `rates`, recorded with `times`, or else renewal.
    """

    cdef arrivals.Arrivals _moments
    cdef timetables.Timetable _rates
    cdef tuple _owners  # of what the structs point to
    cdef readonly object _label
    cdef public object confirms  # None, or a function of the time that thins the arrivals
    cdef public list records
    cdef public int64_t count
    cdef double _limit

    def __init__(
        self, sim, label, *, Sampler gap=None, bytes rates=None, double repeat=0,
        Sampler busyness=None, bytes times=None,
    ):
        enrol(self, sim)
        if self._owners is not None:
            raise SimulationError("these arrivals are already defined")
        self._owners, self._label = (gap, rates, busyness, times), label
        if times is not None:
            self._moments.times = <const double*><const char*>times
            self._moments.times_left = len(times) // sizeof(double)
            self._moments.step = arrivals.READ_A_TIME
        elif gap is not None:
            self._moments.gap = struct_of_sampler(gap)[0]
            if busyness is not None:
                self._moments.busyness = struct_of_sampler(busyness)[0]
            if rates is not None:
                self._rates, self._moments.rates = unpack_timetable(rates, repeat), &self._rates
            self._moments.step = arrivals.ADD_A_GAP if rates is None else arrivals.BEGIN_POISSON

    def start(self, customer, tuple arguments not None, double until, double limit):
        """Call the customer at each arrival from now to before `until`, up to `limit` times."""
        self._begin(until)
        self._function, self._arguments, self._limit = customer, arguments, limit
        self._plan()

    def times(self, double until):
        """A list of the times of those arrivals, in place of calling anything."""
        self._begin(until)
        found = []
        while arrivals.next_moment(&self._moments):
            if self._arrives(self._moments.time):
                found.append(self._moments.time)
            PyErr_CheckSignals()
        return found

    cdef int _begin(self, double until) except -1:
        check_home(self)
        if self._owners is None:
            raise uninitialised(self)
        self._moments.time, self._moments.until = self._sim._engine.now, until
        return 0

    cdef int _plan(self) except -1:
        if self.count < self._limit and arrivals.next_moment(&self._moments):
            schedule_event(self, self._sim, max(self._moments.time, self._sim._engine.now), 0)
        return 0

    cdef bint _arrives(self, double time) except -1:
        return self._moments.arrives and (
            self.confirms is None or call_model(self._sim, self.confirms, (time,))
        )

    cdef int fire(self) except -1:
        log_event(self)
        cdef bint arrives = self._arrives(self._sim._engine.now)
        self.count += arrives
        self._plan()
        if not arrives:
            return 0
        cdef Simulation sim = self._sim
        arguments = self._arguments
        if self.records is not None:
            arguments = (operator.getitem(self.records, self.count - 1), *arguments)
        if sim._program is None:
            made = self._function(*arguments)
        else:
            made = hooks.call(sim._program, self._function, arguments, hooks.starts_plainly(sim))
        if is_frame(made):
            start_process(sim, made, 0, None, False)
        elif isinstance(made, Process):
            if (<Process>made)._struct.serial == 0:
                made.start()
        elif made is not None and is_generator(made):
            (<object>sim).start(made)
        return 0
