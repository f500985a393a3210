# The engine's methods as compiled code calls them, on unboxed numbers.
#
# Each takes the common case, and declines any other before it has changed anything. The method
# itself then runs, so every check and every error is worded once.

cdef inline Value as_variate(double x) except ERROR_VALUE:
    return from_double(x) if x == x else unbox(x)


cdef inline bint read_delay(Value value, double* delay) noexcept:
    return read_number(value, delay) and delay[0] >= 0


cdef inline bint read_priority(Value value, double* priority) noexcept:
    """It stays as it is, if none was given."""
    return is_empty(value) or read_number(value, priority)


cdef inline bint read_timeout(Value value, double* patience) noexcept:
    return is_empty(value) or is_none(value) or read_delay(value, patience)


cdef inline bint is_at_home(Actor actor) noexcept:
    return <PyObject*>actor._stated_sim == <PyObject*>actor._sim and actor._sim is not None


@cython.nonecheck(False)
cdef Value quick_draw(Sampler sampler) except ERROR_VALUE:
    if sampler._vectorcall != <void*>call_sampler or sampler.stream is None:
        return EMPTY_VALUE
    return as_variate(sources.sample(&sampler._struct))


@cython.nonecheck(False)
cdef inline Value draw_once(Stream stream, Inverter inverter) except ERROR_VALUE:
    cdef sources.Sampler sampler = sampler_on(stream, inverter)
    if inverter._outcomes is not None:
        return unbox(variates_of(stream, inverter, &sampler, None))
    return as_variate(sources.sample(&sampler))


cdef Value quick_random(const Value* given, int count) except ERROR_VALUE:
    return draw_once(<Stream>object_in(given[0]), UNIT_UNIFORM) if count == 1 else EMPTY_VALUE


@cython.nonecheck(False)
cdef Value quick_sample(const Value* given, int count) except ERROR_VALUE:
    if count != 2 or not is_object(given[1]):
        return EMPTY_VALUE
    cdef Stream stream = <Stream>object_in(given[0])
    return draw_once(stream, stream._inverter_of(<object>object_in(given[1])))


@cython.nonecheck(False)
cdef Value quick_add(const Value* given, int count) except ERROR_VALUE:
    cdef double x
    if count != 2 or not read_number(given[1], &x):
        return EMPTY_VALUE
    record_observation(<Tally>object_in(given[0]), x)
    return NONE_VALUE


@cython.nonecheck(False)
cdef Value quick_update(const Value* given, int count) except ERROR_VALUE:
    cdef double level
    if count != 2 or not read_number(given[1], &level):
        return EMPTY_VALUE
    record_level(<TimeAverage>object_in(given[0]), level)
    return NONE_VALUE


@cython.nonecheck(False)
cdef Value quick_request(const Value* given, int count) except ERROR_VALUE:
    cdef Resource resource = <Resource>object_in(given[0])
    cdef Value units = optional(given, count, 1)
    cdef double priority = 0, patience = INFINITY
    if resource.sim is None or (count > 1 and not (
        (is_empty(units) or (is_int(units) and 1 <= int_in(units) <= 2**31))
        and is_empty(optional(given, count, 2))
        and read_priority(optional(given, count, 3), &priority)
        and read_timeout(optional(given, count, 4), &patience)
    )):
        return EMPTY_VALUE
    cdef Request request = blank_request(resource)
    request._struct.units = 1 if is_empty(units) else <uint32_t>int_in(units)
    request._struct.priority, request._struct.patience = priority, patience
    waits.submit(&resource.sim._engine, &request._struct.wait)
    return held(request)


@cython.nonecheck(False)
cdef Value quick_start(const Value* given, int count) except ERROR_VALUE:
    cdef double delay = 0
    if count < 2 or not has_type(given[1], hooks.frame_type) or (count > 2 and not (
        (is_empty(given[2]) or read_delay(given[2], &delay))
        and is_empty(optional(given, count, 3))
    )):
        return EMPTY_VALUE
    name = hooks.box(given[4]) if count > 4 else None
    return held(start_process(
        <Simulation>object_in(given[0]), <object>object_in(given[1]), delay, name, False
    ))


@cython.nonecheck(False)
cdef Value quick_enrol(const Value* given, int count) except ERROR_VALUE:
    if count != 2 or not is_object(given[1]):
        return EMPTY_VALUE
    enrol(<Actor>object_in(given[0]), <object>object_in(given[1]))
    return NONE_VALUE


@cython.nonecheck(False)
cdef inline Value schedule_quickly(const Value* given, int count, bint moves) except ERROR_VALUE:
    cdef Event event = <Event>object_in(given[0])
    cdef double delay, rank = event._priority if moves else 0
    if not (
        2 <= count <= 3 and read_delay(given[1], &delay) and is_at_home(event)
        and read_priority(optional(given, count, 2), &rank)
    ):
        return EMPTY_VALUE
    if moves:
        event_list.cancel(&event._sim._engine, &event._struct)
    schedule_event(event, event._sim, event._sim._engine.now + delay, rank)
    return held(event)


cdef Value quick_schedule(const Value* given, int count) except ERROR_VALUE:
    return schedule_quickly(given, count, False)


cdef Value quick_reschedule(const Value* given, int count) except ERROR_VALUE:
    return schedule_quickly(given, count, True)


cdef NamedShortCut SHORT_CUTS[16]
cdef Bridge bridge


cdef void name_short_cut(const char* name, void* run, const char* parameters) noexcept:
    """As in unboxed.h. The place of the `*` among the parameters is empty in a right call."""
    cdef NamedShortCut* cut = SHORT_CUTS
    while cut.name != NULL:
        cut += 1
    cut.module, cut.name, cut.run, cut.parameters = "desim._core", name, <ShortCut>run, parameters


name_short_cut("Stream.random", <void*>quick_random, "")
name_short_cut("Stream.sample", <void*>quick_sample, "")
name_short_cut("Tally.add", <void*>quick_add, "")
name_short_cut("TimeAverage.update", <void*>quick_update, "")
name_short_cut("Resource.request", <void*>quick_request, "- units * priority timeout")
name_short_cut("Simulation.start", <void*>quick_start, "- - delay * name")
name_short_cut("Event.__init__", <void*>quick_enrol, "")
name_short_cut("Process.__init__", <void*>quick_enrol, "")
name_short_cut("Event.schedule", <void*>quick_schedule, "- delay priority")
name_short_cut("Event.reschedule", <void*>quick_reschedule, "- delay priority")

bridge.hooks, bridge.short_cuts, bridge.draw = &hooks, SHORT_CUTS, <void*>quick_draw
bridge.enter_request, bridge.exit_request = <void*>enter_request, <void*>exit_request
_bridge = PyCapsule_New(&bridge, "desim._core._bridge", NULL)
