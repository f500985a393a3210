# A stream as the source of a numpy.random.Generator.

# The layout of NumPy's bitgen_t, which is part of its stable interface.
cdef struct BitSource:
    void* state
    uint64_t (*next_uint64)(void*) noexcept nogil
    uint32_t (*next_uint32)(void*) noexcept nogil
    double (*next_double)(void*) noexcept nogil
    uint64_t (*next_raw)(void*) noexcept nogil


cdef double next_double(void* state) noexcept with gil:
    cdef Stream stream = <Stream>state
    # NumPy cannot pass an exception on, so a pending Ctrl-C is left for Python to find.
    stream.source.next_poll = stream.source.generated + POLL_EVERY
    return sources.draw(&stream.source, &UNIT_UNIFORM.inverse)


cdef inline uint64_t leading_bits(void* state, int count) noexcept nogil:
    """A uniform has a little under 32 bits, so only its first ones are evenly spread."""
    return <uint64_t>(next_double(state) * (1 << count))


cdef uint32_t next_uint32(void* state) noexcept nogil:
    cdef uint64_t high = leading_bits(state, 16)
    return <uint32_t>(high << 16 | leading_bits(state, 16))


cdef uint64_t next_uint64(void* state) noexcept nogil:
    cdef uint64_t high = leading_bits(state, 22)
    cdef uint64_t middle = leading_bits(state, 21)
    return high << 42 | middle << 21 | leading_bits(state, 21)


@cython.internal
@cython.no_gc_clear
cdef class StreamBits:
    """What NumPy asks of a bit generator."""

    cdef BitSource source
    cdef readonly Stream stream
    cdef readonly object lock

    def __cinit__(self, Stream stream not None):
        from threading import RLock

        stream._check_free()
        self.stream, self.lock = stream, RLock()
        self.source = BitSource(<void*>stream, next_uint64, next_uint32, next_double, next_uint64)

    @property
    def capsule(self):
        return PyCapsule_New(&self.source, "BitGenerator", NULL)


class _SeedsFromStream:
    """Stands where NumPy's own bit generators have their SeedSequence."""

    def __init__(self, bits):
        self._bits = bits

    def spawn(self, count):
        # The bits of the stream decide each child, so that each replication has its own.
        entropy = np.random.Generator(self._bits).integers(2**32, size=(count, 4), dtype=np.uint32)
        return [np.random.SeedSequence(words.tolist()) for words in entropy]


class _MRG32k3a(StreamBits):
    """Adds children, which SciPy's qmc engines make as `type(bits)(bits._seed_seq.spawn(1)[0])`.

    They copy and rewind a child, which a stream does not allow, so a child is NumPy's PCG64.
    """

    __slots__ = ()

    def __new__(cls, source):
        if isinstance(source, np.random.SeedSequence):
            return np.random.PCG64(source)
        return StreamBits.__new__(cls, source)

    @property
    def _seed_seq(self):
        return _SeedsFromStream(self)

    def spawn(self, n_children):
        return [np.random.PCG64(seeds) for seeds in self._seed_seq.spawn(n_children)]
