# cython: cdivision=True
# A value that changes at set times, read one spell after another.

from libc.math cimport INFINITY, floor

from desim._engine.scheduling.instants cimport slack_at


cdef struct Timetable:
    const double* times  # rising, from 0
    const double* values
    Py_ssize_t size
    double repeat  # the length of the cycle, or 0

# A stretch of time with one value.
cdef struct Spell:
    const Timetable* timetable
    double start, end, value
    double cycle
    Py_ssize_t index  # of the next


cdef inline void find_spell(Spell* spell, const Timetable* timetable, double since) noexcept nogil:
    """The spell from `since` on. Starting early, and skipping, gives the same ends for any."""
    cdef Py_ssize_t low = 0, high = timetable.size, middle
    spell.timetable, spell.end, spell.cycle = timetable, since, 0
    if timetable.repeat > 0:
        spell.cycle = max(floor(since / timetable.repeat) - 1, 0)
    while low < high:
        middle = (low + high) // 2
        if timetable.times[middle] <= since - spell.cycle * timetable.repeat:
            low = middle + 1
        else:
            high = middle
    spell.index = max(low - 2, 0)
    next_spell(spell)


cdef inline void next_spell(Spell* spell) noexcept nogil:
    """The caller makes sure that this one ends."""
    cdef const Timetable* timetable = spell.timetable
    cdef double since = spell.end, origin
    while True:
        if spell.index == timetable.size:
            spell.cycle, spell.index = spell.cycle + 1, 0
        origin = spell.cycle * timetable.repeat
        spell.start = max(origin + timetable.times[spell.index], since)
        spell.value = timetable.values[spell.index]
        # So far out that doubles cannot tell one cycle from the next, the value stays.
        spell.end = INFINITY
        if timetable.repeat > 0 and spell.cycle + 1 > spell.cycle:
            spell.end = (spell.cycle + 1) * timetable.repeat
        spell.index += 1
        if spell.index < timetable.size:
            spell.end = min(origin + timetable.times[spell.index], spell.end)
        if not spell.end <= since or spell.end == INFINITY:
            return


cdef inline double value_at(const Timetable* timetable, double time) noexcept nogil:
    """A change holds throughout its instant."""
    cdef Spell spell
    find_spell(&spell, timetable, time)
    cdef double value = spell.value, gap = spell.end - time
    if gap <= slack_at(time, INFINITY):
        next_spell(&spell)
        if gap <= slack_at(time, spell.end - spell.start):
            return spell.value
    return value
