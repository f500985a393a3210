# A frame that is about to yield a request or a transfer begins the wait itself, and so goes on at
# once if that is already over. These give its outcome, or SUSPENDED, or EMPTY to have it yielded
# after all. `outermost` is the frame that the yield would leave last.

@cython.nonecheck(False)
cdef inline bint is_running_plainly(PyObject* sim, PyObject* outermost) noexcept:
    if unlikely(sim == <PyObject*>None):
        return False
    cdef processes.Process* inner = <processes.Process*>(<Simulation>sim)._engine.current
    return (
        likely(inner != NULL) and likely(inner.node.kind == &FRAME)
        and likely(<PyObject*>(<Process>inner.node.handle)._generator == outermost)
        and (likely(inner.extras == NULL) or not processes.has_notices(inner))
    )


@cython.nonecheck(False)
cdef inline bint may_arm(PyObject* sim, PyObject* outermost, const waits.Wait* wait) noexcept:
    """A filter or a predicate must not run inside the frame, which may be handling an exception."""
    return (
        is_running_plainly(sim, outermost) and is_unclaimed(wait)
        and not (<Simulation>sim)._engine.calls_back
    )


@cython.nonecheck(False)
cdef inline Value begin_waiting(Simulation sim, Wait wait, waits.Wait* inner) except ERROR_VALUE:
    """`processes.wait_for`, for one that is armed."""
    cdef processes.Process* process = <processes.Process*>sim._engine.current
    if inner.node.state >= WON:
        finish(sim)
        return outcome_of(wait)
    if unlikely(processes.has_notices(process) or sim._engine.has_errands):
        return EMPTY_VALUE
    processes.suspend(process, inner)
    return SUSPENDED_VALUE


@cython.nonecheck(False)
cdef Value wait_for_request(Request request, PyObject* outermost, bint enters) except ERROR_VALUE:
    """If it `enters`, the `with` statement has left that to the yield."""
    cdef resources.Request* inner = &request._struct
    cdef PyObject* sim = <PyObject*>request._sim
    if unlikely(
        not is_running_plainly(sim, outermost) or inner.entered or inner.jointly
        or <engine.Node*>inner.owner != (<Simulation>sim)._engine.current
        or not waits.is_only_fresh(&(<Simulation>sim)._engine, &inner.wait)
        or not plain_visits.may_admit(&(<Simulation>sim)._engine, inner.resource, inner.units)
    ):
        return wait_for_any_request(request, outermost, enters)
    fifo.empty(&(<Simulation>sim)._engine.fresh)
    forgo(<PyObject*>request)
    inner.entered = enters
    return from_bool(True) if admit_and_wait(<Simulation>sim, inner) else SUSPENDED_VALUE


@cython.nonecheck(False)
cdef flat_value request_in_place(Resource resource, PyObject* outermost) noexcept:
    """All of `with resource.request() as request: yield request` up to the wait; or EMPTY.

    It gives the request, plus 1 if the process is suspended.
    """
    cdef PyObject* sim = <PyObject*>resource.sim
    if (
        unlikely(not is_running_plainly(sim, outermost)) or unlikely(spare_requests.count == 0)
        or unlikely((<Simulation>sim)._engine.fresh.tail > 0)
        or unlikely(not plain_visits.may_admit(&(<Simulation>sim)._engine, &resource._struct, 1))
    ):
        return EMPTY_VALUE
    cdef PyObject* request = spare_request(resource, <Simulation>sim)
    (<Request>request)._struct.entered = True
    return <Value>request + (not admit_and_wait(<Simulation>sim, &(<Request>request)._struct))


@cython.nonecheck(False)
cdef inline often_int admit_and_wait(Simulation sim, resources.Request* request) noexcept:
    """Tell whether it was granted at once."""
    request.yielded = True
    if plain_visits.admit(&sim._engine, request):
        return True
    processes.suspend(request.owner, &request.wait)
    return False


@cython.nonecheck(False)
cdef apart_value wait_for_any_request(
    Request request, PyObject* outermost, bint enters
) except ERROR_VALUE:
    cdef PyObject* sim = <PyObject*>request._sim
    if enters:
        enter_request(request)
    if not may_arm(sim, outermost, &request._struct.wait):
        return EMPTY_VALUE
    note_yield(request, <processes.Process*>(<Simulation>sim)._engine.current)
    waits.settle(&(<Simulation>sim)._engine)
    return begin_waiting(<Simulation>sim, request, &request._struct.wait)


@cython.nonecheck(False)
cdef Value wait_for_transfer(Transfer transfer, PyObject* outermost) except ERROR_VALUE:
    cdef PyObject* sim = <PyObject*>transfer._sim
    if not may_arm(sim, outermost, &transfer._struct.wait):
        return EMPTY_VALUE
    waits.settle(&(<Simulation>sim)._engine)
    return begin_waiting(<Simulation>sim, transfer, &transfer._struct.wait)
