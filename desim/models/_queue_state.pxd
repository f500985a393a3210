# What the event loop and the recursion of a plain Queue both work on.

from desim._engine.scheduling.instants cimport slack_at


# The places of the samplers.
cdef enum:
    GAPS, SERVICES

# The most servers among whom the first to finish is found by a scan.
cdef enum:
    MOST_SCANNED = 32

cdef struct Parameters:
    double servers, capacity, horizon, customers, warmup, threshold
    double scale  # of the delays, or 0 if arrivals are continuous and so nothing ties
    bint long_run, finish_cycle

cdef struct Job:
    double arrival, service

# The model's outputs take their names and their order from here.
cdef struct Outputs:
    double arrivals, served, blocked, abandoned, delayed, answered_in_time, total_wait
    double wait, sojourn, queue_length, busy, utilization


cdef inline double opening_of(double time, double scale) noexcept nogil:
    """The earliest time in the same instant."""
    return time - slack_at(time, scale) if scale > 0 else time


cdef inline double close_of(double time, double scale) noexcept nogil:
    return time + slack_at(time, scale) if scale > 0 else time


cdef struct WaitCounts:
    Py_ssize_t delayed, answered_in_time


cdef inline void count_wait(
    WaitCounts* counts, double wait, double now, double threshold, double scale
) noexcept nogil:
    cdef double slack = 0
    if scale > 0:
        slack = slack_at(now, scale)
        threshold += slack
    counts.delayed += wait > slack
    counts.answered_in_time += wait <= threshold
