# Tally and TimeAverage.

cdef class Collector:
    """What a Tally and a TimeAverage have in common."""

    def __cinit__(self):
        restart_cycles(&self._cycles)

    def __dealloc__(self):
        free_trail(&self._cycles.trail)
        free(self._edges)

    def keep(self, bins=None):
        """Keep every value from now on or, given the edges of `bins`, only a histogram."""
        self._ready()
        if self._totals()[1] > 0:
            raise SimulationError(
                f"{self.name!r} has already summarised some data. Call keep() before the run."
            )
        if bins is None:
            self._kept = array("d")
        else:
            edges = np.array(bins, dtype=float)
            if edges.ndim != 1 or edges.size < 2 or not np.all(np.diff(edges) > 0):
                raise ValueError(f"bins must be two or more increasing edges, got {shown(bins)}")
            set_bins(self, doubles_of(edges, edges.size), edges.size)
        self._detailed = True
        self._note_start()

    def _note_start(self):
        pass

    def _binned_weights(self):
        self._ready()
        if self._edges == NULL:
            raise SimulationError(
                f"{self.name!r} keeps no histogram. Create it with bins=edges, "
                "or call keep(bins=edges) before the run."
            )
        cdef Py_ssize_t i
        weights = [self._weights[i] for i in range(self._edge_count + 1)]
        edges = [self._edges[i] for i in range(self._edge_count)]
        return np.array(weights), np.array([-INFINITY, *edges, INFINITY])

    def _kept_values(self):
        self._ready()
        if self._kept is None:
            raise SimulationError(
                f"{self.name!r} keeps no values. Create it with keep=True, "
                "or call keep() before the run."
            )
        return np.frombuffer(self._kept.tobytes()).copy()

    def _cycle_summary(self):
        """The moments of the finished cycles, and their totals in groups of equal count."""
        self._ready()
        cdef Cycles cycles = self._cycles
        return {
            "count": max(cycles.marks - 1, 0),
            "means": (cycles.mean_reward, cycles.mean_length),
            "squares": (cycles.reward_squares, cycles.cross, cycles.length_squares),
            "knots": knots_of(
                &self._cycles.trail,
                cycles.last_length - cycles.start_length,
                cycles.last_reward - cycles.start_reward,
            ),
        }

    cdef int _join(self, sim, name) except -1:
        if self.sim is not None:
            raise SimulationError(f"{self.name!r} already belongs to a simulation")
        self.name = as_name(name)
        self.sim = as_simulation(sim)
        self._restart()
        self.sim._collectors.append(self)
        return 0

    cdef int _ready(self) except -1:
        if self.sim is None:
            raise uninitialised(self)
        return settle(self.sim)

    cdef int _weigh(self, double x, double weight) except -1:
        self._weights[bin_of(self, x)] += weight
        return 0

    cdef int _restart(self) except -1:
        restart_cycles(&self._cycles)
        if self._kept is not None:
            del self._kept[:]
        if self._edges != NULL:
            memset(self._weights, 0, (self._edge_count + 1) * sizeof(double))
        return 0

    cdef (double, double) _totals(self) noexcept:
        """The reward and the length so far."""
        return 0, 0


cdef int set_bins(Collector collector, const double* edges, Py_ssize_t count) except -1:
    if collector._edges != NULL:
        raise SimulationError(f"{collector.name!r} already has its bins")
    collector._edges = <double*>calloc(2 * count + 1, sizeof(double))
    if collector._edges == NULL:
        out_of_memory()
    memcpy(collector._edges, edges, count * sizeof(double))
    collector._weights, collector._edge_count = collector._edges + count, count
    return 0


cdef Py_ssize_t bin_of(Collector collector, double x) noexcept:
    cdef const double* edges = collector._edges
    cdef Py_ssize_t low = 0, high = collector._edge_count, middle
    while low < high:
        middle = (low + high) // 2
        if edges[middle] <= x:
            low = middle + 1
        else:
            high = middle
    return low


cdef int refuse_value(Collector collector, double x) except -1:
    if collector.sim is None:
        raise uninitialised(collector)
    raise ValueError(f"{collector.name!r} takes finite numbers, got {x} ({where(collector.sim)})")


cdef class Tally(Collector):
    """Tally(sim, name, *, keep=False, bins=None)\n--\n
    Statistics of a series of observations, such as waits.

    It restarts at the end of the warm-up. With too few observations a statistic is NaN.
    Observations of one run are usually correlated, so a Tally offers no interval of its own:
    pass it to `desim.stats.batch_means` or `desim.stats.regenerative`.
    """

    def __init__(self, sim, name, *, keep=False, bins=None):
        self._join(sim, name)
        if keep:
            self.keep()
        if bins is not None:
            self.keep(bins)

    def __dealloc__(self):
        free_trail(&self._seen.trail)

    def __repr__(self):
        if self.sim is None:
            return object.__repr__(self)
        return f"<Tally {self.name!r}: {self.count} observations, mean {self.mean:g}>"

    def add(self, x):
        """Record one observation."""
        cdef double value = as_real(x, "an observation")
        if not isfinite(value) or self.sim is None:
            refuse_value(self, value)
        tally_record(self, value)

    @property
    def count(self):
        self._ready()
        return <int64_t>self._seen.count

    @property
    def sum(self):
        self._ready()
        return self._seen.shift * self._seen.count + self._seen.shifted_sum

    @property
    def mean(self):
        return self._seen.shift + self._seen.shifted_mean if self.count > 0 else NAN

    @property
    def variance(self):
        """The sample variance, with count - 1 below the line."""
        return max(self._seen.squares, 0) / (self._seen.count - 1) if self.count > 1 else NAN

    @property
    def std(self):
        return sqrt(self.variance)

    @property
    def min(self):
        return min([self._seen.low] + (self._provisional or [])) if self.count > 0 else NAN

    @property
    def max(self):
        return max([self._seen.high] + (self._provisional or [])) if self.count > 0 else NAN

    @property
    def values(self):
        """A copy of the observations, if they are kept."""
        return self._kept_values()

    def quantile(self, q):
        """The least kept value that has a share `q` of the observations at or below it."""
        values = self._kept_values()
        return np.quantile(values if values.size else [NAN], q, method="inverted_cdf")

    def histogram(self):
        """Counts and edges. Bins hold their left edge; the outer two reach to infinity."""
        weights, edges = self._binned_weights()
        return weights.astype(np.int64), edges

    def _knots(self):
        """Rows of counts and of totals up to them, the shift taken from each, and the step."""
        self._ready()
        cdef Observations* seen = &self._seen
        return knots_of(&seen.trail, seen.count, seen.shifted_sum), seen.shift, seen.trail.step

    cdef int record(self, double x) except -1:
        if not isfinite(x):
            return refuse_value(self, x)
        return tally_record(self, x)

    cdef int _restart(self) except -1:
        restart_observations(&self._seen)
        self._provisional = None
        return Collector._restart(self)

    cdef (double, double) _totals(self) noexcept:
        return self._seen.shifted_sum, self._seen.count


@cython.nonecheck(False)
cdef inline int tally_record(Tally tally, double x) except -1:
    observe(&tally._seen, x)
    return keep_observation(tally, x) if tally._detailed else 0


cdef int keep_observation(Tally tally, double x) except -1:
    if tally._edges != NULL:
        tally._weigh(x, 1)
    if tally._kept is not None:
        tally._kept.append(x)
    return 0


cdef int record_provisionally(Tally tally, double x) except -1:
    """Record what may be retracted. The extremes could not be undone, so they wait."""
    cdef double low = tally._seen.low, high = tally._seen.high
    if tally._provisional is None:
        tally._provisional = []
    tally._provisional.append(x)
    tally_record(tally, x)
    tally._seen.low, tally._seen.high = low, high
    return 0


cdef int confirm(Tally tally, double x) except -1:
    tally._provisional.remove(x)
    tally._seen.low, tally._seen.high = min(tally._seen.low, x), max(tally._seen.high, x)
    return 0


cdef int retract(Tally tally, double x, bint provisional) except -1:
    """Take an observation back, by Welford's update in reverse."""
    cdef Observations* seen = &tally._seen
    cdef double shifted = x - seen.shift, step = shifted - seen.shifted_mean
    cdef Py_ssize_t i
    seen.count -= 1
    if seen.count <= 0:
        restart_observations(seen)
    else:
        seen.shifted_sum -= shifted
        seen.shifted_mean = seen.shifted_sum / seen.count
        seen.squares -= step * (shifted - seen.shifted_mean)
        shorten_trail(&seen.trail, seen.count)
    if provisional:
        tally._provisional.remove(x)
    if tally._edges != NULL:
        tally._weigh(x, -1)
    for i in reversed(range(len(tally._kept or ()))):
        if tally._kept[i] == x:
            del tally._kept[i]
            break
    return 0


cdef class TimeAverage(Collector):
    """TimeAverage(sim, name, level=0, *, keep=False, bins=None)\n--\n
    Statistics over time of a level, such as the length of a queue.

    It restarts at the end of the warm-up, at the level then in force.
    """

    def __init__(self, sim, name, level=0, *, keep=False, bins=None):
        cdef double first = as_real(level, "level")
        if not isfinite(first):
            raise ValueError(f"level must be finite, got {first}")
        if self.sim is None:
            self._levels.level = first
        self._join(sim, name)
        if keep:
            self.keep()
        if bins is not None:
            self.keep(bins)

    def __dealloc__(self):
        free_trail(&self._levels.trail)

    def __repr__(self):
        if self.sim is None:
            return object.__repr__(self)
        return f"<TimeAverage {self.name!r}: level {self.level:g}, mean {self.mean:g}>"

    def update(self, level):
        """Set the level from now on."""
        cdef double value = as_real(level, "level")
        if not isfinite(value) or self.sim is None:
            refuse_value(self, value)
        level_record(self, self.sim.now, value)

    @property
    def level(self):
        self._ready()
        return self._levels.level

    @property
    def integral(self):
        """The area under the level, up to now."""
        self._ready()
        cdef double area = self._totals()[0]
        # Only an unlimited capacity has an infinite level, and Kahan's sum turns that into NaN.
        return INFINITY if isnan(area) else area

    @property
    def mean(self):
        """The average over time up to now, or NaN if no time has passed."""
        cdef double area = self.integral, elapsed = self._totals()[1]
        return area / elapsed if elapsed > 0 else NAN

    @property
    def min(self):
        self._ready()
        return self._levels.low

    @property
    def max(self):
        self._ready()
        return self._levels.high

    @property
    def times(self):
        """The times at which the level was set, if they are kept."""
        return self._kept_values()[0::2]

    @property
    def values(self):
        """The levels set at `times`."""
        return self._kept_values()[1::2]

    def quantile(self, q):
        """The least level that was not exceeded for a share `q` of the time."""
        times, levels = self.times, self.values
        shares = np.asarray(q, dtype=float)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise ValueError(f"q must be from 0 to 1, got {shown(q)}")
        spells = np.diff(times, append=self.sim.now)
        levels, spells = levels[spells > 0], spells[spells > 0]
        if levels.size == 0:
            return shares * NAN
        order = np.argsort(levels)
        passed = np.cumsum(spells[order])
        return levels[order][np.searchsorted(passed, shares * passed.max())]

    def histogram(self):
        """Time spent and edges. Bins hold their left edge; the outer two reach to infinity."""
        weights, edges = self._binned_weights()
        weights[bin_of(self, self._levels.level)] += self.sim.now - self._levels.last
        return weights, edges

    def _knots(self):
        """Rows of elapsed times and of areas up to them, a shift of 0, and the step or 0."""
        self._ready()
        cdef Levels* levels = &self._levels
        area, elapsed = self._totals()
        knots = knots_of(&levels.trail, elapsed, area)
        if levels.trail.step > 0 and levels.trail.next < elapsed:
            # The level has been constant since the last update, which no knot shows yet.
            knots = np.insert(
                knots, knots.shape[1] - 1, (levels.last - levels.start, levels.area), axis=1
            )
        return knots, 0.0, levels.trail.step

    def _note_start(self):
        if self._kept is not None and not self._kept:
            self._kept.extend((self._levels.last, self._levels.level))

    cdef int record(self, double level) except -1:
        if not isfinite(level) or self.sim is None:
            return refuse_value(self, level)
        return level_record(self, self.sim.now, level)

    cdef int _restart(self) except -1:
        restart_levels(&self._levels, self.sim.now)
        Collector._restart(self)
        if self._detailed:
            self._note_start()
        return 0

    cdef (double, double) _totals(self) noexcept:
        cdef Levels* levels = &self._levels
        cdef double now = levels.last if self.sim is None else self.sim.now
        if now == levels.last:
            return levels.area, now - levels.start
        return levels.area + (levels.level * (now - levels.last) + levels.lost), now - levels.start


@cython.nonecheck(False)
cdef inline int level_record(TimeAverage average, double now, double level) except -1:
    if average._detailed:
        keep_level(average, now, level)
    return set_level(&average._levels, now, level)


cdef int keep_level(TimeAverage average, double now, double level) except -1:
    if average._edges != NULL:
        average._weigh(average._levels.level, now - average._levels.last)
    if average._kept is not None:
        average._kept.extend((now, level))
    return 0


cdef Tally new_tally(Simulation sim, str name):
    cdef Tally tally = Tally.__new__(Tally)
    tally._join(sim, name)
    return tally


cdef TimeAverage new_time_average(Simulation sim, str name, double level):
    cdef TimeAverage average = TimeAverage.__new__(TimeAverage)
    average._levels.level = level
    average._join(sim, name)
    return average
