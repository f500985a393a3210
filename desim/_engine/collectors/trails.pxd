# cython: cdivision=True
# A bounded record of a running total, from which batch means can be cut after the run.
#
# A trail holds knots (x, total up to x) at equal steps of x. When it is full every other knot
# goes and the step doubles, so it always covers the whole run with 1,024 knots or more.

from libc.math cimport INFINITY
from libc.stdlib cimport free, realloc
from libc.string cimport memset

from desim._engine.basics.hints cimport apart, unlikely


cdef enum:
    FEWEST_KNOTS = 1024
    MOST_KNOTS = 2048

cdef struct Trail:
    double next  # the x of the next knot; infinite if none is wanted
    double step
    double* x
    double* y
    int size, room
    bint out_of_memory  # it is of no use, and whoever reads it must say so


cdef inline bint grow_trail(Trail* trail) noexcept nogil:
    cdef int room = min(max(4 * trail.room, 128), <int>MOST_KNOTS)
    cdef double* x = <double*>realloc(trail.x, room * sizeof(double))
    cdef double* y = <double*>realloc(trail.y, room * sizeof(double))
    trail.x, trail.y = x if x != NULL else trail.x, y if y != NULL else trail.y
    if x == NULL or y == NULL:
        trail.out_of_memory, trail.next = True, INFINITY
        return False
    trail.room = room
    return True


cdef inline bint add_knot(Trail* trail, double x, double y) noexcept nogil:
    if unlikely(trail.size == trail.room) and not grow_trail(trail):
        return False
    trail.x[trail.size], trail.y[trail.size] = x, y
    trail.size += 1
    return True


cdef inline bint add_spaced_knot(Trail* trail, double x, double y) noexcept nogil:
    if not add_knot(trail, x, y):
        return False
    if unlikely(trail.size == MOST_KNOTS):
        thin_out(trail)
    trail.next = (trail.size + 1) * trail.step
    return True


cdef inline apart thin_out(Trail* trail) noexcept nogil:
    cdef int i
    for i in range(FEWEST_KNOTS):
        trail.x[i] = trail.x[2 * i + 1]
        trail.y[i] = trail.y[2 * i + 1]
    trail.size = FEWEST_KNOTS
    trail.step *= 2


cdef inline apart space_evenly(Trail* trail) noexcept nogil:
    """For a full trail whose knots fell at no fixed step."""
    cdef double totals[1024]
    cdef double step = trail.x[MOST_KNOTS - 1] / <int>FEWEST_KNOTS, x, x0 = 0, y0 = 0
    cdef int i, k = 0
    for i in range(FEWEST_KNOTS):
        x = (i + 1) * step
        while k < MOST_KNOTS - 1 and trail.x[k] < x:
            x0, y0 = trail.x[k], trail.y[k]
            k += 1
        totals[i] = y0 + (trail.y[k] - y0) * ((x - x0) / (trail.x[k] - x0))
    for i in range(FEWEST_KNOTS):
        trail.x[i], trail.y[i] = (i + 1) * step, totals[i]
    trail.size = FEWEST_KNOTS
    trail.step = step
    trail.next = (trail.size + 1) * step


cdef inline void shorten_trail(Trail* trail, double x) noexcept nogil:
    """Drop the knots past x."""
    while trail.size > 0 and trail.x[trail.size - 1] > x:
        trail.size -= 1
    trail.next = (trail.size + 1) * trail.step


cdef inline void restart_trail(Trail* trail, double step) noexcept nogil:
    trail.size, trail.out_of_memory = 0, False
    trail.step = trail.next = step


cdef inline void close_trail(Trail* trail) noexcept nogil:
    free(trail.x)
    free(trail.y)
    memset(trail, 0, sizeof(Trail))
