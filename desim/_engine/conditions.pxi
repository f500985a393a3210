# Waiting for any or for all of several things.

cdef enum:
    DEEPEST_NESTING = 1000


@cython.final
@cython.internal
cdef class Timer(Wait):
    """A delay, as one part of a condition."""

    cdef double _delay

    cdef int _arm(self) except -1:
        return set_deadline(self, self._delay)

    cdef int fire(self) except -1:
        return conclude(self, WON, None)

    cdef str _describe(self):
        return f"a delay of {self._delay:g}"


@cython.final
cdef class Condition(Wait):
    """What `Simulation.any_of` and `Simulation.all_of` return, for a process to yield."""

    cdef int _arm(self) except -1:
        cdef Wait part
        self._missing = len(self._parts)
        if self._missing == 0:
            return conclude(self, WON, [])
        self._sim._depth += 1
        try:
            for part in [part for part in self._parts if part._state >= WON]:
                self._part_ended(part)
            for part in self._parts:
                if self._state == PENDING and part._state == CLAIMED:
                    part._state = PENDING
                    part._arm()
        finally:
            self._sim._depth -= 1
        return 0

    cdef int _part_ended(self, Wait part) except -1:
        cdef Wait other
        cdef bint won = part._state == WON
        if self._state != PENDING:
            return 0
        self._missing -= 1
        if won == self._needs_all and self._missing > 0:
            return 0
        self._sim._depth += 1
        try:
            if not won:
                self._drop_parts(None)
                conclude(self, LOST, self._value)
            elif self._needs_all:
                for other in self._parts:
                    other._condition = None
                win(self, [other._value for other in self._parts])
            else:
                self._drop_parts(part)
                win(self, {self._things[self._parts.index(part)]: part._value})
        finally:
            self._sim._depth -= 1
        return 0

    cdef int _drop_parts(self, Wait winner) except -1:
        cdef Wait part
        for part in self._parts:
            part._condition = None
        self._sim._depth += 1
        try:
            # Those in line leave first, so that what the others give back does not go to them.
            for part in reversed(self._parts):
                if part._state < WON:
                    part._withdraw()
            for part in reversed(self._parts):
                if part._state == WON and part is not winner:
                    part._undo()
        finally:
            self._sim._depth -= 1
        return 0

    cdef int _withdraw(self) except -1:
        if self._state < WON:
            conclude(self, WITHDRAWN, self._value)
            self._drop_parts(None)
        return 0

    cdef int _undo(self) except -1:
        self._state = WITHDRAWN
        return self._drop_parts(None)

    cdef int _adopt(self, Process process) except -1:
        cdef Wait part
        for part in self._parts:
            part._adopt(process)
        return 0

    cdef int _keep(self, bint retried) except -1:
        cdef Wait part
        for part in self._parts:
            if part._state == WON:
                part._keep(retried)
        return 0

    cdef bint _is_retry(self) except -1:
        cdef Wait part
        for part in self._parts:
            if part._state == WON and part._is_retry():
                return True
        return False

    cdef str _describe(self):
        cdef Wait part
        if self._parts is None:
            return "a condition"
        names = [
            "..." if isinstance(part, Condition) else part._describe()
            for part in self._parts if part._state < WON
        ]
        return f"{'all' if self._needs_all else 'any'} of ({'; '.join(names)})"


cdef inline int win(Condition condition, value) except -1:
    if condition._condition is None:
        condition._keep(condition._is_retry())
    return conclude(condition, WON, value)


cdef Wait part_for(Simulation sim, thing):
    cdef Timer timer
    if isinstance(thing, Wait):
        check_available(sim, <Wait>thing)
        return <Wait>thing
    if isinstance(thing, (Process, Signal)):
        return subscription_to(sim, thing)
    timer = Timer.__new__(Timer)
    timer._delay = delay_from(sim, thing)
    timer._sim = sim
    return timer


cdef Condition new_condition(Simulation sim, tuple things, bint needs_all):
    cdef Condition condition = Condition.__new__(Condition)
    cdef Wait part
    if len(things) == 1 and isinstance(things[0], (list, tuple)):
        things = tuple(things[0])
    if not things and not needs_all:
        raise ValueError(f"any_of needs something to wait for ({where(sim)})")
    parts = tuple([part_for(sim, thing) for thing in things])
    if len(set(parts)) < len(parts):
        raise ValueError(f"the same request is given twice ({where(sim)})")
    if not needs_all:
        hash(things)
    for part in parts:
        if isinstance(part, Condition):
            condition._nesting = max(condition._nesting, (<Condition>part)._nesting + 1)
    if condition._nesting > DEEPEST_NESTING:
        raise RecursionError(
            f"any_of and all_of are nested more than {DEEPEST_NESTING} deep ({where(sim)}). "
            "Give one of them all the things at once."
        )
    condition._things, condition._parts, condition._needs_all = things, parts, needs_all
    condition._value = False if needs_all else {}
    for part in parts:
        part._condition = condition
        if part._state == FRESH:
            part._state = CLAIMED
    submit(sim, condition)
    return condition
