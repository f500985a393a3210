# The engine's methods as compiled code calls them, on unboxed numbers.
#
# Each takes the common case, and declines any other before it has changed anything. The method
# itself then runs, so every check and every error is worded once.

cdef inline double ready_variate(const sources.Sampler* sampler) noexcept:
    """NaN, with nothing taken, unless the block holds a variate that is a number."""
    cdef Source* source = sampler.source
    if unlikely(not sources.is_ready(source, sampler.inverse)):
        return NAN
    if unlikely(isnan(source.variates[source.position])):
        return NAN
    return sources.add_to_control(sampler, sources.take_ready(source))


cdef inline Value next_variate(const sources.Sampler* sampler) except ERROR_VALUE:
    cdef double x = sources.sample(sampler)
    return from_double(x) if x == x else unbox(x)


cdef inline bint read_delay(Value value, double* delay) noexcept:
    return read_number(value, delay) and delay[0] >= 0


cdef inline bint read_priority(Value value, double* priority) noexcept:
    """It stays as it is, if none was given."""
    return is_empty(value) or read_number(value, priority)


cdef inline bint read_terms(const Value* given, int count, double* terms) noexcept:
    """The priority and the timeout, in a call of the form (self, one, *, priority, timeout)."""
    cdef Value timeout = optional(given, count, 4)
    terms[0], terms[1] = 0, INFINITY
    return count <= 2 or (
        is_empty(given[2]) and read_priority(optional(given, count, 3), &terms[0])
        and (is_empty(timeout) or is_none(timeout) or read_delay(timeout, &terms[1]))
    )


@cython.nonecheck(False)
cdef inline bint draws_plainly(Sampler sampler) noexcept:
    return likely(sampler._vector_call == <void*>call_sampler)


@cython.nonecheck(False)
cdef double draw_ready(Sampler sampler) noexcept:
    return NAN if unlikely(not draws_plainly(sampler)) else ready_variate(&sampler._struct)


@cython.nonecheck(False)
cdef Value quick_draw(Sampler sampler) except ERROR_VALUE:
    return next_variate(&sampler._struct) if draws_plainly(sampler) else EMPTY_VALUE


@cython.nonecheck(False)
cdef inline Value draw_once(Stream stream, Inverter inverter) except ERROR_VALUE:
    cdef sources.Sampler sampler = sampler_on(stream, inverter)
    if inverter._outcomes is not None:
        return unbox(variates_of(stream, inverter, &sampler, None))
    return next_variate(&sampler)


cdef Value quick_random(const Value* given, int count) except ERROR_VALUE:
    cdef PyObject* stream = object_in(given[0])
    return draw_once(<Stream>stream, UNIT_UNIFORM) if count == 1 else EMPTY_VALUE


@cython.nonecheck(False)
cdef Value quick_sample(const Value* given, int count) except ERROR_VALUE:
    cdef PyObject* stream = object_in(given[0])
    if count != 2 or not is_object(given[1]):
        return EMPTY_VALUE
    return draw_once(<Stream>stream, (<Stream>stream)._inverter_of(<object>object_in(given[1])))


cdef Value quick_stream(const Value* given, int count) except ERROR_VALUE:
    if count != 2 or not has_type(given[1], <PyTypeObject*>str):
        return EMPTY_VALUE
    found = (<Simulation>object_in(given[0]))._streams.get(<object>object_in(given[1]))
    return EMPTY_VALUE if found is None else held(found)


@cython.nonecheck(False)
cdef bint add_number(Tally tally, double x) noexcept:
    if unlikely(not can_record(tally, x)):
        return False
    collectors.record(&tally._struct, x)
    return True


@cython.nonecheck(False)
cdef bint update_to_number(TimeAverage average, double level) noexcept:
    if unlikely(not can_record(average, level)):
        return False
    collectors.update(&average._struct, average.sim._engine.now, level)
    return True


cdef Value quick_add(const Value* given, int count) noexcept:
    cdef PyObject* tally = object_in(given[0])
    cdef double x
    cdef bint done = count == 2 and read_number(given[1], &x) and add_number(<Tally>tally, x)
    return NONE_VALUE if done else EMPTY_VALUE


cdef Value quick_update(const Value* given, int count) noexcept:
    cdef PyObject* average = object_in(given[0])
    cdef double level
    if count == 2 and read_number(given[1], &level):
        return NONE_VALUE if update_to_number(<TimeAverage>average, level) else EMPTY_VALUE
    return EMPTY_VALUE


@cython.nonecheck(False)
cdef Value quick_request(const Value* given, int count) except ERROR_VALUE:
    cdef PyObject* resource = object_in(given[0])
    cdef Value units = optional(given, count, 1)
    cdef double terms[2]
    if (<Resource>resource).sim is None or not read_terms(given, count, terms):
        return EMPTY_VALUE
    if not (is_empty(units) or (is_int(units) and 1 <= int_in(units) <= MOST_UNITS_ASKED)):
        return EMPTY_VALUE
    cdef Request request = blank_request(<Resource>resource)
    request._struct.units = 1 if is_empty(units) else <uint32_t>int_in(units)
    request._struct.priority, request._struct.patience = terms[0], terms[1]
    waits.submit(&request._sim._engine, &request._struct.wait)
    return held(request)


@cython.nonecheck(False)
cdef inline Value quick_transfer(
    const Value* given, int count, bint is_put, Value item, double amount
) except ERROR_VALUE:
    cdef PyObject* stock = object_in(given[0])
    cdef double terms[2]
    if not read_terms(given, count, terms):
        return EMPTY_VALUE
    cdef Transfer transfer = blank_transfer(<Stock>stock, is_put)
    if not is_empty(item):
        transfer._item = boxed(share(item))
    transfer._struct.amount = amount
    transfer._struct.priority, transfer._struct.patience = terms[0], terms[1]
    waits.submit(&transfer._sim._engine, &transfer._struct.wait)
    return held(transfer)


cdef Value quick_put(const Value* given, int count) except ERROR_VALUE:
    cdef Value item = optional(given, count, 1)
    return item if is_empty(item) else quick_transfer(given, count, True, item, 0)


cdef Value quick_get(const Value* given, int count) except ERROR_VALUE:
    if not is_empty(optional(given, count, 1)):
        return EMPTY_VALUE
    return quick_transfer(given, count, False, EMPTY_VALUE, 0)


@cython.nonecheck(False)
cdef inline Value quick_amount(const Value* given, int count, bint is_put) except ERROR_VALUE:
    cdef PyObject* container = object_in(given[0])
    cdef double amount
    if not read_number(optional(given, count, 1), &amount):
        return EMPTY_VALUE
    if not is_possible_amount(amount, (<Container>container)._struct.stock.capacity):
        return EMPTY_VALUE
    return quick_transfer(given, count, is_put, EMPTY_VALUE, amount)


cdef Value quick_put_amount(const Value* given, int count) except ERROR_VALUE:
    return quick_amount(given, count, True)


cdef Value quick_get_amount(const Value* given, int count) except ERROR_VALUE:
    return quick_amount(given, count, False)


@cython.nonecheck(False)
cdef flat_value quick_start(const Value* given, int count) noexcept:
    """A spare process goes on deck, which leaves no errand."""
    cdef PyObject* sim = known_object(given[0])
    cdef PyObject* spares = <PyObject*>(<Simulation>sim)._spares
    cdef Engine* state = &(<Simulation>sim)._engine
    if (
        unlikely(count != 2) or unlikely(not has_type(given[1], hooks.frame_type))
        or spares == <PyObject*>None or Py_SIZE(spares) <= 0
        or not state.deck_is_open or state.logging or fifo.is_full(&state.processes)
    ):
        return (<ShortCut><void*>quick_start_on_terms)(given, count)
    cdef PyObject* process = desim_pop_last(spares)
    cdef processes.Process* inner = &(<Process>process)._struct
    forgo(exchange(generator_of(<Process>process), known_object(given[1])))
    inner.node.kind, inner.node.handle, inner.daemon = &FRAME, process, False
    processes.bring_to_life(state, inner)
    event_list.put_on_deck(state, &inner.node)
    return <Value>process


@cython.nonecheck(False)
cdef apart_value quick_start_on_terms(const Value* given, int count) except ERROR_VALUE:
    cdef double delay = 0
    if count < 2 or not has_type(given[1], hooks.frame_type) or (count > 2 and not (
        (is_empty(given[2]) or read_delay(given[2], &delay)) and is_empty(optional(given, count, 3))
    )):
        return EMPTY_VALUE
    cdef PyObject* sim = object_in(given[0])
    cdef PyObject* frame = object_in(given[1])
    if count > 4:
        name = hooks.box(given[4])
        return held(start_process(<Simulation>sim, <object>frame, delay, name, False))
    return held(start_process(<Simulation>sim, <object>frame, delay, None, False))


cdef inline tuple tuple_of(const Value* given, int count):
    cdef tuple items = PyTuple_New(count)
    cdef int i
    for i in range(count):
        desim_set_item(items, i, hooks.box(given[i]))
    return items


cdef Value quick_any_of(const Value* given, int count) except ERROR_VALUE:
    cdef PyObject* sim = object_in(given[0])
    return held(new_condition(<Simulation>sim, tuple_of(given + 1, count - 1), False))


cdef Value quick_all_of(const Value* given, int count) except ERROR_VALUE:
    cdef PyObject* sim = object_in(given[0])
    return held(new_condition(<Simulation>sim, tuple_of(given + 1, count - 1), True))


cdef Value quick_call_later(const Value* given, int count) except ERROR_VALUE:
    cdef double delay
    if count < 3 or not read_delay(given[1], &delay) or not is_object(given[2]):
        return EMPTY_VALUE
    cdef tuple arguments = tuple_of(given + 3, count - 3)
    cdef Simulation sim = <Simulation>object_in(given[0])
    return held(schedule_call(sim, delay, 0, <object>object_in(given[2]), arguments))


@cython.nonecheck(False)
cdef Value quick_enrol(const Value* given, int count) except ERROR_VALUE:
    if count != 2 or not is_object(given[1]):
        return EMPTY_VALUE
    enrol(<Actor>object_in(given[0]), <object>object_in(given[1]))
    return NONE_VALUE


@cython.nonecheck(False)
cdef inline Value schedule_quickly(
    Event event, const Value* given, int count, bint moves
) except ERROR_VALUE:
    cdef PyObject* sim = <PyObject*>event._sim
    cdef double delay, rank = event._priority if moves else 0
    if not (
        2 <= count <= 3 and read_delay(given[1], &delay) and is_at_home(event)
        and read_priority(optional(given, count, 2), &rank)
    ):
        return EMPTY_VALUE
    if moves:
        event_list.cancel(&event._sim._engine, &event._struct)
    schedule_event(event, <Simulation>sim, event._sim._engine.now + delay, rank)
    return held(event)


@cython.nonecheck(False)
cdef bint schedule_after(Event event, double delay) noexcept:
    """Only a lack of memory could leave an errand, and the loop then sees to that."""
    if unlikely(not (delay >= 0 and is_at_home(event)) or event_list.is_pending(&event._struct)):
        return False
    enter_event(event, &event._sim._engine, event._sim._engine.now + delay, 0)
    return True


cdef Value quick_schedule(const Value* given, int count) except ERROR_VALUE:
    cdef PyObject* event = object_in(given[0])
    return schedule_quickly(<Event>event, given, count, False)


cdef Value quick_reschedule(const Value* given, int count) except ERROR_VALUE:
    cdef PyObject* event = object_in(given[0])
    return schedule_quickly(<Event>event, given, count, True)


cdef NamedShortCut SHORT_CUTS[32]
cdef Bridge bridge


cdef void name_short_cut(
    const char* name, void* run, const char* parameters, void* effect=NULL
) noexcept:
    """As in unboxed.h. The place of the `*` among the parameters is empty in a right call."""
    cdef NamedShortCut* cut = SHORT_CUTS
    while cut.name != NULL:
        cut += 1
    cut.module, cut.name, cut.run, cut.parameters = "desim._core", name, <ShortCut>run, parameters
    cut.effect = <Effect>effect


name_short_cut("Stream.random", <void*>quick_random, "")
name_short_cut("Stream.sample", <void*>quick_sample, "")
name_short_cut("Tally.add", <void*>quick_add, "", <void*>add_number)
name_short_cut("TimeAverage.update", <void*>quick_update, "", <void*>update_to_number)
name_short_cut("Resource.request", <void*>quick_request, "- units * priority timeout")
name_short_cut("Store.put", <void*>quick_put, "- item * priority timeout")
name_short_cut("Store.get", <void*>quick_get, "- filter * priority timeout")
name_short_cut("Container.put", <void*>quick_put_amount, "- amount * priority timeout")
name_short_cut("Container.get", <void*>quick_get_amount, "- amount * priority timeout")
name_short_cut("Simulation.stream", <void*>quick_stream, "")
name_short_cut("Simulation.start", <void*>quick_start, "- - delay * name")
name_short_cut("Simulation.schedule", <void*>quick_call_later, "")
name_short_cut("Simulation.any_of", <void*>quick_any_of, "")
name_short_cut("Simulation.all_of", <void*>quick_all_of, "")
name_short_cut("Event.__init__", <void*>quick_enrol, "")
name_short_cut("Process.__init__", <void*>quick_enrol, "")
name_short_cut("Event.schedule", <void*>quick_schedule, "- delay priority", <void*>schedule_after)
name_short_cut("Event.reschedule", <void*>quick_reschedule, "- delay priority")

bridge.hooks, bridge.short_cuts, bridge.check_action = &hooks, SHORT_CUTS, <void*>check_action
bridge.draw_ready, bridge.draw = <void*>draw_ready, <void*>quick_draw
bridge.enter_request, bridge.exit_request = <void*>enter_request, <void*>exit_request
bridge.request_in_place, bridge.wait_for_request = <void*>request_in_place, <void*>wait_for_request
bridge.wait_for_transfer = <void*>wait_for_transfer
_bridge = PyCapsule_New(&bridge, "desim._core._bridge", NULL)
