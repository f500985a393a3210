# The servers of a FIFO station, who are few enough that a scan finds the first to finish.

from libc.math cimport INFINITY

from desim._engine.basics.hints cimport smaller
from desim.models._queue_state cimport MOST_SCANNED, Job


cdef struct Servers:
    double ends[MOST_SCANNED]  # of the `busy` first, and then infinite
    Job jobs[MOST_SCANNED]
    Py_ssize_t count, busy
    Py_ssize_t earliest  # of equal ends, the lowest place
    double least  # ends[earliest], which the loop waits for at every event


cdef inline void start_idle(Servers* servers, Py_ssize_t count) noexcept nogil:
    cdef Py_ssize_t i
    for i in range(count):
        servers.ends[i] = INFINITY
    servers.count, servers.busy, servers.earliest, servers.least = count, 0, 0, INFINITY


cdef inline void add_job(Servers* servers, Job job, double end) noexcept nogil:
    servers.earliest = servers.busy if end < servers.least else servers.earliest
    servers.least = smaller(end, servers.least)
    servers.ends[servers.busy], servers.jobs[servers.busy] = end, job
    servers.busy += 1


cdef inline void replace_first(Servers* servers, Job job, double end) noexcept nogil:
    """The first to end leaves, and this job takes over the server."""
    servers.ends[servers.earliest], servers.jobs[servers.earliest] = end, job
    find_earliest(servers)


cdef inline void remove_first(Servers* servers) noexcept nogil:
    servers.busy -= 1
    servers.ends[servers.earliest] = servers.ends[servers.busy]
    servers.jobs[servers.earliest] = servers.jobs[servers.busy]
    servers.ends[servers.busy] = INFINITY
    find_earliest(servers)


cdef inline void find_earliest(Servers* servers) noexcept nogil:
    cdef double least = servers.ends[0]
    cdef Py_ssize_t k, earliest = 0
    # A scan whose length seldom changes is better predicted.
    for k in range(1, min(servers.busy | 3, servers.count)):
        earliest = k if servers.ends[k] < least else earliest
        least = smaller(least, servers.ends[k])
    servers.earliest, servers.least = earliest, least
