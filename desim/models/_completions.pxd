# The completion times of a FIFO station's servers, in place of an event list.
#
# With n servers on duty, a customer can start once the n-th latest completion time has passed.
# Those n times are kept in a heap or, for few servers, in order. The earlier ones stay beside
# them, in case the staff grows again.

from desim.models._kernel cimport larger, smaller


cdef enum:
    MOST_IN_ORDER = 16

cdef struct Completions:
    double* times
    double* latest  # the n latest, earliest first
    Py_ssize_t size, on_duty


cdef inline void start_idle(Completions* pool, double* times, Py_ssize_t size) noexcept nogil:
    """`times` has room for size + 1 numbers. Nobody is on duty yet."""
    cdef Py_ssize_t i
    for i in range(size + 1):
        times[i] = 0
    pool.times = pool.latest = times
    pool.size, pool.on_duty = size, 0


cdef inline void sink(double* heap, Py_ssize_t size, double time) noexcept nogil:
    cdef Py_ssize_t at = 0, child = 1
    while child < size:
        child += (child + 1 < size) & (heap[child + 1] < heap[child])
        if heap[child] >= time:
            break
        heap[at] = heap[child]
        at, child = child, 2 * child + 1
    heap[at] = time


cdef inline void replace_earliest(Completions* pool, double time) noexcept nogil:
    """The server who is free first takes on a customer, and will finish at `time`."""
    cdef double* latest = pool.latest
    cdef double following, carried = time
    cdef Py_ssize_t i
    if pool.size > MOST_IN_ORDER:
        sink(latest, pool.on_duty, time)
        return
    # The new time is never before the earliest, so each place takes it or the next one's.
    for i in range(1, pool.on_duty):
        following = latest[i]
        latest[i - 1] = smaller(carried, following)
        carried = larger(following, time)
    latest[max(pool.on_duty - 1, 0)] = carried


cdef inline void set_on_duty(Completions* pool, Py_ssize_t count) noexcept nogil:
    cdef double* heap = pool.times
    cdef double time
    cdef Py_ssize_t at
    if pool.size <= MOST_IN_ORDER:
        pool.on_duty = count
        pool.latest = pool.times + pool.size - count
    # As in heapsort, the times that leave the heap line up behind it.
    while pool.on_duty > count:
        pool.on_duty -= 1
        time = heap[0]
        sink(heap, pool.on_duty, heap[pool.on_duty])
        heap[pool.on_duty] = time
    while pool.on_duty < count:
        at, time = pool.on_duty, heap[pool.on_duty]
        pool.on_duty += 1
        while at > 0 and heap[(at - 1) >> 1] > time:
            heap[at] = heap[(at - 1) >> 1]
            at = (at - 1) >> 1
        heap[at] = time
