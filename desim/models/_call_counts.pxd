# What both call centres count.

# Their outputs take their names and their order from here.
cdef struct CallCounts:
    double arrivals, served, abandoned, total_wait, short_waits, answered_in_time


cdef inline list count_names(str suffix):
    # As a Python object, a struct is a dict of its fields.
    return [name + suffix for name in <object>CallCounts(0, 0, 0, 0, 0, 0)]


cdef inline void count_call(
    CallCounts* counts, double wait, bint served, double threshold
) noexcept nogil:
    cdef double brief = <int>(wait < threshold)
    counts.arrivals += 1
    counts.total_wait += wait
    counts.short_waits += brief
    if served:
        counts.served += 1
        counts.answered_in_time += brief
    else:
        counts.abandoned += 1


cdef inline void add_counts(double* first, Py_ssize_t stride, CallCounts counts) noexcept nogil:
    """Add the counts to outputs that lie `stride` apart."""
    cdef size_t k
    for k in range(sizeof(CallCounts) // sizeof(double)):
        first[k * stride] += (<double*>&counts)[k]
