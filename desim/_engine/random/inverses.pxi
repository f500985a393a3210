# Inverse distribution functions, over a block of uniforms.

cdef enum:
    CONSTANT
    UNIFORM
    EXPONENTIAL
    WEIBULL
    TRIANGULAR
    TABULATED
    LOG_TABULATED
    DISCRETE
    INTERPOLATED

cdef enum:
    FEW_VALUES = 8

cdef uint64_t inverters_made = 0


cdef int invert(
    const CpuPath* path, const Inverse* inverse, const double* u, double* x, Py_ssize_t n
) except -1 nogil:
    """Set x to the inverses of at most BLOCK uniforms. The two arrays must not overlap."""
    cdef double reflected[BLOCK]
    if inverse.balk < 0:
        return invert_plainly(path, inverse, u, x, n)
    if n <= 0:
        return 0
    path.reflect(u, reflected, n, inverse.balk)
    invert_plainly(path, inverse, reflected, x, n)
    path.balk(u, x, n, inverse.balk)
    return 0


cdef int invert_plainly(
    const CpuPath* path, const Inverse* inverse, const double* u, double* x, Py_ssize_t n
) except -1 nogil:
    cdef double a = inverse.a, b = inverse.b, c = inverse.c
    cdef double low = inverse.low, high = inverse.high, v
    cdef Py_ssize_t i, k
    if inverse.kind == EXPONENTIAL:
        path.exponential(u, x, n, b)
    elif inverse.kind == CONSTANT:
        for i in range(n):
            x[i] = a
    elif inverse.kind == UNIFORM:
        for i in range(n):
            x[i] = a + b * u[i]
    elif inverse.kind == WEIBULL:
        path.exponential(u, x, n, 1)
        path.log(x, x, n)
        path.exp(x, x, n, a, b)
    elif inverse.kind == TRIANGULAR:
        for i in range(n):
            v = sqrt(u[i] * a if u[i] < c else (1 - u[i]) * b)
            x[i] = low + v if u[i] < c else high - v
    elif inverse.kind == INTERPOLATED:
        for i in range(n):
            v = u[i] * (inverse.size - 1)
            k = min(<size_t><Py_ssize_t>v, <size_t>inverse.size - 2)
            x[i] = inverse.values[k] + (v - k) * (inverse.values[k + 1] - inverse.values[k])
    elif inverse.kind == DISCRETE and inverse.size <= FEW_VALUES:
        # Passing each step in turn takes no branch, where a search would mispredict.
        for i in range(n):
            x[i] = inverse.values[0]
        for k in range(1, inverse.size):
            a, b = inverse.cumulative[k - 1], inverse.values[k]
            for i in range(n):
                v = x[i]
                x[i] = b if a < u[i] else v
        fill_gaps(inverse, u, x, n)
    elif inverse.kind == DISCRETE:
        for i in range(n):
            k = <Py_ssize_t>(u[i] * inverse.size)
            k = inverse.guide[min(<size_t>k, <size_t>inverse.size - 1)]
            while k < inverse.size - 1 and inverse.cumulative[k] < u[i]:
                k += 1
            x[i] = inverse.values[k]
        fill_gaps(inverse, u, x, n)
    else:
        path.tabulated(u, x, n, inverse.values)
        if inverse.size > 0:
            read_finer_table(inverse, u, x, n)
        fill_gaps(inverse, u, x, n)
        if inverse.kind == LOG_TABULATED:
            path.exp(x, x, n, a, b)
        else:
            for i in range(n):
                v = a + b * x[i]
                v = v if v > low else low
                x[i] = v if v < high else high
    return 0


cdef void read_finer_table(
    const Inverse* inverse, const double* u, double* x, Py_ssize_t n
) noexcept nogil:
    """Where the table gave NaN. Each row is a piece: its first tail, and then its polynomial.

    A tail is u up to a half, and u − 1 beyond.
    """
    cdef const double* row
    cdef Py_ssize_t i, k, count
    cdef double tail
    for i in range(n):
        if isnan(x[i]):
            row, count, tail = inverse.finer, inverse.size, u[i] - (u[i] > 0.5)
            while count > 1:
                k, count = count // 2 * (1 + TABLE_TERMS), count - count // 2
                row += k if row[k] <= tail else 0
            x[i] = row[<int>TABLE_TERMS]
            for k in range(TABLE_TERMS - 1, 0, -1):
                x[i] = x[i] * (tail - row[0]) + row[k]


cdef inline int fill_gaps(
    const Inverse* inverse, const double* u, double* x, Py_ssize_t n
) except -1 nogil:
    """A table gives NaN where it is not accurate; there the Python inverse decides."""
    cdef Py_ssize_t i
    if inverse.exact != NULL:
        for i in range(n):
            if isnan(x[i]):
                return invert_exactly(inverse, u, x, n)
    return 0


cdef int invert_exactly(
    const Inverse* inverse, const double* u, double* x, Py_ssize_t n
) except -1 with gil:
    cdef Py_ssize_t i
    gaps = [i for i in range(n) if isnan(x[i])]
    answers = (<object>inverse.exact)(np.array([u[i] for i in gaps]))
    for i, answer in zip(gaps, answers, strict=True):
        x[i] = answer
        if not isfinite(x[i]):
            raise ValueError(f"the distribution's ppf gave {answer} at {u[i]!r}")
    return 0


cdef Inverter new_inverter(int kind, double mean, double variance):
    global inverters_made
    cdef Inverter inverter = Inverter.__new__(Inverter)
    inverters_made += 1
    inverter.inverse.tag = inverters_made
    inverter.inverse.kind = kind
    inverter.inverse.mean = mean
    inverter.inverse.variance = variance
    return inverter


@cython.final
@cython.no_gc_clear
cdef class Inverter:
    """The compiled form of a distribution. The classes of desim.distributions build these."""

    def __cinit__(self):
        self.inverse.tag = <uint64_t>-1
        self.inverse.balk = -1

    @staticmethod
    def constant(double value):
        cdef Inverter inverter = new_inverter(CONSTANT, value, 0)
        inverter.inverse.a = value
        return inverter

    @staticmethod
    def uniform(double low, double high):
        cdef double variance = (high - low) * (high - low) / 12
        cdef Inverter inverter = new_inverter(UNIFORM, (low + high) / 2, variance)
        inverter.inverse.a = low
        inverter.inverse.b = high - low
        return inverter

    @staticmethod
    def exponential(double mean):
        cdef Inverter inverter = new_inverter(EXPONENTIAL, mean, mean * mean)
        inverter.inverse.b = mean
        return inverter

    @staticmethod
    def weibull(double shape, double log_scale, double mean, double variance):
        cdef Inverter inverter = new_inverter(WEIBULL, mean, variance)
        inverter.inverse.a = log_scale
        inverter.inverse.b = 1 / shape
        return inverter

    @staticmethod
    def triangular(double low, double mode, double high, double mean, double variance):
        cdef Inverter inverter = new_inverter(TRIANGULAR, mean, variance)
        inverter.inverse.low = low
        inverter.inverse.high = high
        inverter.inverse.a = (high - low) * (mode - low)
        inverter.inverse.b = (high - low) * (high - mode)
        inverter.inverse.c = (mode - low) / (high - low)
        return inverter

    @staticmethod
    def tabulated(
        bytes table not None, exact, double loc, double scale, double low, double high,
        double mean, double variance, bint exponentiate=False, *, bytes finer not None=b"",
        bint has_atoms=False,
    ):
        """loc + scale * x kept within [low, high], or its exponential, with x from the table.

        Where that has no answer the `finer` one is read, and then `exact` is called.
        """
        cdef int kind = LOG_TABULATED if exponentiate else TABULATED
        cdef Inverter inverter = new_inverter(kind, mean, variance)
        if len(table) != TABLE_OCTAVES * TABLE_PIECES * 2 * TABLE_TERMS * sizeof(double):
            raise ValueError(f"an inverse table must hold doubles in the shape {TABLE_SHAPE}")
        inverter._arrays, inverter._flat = (table, finer), has_atoms
        inverter.inverse.finer = <const double*><const char*>finer
        inverter.inverse.size = len(finer) // ((1 + TABLE_TERMS) * sizeof(double))
        inverter._exact = exact
        inverter.inverse.values = <const double*><const char*>table
        inverter.inverse.exact = <PyObject*>exact if exact is not None else NULL
        inverter.inverse.a = loc
        inverter.inverse.b = scale
        inverter.inverse.low = low
        inverter.inverse.high = high
        return inverter

    @staticmethod
    def discrete(values, cumulative, exact, double mean, double variance):
        """The first value whose cumulative probability reaches u."""
        cdef Inverter inverter = new_inverter(DISCRETE, mean, variance)
        cdef bytes points = np.asarray(values, dtype=float).tobytes()
        cdef bytes steps = np.asarray(cumulative, dtype=float).tobytes()
        cdef Py_ssize_t size = len(points) // sizeof(double)
        if not 0 < size < 2**31 or len(steps) != len(points):
            raise ValueError("each value needs one cumulative probability")
        # The search starts a little early, since u * size can round up into the next cell.
        starts = np.searchsorted(np.frombuffer(steps), np.arange(size) / size * (1 - 1e-15))
        cdef bytes guide = np.minimum(starts, size - 1).astype(np.intc).tobytes()
        inverter._arrays = points, steps, guide
        inverter._exact = exact
        inverter.inverse.values = <const double*><const char*>points
        inverter.inverse.cumulative = <const double*><const char*>steps
        inverter.inverse.guide = <const int*><const char*>guide
        inverter.inverse.size = size
        inverter.inverse.exact = <PyObject*>exact if exact is not None else NULL
        return inverter

    @staticmethod
    def interpolated(values, double mean, double variance):
        """Straight lines through sorted values, placed at equal steps of probability."""
        cdef Inverter inverter = new_inverter(INTERPOLATED, mean, variance)
        cdef bytes points = np.asarray(values, dtype=float).tobytes()
        inverter.inverse.size = len(points) // sizeof(double)
        if inverter.inverse.size < 2:
            raise ValueError("interpolation needs two values or more")
        inverter._arrays = points
        inverter.inverse.values = <const double*><const char*>points
        return inverter

    def balking(self, double probability):
        """0 with this probability, and otherwise this one, drawn from the upper end down."""
        cdef double mean = self.inverse.mean, stay = 1 - probability
        if not 0 <= probability <= 1:
            raise ValueError(f"a probability must be from 0 to 1, got {probability}")
        cdef Inverter inverter = new_inverter(self.inverse.kind, 0, 0)
        cdef uint64_t tag = inverter.inverse.tag
        inverter.inverse = self.inverse
        inverter.inverse.tag = tag
        inverter.inverse.mean = stay * mean
        inverter.inverse.variance = stay * (self.inverse.variance + probability * mean * mean)
        inverter.inverse.balk = probability
        inverter._arrays, inverter._flat = self, self._flat
        return inverter

    def numbering(self, outcomes):
        """Make its variates, which are 0, 1, 2 and so on, stand for these things."""
        self._outcomes = outcomes
        return self

    @property
    def ties(self):
        return self.has_atoms()

    cdef bint has_atoms(self) noexcept:
        """Whether one value can come up twice, so that two times can tie."""
        stepped = self.inverse.kind in (CONSTANT, DISCRETE, INTERPOLATED)
        return stepped or self._flat or self.inverse.variance == 0

    cdef bint has_heavy_tail(self) except -1:
        """The variate that one in 10,000 exceeds is 8 standard deviations out for an exponential.

        For a lognormal it is 11.5 of them once its standard deviation is 0.7 times its mean.
        """
        cdef const Inverse* own = &self.inverse
        if own.kind in (CONSTANT, UNIFORM, EXPONENTIAL, TRIANGULAR) or own.variance == 0:
            return False
        if self._reach == 0:
            self._reach = max(
                abs(invert_one(own, 1e-4) - own.mean), abs(invert_one(own, 1 - 1e-4) - own.mean)
            ) / sqrt(own.variance)
        return self._reach > 11.5 or (isfinite(own.mean) and not isfinite(own.variance))

    def ppf(self, u):
        """The inverses of a flat array of numbers strictly between 0 and 1."""
        u = np.array(u, dtype=float)
        cdef Py_ssize_t i, n = len(u)
        cdef double* given = doubles_of(u, n)
        for i in range(n):
            if not 0 < given[i] < 1:
                raise ValueError(f"u must lie strictly between 0 and 1, got {given[i]}")
        result = np.empty(n)
        cdef double* out = doubles_of(result, n)
        for i in range(0, n, BLOCK):
            invert(
                block_path if n > 8 else single_draw_path,
                &self.inverse, &given[i], &out[i], min(n - i, <Py_ssize_t>BLOCK),
            )
        return result


cdef Inverter UNIT_UNIFORM = Inverter.uniform(0, 1)
