# Counts of times by bucket, which show at a glance that none is close to a given time.
# All zeros is an empty sieve.

from libc.stdint cimport int32_t, uint64_t
from libc.string cimport memcpy


cdef struct Sieve:
    int32_t counts[2048]


cdef inline size_t bucket_of(double time) noexcept nogil:
    """Times that differ only in their last 16 bits share a bucket."""
    cdef uint64_t bits
    memcpy(&bits, &time, sizeof(double))
    # Fibonacci hashing, since round times have few bits set.
    return ((bits >> 16) * 0x9E3779B97F4A7C15ULL) >> (64 - 11)


cdef inline void count_time(Sieve* sieve, double time, int32_t change) noexcept nogil:
    sieve.counts[bucket_of(time)] += change


cdef inline bint may_hold(const Sieve* sieve, double low, double high) noexcept nogil:
    """False only if no time is from `low` to `high`, whose ratio is within 1e-12 of 1."""
    return (sieve.counts[bucket_of(low)] | sieve.counts[bucket_of(high)]) != 0
