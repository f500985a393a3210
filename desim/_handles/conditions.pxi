# The handles of any_of and all_of.

cdef Kind TIMER, CONDITION
conditions.describe_timer(&TIMER)
conditions.describe_condition(&CONDITION)


@cython.final
cdef class Timer(Wait):
    """A delay, as one part of a condition."""

    cdef conditions.Timer _struct

    def __dealloc__(self):
        close_wait(&self._struct.wait)

    cdef waits.Wait* _wait(self) noexcept:
        return &self._struct.wait

    cdef str _describe(self):
        return f"a delay of {self._struct.delay:g}"


cdef class Condition(Wait):
    """What `Simulation.any_of` and `Simulation.all_of` return, for a process to yield."""

    cdef conditions.Condition _struct
    cdef tuple _things
    cdef readonly tuple _parts
    cdef object _value  # once it has won and been read
    cdef Py_ssize_t _nesting

    def __dealloc__(self):
        close_wait(&self._struct.wait)
        free(self._struct.parts)

    @property
    def _needs_all(self):
        return self._struct.needs_all

    cdef waits.Wait* _wait(self) noexcept:
        return &self._struct.wait

    cdef object _outcome(self):
        cdef Wait part
        if self._struct.wait.node.state != WON:
            return False if self._struct.needs_all else {}
        if self._value is None and self._struct.needs_all:
            self._value = [part._outcome() for part in self._parts]
        elif self._value is None:
            part = winner_of(self)
            self._value = {self._things[index_of_winner(self)]: part._outcome()}
        return self._value

    cdef int _adopt(self, processes.Process* process) except -1:
        cdef Wait part
        for part in self._parts:
            part._adopt(process)
        return 0

    cdef str _describe(self):
        cdef Wait part
        if self._parts is None:
            return "a condition"
        names = [
            "..." if isinstance(part, Condition) else part._describe()
            for part in self._parts if part._wait().node.state < WON
        ]
        return f"{'all' if self._struct.needs_all else 'any'} of ({'; '.join(names)})"

    cdef void _links(self, Visitor* visitor) noexcept:
        link_node(visitor, &self._struct.wait.condition)
        if is_cutting(visitor):
            self._struct.size, self._struct.winner = 0, NULL


cdef inline Wait winner_of(Condition condition):
    return None if condition._struct.winner == NULL else <Wait>condition._struct.winner.node.handle


cdef Py_ssize_t index_of_winner(Condition condition) noexcept:
    cdef Py_ssize_t i = 0
    while i + 1 < condition._struct.size and condition._struct.parts[i] != condition._struct.winner:
        i += 1
    return i


cdef Wait part_for(Simulation sim, thing):
    cdef Timer timer
    if is_a(thing, <PyTypeObject*>Wait):
        available(sim, <Wait>thing)
        return <Wait>thing
    if can_be_subscribed_to(thing):
        return subscription_to(sim, thing)
    timer = Timer.__new__(Timer)
    timer._struct.delay = delay_from(sim, thing)
    return open_wait(sim, timer, &TIMER)


cdef inline tuple unpacked(tuple things):
    return tuple(things[0]) if len(things) == 1 and isinstance(things[0], (list, tuple)) else things


cdef Condition new_condition(Simulation sim, tuple things, bint needs_all):
    cdef Condition condition = Condition.__new__(Condition)
    cdef tuple parts
    things = unpacked(things)
    if not things and not needs_all:
        raise ValueError(f"any_of needs something to wait for ({where(sim)})")
    if len(things) == 2:
        parts = part_for(sim, things[0]), part_for(sim, things[1])
    else:
        parts = tuple([part_for(sim, thing) for thing in things])
    if parts[0] is parts[1] if len(parts) == 2 else len(set(parts)) < len(parts):
        raise ValueError(f"the same request is given twice ({where(sim)})")
    for thing in things:
        if not needs_all and type(thing) is not float:
            hash(thing)
    for part in parts:
        if is_a(part, <PyTypeObject*>Condition):
            condition._nesting = max(condition._nesting, (<Condition>part)._nesting + 1)
    if condition._nesting > conditions.DEEPEST_NESTING:
        raise RecursionError(
            f"any_of and all_of are nested more than {<int>conditions.DEEPEST_NESTING} deep "
            f"({where(sim)}). Give one of them all the things at once."
        )
    condition._things = things
    return submit_condition(sim, condition, &CONDITION, parts, needs_all)


cdef Condition submit_condition(
    Simulation sim, Condition condition, const Kind* kind, tuple parts, bint needs_all
):
    cdef conditions.Condition* inner = &condition._struct
    cdef Py_ssize_t i
    inner.parts = <waits.Wait**>malloc((len(parts) + 1) * sizeof(waits.Wait*))
    if inner.parts == NULL:
        raise MemoryError
    # Making the parts may have run the model's own code, so they are checked again.
    for i in range(len(parts)):
        inner.parts[i] = available(sim, <Wait>parts[i])
    condition._parts, inner.size, inner.needs_all = parts, len(parts), needs_all
    open_wait(sim, condition, kind)
    conditions.claim_parts(inner)
    waits.submit(&sim._engine, &inner.wait)
    return condition
