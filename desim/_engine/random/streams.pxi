# Streams and samplers, as Python sees them.

cdef double centred_sum(const double* x, Py_ssize_t n, double mean) noexcept nogil:
    cdef double partial[16]
    cdef double total = 0
    cdef Py_ssize_t block, i
    memset(partial, 0, sizeof(partial))
    for block in range(n // 16):
        for i in range(16):
            partial[i] += x[16 * block + i]
    for i in range(16):
        total += partial[i]
    for i in range(n - n % 16, n):
        total += x[i]
    return total - n * mean


cpdef str _control_name(str stream, int slot):
    return f"{stream}:{slot}"


@cython.final
@cython.no_gc_clear
cdef class Stream:
    """A sequence of uniforms, from `Simulation.stream`. One variate takes exactly one of them.

    Examples
    --------
    >>> sim = desim.Simulation(seed=1)
    >>> service = sim.stream("service").sampler(desim.Uniform(low=2, high=4))
    >>> 2 < service() < 4
    True
    >>> service(1000).shape
    (1000,)
    """

    def __cinit__(self):
        # Until a simulation opens it, every draw is refused.
        self.source.busy, self.source.draw_slowly = True, draw_slowly
        self._sums, self._stride = self._plain_sums, 1

    def __dealloc__(self):
        if self._sums != &self._plain_sums[0]:
            free(self._sums)

    def __init__(self):
        raise TypeError("streams come from sim.stream(name)")

    def __repr__(self):
        return f"<Stream {self.name!r}, substream {self.source.substream}>"

    def random(self, size=None):
        """Draw a uniform strictly between 0 and 1, or an array of them.

        Parameters
        ----------
        size : int or tuple of int, optional
            The shape of the array.

        Returns
        -------
        float or numpy.ndarray
            One number if no size is given.
        """
        return sample_from(self, UNIT_UNIFORM, size)

    def sample(self, distribution, size=None):
        """Draw a variate, or an array of them. In a loop, `sampler` is quicker.

        Parameters
        ----------
        distribution : Distribution
            One of desim's, or a frozen one from `scipy.stats`.
        size : int or tuple of int, optional
            The shape of the array.

        Returns
        -------
        float or numpy.ndarray
            One variate if no size is given. A `Choice` gives its own values in place of floats.
        """
        return sample_from(self, self._inverter_of(distribution), size)

    def sampler(self, distribution):
        """Make a function that draws from one distribution on this stream.

        Parameters
        ----------
        distribution : Distribution
            One of desim's, or a frozen one from `scipy.stats`.

        Returns
        -------
        Sampler
            Call it as `f()` for one variate, or as `f(size)` for an array.
        """
        cdef Inverter inverter = self._inverter_of(distribution)
        cdef Sampler sampler = Sampler.__new__(Sampler)
        sampler._inverter = inverter
        sampler._struct = sampler_on(self, inverter)
        sampler.distribution = distribution
        sampler.stream = self
        if inverter._outcomes is None:
            sampler._vector_call = <void*>call_sampler
        return sampler

    def numpy(self):
        """A numpy.random.Generator that draws on this stream, for shuffles, choices and the like.

        NumPy's methods are not inversions, so they lose much of what designs and controls gain.
        It has no `state`. What it spawns, as for SciPy's qmc engines, is seeded from the stream.

        Returns
        -------
        numpy.random.Generator
            Each of its draws moves this stream on.
        """
        return np.random.Generator(_MRG32k3a(self))

    def next_substream(self):
        """Move to the start of the next substream, which is where the next replication starts."""
        self._check_free()
        if self.source.substream >= LAST_SUBSTREAM:
            raise ValueError("this is the stream's last substream")
        self.source.head_size = 0
        self.source.first_width = 0
        self._advanced = True
        seek(&self.source, self.source.substream + 1)

    def reset_substream(self):
        """Go back to the start of the current substream, to draw the same uniforms again."""
        self._check_free()
        if self.source.generated > 0:
            self.source.sums = NO_SUM
        rewind(&self.source)

    @property
    def _used(self):
        return self.source.generated > 0 or self.source.sums == NO_SUM or self._advanced

    @property
    def _left_its_substream(self):
        return self._advanced

    def _controls(self):
        """Each distribution's sum of (variate - mean) over what was consumed, by name."""
        cdef int slot
        return {
            _control_name(self.name, slot): self._sums[slot * self._stride]
            for slot in range(self._slots)
        }

    def _put_controls(self, dict columns not None, row):
        """The quick way to keep them. It tells whether they had columns, and were all to keep."""
        cdef int slot
        for slot in range(self._slots):
            column = columns.get(_control_name(self.name, slot))
            if column is None:
                return False
            column[row] = self._sums[slot * self._stride]
        return self._sim is None and not self._advanced

    def _state_sums(self):
        """By the same names, the bytes of their state sums."""
        cdef int slot
        if self._sim is None:
            return {}
        cdef Py_ssize_t size = self._sim._sums_in_use * sizeof(double)
        return {
            _control_name(self.name, slot): (<char*>&self._sums[slot * self._stride + 1])[:size]
            for slot in range(self._slots)
        }

    cdef int _weigh_by_state(self, Simulation sim) except -1:
        """For a stream that has no sampler yet."""
        cdef int stride = 1 + state_sums.MOST_SUMS
        cdef double* sums = <double*>calloc((CONTROL_SLOTS + 1) * stride, sizeof(double))
        if sums == NULL:
            raise MemoryError
        self._sim, self._sums, self._stride = sim, sums, stride
        self.source.sums, self.source.weights = STATE_SUMS, sim._state
        return 0

    cdef int _check_free(self) except -1:
        return refuse_busy() if self.source.busy else 0

    cdef Inverter _inverter_of(self, distribution):
        inverter = getattr(distribution, "_inverter", None)
        if type(inverter) is not Inverter:
            inverter = self._adapt(distribution)._inverter
        if type(inverter) is not Inverter:
            raise TypeError(f"{shown(distribution)} cannot be sampled")
        return <Inverter>inverter

    cdef double* _control_for(self, const Inverse* inverse) noexcept:
        """Where this one's centred sum goes. Any grouping of such sums keeps their mean at 0."""
        cdef int slot
        if not 0 < inverse.variance < INFINITY or not isfinite(inverse.mean):
            return &self._sums[CONTROL_SLOTS * self._stride]
        for slot in range(self._slots):
            if self._means[slot] == inverse.mean and self._variances[slot] == inverse.variance:
                return &self._sums[slot * self._stride]
        if self._slots < CONTROL_SLOTS:
            self._means[self._slots] = inverse.mean
            self._variances[self._slots] = inverse.variance
            self._slots += 1
        return &self._sums[(self._slots - 1) * self._stride]

    cdef object _array(self, const Inverse* inverse, double* control, size):
        try:
            result = np.empty(size)
        except (TypeError, ValueError) as error:
            raise type(error)(
                f"size must be None, a count or a tuple of counts, got {shown(size)}"
            ) from None
        cdef Py_ssize_t count, done = 0, total = result.size
        cdef double* flat = doubles_of(result, total)
        # Each stretch is summed while it is still in the cache.
        while done < total:
            count = min(total - done, 8 * <Py_ssize_t>BLOCK)
            fill(&self.source, inverse, &flat[done], count)
            if self.source.sums != NO_SUM:
                control[0] += centred_sum(&flat[done], count, inverse.mean)
            done += count
        return result


@cython.nonecheck(False)
cdef inline sources.Sampler sampler_on(Stream stream, Inverter inverter) except *:
    cdef const Inverse* inverse = &inverter.inverse
    if unlikely(stream._sim is not None) and inverter.has_heavy_tail():
        stream._sim._state.heavy = True
    if unlikely(inverse.tag != stream._latest_tag):
        stream._latest_tag, stream._latest_control = inverse.tag, stream._control_for(inverse)
    return sources.Sampler(&stream.source, inverse, stream._latest_control)


cdef inline object variates_of(
    Stream stream, Inverter inverter, const sources.Sampler* sampler, size
):
    if size is None:
        if inverter._outcomes is None:
            return sources.sample(sampler)
        return inverter._outcomes[<Py_ssize_t>sources.sample(sampler)]
    numbers = stream._array(sampler.inverse, sampler.control, size)
    return numbers if inverter._outcomes is None else inverter._outcomes[numbers.astype(np.intp)]


cdef object sample_from(Stream stream, Inverter inverter, size):
    cdef sources.Sampler sampler = sampler_on(stream, inverter)
    return variates_of(stream, inverter, &sampler, size)


@cython.nonecheck(False)
cdef object call_sampler(Sampler sampler, PyObject** arguments, size_t count, PyObject* names):
    if PyVectorcall_NARGS(count) != 0 or names != NULL:
        return call_sampler_plainly(sampler, arguments, count, names)
    return sources.sample(&sampler._struct)


cdef object call_sampler_plainly(
    Sampler sampler, PyObject** arguments, size_t count, PyObject* names
):
    cdef Py_ssize_t i, positional = PyVectorcall_NARGS(count)
    if positional == 0 and names == NULL:
        return variates_of(sampler.stream, sampler._inverter, struct_of_sampler(sampler), None)
    keywords = {} if names == NULL else {
        name: <object>arguments[positional + i] for i, name in enumerate(<tuple>names)
    }
    return sampler.__call__(*[<object>arguments[i] for i in range(positional)], **keywords)


@cython.final
@cython.no_gc_clear
cdef class Sampler:
    """One distribution on one stream: call it for a float, or with `size` for an array."""

    def __cinit__(self):
        self._vector_call = <void*>call_sampler_plainly

    def __init__(self):
        raise TypeError("samplers come from stream.sampler(distribution)")

    def __call__(self, size=None):
        return variates_of(self.stream, self._inverter, struct_of_sampler(self), size)

    def __repr__(self):
        return f"<Sampler of {self.distribution!r} on {self.stream!r}>"

    cdef double draw(self) except? -1:
        return sources.sample(struct_of_sampler(self))


cdef inline sources.Sampler* struct_of_sampler(Sampler sampler) except NULL:
    if sampler.stream is None:
        raise TypeError("samplers come from stream.sampler(distribution)")
    return &sampler._struct


cdef int speed_up_sampler_calls() except -1:
    """Cython's types are called through a tuple of arguments; this skips building it."""
    cdef Sampler probe = Sampler.__new__(Sampler)
    desim_enable_vectorcall(
        <PyTypeObject*>Sampler, <char*>&probe._vector_call - <char*><PyObject*>probe
    )
    return 0


speed_up_sampler_calls()
