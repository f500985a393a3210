# Conversions of users' arguments, with errors that name the argument.

cdef object TICKS = (np.timedelta64, np.datetime64)


cdef inline double as_real(value, str what) except? -1:
    if PyFloat_CheckExact(value):
        return PyFloat_AS_DOUBLE(value)
    if PyLong_CheckExact(value):
        return PyLong_AsDouble(value)
    return converted_to_real(value, what)


cdef double converted_to_real(value, str what) except? -1:
    if not isinstance(value, float) and isinstance(value, TICKS):
        refuse_ticks(value, what)
    try:
        return value
    except TypeError:
        raise TypeError(f"{what} must be a number, got {shown(value)}") from None


cdef int64_t as_whole(value, str what, int64_t least, int64_t most) except? -1:
    if not PyLong_CheckExact(value):
        if not isinstance(value, Real) or isinstance(value, TICKS):
            raise TypeError(f"{what} must be a whole number, got {shown(value)}")
        if value % 1 != 0:
            raise ValueError(f"{what} must be a whole number, got {value!r}")
        value = int(value)
    if value < least:
        raise ValueError(f"{what} must be at least {least}, got {value}")
    if value > most:
        raise ValueError(f"{what} must be at most {most}, got {value}")
    return value


cdef int64_t as_limit(value, str what) except? -1:
    """A count of places, where None and infinity stand for no limit."""
    if value is None or (isinstance(value, float) and value == INFINITY):
        return INT64_MAX
    return as_whole(value, what, 0, 2**53)


cdef inline double as_priority(value) except? -1:
    return 0 if value is ZERO else converted_to_priority(value)


cdef double converted_to_priority(value) except? -1:
    cdef double priority = as_real(value, "priority")
    if isnan(priority):
        raise ValueError("priority must not be NaN")
    return priority


cdef inline double as_duration(value, str what, Simulation sim) except -1:
    if PyFloat_CheckExact(value) and PyFloat_AS_DOUBLE(value) >= 0:
        return PyFloat_AS_DOUBLE(value)
    return 0 if value is ZERO else converted_to_duration(value, what, sim)


cdef double converted_to_duration(value, str what, Simulation sim) except -1:
    return checked_duration(as_real(value, what), what, sim)


cdef double checked_duration(double duration, str what, Simulation sim) except -1:
    if duration >= 0:
        return duration
    # Another event of this instant may have moved the clock a rounding past the time in question.
    if duration >= sim._engine.instant - sim._engine.now:
        return 0
    raise bad_duration(duration, what, sim)


cdef object bad_duration(double duration, str what, Simulation sim):
    if isnan(duration):
        cure = "NaN often comes from a missing value, or from the mean of nothing."
    else:
        cure = (
            "A normal distribution can go below zero; use Lognormal or Gamma for durations. "
            "To act at a time T, the delay is T - sim.now."
        )
    return ValueError(f"{what} must be zero or more, got {duration:g} ({where(sim)}).\n{cure}")


cdef int as_choice(value, str what, tuple choices) except -1:
    if not (value is None or isinstance(value, str)) or value not in choices:
        raise ValueError(
            f"{what} must be one of {', '.join([repr(c) for c in choices])}, got {shown(value)}"
        )
    return choices.index(value)


cdef str as_name(name):
    if type(name) is str:
        return <str>name
    if not isinstance(name, str):
        raise TypeError(f"a name must be a string, got {shown(name)}")
    return str.__str__(name)


cdef Simulation as_simulation(sim):
    if not isinstance(sim, Simulation):
        raise TypeError(f"the first argument must be the Simulation, got {shown(sim)}")
    return <Simulation>sim


def checked_simulation(sim):
    """The same, for the classes that are written in Python."""
    return as_simulation(sim)


cdef str shown(value):
    if isinstance(value, Sampler):
        return "a sampler. Call it to draw a number: sampler()"
    text = repr(value)
    return text if len(text) <= 80 else f"{text[:77]}..."


cdef str where(Simulation sim):
    cdef Process process = current_process(sim)
    if process is None:
        return f"at t={sim._engine.now:g}"
    return f"{process._describe()} at t={sim._engine.now:g}"


cdef object uninitialised(instance):
    return SimulationError(
        f"this {type(instance).__name__} belongs to no simulation. "
        "Its __init__ must call super().__init__(sim, ...)."
    )
