# Tally and TimeAverage.

cdef class Collector:
    """What a Tally and a TimeAverage have in common."""

    def keep(self, bins=None):
        """Keep every value from now on, or only a histogram. Call it before the run.

        Parameters
        ----------
        bins : array_like, optional
            Two or more increasing edges. With them it keeps a histogram in place of the values.
        """
        cdef collectors.Collector* base = self._ready()
        if collectors.totals_of(base, self.sim._engine.now)[1] > 0:
            raise SimulationError(
                f"{self.name!r} has already summarised some data. Call keep() before the run."
            )
        if bins is None:
            base.keeps = True
        else:
            edges = np.array(bins, dtype=float)
            if edges.ndim != 1 or edges.size < 2 or not np.all(np.diff(edges) > 0):
                raise ValueError(f"bins must be two or more increasing edges, got {shown(bins)}")
            set_bins(self, doubles_of(edges, edges.size), edges.size)
        base.detailed = True
        if base.over_time:
            collectors.keep_first_level(<collectors.TimeAverage*>base)

    def _binned_weights(self):
        cdef collectors.Collector* base = self._ready()
        if base.edges == NULL:
            raise SimulationError(
                f"{self.name!r} keeps no histogram. Create it with bins=edges, "
                "or call keep(bins=edges) before the run."
            )
        cdef Py_ssize_t i
        weights = [base.weights[i] for i in range(base.edge_count + 1)]
        edges = [base.edges[i] for i in range(base.edge_count)]
        return np.array(weights), np.array([-INFINITY, *edges, INFINITY])

    def _kept_values(self):
        cdef collectors.Collector* base = self._ready()
        if not base.keeps:
            raise SimulationError(
                f"{self.name!r} keeps no values. Create it with keep=True, "
                "or call keep() before the run."
            )
        if fifo.count(&base.kept) == 0:
            return np.empty(0)
        cdef char* first = <char*>fifo.at(&base.kept, 0, sizeof(double))
        cdef bytes packed = first[:fifo.count(&base.kept) * sizeof(double)]
        return np.frombuffer(packed).copy()

    def _cycle_summary(self):
        """The moments of the finished cycles, and their totals in groups of equal count."""
        cdef summaries.Cycles cycles = self._ready().cycles
        return {
            "count": max(cycles.marks - 1, 0),
            "means": (cycles.mean_reward, cycles.mean_length),
            "squares": (cycles.reward_squares, cycles.cross, cycles.length_squares),
            "knots": knots_of(
                &self._base.cycles.trail,
                cycles.last_length - cycles.start_length,
                cycles.last_reward - cycles.start_reward,
            ),
        }

    cdef int _join(self, sim, name) except -1:
        if self.sim is not None:
            raise SimulationError(f"{self.name!r} already belongs to a simulation")
        self.name = as_name(name)
        self.sim = as_simulation(sim)
        return 0

    cdef collectors.Collector* _ready(self) except NULL:
        if self.sim is None or self._base == NULL:
            raise uninitialised(self)
        settle(self.sim)
        if self._base.out_of_memory:
            raise MemoryError(f"there was no memory for all the values of {self.name!r}")
        return self._base


cdef int set_bins(Collector collector, const double* edges, Py_ssize_t count) except -1:
    cdef collectors.Collector* base = collector._base
    if base.edges != NULL:
        raise SimulationError(f"{collector.name!r} already has its bins")
    base.edges = <double*>calloc(2 * count + 1, sizeof(double))
    if base.edges == NULL:
        raise MemoryError
    memcpy(base.edges, edges, count * sizeof(double))
    base.weights, base.edge_count = base.edges + count, count
    return 0


cdef object knots_of(const trails.Trail* trail, double last_x, double last_y):
    """The knots as two rows, from the origin to the given end."""
    cdef double knots[2][trails.MOST_KNOTS + 2]
    cdef int i, size = trail.size + 1
    if trail.out_of_memory:
        raise MemoryError("there was no memory for the batches of this collector")
    knots[0][0] = knots[1][0] = 0
    for i in range(trail.size):
        knots[0][i + 1], knots[1][i + 1] = trail.knots[i].x, trail.knots[i].y
    if last_x != knots[0][size - 1] or last_y != knots[1][size - 1]:
        knots[0][size], knots[1][size] = last_x, last_y
        size += 1
    return np.array([[knots[row][i] for i in range(size)] for row in range(2)])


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

    Parameters
    ----------
    sim : Simulation
        The simulation that it belongs to.
    name : str
        For the report and for messages.
    keep : bool
        Keep every observation, for `values` and `quantile`.
    bins : array_like, optional
        Two or more increasing edges, for `histogram`.

    Examples
    --------
    >>> waits = desim.Tally(desim.Simulation(), "wait")
    >>> for wait in (1, 2, 6):
    ...     waits.add(wait)
    >>> waits.count, waits.mean, waits.max
    (3, 3.0, 6.0)
    """

    def __init__(self, sim, name, *, keep=False, bins=None):
        open_tally(self, sim, name)
        if keep:
            self.keep()
        if bins is not None:
            self.keep(bins)

    def __dealloc__(self):
        collectors.close_tally(&self._struct)

    def __repr__(self):
        if self.sim is None:
            return object.__repr__(self)
        return f"<Tally {self.name!r}: {self.count} observations, mean {self.mean:g}>"

    def add(self, x):
        """Record one observation.

        Parameters
        ----------
        x : float
            A finite number.
        """
        record_observation(self, as_real(x, "an observation"))

    @property
    def count(self):
        self._ready()
        return <int64_t>self._struct.seen.count

    @property
    def sum(self):
        self._ready()
        cdef summaries.Observations* seen = &self._struct.seen
        return seen.shift * seen.count + seen.shifted_sum

    @property
    def mean(self):
        return self._struct.seen.shift + self._struct.seen.shifted_mean if self.count > 0 else NAN

    @property
    def variance(self):
        """The sample variance, with count - 1 below the line."""
        cdef summaries.Observations* seen = &self._struct.seen
        return max(seen.squares, 0) / (seen.count - 1) if self.count > 1 else NAN

    @property
    def std(self):
        return sqrt(self.variance)

    @property
    def min(self):
        return collectors.extremes_of(&self._struct)[0] if self.count > 0 else NAN

    @property
    def max(self):
        return collectors.extremes_of(&self._struct)[1] if self.count > 0 else NAN

    @property
    def values(self):
        """A copy of the observations, if they are kept."""
        return self._kept_values()

    def quantile(self, q):
        """The least kept value that has a share `q` of the observations at or below it.

        Parameters
        ----------
        q : float or array_like
            From 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            A value for each share. It is NaN if there are no observations.
        """
        values = self._kept_values()
        return np.quantile(values if values.size else [NAN], q, method="inverted_cdf")

    def histogram(self):
        """Count the observations in each of the `bins` that were given before the run.

        Returns
        -------
        counts : numpy.ndarray
            One for each bin. A bin holds its left edge.
        edges : numpy.ndarray
            The given edges, and two more so that the outer bins reach to infinity.
        """
        weights, edges = self._binned_weights()
        return weights.astype(np.int64), edges

    def _knots(self):
        """Rows of counts and of totals up to them, the shift taken from each, and the step."""
        self._ready()
        cdef summaries.Observations* seen = &self._struct.seen
        return knots_of(&seen.trail, seen.count, seen.shifted_sum), seen.shift, seen.trail.step

    cdef int record(self, double x) except -1:
        return record_observation(self, x)


@cython.nonecheck(False)
cdef inline bint can_record(Collector collector, double x) noexcept:
    return isfinite(x) and collector.sim is not None


@cython.nonecheck(False)
cdef inline int record_observation(Tally tally, double x) except -1:
    if not can_record(tally, x):
        return refuse_value(tally, x)
    collectors.record(&tally._struct, x)
    return 0


cdef Tally open_tally(Tally tally, sim, name):
    tally._join(sim, name)
    tally._base = &tally._struct.base
    collectors.open_tally(&tally.sim._engine, &tally._struct, <void*>tally)
    return tally


cdef Tally new_tally(Simulation sim, str name):
    return open_tally(Tally.__new__(Tally), sim, name)


cdef class TimeAverage(Collector):
    """TimeAverage(sim, name, level=0, *, keep=False, bins=None)\n--\n
    Statistics over time of a level, such as the length of a queue.

    It restarts at the end of the warm-up, at the level then in force.

    Parameters
    ----------
    sim : Simulation
        The simulation that it belongs to.
    name : str
        For the report and for messages.
    level : float
        The level at the start.
    keep : bool
        Keep every change, for `times`, `values` and `quantile`.
    bins : array_like, optional
        Two or more increasing edges, for `histogram`.

    Examples
    --------
    >>> sim = desim.Simulation()
    >>> stock = desim.TimeAverage(sim, "stock", level=4)
    >>> sale = sim.schedule(5, stock.update, 2)
    >>> sim.run(until=10)
    >>> stock.mean
    3.0
    """

    def __init__(self, sim, name, level=0, *, keep=False, bins=None):
        cdef double first = as_real(level, "level")
        if not isfinite(first):
            raise ValueError(f"level must be finite, got {first}")
        open_time_average(self, sim, name, first)
        follow(self.sim, self, None)
        if keep:
            self.keep()
        if bins is not None:
            self.keep(bins)

    def __dealloc__(self):
        collectors.close_time_average(&self._struct)

    def __repr__(self):
        if self.sim is None:
            return object.__repr__(self)
        return f"<TimeAverage {self.name!r}: level {self.level:g}, mean {self.mean:g}>"

    def update(self, level):
        """Set the level from now on.

        Parameters
        ----------
        level : float
            The new level, not the change. It must be finite.
        """
        record_level(self, as_real(level, "level"))

    def __iadd__(self, change):
        cdef double step = as_real(change, "a change of level")
        record_level(self, level_now(self) + step)
        return self

    def __isub__(self, change):
        cdef double step = as_real(change, "a change of level")
        record_level(self, level_now(self) - step)
        return self

    @property
    def level(self):
        """The level now. Setting it, as in `level += 1`, is the same as `update`."""
        return level_now(self)

    @level.setter
    def level(self, level):
        record_level(self, as_real(level, "level"))

    @property
    def integral(self):
        """The area under the level, up to now."""
        cdef double area = totals_now(self)[0]
        # Only an unlimited capacity has an infinite level, and Kahan's sum turns that into NaN.
        return INFINITY if isnan(area) else area

    @property
    def mean(self):
        """The average over time up to now, or NaN if no time has passed."""
        cdef double area = self.integral, elapsed = totals_now(self)[1]
        return area / elapsed if elapsed > 0 else NAN

    @property
    def min(self):
        self._ready()
        return self._struct.levels.low

    @property
    def max(self):
        self._ready()
        return self._struct.levels.high

    @property
    def times(self):
        """The times at which the level was set, if they are kept."""
        return self._kept_values()[0::2]

    @property
    def values(self):
        """The levels set at `times`."""
        return self._kept_values()[1::2]

    def quantile(self, q):
        """The least level that was not exceeded for a share `q` of the time.

        Parameters
        ----------
        q : float or array_like
            From 0 to 1.

        Returns
        -------
        float or numpy.ndarray
            A level for each share, from those kept. It is NaN if no time has passed.
        """
        times, levels = self.times, self.values
        shares = np.asarray(q, dtype=float)
        if not np.all((shares >= 0) & (shares <= 1)):
            raise ValueError(f"q must be from 0 to 1, got {shown(q)}")
        spells = np.diff(times, append=self.sim._engine.now)
        levels, spells = levels[spells > 0], spells[spells > 0]
        if levels.size == 0:
            return shares * NAN
        order = np.argsort(levels)
        passed = np.cumsum(spells[order])
        return levels[order][np.searchsorted(passed, shares * passed.max())]

    def histogram(self):
        """The time that the level spent in each of the `bins` that were given before the run.

        Returns
        -------
        times : numpy.ndarray
            One for each bin. A bin holds its left edge.
        edges : numpy.ndarray
            The given edges, and two more so that the outer bins reach to infinity.
        """
        weights, edges = self._binned_weights()
        cdef summaries.Levels* levels = &self._struct.levels
        weights[collectors.bin_of(self._base, levels.level)] += self.sim._engine.now - levels.last
        return weights, edges

    def _knots(self):
        """Rows of elapsed times and of areas up to them, a shift of 0, and the step or 0."""
        self._ready()
        cdef summaries.Levels* levels = &self._struct.levels
        area, elapsed = totals_now(self)
        knots = knots_of(&levels.trail, elapsed, area)
        if levels.trail.step > 0 and levels.trail.next < elapsed:
            # The level has been constant since the last update, which no knot shows yet.
            knots = np.insert(
                knots, knots.shape[1] - 1, (levels.last - levels.start, levels.area), axis=1
            )
        return knots, 0.0, levels.trail.step

    cdef int record(self, double level) except -1:
        return record_level(self, level)


cdef inline double level_now(TimeAverage average) except? -1:
    average._ready()
    return average._struct.levels.level


cdef (double, double) totals_now(TimeAverage average) except *:
    cdef collectors.Collector* base = average._ready()
    return collectors.totals_of(base, average.sim._engine.now)


@cython.nonecheck(False)
cdef inline int record_level(TimeAverage average, double level) except -1:
    if not can_record(average, level):
        return refuse_value(average, level)
    collectors.update(&average._struct, average.sim._engine.now, level)
    return 0


cdef TimeAverage open_time_average(TimeAverage average, sim, name, double level):
    average._join(sim, name)
    average._base = &average._struct.base
    collectors.open_time_average(&average.sim._engine, &average._struct, <void*>average, level)
    return average


cdef TimeAverage new_time_average(Simulation sim, str name, double level):
    return open_time_average(TimeAverage.__new__(TimeAverage), sim, name, level)
