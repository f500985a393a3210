# Using the commonest waits again. A model makes and drops one for each visit to a station.

cdef extern from "spares.h":
    """
    #define desim_replace_dealloc(type, old, new) \\
        (*(old) = (type)->tp_dealloc, (type)->tp_dealloc = (new))

    /* It frees a long chain without a deep recursion. */
    static void desim_free_in_turn(PyObject *dropped, destructor own, destructor cythons)
    {
        PyObject_GC_UnTrack(dropped);
        Py_TRASHCAN_BEGIN(dropped, own)
        cythons(dropped);
        Py_TRASHCAN_END
    }
    """
    enum:
        MOST_SPARES

    ctypedef struct Spares:
        int count

    bint has_room(const Spares* spares)
    void keep_spare(Spares* spares, PyObject* dropped)
    PyObject* take_spare(Spares* spares)
    int find_young_objects() except -1
    void track(PyObject* made)
    void untrack(PyObject* dropped)
    void desim_replace_dealloc(PyTypeObject* cls, destructor* old, destructor new)
    void desim_free_in_turn(PyObject* dropped, destructor own, destructor cythons)

cdef Spares spare_requests, spare_transfers, spare_subscriptions
cdef destructor cythons_free_request, cythons_free_transfer, cythons_free_subscription
cdef int transfers_being_freed = 0


cdef inline object spare_or_new(Spares* spares, type cls):
    """Its struct is all zeros, and its attributes are None."""
    cdef PyObject* spare = take_spare(spares)
    if unlikely(spare == NULL):
        return allocate(cls)
    track(spare)
    return taken_over(<Value>spare)


cdef inline void clear_struct(void* start, size_t size) noexcept:
    """In pieces, since one long memset is slow to start."""
    cdef size_t i
    for i in range(size // 64):
        clear_64_bytes(<char*>start + 64 * i)
    memset(<char*>start + size - size % 64, 0, size % 64)


cdef inline void keep_or_free(Spares* spares, PyObject* emptied, destructor free_it) noexcept:
    """Emptying it may have run code that has filled the spares."""
    if unlikely(not has_room(spares)):
        free_it(emptied)
    else:
        keep_spare(spares, emptied)


@cython.nonecheck(False)
cdef void free_request(PyObject* dropped) noexcept:
    cdef resources.Request* inner = &(<Request>dropped)._struct
    cdef PyObject* sim = sim_of(<Request>dropped)[0]
    cdef PyObject* resource = resource_of(<Request>dropped)[0]
    cdef void* owner = NULL if inner.owner == NULL else inner.owner.node.handle
    if unlikely(
        has_links(inner) or not has_room(&spare_requests)
        or Py_REFCNT(sim) == 1 or Py_REFCNT(resource) == 1
    ):
        cythons_free_request(dropped)
        return
    untrack(dropped)
    forgo(sim)
    forgo(resource)
    clear_struct(inner, sizeof(resources.Request))
    keep_spare(&spare_requests, dropped)
    if likely(owner != NULL):
        drop_object(<PyObject*>owner)


@cython.nonecheck(False)
cdef inline PyObject* spare_request(Resource resource, Simulation sim) noexcept:
    """As from `blank_request`, where there is a spare. Its attributes own nothing until now."""
    cdef PyObject* request = take_spare(&spare_requests)
    cdef resources.Request* inner = &(<Request>request)._struct
    exchange(sim_of(<Request>request), <PyObject*>sim)
    exchange(resource_of(<Request>request), <PyObject*>resource)
    inner.wait.node.handle = request
    requests.open_request(&sim._engine, inner, &resource._struct)
    track(request)
    return request


@cython.nonecheck(False)
cdef void free_transfer(PyObject* dropped) noexcept:
    global transfers_being_freed
    cdef stocks.Transfer* inner = &(<Transfer>dropped)._struct
    cdef void* taken = NULL if inner.taken == NULL else inner.taken.wait.node.handle
    if unlikely(inner.wait.condition != NULL or transfers_being_freed > 4):
        desim_free_in_turn(dropped, free_transfer, cythons_free_transfer)
        return
    untrack(dropped)
    clear_struct(inner, sizeof(stocks.Transfer))
    transfers_being_freed += 1
    if taken != NULL:
        engine.drop_reference(taken)
    if (<Transfer>dropped)._item is not None:
        (<Transfer>dropped)._item = None
    if (<Transfer>dropped)._default is not None:
        (<Transfer>dropped)._default = None
    (<Transfer>dropped)._stock = None
    (<Transfer>dropped)._sim = None
    transfers_being_freed -= 1
    keep_or_free(&spare_transfers, dropped, cythons_free_transfer)


@cython.nonecheck(False)
cdef void free_subscription(PyObject* dropped) noexcept:
    cdef subscriptions.Subscription* inner = &(<Subscription>dropped)._struct
    if unlikely(inner.wait.condition != NULL):
        cythons_free_subscription(dropped)
        return
    untrack(dropped)
    clear_struct(inner, sizeof(subscriptions.Subscription))
    (<Subscription>dropped)._value = None
    (<Subscription>dropped)._source = None
    (<Subscription>dropped)._sim = None
    keep_or_free(&spare_subscriptions, dropped, cythons_free_subscription)


find_young_objects()
desim_replace_dealloc(<PyTypeObject*>Request, &cythons_free_request, free_request)
desim_replace_dealloc(<PyTypeObject*>Transfer, &cythons_free_transfer, free_transfer)
desim_replace_dealloc(<PyTypeObject*>Subscription, &cythons_free_subscription, free_subscription)
