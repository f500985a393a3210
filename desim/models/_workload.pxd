# cython: cdivision=True
# The state sums of a FIFO queue that is run by recursion, and so has no line to count.
#
# Its state is the work in hand by Lindley's recursion, as if its servers were one quick one.
# A customer's service and the gap after it are weighed side by side, as a pair in that order.

from libc.math cimport sqrt

from desim._engine.basics.hints cimport apart, larger
from desim._engine.random.sources cimport Sampler
from desim._engine.random.state_sums cimport (IN_WARMUP, TERMS, State,
                                              add_draw, quadratic)
from desim.models._pairs cimport (Pair, first_of, pair_of, pair_product,
                                  pair_sum, second_of)


cdef inline void start_empty(State* state, double now) noexcept nogil:
    state.now, state.present = now, 0


cdef inline apart weigh_customers(
    const Sampler* gap, const Sampler* service, const double* gaps, const double* services,
    Py_ssize_t count, double servers, bint by_count, Py_ssize_t together,
) noexcept nogil:
    """Each of a block brings a service, and the gap to the next. Work is in mean services.

    If the run ends `by_count`, then after the warm-up each customer takes the mean gap. So many
    `together` take the u of the first of them, which saves arithmetic.
    """
    cdef State* state = gap.source.weights
    cdef double* gap_sums = gap.control + 1
    cdef double* service_sums = service.control + 1
    cdef double mean_gap = gap.inverse.mean, mean_service = service.inverse.mean
    cdef double unit = 1 / mean_service if mean_service > 0 else 0, rate = unit * servers
    cdef double work = state.present, now = state.now
    cdef double std_gap = sqrt(gap.inverse.variance), std_service = sqrt(service.inverse.variance)
    cdef double u, brought, service_excess, gap_excess
    cdef Pair terms[TERMS]
    cdef Pair sums[IN_WARMUP]  # those that lie before the warm-up's
    cdef Py_ssize_t i, k, first = 0
    while first < count and now < state.warmup:
        state.now, state.present = now, work
        add_draw(state, service_sums, services[first] - mean_service, 0)
        add_draw(state, gap_sums, gaps[first] - mean_gap, 0)
        work = larger(work + (services[first] * unit - gaps[first] * rate), 0)
        now += gaps[first]
        first += 1
    for k in range(<int>IN_WARMUP):
        sums[k] = pair_of(service_sums[k], gap_sums[k])
    while first < count:
        u = state.origin + state.slope * now
        for k in range(<int>TERMS):
            terms[k] = pair_of(0, 0)
        for i in range(first, min(first + together, count)):
            brought = services[i] * unit
            service_excess, gap_excess = services[i] - mean_service, gaps[i] - mean_gap
            add_paired_terms(
                terms, pair_of(service_excess, gap_excess),
                pair_of(quadratic(service_excess, std_service), quadratic(gap_excess, std_gap)),
                pair_of(work, work + brought), 1 / (1 + work),
            )
            work = larger(work + (brought - gaps[i] * rate), 0)
            now += mean_gap if by_count else gaps[i]
        add_paired_powers(state, u, sums, terms)
        first += together
    for k in range(<int>IN_WARMUP):
        service_sums[k], gap_sums[k] = first_of(sums[k]), second_of(sums[k])
    state.now, state.present = now, work


cdef inline void add_paired_terms(
    Pair* terms, Pair excess, Pair quadratics, Pair present, double calm
) noexcept nogil:
    """As `state_sums.add_terms`."""
    terms[0] = pair_sum(terms[0], excess)
    terms[1] = pair_sum(terms[1], quadratics)
    add_product(&terms[2], excess, present)
    add_product(&terms[3], pair_product(excess, present), present)
    add_product(&terms[4], excess, pair_of(calm, calm))


cdef inline void add_paired_powers(
    const State* state, double u, Pair* sums, Pair* terms
) noexcept nogil:
    """As `state_sums.add_powers`."""
    cdef int k
    if state.heavy:
        terms[1] = terms[3] = pair_of(0, 0)
    for k in range(<int>TERMS):
        sums[k] = pair_sum(sums[k], terms[k])
        add_product(&sums[<int>TERMS + k], terms[k], pair_of(u, u))
        add_product(&sums[2 * <int>TERMS + k], terms[k], pair_of(u * u, u * u))


cdef inline void add_product(Pair* total, Pair a, Pair b) noexcept nogil:
    total[0] = pair_sum(total[0], pair_product(a, b))
