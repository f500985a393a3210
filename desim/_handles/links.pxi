# Showing the garbage collector the references that the engine's structs hold.
#
# A handle lists them once, in `_links`. That serves both to visit them and to cut them.

# The engine's functions are declared not to need the GIL. Those here do, and always have it, since
# they are reached only from a node that has a handle.
ctypedef int (*Fire)(Engine*, engine.Node*) except -1 nogil
ctypedef int (*FireUnchecked)(Engine*, engine.Node*) noexcept
ctypedef void (*Act)(Engine*, engine.Node*) noexcept nogil
ctypedef bint (*Accepts)(Engine*, stocks.Transfer*, stocks.Transfer*) noexcept nogil


cdef class Handle:
    """A Python object with one of the engine's structs inside."""

    cdef str _describe(self):
        return type(self).__name__

    cdef void _links(self, Visitor* visitor) noexcept:
        pass


cdef inline bint is_cutting(const Visitor* visitor) noexcept:
    return visitor.visit == NULL


cdef void visit_handle(Visitor* visitor, void* handle) noexcept:
    if handle == NULL:
        return
    if not is_cutting(visitor):
        visitor.outcome = visitor.outcome or visitor.visit(<PyObject*>handle, visitor.argument)
    elif engine.count_references(handle) > 1:
        engine.drop_reference(handle)
    else:
        # Freeing it can run any code, so that waits until all are cut. With no memory, it leaks.
        fifo.append_pointer(&visitor.cut, handle)


cdef void link(Visitor* visitor, void** handle) noexcept:
    visit_handle(visitor, handle[0])
    if is_cutting(visitor):
        handle[0] = NULL


cdef void link_node(Visitor* visitor, engine.Node** node) noexcept:
    if node[0] != NULL:
        visit_handle(visitor, node[0].handle)
    if is_cutting(visitor):
        node[0] = NULL


cdef void link_heap(Visitor* visitor, heap.Heap* nodes, int lane) noexcept:
    cdef Py_ssize_t i
    for i in range(nodes.size):
        visit_handle(visitor, (<engine.Node*>nodes.entries[i].node).handle)
    if is_cutting(visitor):
        heap.forget_all(nodes, lane)


cdef void link_nodes(Visitor* visitor, fifo.Fifo* nodes) noexcept:
    cdef Py_ssize_t i
    for i in range(fifo.count(nodes)):
        visit_handle(visitor, (<engine.Node*>fifo.pointer_at(nodes, i)).handle)
    if is_cutting(visitor):
        fifo.empty(nodes)


cdef void link_members(Visitor* visitor, fifo.Fifo* members) noexcept:
    cdef Py_ssize_t i
    for i in range(fifo.count(members)):
        visit_handle(visitor, (<engine.Member*>fifo.pointer_at(members, i)).handle)
    if is_cutting(visitor):
        fifo.empty(members)


@cython.nonecheck(False)
cdef void cut_links(Handle handle) noexcept:
    cdef Visitor visitor
    memset(&visitor, 0, sizeof(Visitor))
    handle._links(&visitor)
    while fifo.count(&visitor.cut) > 0:
        engine.drop_reference(fifo.pop_pointer(&visitor.cut))
    fifo.close(&visitor.cut)


# What Cython made for each class, which deals with its ordinary attributes.
cdef struct Slots:
    PyTypeObject* cls
    Traverse traverse
    Clear clear

cdef Slots CYTHONS_SLOTS[16]


cdef Slots* slots_of(PyObject* instance) noexcept:
    cdef PyTypeObject* cls = Py_TYPE(instance)
    cdef int i
    while True:
        for i in range(16):
            if CYTHONS_SLOTS[i].cls == cls:
                return &CYTHONS_SLOTS[i]
        cls = desim_base_of(cls)


@cython.nonecheck(False)
cdef int traverse_handle(PyObject* instance, visitproc visit, void* argument) noexcept:
    cdef Visitor visitor
    visitor.visit, visitor.argument = visit, argument
    visitor.outcome = slots_of(instance).traverse(instance, visit, argument)
    # An object is tracked a moment before Cython has given it its table of methods.
    if desim_is_set_up(instance):
        (<Handle>instance)._links(&visitor)
    return visitor.outcome


cdef int clear_handle(PyObject* instance) noexcept:
    cut_links(<Handle>instance)
    return slots_of(instance).clear(instance)


cdef int show_links_to_the_collector(tuple classes) except -1:
    cdef Slots* slots = CYTHONS_SLOTS
    for cls in classes:
        slots.cls = <PyTypeObject*>cls
        desim_get_gc_slots(slots.cls, &slots.traverse, &slots.clear)
        desim_set_gc_slots(slots.cls, traverse_handle, clear_handle)
        slots += 1
    return 0


cdef list handles_in(const heap.Heap* line, bint in_order):
    """Of the nodes that have one."""
    cdef list handles = []
    cdef Py_ssize_t i, size = line.size
    cdef heap.Entry* entries = heap.sorted_copy(line) if in_order else line.entries
    if in_order and entries == NULL:
        raise MemoryError
    try:
        # Appending runs no Python code, so the heap stays as it is.
        for i in range(size):
            add_handle(handles, (<engine.Node*>entries[i].node).handle)
    finally:
        if in_order:
            free(entries)
    return handles


cdef list handles_of(const fifo.Fifo* nodes):
    cdef list handles = []
    cdef Py_ssize_t i
    for i in range(fifo.count(nodes)):
        add_handle(handles, (<engine.Node*>fifo.pointer_at(nodes, i)).handle)
    return handles


cdef list members_of(const fifo.Fifo* members):
    cdef list handles = []
    cdef Py_ssize_t i
    for i in range(fifo.count(members)):
        add_handle(handles, (<engine.Member*>fifo.pointer_at(members, i)).handle)
    return handles


cdef inline int add_handle(list handles, void* handle) except -1:
    if handle != NULL:
        handles.append(<object>handle)
    return 0
