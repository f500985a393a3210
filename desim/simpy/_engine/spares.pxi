# Events that are used again. Making and freeing them would be a third of the engine's work.

cdef enum:
    SPARES = 16

cdef struct Spares:
    int count
    PyObject* events[SPARES]

cdef Spares spare_timeouts, spare_starts, spare_processes, spare_releases, spare_puts, spare_gets


cdef void renew(const Spares* spares) noexcept:
    cdef int i
    for i in range(spares.count):
        make_young(<object>spares.events[i])


cdef void renew_spares() noexcept:
    """For a new environment."""
    renew(&spare_timeouts)
    renew(&spare_starts)
    renew(&spare_processes)
    renew(&spare_releases)
    renew(&spare_puts)
    renew(&spare_gets)


cdef inline object new_event(Spares* spares, type cls):
    """An instance of `cls` whose __init__ has not run."""
    if spares.count == 0:
        return allocate(cls)
    spares.count -= 1
    event = <object>spares.events[spares.count]
    Py_DECREF(event)
    return event


@cython.nonecheck(False)
cdef inline bint is_unreferenced(Event event) noexcept:
    """Whether the loop alone still knows of this processed event, so that no model could tell."""
    return (
        Py_REFCNT(<PyObject*>event) == 1 and not desim_is_subclassed(event)
        and desim_dict_of(event) == NULL and not desim_has_weak_references(event)
        and event._callbacks is None
    )


@cython.nonecheck(False)
cdef inline int keep_spare(Spares* spares, Event event) noexcept:
    """Make it as new. The caller has cleared the fields of its subclass."""
    event.env = event._scheduled_in = event._exact_time = None
    event._value = NO_VALUE
    event._outcome = event._listed = event._has_own_callback = event._handled = 0
    # Letting go of a value can run any code.
    if spares.count < SPARES and is_unreferenced(event):
        Py_INCREF(event)
        spares.events[spares.count] = <PyObject*>event
        spares.count += 1
    return 0
