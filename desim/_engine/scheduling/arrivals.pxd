# cython: cdivision=True
# Arrival processes, as sequences of moments for an event to be scheduled at.
#
# At some moments nobody arrives. They let a long search pause, so that it never runs far ahead of
# the clock.

from libc.math cimport INFINITY

from desim._engine.random.sources cimport Sampler, sample
from desim._engine.scheduling.instants cimport slack_at
from desim._engine.scheduling.timetables cimport (Spell, Timetable, find_spell,
                                                  next_spell)


# What to do for the next moment.
cdef enum Step:
    OVER
    ADD_A_GAP  # renewal
    READ_A_TIME  # recorded
    BEGIN_POISSON
    BEGIN_CYCLE
    GO_ON_IN_SPELL

cdef struct Arrivals:
    Step step
    double time  # of the latest moment, or of the start
    bint arrives  # at that moment
    double until
    Sampler gap  # for a Poisson process, of a unit exponential
    # Poisson.
    const Timetable* rates
    Spell spell
    Sampler busyness  # with no source if there is none
    double factor  # the busyness of this cycle
    double due  # the expected arrivals from the start of the spell to the next one
    # Recorded.
    const double* times
    Py_ssize_t times_left


cdef inline int next_moment(Arrivals* arrivals) except -1 nogil:
    """Set `time` and `arrives`, and tell whether there is another moment before `until`."""
    cdef double last = arrivals.time
    arrivals.arrives = True
    if arrivals.step == ADD_A_GAP:
        arrivals.time += sample(&arrivals.gap)
    elif arrivals.step == READ_A_TIME and arrivals.times_left > 0:
        arrivals.time = arrivals.times[0]
        arrivals.times += 1
        arrivals.times_left -= 1
    elif arrivals.step >= BEGIN_POISSON:
        next_poisson_moment(arrivals)
    else:
        arrivals.time = INFINITY
    if arrivals.time == INFINITY or (
        arrivals.until - arrivals.time <= slack_at(arrivals.until, arrivals.time - last)
        and arrivals.until < INFINITY
    ):
        arrivals.step = OVER
    return arrivals.step != OVER


cdef inline int next_poisson_moment(Arrivals* arrivals) except -1 nogil:
    """Gaps are unit exponentials on the scale of the expected number of arrivals."""
    cdef Spell* spell = &arrivals.spell
    cdef double rate, cycle
    if arrivals.step == BEGIN_POISSON:
        arrivals.due = sample(&arrivals.gap)
        find_spell(spell, arrivals.rates, arrivals.time)
        return pause_at_cycle(arrivals)
    if arrivals.step == BEGIN_CYCLE:
        arrivals.factor = sample(&arrivals.busyness) if arrivals.busyness.source != NULL else 1
        arrivals.step = GO_ON_IN_SPELL
    else:
        arrivals.due += sample(&arrivals.gap)
    while True:
        rate = spell.value * arrivals.factor
        if rate > 0:
            arrivals.time = spell.start + arrivals.due / rate
            if arrivals.time < spell.end:
                return 0
            arrivals.due = max(arrivals.due - rate * (spell.end - spell.start), 0)
        if not spell.end < INFINITY:
            arrivals.time = INFINITY
            return 0
        cycle = spell.cycle
        next_spell(spell)
        if spell.cycle != cycle:
            return pause_at_cycle(arrivals)


cdef inline int pause_at_cycle(Arrivals* arrivals) noexcept nogil:
    arrivals.step, arrivals.time, arrivals.arrives = BEGIN_CYCLE, arrivals.spell.start, False
    return 0
