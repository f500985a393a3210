# The completion times of a FIFO station's servers, in place of an event list.
#
# With n servers on duty, a customer can start once the n-th latest completion time has passed.
# Those n times are kept in a heap or, for few servers, in order. The earlier ones stay beside
# them, in case the staff grows again.

from desim._engine.basics.heap cimport sift_down, sift_up
from desim._engine.basics.hints cimport larger, smaller


cdef enum:
    MOST_IN_ORDER = 16

cdef struct Completions:
    double* times
    double* latest  # the n latest, earliest first
    Py_ssize_t size, on_duty


cdef inline void start_idle(Completions* servers, double* times, Py_ssize_t size) noexcept nogil:
    """`times` has room for size + 1 numbers. Nobody is on duty yet."""
    cdef Py_ssize_t i
    for i in range(size + 1):
        times[i] = 0
    servers.times = servers.latest = times
    servers.size, servers.on_duty = size, 0


cdef inline void replace_earliest(Completions* servers, double time) noexcept nogil:
    """The server who is free first takes on a customer, and will finish at `time`."""
    cdef double* latest = servers.latest
    cdef double following, carried = time
    cdef Py_ssize_t i
    if servers.size > MOST_IN_ORDER:
        sift_down(latest, servers.on_duty, 0, time, 0, 0)
        return
    # The new time is never before the earliest, so each place takes it or the next one's.
    for i in range(1, servers.on_duty):
        following = latest[i]
        latest[i - 1] = smaller(carried, following)
        carried = larger(following, time)
    latest[max(servers.on_duty - 1, 0)] = carried


cdef inline void set_on_duty(Completions* servers, Py_ssize_t count) noexcept nogil:
    cdef double* heap = servers.times
    cdef double time
    if servers.size <= MOST_IN_ORDER:
        servers.on_duty = count
        servers.latest = servers.times + servers.size - count
    # As in heapsort, the times that leave the heap line up behind it.
    while servers.on_duty > count:
        servers.on_duty -= 1
        time = heap[0]
        sift_down(heap, servers.on_duty, 0, heap[servers.on_duty], 0, 0)
        heap[servers.on_duty] = time
    while servers.on_duty < count:
        sift_up(heap, servers.on_duty, heap[servers.on_duty], 0, 0)
        servers.on_duty += 1
