# cython: cdivision=True
# The state sums of a call centre with one queue.
#
# The state is the work in hand: the mean time until an agent on duty is free, in mean services.
# An idle agent counts below 0. The calls of a block are noted as they are taken, and then weighed.
#
# A sampler's sums are its excess times each power of the state, its quadratic times the same, and
# its excess in each part of the day. The excess of a patience is whether it was among the
# shortest, less the chance of that.

from libc.math cimport sqrt
from libc.string cimport memset

from desim._engine.random.sources cimport Inverse, Sampler


cdef extern from "_call_sums.h" nogil:
    const double NO_SERVICE
    enum:
        CALL_POWERS, CALL_TERMS
        CALL_GAP, CALL_SERVICE, CALL_QUITTING, CALL_GAP_SQUARE

    ctypedef struct call_notes:
        double* work
        double* gap
        double* wait
        double* service
        double* patience
        double work_per_time, service_mean, service_scale
        float balk, hazard  # of hanging up: at once, and per unit of time

    void weigh_portable(const call_notes* notes, int count, void* totals)
    void weigh_avx2(const call_notes* notes, int count, void* totals)
    void weigh_avx512(const call_notes* notes, int count, void* totals)


cdef enum:
    BY_PART = 8
    MOST_PARTS = 16

cdef struct CallSums:
    void (*weigh)(const call_notes* notes, int count, void* totals) noexcept nogil
    call_notes notes
    double totals[5][4]  # by term and power
    double by_part[MOST_PARTS][3]
    double summed_ends  # of the agents on duty, before the block


cdef inline void choose_path(CallSums* sums, str path) noexcept:
    sums.weigh = weigh_portable
    if path != "portable":
        sums.weigh = weigh_avx512 if path == "avx512" else weigh_avx2


cdef inline void open_day(CallSums* sums) noexcept nogil:
    memset(sums.totals, 0, sizeof(sums.totals))
    memset(sums.by_part, 0, sizeof(sums.by_part))
    sums.notes.balk = sums.notes.hazard = 0


cdef inline void expect_service(CallSums* sums, const Inverse* inverse) noexcept nogil:
    sums.notes.service_mean, sums.notes.service_scale = inverse.mean, 1 / sqrt(inverse.variance)


cdef inline void expect_patience(
    CallSums* sums, const Inverse* inverse, double mean
) noexcept nogil:
    cdef double stay = 1 - max(inverse.balk, 0)
    sums.notes.balk, sums.notes.hazard = 1 - stay, stay * stay / mean if mean > 0 else 0


cdef inline void note_call(
    CallSums* sums, Py_ssize_t i, double summed_work, double gap, double wait, double u
) noexcept nogil:
    """`u` is the uniform of its patience."""
    sums.notes.work[i], sums.notes.gap[i] = summed_work, gap
    sums.notes.wait[i], sums.notes.patience[i] = wait, u


cdef inline void note_service(CallSums* sums, Py_ssize_t i, double variate) noexcept nogil:
    sums.notes.service[i] = variate


cdef inline void note_no_service(CallSums* sums, Py_ssize_t i) noexcept nogil:
    sums.notes.service[i] = NO_SERVICE


cdef inline void weigh_block(CallSums* sums, int count, Py_ssize_t part) noexcept nogil:
    cdef int term
    for term in range(<int>CALL_GAP_SQUARE):
        sums.by_part[part][term] -= sums.totals[term][0]
    sums.weigh(&sums.notes, count, sums.totals)
    for term in range(<int>CALL_GAP_SQUARE):
        sums.by_part[part][term] += sums.totals[term][0]


cdef inline void write_sums(
    const CallSums* sums, int term, int parts, const Sampler* sampler
) noexcept nogil:
    cdef double* out = sampler.control + 1
    cdef int k
    for k in range(<int>CALL_POWERS):
        out[k] = sums.totals[term][k]
        if term != CALL_QUITTING and not sampler.source.weights.heavy:
            out[<int>CALL_POWERS + k] = sums.totals[<int>CALL_GAP_SQUARE + term][k]
    for k in range(parts):
        out[<int>BY_PART + k] = sums.by_part[k][term]
