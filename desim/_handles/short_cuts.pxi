# The engine's methods as compiled code calls them, on unboxed numbers.
#
# Each takes the common case, and declines any other before it has changed anything. The method
# itself then runs, so every check and every error is worded once.

cdef inline int give(Value* result, Value value) noexcept:
    result[0] = value
    return DONE


cdef inline int give_variate(Value* result, double x) except -1:
    return give(result, from_double(x) if x == x else unbox(x))


cdef inline bint read_delay(Value value, double* delay) noexcept:
    return real_in(value, delay) and delay[0] >= 0


cdef inline bint read_priority(Value value, double* priority) noexcept:
    """It stays as it is, if none was given."""
    return value.tag == TAG_EMPTY or real_in(value, priority) or read_small_int(value, priority)


cdef inline bint read_timeout(Value value, double* patience) noexcept:
    return value.tag == TAG_EMPTY or is_none(value) or read_delay(value, patience)


cdef inline bint is_at_home(Actor actor) noexcept:
    return <PyObject*>actor._stated_sim == <PyObject*>actor._sim and actor._sim is not None


@cython.nonecheck(False)
cdef int quick_draw(const Value* given, int count, Value* result) except -1:
    cdef PyObject* sampler = object_in(given[0])
    if (<Sampler>sampler).stream is None or (<Sampler>sampler)._inverter._outcomes is not None:
        return DECLINED
    return give_variate(result, sources.sample(&(<Sampler>sampler)._struct))


@cython.nonecheck(False)
cdef inline int draw_once(Stream stream, Inverter inverter, Value* result) except -1:
    cdef sources.Sampler sampler = sampler_on(stream, inverter)
    if inverter._outcomes is not None:
        return give(result, unbox(variates_of(stream, inverter, &sampler, None)))
    return give_variate(result, sources.sample(&sampler))


cdef int quick_random(const Value* given, int count, Value* result) except -1:
    return draw_once(<Stream>object_in(given[0]), UNIT_UNIFORM, result) if count == 1 else DECLINED


@cython.nonecheck(False)
cdef int quick_sample(const Value* given, int count, Value* result) except -1:
    if count != 2 or given[1].tag != TAG_OBJECT:
        return DECLINED
    cdef Stream stream = <Stream>object_in(given[0])
    return draw_once(stream, stream._inverter_of(<object>object_in(given[1])), result)


@cython.nonecheck(False)
cdef int quick_add(const Value* given, int count, Value* result) except -1:
    cdef double x
    if count != 2 or not real_in(given[1], &x):
        return DECLINED
    record_observation(<Tally>object_in(given[0]), x)
    return give(result, NONE_VALUE)


@cython.nonecheck(False)
cdef int quick_update(const Value* given, int count, Value* result) except -1:
    cdef double level
    if count != 2 or not real_in(given[1], &level):
        return DECLINED
    record_level(<TimeAverage>object_in(given[0]), level)
    return give(result, NONE_VALUE)


@cython.nonecheck(False)
cdef int quick_request(const Value* given, int count, Value* result) except -1:
    cdef Resource resource = <Resource>object_in(given[0])
    cdef Value units = optional(given, count, 1)
    cdef double priority = 0, patience = INFINITY
    if resource.sim is None or (count > 1 and not (
        (units.tag == TAG_EMPTY or (units.tag == TAG_INT and 1 <= units.bits <= 2**31))
        and optional(given, count, 2).tag == TAG_EMPTY
        and read_priority(optional(given, count, 3), &priority)
        and read_timeout(optional(given, count, 4), &patience)
    )):
        return DECLINED
    cdef Request request = blank_request(resource)
    request._struct.units = 1 if units.tag == TAG_EMPTY else <uint32_t>units.bits
    request._struct.priority, request._struct.patience = priority, patience
    waits.submit(&resource.sim._engine, &request._struct.wait)
    return give(result, held(request))


cdef int quick_enter(const Value* given, int count, Value* result) except -1:
    enter_request(<Request>object_in(given[0]))
    return give(result, share(given[0]))


cdef int quick_exit(const Value* given, int count, Value* result) except -1:
    """The second argument, if there is one, is the class of the exception."""
    exit_request(<Request>object_in(given[0]), None if count == 1 else <object>object_in(given[1]))
    return give(result, NONE_VALUE)


@cython.nonecheck(False)
cdef int quick_start(const Value* given, int count, Value* result) except -1:
    cdef double delay = 0
    if count < 2 or not has_type(given[1], hooks.frame_type) or (count > 2 and not (
        (given[2].tag == TAG_EMPTY or read_delay(given[2], &delay))
        and optional(given, count, 3).tag == TAG_EMPTY
    )):
        return DECLINED
    name = hooks.box(given[4]) if count > 4 else None
    return give(result, held(start_process(
        <Simulation>object_in(given[0]), <object>object_in(given[1]), delay, name, False
    )))


@cython.nonecheck(False)
cdef int quick_enrol(const Value* given, int count, Value* result) except -1:
    if count != 2 or given[1].tag != TAG_OBJECT:
        return DECLINED
    enrol(<Actor>object_in(given[0]), <object>object_in(given[1]))
    return give(result, NONE_VALUE)


@cython.nonecheck(False)
cdef inline int schedule_quickly(
    const Value* given, int count, Value* result, bint moves
) except -1:
    cdef Event event = <Event>object_in(given[0])
    cdef double delay, rank = event._priority if moves else 0
    if not (
        2 <= count <= 3 and read_delay(given[1], &delay) and is_at_home(event)
        and read_priority(optional(given, count, 2), &rank)
    ):
        return DECLINED
    if moves:
        event_list.cancel(&event._sim._engine, &event._struct)
    schedule_event(event, event._sim, event._sim._engine.now + delay, rank)
    return give(result, held(event))


cdef int quick_schedule(const Value* given, int count, Value* result) except -1:
    return schedule_quickly(given, count, result, False)


cdef int quick_reschedule(const Value* given, int count, Value* result) except -1:
    return schedule_quickly(given, count, result, True)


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

bridge.hooks, bridge.short_cuts, bridge.draw = &hooks, SHORT_CUTS, <ShortCut><void*>quick_draw
bridge.enter_request = <ShortCut><void*>quick_enter
bridge.exit_request = <ShortCut><void*>quick_exit
_bridge = PyCapsule_New(&bridge, "desim._core._bridge", NULL)
