# The completion times of a few agents on duty, held in registers for a run of calls.
#
# Each function takes the same constant `width`, an even number. The times are in order, and pair i
# has times i and i + width/2, so that a step along the order is a step from pair to pair.

from libc.math cimport INFINITY

from desim._engine.basics.hints cimport often, smaller
from desim.models._pairs cimport (Pair, first_of, pair_max, pair_min,
                                  pair_of, second_of)
from desim.models._completions cimport MOST_IN_ORDER, Completions


cdef struct Hand:
    double earliest  # the first of the times again, which is known sooner so
    Pair pairs[MOST_IN_ORDER >> 1]


cdef inline bint fit_in_hand(const Completions* agents, int width) noexcept nogil:
    return agents.size <= MOST_IN_ORDER and 0 < agents.on_duty <= width


cdef inline double time_at(const Completions* agents, int index) noexcept nogil:
    """Agents who are never free make up the width."""
    return agents.latest[index] if index < agents.on_duty else INFINITY


cdef inline often take_in_hand(Hand* hand, const Completions* agents, int width) noexcept nogil:
    cdef int i
    hand.earliest = agents.latest[0]
    for i in range(width // 2):
        hand.pairs[i] = pair_of(time_at(agents, i), time_at(agents, i + width // 2))


cdef inline often replace_in_hand(Hand* hand, double time, int width) noexcept nogil:
    """As `replace_earliest`."""
    cdef Pair both = pair_of(time, time), beyond = pair_of(second_of(hand.pairs[0]), INFINITY)
    cdef Pair following
    cdef int i
    hand.earliest = smaller(time, first_of(hand.pairs[1]))
    for i in range(width // 2):
        following = hand.pairs[i + 1] if i + 1 < width // 2 else beyond
        hand.pairs[i] = pair_min(pair_max(hand.pairs[i], both), following)


cdef inline often put_back(const Hand* hand, Completions* agents, int width) noexcept nogil:
    cdef int i
    for i in range(width // 2):
        if i < agents.on_duty:
            agents.latest[i] = first_of(hand.pairs[i])
        if i + width // 2 < agents.on_duty:
            agents.latest[i + width // 2] = second_of(hand.pairs[i])
