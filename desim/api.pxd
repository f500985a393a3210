# desim for Cython: `from desim.api cimport Event, ...`. docs/cython.md lists what may be relied on.

from desim._core cimport Event, Sampler, Simulation, Tally, TimeAverage


cdef inline double now(Event event) noexcept:
    """The clock of the event's simulation."""
    return event._sim._engine.now if event._sim is not None else 0


cdef inline bint pending(Event event) noexcept:
    return event._struct.places.place[0] != 0
