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

cdef uint64_t laws_made = 0


cdef int invert(
    const Kernels* path, const Inverse* law, const double* u, double* x, Py_ssize_t n
) except -1 nogil:
    """Set x to the inverses of at most BLOCK uniforms. The two arrays must not overlap."""
    cdef double reflected[BLOCK]
    cdef double balk = law.balk, stretch = 1 / (1 - law.balk), v
    cdef Py_ssize_t i
    if balk < 0:
        return invert_plainly(path, law, u, x, n)
    if n <= 0:
        return 0
    for i in range(n):
        v = (1 - u[i]) * stretch
        reflected[i] = v if v < 1 else 0.5
    invert_plainly(path, law, reflected, x, n)
    for i in range(n):
        v = x[i]
        x[i] = v if u[i] > balk else 0.0
    return 0


cdef int invert_plainly(
    const Kernels* path, const Inverse* law, const double* u, double* x, Py_ssize_t n
) except -1 nogil:
    cdef double a = law.a, b = law.b, c = law.c, low = law.low, high = law.high, v
    cdef Py_ssize_t i, k
    if law.kind == EXPONENTIAL:
        path.exponential(u, x, n, b)
    elif law.kind == CONSTANT:
        for i in range(n):
            x[i] = a
    elif law.kind == UNIFORM:
        for i in range(n):
            x[i] = a + b * u[i]
    elif law.kind == WEIBULL:
        path.exponential(u, x, n, 1)
        path.log(x, x, n)
        path.exp(x, x, n, a, b)
    elif law.kind == TRIANGULAR:
        for i in range(n):
            v = sqrt(u[i] * a if u[i] < c else (1 - u[i]) * b)
            x[i] = low + v if u[i] < c else high - v
    elif law.kind == INTERPOLATED:
        for i in range(n):
            v = u[i] * (law.size - 1)
            k = min(<size_t><Py_ssize_t>v, <size_t>law.size - 2)
            x[i] = law.values[k] + (v - k) * (law.values[k + 1] - law.values[k])
    elif law.kind == DISCRETE:
        for i in range(n):
            k = law.guide[min(<size_t><Py_ssize_t>(u[i] * law.size), <size_t>law.size - 1)]
            while k < law.size - 1 and law.cumulative[k] < u[i]:
                k += 1
            x[i] = law.values[k]
        fill_gaps(law, u, x, n)
    else:
        path.tabulated(u, x, n, law.values)
        fill_gaps(law, u, x, n)
        if law.kind == LOG_TABULATED:
            path.exp(x, x, n, a, b)
        else:
            for i in range(n):
                v = a + b * x[i]
                v = v if v > low else low
                x[i] = v if v < high else high
    return 0


cdef inline int fill_gaps(
    const Inverse* law, const double* u, double* x, Py_ssize_t n
) except -1 nogil:
    """A table gives NaN where it is not accurate; there the Python inverse decides."""
    cdef Py_ssize_t i
    if law.exact != NULL:
        for i in range(n):
            if isnan(x[i]):
                return invert_exactly(law, u, x, n)
    return 0


cdef int invert_exactly(
    const Inverse* law, const double* u, double* x, Py_ssize_t n
) except -1 with gil:
    cdef Py_ssize_t i
    gaps = [i for i in range(n) if isnan(x[i])]
    answers = (<object>law.exact)(np.array([u[i] for i in gaps]))
    for i, answer in zip(gaps, answers, strict=True):
        x[i] = answer
        if not isfinite(x[i]):
            raise ValueError(f"the distribution's ppf gave {answer} at {u[i]!r}")
    return 0


cdef Law new_law(int kind, double mean, double variance):
    global laws_made
    cdef Law law = Law.__new__(Law)
    laws_made += 1
    law.inverse.tag = laws_made
    law.inverse.kind = kind
    law.inverse.mean = mean
    law.inverse.variance = variance
    return law


@cython.final
@cython.no_gc_clear
cdef class Law:
    """The compiled form of a distribution. The classes of desim.distributions build these."""

    def __cinit__(self):
        self.inverse.tag = <uint64_t>-1
        self.inverse.balk = -1

    @staticmethod
    def constant(double value):
        cdef Law law = new_law(CONSTANT, value, 0)
        law.inverse.a = value
        return law

    @staticmethod
    def uniform(double low, double high):
        cdef Law law = new_law(UNIFORM, (low + high) / 2, (high - low) * (high - low) / 12)
        law.inverse.a = low
        law.inverse.b = high - low
        return law

    @staticmethod
    def exponential(double mean):
        cdef Law law = new_law(EXPONENTIAL, mean, mean * mean)
        law.inverse.b = mean
        return law

    @staticmethod
    def weibull(double shape, double log_scale, double mean, double variance):
        cdef Law law = new_law(WEIBULL, mean, variance)
        law.inverse.a = log_scale
        law.inverse.b = 1 / shape
        return law

    @staticmethod
    def triangular(double low, double mode, double high, double mean, double variance):
        cdef Law law = new_law(TRIANGULAR, mean, variance)
        law.inverse.low = low
        law.inverse.high = high
        law.inverse.a = (high - low) * (mode - low)
        law.inverse.b = (high - low) * (high - mode)
        law.inverse.c = (mode - low) / (high - low)
        return law

    @staticmethod
    def tabulated(
        bytes table not None, exact, double loc, double scale, double low, double high,
        double mean, double variance, bint exponentiate=False,
    ):
        """loc + scale * x kept within [low, high], or its exponential, with x from the table."""
        cdef Law law = new_law(LOG_TABULATED if exponentiate else TABULATED, mean, variance)
        if len(table) != TABLE_OCTAVES * TABLE_PIECES * 2 * TABLE_TERMS * sizeof(double):
            raise ValueError(f"an inverse table must hold doubles in the shape {TABLE_SHAPE}")
        law._arrays = table
        law._exact = exact
        law.inverse.values = <const double*><const char*>table
        law.inverse.exact = <PyObject*>exact if exact is not None else NULL
        law.inverse.a = loc
        law.inverse.b = scale
        law.inverse.low = low
        law.inverse.high = high
        return law

    @staticmethod
    def discrete(values, cumulative, exact, double mean, double variance):
        """The first value whose cumulative probability reaches u."""
        cdef Law law = new_law(DISCRETE, mean, variance)
        cdef bytes points = np.asarray(values, dtype=float).tobytes()
        cdef bytes steps = np.asarray(cumulative, dtype=float).tobytes()
        cdef Py_ssize_t size = len(points) // sizeof(double)
        if not 0 < size < 2**31 or len(steps) != len(points):
            raise ValueError("a discrete law needs one cumulative probability for each value")
        # The search starts a little early, since u * size can round up into the next cell.
        starts = np.searchsorted(np.frombuffer(steps), np.arange(size) / size * (1 - 1e-15))
        cdef bytes guide = np.minimum(starts, size - 1).astype(np.intc).tobytes()
        law._arrays = points, steps, guide
        law._exact = exact
        law.inverse.values = <const double*><const char*>points
        law.inverse.cumulative = <const double*><const char*>steps
        law.inverse.guide = <const int*><const char*>guide
        law.inverse.size = size
        law.inverse.exact = <PyObject*>exact if exact is not None else NULL
        return law

    @staticmethod
    def interpolated(values, double mean, double variance):
        """Straight lines through sorted values, placed at equal steps of probability."""
        cdef Law law = new_law(INTERPOLATED, mean, variance)
        cdef bytes points = np.asarray(values, dtype=float).tobytes()
        law.inverse.size = len(points) // sizeof(double)
        if law.inverse.size < 2:
            raise ValueError("interpolation needs two values or more")
        law._arrays = points
        law.inverse.values = <const double*><const char*>points
        return law

    def balking(self, double probability):
        """0 with this probability, and otherwise this law, drawn from the upper end down."""
        cdef double mean = self.inverse.mean, stay = 1 - probability
        if not 0 <= probability <= 1:
            raise ValueError(f"a probability must be from 0 to 1, got {probability}")
        cdef Law law = new_law(self.inverse.kind, 0, 0)
        cdef uint64_t tag = law.inverse.tag
        law.inverse = self.inverse
        law.inverse.tag = tag
        law.inverse.mean = stay * mean
        law.inverse.variance = stay * (self.inverse.variance + probability * mean * mean)
        law.inverse.balk = probability
        law._arrays = self
        return law

    cdef bint has_atoms(self) noexcept:
        """Whether one value can come up twice, so that two times can tie."""
        return self.inverse.kind in (CONSTANT, DISCRETE, INTERPOLATED) or self.inverse.variance == 0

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
                kernels if n > 8 else sparing_kernels,
                &self.inverse, &given[i], &out[i], min(n - i, <Py_ssize_t>BLOCK),
            )
        return result


cdef Law UNIT_UNIFORM = Law.uniform(0, 1)
