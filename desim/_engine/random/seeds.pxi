# From a seed and a name to the start of a stream.

cdef int64_t LAST_SUBSTREAM = 2**51 - 1
STANDARD_SEED = (12345,) * 6


@lru_cache(maxsize=64)
def _spread(seed):
    """Six words from one integer. Repeating it would not do: (s, ...) and (2s, ...) correlate."""
    words = np.random.SeedSequence(seed).generate_state(6).tolist()
    moduli = (MRG_M1,) * 3 + (MRG_M2,) * 3
    return tuple([1 + word % (modulus - 1) for word, modulus in zip(words, moduli)])


cdef tuple seed_words(seed):
    try:
        single = operator.index(seed)
    except TypeError:
        pass
    else:
        if single < 0:
            raise ValueError(f"seed must be zero or more, got {single}")
        return _spread(single)
    try:
        if isinstance(seed, (bytes, set, frozenset, dict)):
            raise TypeError
        words = tuple([operator.index(word) for word in seed])
    except TypeError:
        raise TypeError(
            f"seed must be None, an integer or six integers, got {shown(seed)}"
        ) from None
    if len(words) != 6:
        raise ValueError(f"seed must be one integer or six, got {len(words)}")
    for part, modulus, which in ((words[:3], MRG_M1, "first"), (words[3:], MRG_M2, "last")):
        if min(part) < 0 or max(part) >= modulus or not any(part):
            raise ValueError(
                f"the {which} three integers of a seed must be from 0 to {modulus - 1} "
                f"and not all 0, got {part}"
            )
    return words


cdef uint64_t stream_number(str name) except 0:
    """FNV-1a of the UTF-8 name, mixed as in SplitMix64, above any number that can be pinned."""
    cdef bytes encoded = name.encode("utf-8", "surrogatepass")
    cdef uint64_t h = 0xcbf29ce484222325ULL
    cdef unsigned char byte
    for byte in encoded:
        h = (h ^ byte) * 0x100000001b3ULL
    h = (h ^ (h >> 30)) * 0xbf58476d1ce4e5b9ULL
    h = (h ^ (h >> 27)) * 0x94d049bb133111ebULL
    return ((h ^ (h >> 31)) >> 2) | (1ULL << 62)


cdef Py_ssize_t MOST_STARTS_KEPT = 256


@cython.final
@cython.no_gc_clear
cdef class Seed:
    """A generator state, and the names pinned to its first streams."""

    def __cinit__(self, seed=None, streams=()):
        cdef int i
        words = STANDARD_SEED if seed is None else seed_words(seed)
        for i in range(6):
            self._state[i] = words[i]
        if isinstance(streams, (str, set, frozenset)):
            raise TypeError(f"streams must be a list of names in order, got {shown(streams)}")
        self._pinned, self._starts = {}, {}
        for name in streams:
            if as_name(name) in self._pinned:
                raise ValueError(f"streams names {name!r} twice")
            self._pinned[as_name(name)] = len(self._pinned)

    def __reduce__(self):
        return Seed, (self.state, self.streams)

    @property
    def state(self):
        return tuple([self._state[i] for i in range(6)])

    @property
    def streams(self):
        return tuple(self._pinned)

    cdef int _open(self, Source* source, str name) except -1:
        """Put a zeroed source at the first substream of the named stream."""
        cdef bytes start = self._starts.get(name)
        if start is None:
            start = self._start_of(name)
        memcpy(source.stream_start, <const char*>start, sizeof(self._state))
        memcpy(source.substream_start, source.stream_start, sizeof(self._state))
        source.draw_slowly, source.first_block = draw_slowly, FIRST_BLOCK
        source.next_poll = POLL_EVERY
        rewind(source)
        return 0

    cdef bytes _start_of(self, str name):
        """The jump to a stream takes longer than all the draws of a short run."""
        cdef uint32_t state[6]
        pinned = self._pinned.get(name)
        memcpy(state, self._state, sizeof(state))
        mrg_skip_streams(state, stream_number(name) if pinned is None else <uint64_t>pinned)
        start = (<const char*>state)[:sizeof(state)]
        if len(self._starts) < MOST_STARTS_KEPT:
            self._starts[name] = start
        return start


cdef Seed DEFAULT_SEED = Seed()
