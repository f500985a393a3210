# cython: cdivision=True
# A large network keeps its later events off the event list, in buckets of time called days.
#
# The list then stays short and in order, so it needs no sifting and shows what is coming. It alone
# decides the order of events: each is back on it before its instant, as it was scheduled.
#
# The days form a ring. Their length suits the pace of events, so a calendar lasts only for a while.

from libc.math cimport INFINITY
from libc.stdint cimport INT32_MAX, int32_t, int64_t
from libc.stdlib cimport calloc, free

from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport (EVENT_LANE, FEW, Entry, Heap, Places,
                                        push, reorder)
from desim._engine.basics.hints cimport (apart, flat, often, prefetch, smaller,
                                         unlikely)
from desim._engine.basics.pool cimport LINE
from desim._engine.scheduling.engine cimport Engine, had_memory
from desim._engine.scheduling.event_list cimport ON_DECK
from desim._engine.scheduling.instants cimport slack_at


cdef enum:
    LONG_LIST = 128
    IN_SIGHT = 12  # the events that the list is to have at least
    PER_DAY = 20  # events, on average
    SORTED_AT_ONCE = 32
    # How long a calendar lasts, and the watching of the pace before one, in lengths of the list.
    LIFETIME = 64
    WATCH = 2

# The node has the ticket for its place, and loses that if it is cancelled. A ticket is below any
# other place, and odd, so that it is not part of the pointer that a spare struct starts with.
cdef struct Booking:
    # In this order, or the C compiler would read a new entry two fields at a time, which stalls.
    double key
    Places* node
    double rank
    int32_t ticket
    int64_t order

# All zeros is a closed one.
cdef struct Calendar:
    Fifo* days  # of Booking
    int64_t size  # of the ring, a power of two
    int64_t today  # the first day that is not on the list
    int64_t last_day
    int64_t tickets, booked  # in all, and at present
    double start, days_per_time
    int64_t fired_by_start, fired_by_end


cdef inline bint is_open(const Calendar* calendar) noexcept nogil:
    return calendar.days != NULL


cdef inline bint is_large(const Calendar* calendar, const Engine* engine) noexcept nogil:
    return unlikely(is_open(calendar) or engine.events.size > LONG_LIST)


cdef inline int64_t day_of(const Calendar* calendar, double time) noexcept nogil:
    return <int64_t>smaller((time - calendar.start) * calendar.days_per_time, 1e18)


cdef inline often keep_up(Calendar* calendar, Engine* engine) noexcept nogil:
    """Before each event, book what the last one scheduled, and list what is drawing near."""
    cdef Heap* events = &engine.events
    if unlikely(engine.fired >= calendar.fired_by_end):
        renew(calendar, engine)
    if not is_open(calendar):
        return
    book_later_events(calendar, engine)
    while unlikely(is_open(calendar) and sees_too_little(calendar, events)):
        if calendar.today < calendar.last_day:
            list_today(calendar, engine)
        else:
            renew(calendar, engine)


cdef inline bint sees_too_little(const Calendar* calendar, const Heap* events) noexcept nogil:
    """The list must have all that could be in the same instant as its first."""
    if events.size < IN_SIGHT:
        return True
    cdef double first = events.entries[0].key
    return day_of(calendar, first + 2 * slack_at(first, INFINITY)) >= calendar.today


cdef inline void book_later_events(Calendar* calendar, Engine* engine) noexcept nogil:
    """They are at the end of the list. One that is not may as well stay."""
    cdef Heap* events = &engine.events
    cdef Entry* last
    cdef Booking* booking
    cdef int64_t day
    while events.size > 0:
        last = &events.entries[events.size - 1]
        day = day_of(calendar, last.key)
        if day < calendar.today or unlikely(calendar.tickets >= INT32_MAX // 4):
            return
        booking = <Booking*>fifo.append(&calendar.days[day & (calendar.size - 1)], sizeof(Booking))
        if not had_memory(engine, booking != NULL):
            return
        calendar.tickets += 1
        calendar.booked += 1
        booking.key, booking.rank, booking.order = last.key, last.rank, last.order
        booking.node = last.node
        booking.ticket = <int32_t>(ON_DECK + 1 - 2 * calendar.tickets)
        last.node.place[<int>EVENT_LANE] = booking.ticket
        events.size -= 1


cdef inline bint stands(const Booking* booking) noexcept nogil:
    return booking.node.place[<int>EVENT_LANE] == booking.ticket


cdef inline void put_on_list(Engine* engine, const Booking* booking) noexcept nogil:
    had_memory(engine, push(
        &engine.events, booking.node, booking.key, booking.rank, booking.order, EVENT_LANE
    ))


cdef inline flat list_today(Calendar* calendar, Engine* engine) noexcept nogil:
    """The bucket keeps what is for a later round of the ring."""
    cdef Fifo* day = &calendar.days[calendar.today & (calendar.size - 1)]
    cdef Booking* bookings = <Booking*>day.items
    cdef Booking* booking
    cdef Booking due[SORTED_AT_ONCE]
    cdef int count = 0
    cdef Py_ssize_t i, total = day.tail
    if unlikely(engine.events.shuffled) and engine.events.size <= FEW:
        reorder(&engine.events, 0, EVENT_LANE)
    day.tail = 0
    for i in range(total):
        booking = &bookings[i]
        if not stands(booking):
            continue
        if unlikely(day_of(calendar, booking.key) > calendar.today):
            bookings[day.tail] = booking[0]
            day.tail += 1
            continue
        due[count] = booking[0]
        count += 1
        if count == SORTED_AT_ONCE:
            list_in_order(calendar, engine, due, count)
            count = 0
    list_in_order(calendar, engine, due, count)
    calendar.booked -= total - day.tail
    calendar.today += 1
    fetch_days(calendar)


cdef inline void list_in_order(
    const Calendar* calendar, Engine* engine, const Booking* due, int count
) noexcept nogil:
    """Counting those before each takes no branch. The list puts right any near ties."""
    cdef int32_t marks[SORTED_AT_ONCE]
    cdef const Booking* ordered[SORTED_AT_ONCE]
    cdef int32_t before
    cdef int i, k
    cdef double share
    for i in range(<int>SORTED_AT_ONCE):
        marks[i] = INT32_MAX
    # A mark is the share of the day that has gone by, with the index added to make it unique.
    for i in range(count):
        share = (due[i].key - calendar.start) * calendar.days_per_time - calendar.today
        marks[i] = <int32_t>(share * 65536) * SORTED_AT_ONCE + i
    for i in range(count):
        before = 0
        for k in range(<int>SORTED_AT_ONCE):
            before += marks[k] < marks[i]
        ordered[before] = &due[i]
    for i in range(count):
        put_on_list(engine, ordered[i])


cdef inline often fetch_days(const Calendar* calendar) noexcept nogil:
    """The nodes of the next day, and the bookings of the one after."""
    cdef const Fifo* day = &calendar.days[calendar.today & (calendar.size - 1)]
    cdef Py_ssize_t i
    for i in range(day.tail):
        prefetch((<Booking*>day.items)[i].node)
    day = &calendar.days[(calendar.today + 1) & (calendar.size - 1)]
    for i in range(<int>PER_DAY):
        prefetch(<char*>(<size_t>day.items + LINE * i))


cdef inline void list_all(Calendar* calendar, Engine* engine) noexcept nogil:
    cdef Booking booking
    cdef Fifo day
    for day in calendar.days[:calendar.size]:
        for booking in (<Booking*>day.items)[:day.tail]:
            if stands(&booking):
                put_on_list(engine, &booking)
    close_calendar(calendar)


cdef inline apart renew(Calendar* calendar, Engine* engine) noexcept nogil:
    """Open a calendar for the pace since the last call, if the list is long and that is known."""
    cdef double fired = engine.fired - calendar.fired_by_start
    cdef double pace = fired / (engine.instant - calendar.start)
    list_all(calendar, engine)
    cdef int64_t size = 1, pending = engine.events.size
    calendar.start, calendar.fired_by_start = engine.instant, engine.fired
    calendar.fired_by_end = engine.fired + WATCH * pending
    if pending <= LONG_LIST or fired < pending or not 0 < pace < INFINITY:
        return
    # A round of the ring takes some times as long as an event is pending, so few see a second.
    while size * PER_DAY < 4 * pending:
        size *= 2
    calendar.days = <Fifo*>calloc(size, sizeof(Fifo))
    if is_open(calendar):
        calendar.size, calendar.days_per_time = size, pace / <int>PER_DAY
        calendar.fired_by_end = engine.fired + LIFETIME * pending
        # It ends early if the pace falls to a quarter.
        calendar.last_day = 4 * LIFETIME * pending // PER_DAY
        book_later_events(calendar, engine)


cdef inline void close_calendar(Calendar* calendar) noexcept nogil:
    cdef int64_t i
    for i in range(calendar.size):
        fifo.close(&calendar.days[i])
    free(calendar.days)
    calendar.days = NULL
    calendar.size = calendar.today = calendar.tickets = calendar.booked = 0
