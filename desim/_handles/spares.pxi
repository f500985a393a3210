# Using requests and transfers again. A model makes and drops one for each visit to a station.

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
        pass

    bint has_room(const Spares* spares)
    void keep_spare(Spares* spares, PyObject* dropped)
    PyObject* take_spare(Spares* spares)
    void track(PyObject* made)
    void untrack(PyObject* dropped)
    void desim_replace_dealloc(PyTypeObject* cls, destructor* old, destructor new)
    void desim_free_in_turn(PyObject* dropped, destructor own, destructor cythons)

cdef Spares spare_requests, spare_transfers
cdef destructor cythons_free_request, cythons_free_transfer
cdef int transfers_being_freed = 0


cdef inline object spare_or_new(Spares* spares, type cls):
    """Its struct is all zeros, and its attributes are None."""
    cdef PyObject* spare = take_spare(spares)
    if spare == NULL:
        return allocate(cls)
    track(spare)
    return taken_over(<Value>spare)


cdef inline void clear_struct(void* start, size_t size) noexcept:
    """In pieces, since one long memset is slow to start."""
    cdef size_t i
    for i in range(size // 64):
        clear_64_bytes(<char*>start + 64 * i)
    memset(<char*>start + size - size % 64, 0, size % 64)


@cython.nonecheck(False)
cdef void free_request(PyObject* dropped) noexcept:
    cdef resources.Request* inner = &(<Request>dropped)._struct
    cdef void* owner = NULL if inner.owner == NULL else inner.owner.node.handle
    if has_links(inner) or not has_room(&spare_requests):
        cythons_free_request(dropped)
        return
    untrack(dropped)
    # Dropping these can run any code, so they go last.
    sim, resource = (<Request>dropped)._sim, (<Request>dropped).resource
    (<Request>dropped)._sim = (<Request>dropped).resource = None
    clear_struct(inner, sizeof(resources.Request))
    keep_spare(&spare_requests, dropped)
    if owner != NULL:
        engine.drop_reference(owner)


@cython.nonecheck(False)
cdef void free_transfer(PyObject* dropped) noexcept:
    global transfers_being_freed
    cdef stocks.Transfer* inner = &(<Transfer>dropped)._struct
    cdef void* taken = NULL if inner.taken == NULL else inner.taken.wait.node.handle
    if inner.wait.condition != NULL or transfers_being_freed > 4 or not has_room(&spare_transfers):
        desim_free_in_turn(dropped, free_transfer, cythons_free_transfer)
        return
    untrack(dropped)
    transfers_being_freed += 1
    keep_transfer(<Transfer>dropped)
    if taken != NULL:
        engine.drop_reference(taken)
    transfers_being_freed -= 1


@cython.nonecheck(False)
cdef inline void keep_transfer(Transfer transfer) noexcept:
    sim, stock, item, default = transfer._sim, transfer._stock, transfer._item, transfer._default
    transfer._sim = transfer._stock = transfer._item = transfer._default = None
    clear_struct(&transfer._struct, sizeof(stocks.Transfer))
    keep_spare(&spare_transfers, <PyObject*>transfer)


desim_replace_dealloc(<PyTypeObject*>Request, &cythons_free_request, free_request)
desim_replace_dealloc(<PyTypeObject*>Transfer, &cythons_free_transfer, free_transfer)
