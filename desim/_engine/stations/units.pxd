# The units of a numbered resource, one by one. They follow its counts and change no decision.
#
# The unit idle longest goes first. When fewer are needed, idle ones leave, the highest number
# first. When more are, the absent ones of the lowest numbers come.

from libc.stdint cimport int32_t, int64_t
from libc.string cimport memset

from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.hints cimport rarely
from desim._engine.scheduling.engine cimport Engine, had_memory


cdef enum:
    MOST_UNITS = 1000000
    NO_UNIT = -1

cdef enum Presence:
    ABSENT, IDLE, BUSY

cdef struct Unit:
    double busy_time, present_time, changed
    Presence presence
    int32_t next  # of the same request, or in the line of the idle

cdef struct Roster:
    Fifo units
    int64_t present, idle
    int32_t first_idle, last_idle


cdef inline Unit* unit_at(const Roster* roster, Py_ssize_t number) noexcept nogil:
    return <Unit*>fifo.at(&roster.units, number, sizeof(Unit))


cdef inline void change(Unit* unit, double now, Presence presence) noexcept nogil:
    unit.busy_time += (now - unit.changed) * (unit.presence == BUSY)
    unit.present_time += (now - unit.changed) * (unit.presence != ABSENT)
    unit.changed, unit.presence = now, presence


cdef inline void line_up(Roster* roster, int32_t number) noexcept nogil:
    if roster.idle == 0:
        roster.first_idle = number
    else:
        unit_at(roster, roster.last_idle).next = number
    unit_at(roster, number).next = NO_UNIT
    roster.last_idle = number
    roster.idle += 1


cdef inline int32_t assign_units(Roster* roster, double now, int64_t count) noexcept nogil:
    """Gives the first. The others follow it by `next`."""
    cdef int32_t first = roster.first_idle if roster.idle > 0 else <int32_t>NO_UNIT
    cdef Unit* unit = NULL
    while count > 0 and roster.idle > 0:
        unit = unit_at(roster, roster.first_idle)
        change(unit, now, BUSY)
        roster.first_idle = unit.next
        roster.idle -= 1
        count -= 1
    if unit != NULL:
        unit.next = NO_UNIT
    return first


cdef inline rarely return_units(
    Engine* engine, Roster* roster, int32_t number, int64_t kept
) noexcept nogil:
    """Free a request's units, from its first, but for the `kept` that it got first."""
    cdef Unit* unit
    cdef int32_t following
    while number != NO_UNIT:
        unit = unit_at(roster, number)
        following = unit.next
        if kept <= 0:
            change(unit, engine.now, IDLE)
            line_up(roster, number)
        elif kept == 1:
            unit.next = NO_UNIT
        number, kept = following, kept - 1


cdef inline void set_present(Engine* engine, Roster* roster, int64_t wanted) noexcept nogil:
    if roster.present < wanted:
        bring_in(engine, roster, wanted)
    elif roster.present > wanted:
        send_home(roster, engine.now, wanted)


cdef inline void bring_in(Engine* engine, Roster* roster, int64_t wanted) noexcept nogil:
    cdef int32_t number = 0
    while roster.present < wanted:
        if number == fifo.count(&roster.units):
            if not had_memory(engine, fifo.append(&roster.units, sizeof(Unit)) != NULL):
                return
            memset(unit_at(roster, number), 0, sizeof(Unit))
        if unit_at(roster, number).presence == ABSENT:
            change(unit_at(roster, number), engine.now, IDLE)
            line_up(roster, number)
            roster.present += 1
        number += 1


cdef inline void send_home(Roster* roster, double now, int64_t wanted) noexcept nogil:
    cdef int32_t number = <int32_t>fifo.count(&roster.units), following
    while roster.present > wanted and number > 0:
        number -= 1
        if unit_at(roster, number).presence == IDLE:
            change(unit_at(roster, number), now, ABSENT)
            roster.present -= 1
    number = roster.first_idle if roster.idle > 0 else <int32_t>NO_UNIT
    roster.idle = 0
    while number != NO_UNIT:
        following = unit_at(roster, number).next
        if unit_at(roster, number).presence == IDLE:
            line_up(roster, number)
        number = following


cdef inline void restart_roster(Roster* roster, double now) noexcept nogil:
    cdef Py_ssize_t number
    cdef Unit* unit
    for number in range(fifo.count(&roster.units)):
        unit = unit_at(roster, number)
        unit.busy_time, unit.present_time, unit.changed = 0, 0, now
