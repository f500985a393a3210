# cython: cdivision=True
# A bounded record of a running total, from which batch means can be cut after the run.
#
# A trail holds knots (x, total up to x) at equal steps of x. When it is full every other knot
# goes and the step doubles, so it always covers the whole run with 1,024 knots or more.

from libc.math cimport INFINITY
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from desim._engine.basics.hints cimport apart, apart_bint, unlikely


cdef enum:
    FEWEST_KNOTS = 1024
    MOST_KNOTS = 2048

cdef struct Knot:
    double x, y

cdef struct Trail:
    double next  # the x of the next knot; infinite if none is wanted
    double step
    Knot* knots
    int size, room
    bint out_of_memory  # it is of no use, and whoever reads it must say so


cdef inline apart_bint grow_trail(Trail* trail) noexcept nogil:
    cdef int room = min(max(4 * trail.room, 128), <int>MOST_KNOTS)
    cdef Knot* knots = <Knot*>realloc(trail.knots, room * sizeof(Knot))
    if knots == NULL:
        trail.out_of_memory, trail.next = True, INFINITY
        return False
    trail.knots, trail.room = knots, room
    return True


cdef inline bint add_knot(Trail* trail, double x, double y) noexcept nogil:
    if unlikely(trail.size == trail.room) and not grow_trail(trail):
        return False
    trail.knots[trail.size] = Knot(x, y)
    trail.size += 1
    return True


cdef inline bint add_spaced_knot(Trail* trail, double x, double y) noexcept nogil:
    cdef int size = trail.size + 1
    if unlikely(size >= trail.room):
        return add_last_knot(trail, x, y)
    trail.knots[size - 1], trail.size, trail.next = Knot(x, y), size, (size + 1) * trail.step
    return True


cdef inline apart_bint add_last_knot(Trail* trail, double x, double y) noexcept nogil:
    """The same for the last that there is room for, or one more."""
    if not add_knot(trail, x, y):
        return False
    if unlikely(trail.size == MOST_KNOTS):
        thin_out(trail)
    trail.next = (trail.size + 1) * trail.step
    return True


cdef inline apart thin_out(Trail* trail) noexcept nogil:
    cdef int i
    for i in range(FEWEST_KNOTS):
        trail.knots[i] = trail.knots[2 * i + 1]
    trail.size = FEWEST_KNOTS
    trail.step *= 2


cdef inline apart space_evenly(Trail* trail) noexcept nogil:
    """For a full trail whose knots fell at no fixed step."""
    cdef double totals[1024]
    cdef Knot* knots = trail.knots
    cdef double step = knots[MOST_KNOTS - 1].x / <int>FEWEST_KNOTS, x, x0 = 0, y0 = 0
    cdef int i, k = 0
    for i in range(FEWEST_KNOTS):
        x = (i + 1) * step
        while k < MOST_KNOTS - 1 and knots[k].x < x:
            x0, y0 = knots[k].x, knots[k].y
            k += 1
        totals[i] = y0 + (knots[k].y - y0) * ((x - x0) / (knots[k].x - x0))
    for i in range(FEWEST_KNOTS):
        knots[i] = Knot((i + 1) * step, totals[i])
    trail.size = FEWEST_KNOTS
    trail.step = step
    trail.next = (trail.size + 1) * step


cdef inline void shorten_trail(Trail* trail, double x) noexcept nogil:
    """Drop the knots past x."""
    while trail.size > 0 and trail.knots[trail.size - 1].x > x:
        trail.size -= 1
    trail.next = (trail.size + 1) * trail.step


cdef inline void restart_trail(Trail* trail, double step) noexcept nogil:
    trail.size, trail.out_of_memory = 0, False
    trail.step = trail.next = step


cdef inline void close_trail(Trail* trail) noexcept nogil:
    free(trail.knots)
    memset(trail, 0, sizeof(Trail))
