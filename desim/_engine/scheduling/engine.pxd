# cython: cdivision=True
# The state of one simulation, and the rules that keep the engine apart from Python.
#
# A struct that Python code can see lies inside a Python object, its handle. One that only compiled
# code knows has none, and a simulation without handles never needs the GIL.
#
# Each pointer that the engine stores holds a reference to its target's handle, unless its comment
# says that it is borrowed. No operation of the engine raises, frees a handle or writes to the event
# log. It leaves those as errands, which the Python side runs once the operation is over. So an
# operation always ends with the state whole, and no struct goes away under it.

from libc.stdint cimport int64_t

from desim._engine.basics cimport fifo, heap, pool
from desim._engine.basics.fifo cimport Fifo
from desim._engine.basics.heap cimport Heap, Places
from desim._engine.basics.hints cimport (HANDLES, apart, clear_64_bytes,
                                         likely, often, unlikely)
from desim._engine.basics.pool cimport Pool


cdef extern from "Python.h" nogil:
    """
    #define desim_add_reference(handle) Py_INCREF((PyObject *)(handle))
    #define desim_drop_reference(handle) Py_DECREF((PyObject *)(handle))
    #define desim_count_references(handle) Py_REFCNT((PyObject *)(handle))
    """
    void add_reference "desim_add_reference"(void* handle)
    void drop_reference "desim_drop_reference"(void* handle)
    Py_ssize_t count_references "desim_count_references"(void* handle)


# Anything that can stand in the event list.
cdef struct Node:
    Places places
    const Kind* kind
    void* handle
    double time
    float delay_taken  # how far ahead it was scheduled; below 0 if its time is exact
    int state  # of a process or a wait

# What a node does. Only `fire` is for all; the rest are for waits, and are explained in waits.pxd.
cdef struct Kind:
    int (*fire)(Engine* engine, Node* node) except -1 nogil
    void (*arm)(Engine* engine, Node* node) noexcept nogil
    void (*leave)(Engine* engine, Node* node, bint in_line) noexcept nogil
    void (*undo)(Engine* engine, Node* node) noexcept nogil
    void (*keep)(Engine* engine, Node* node, bint retried) noexcept nogil
    bint (*is_retry)(Node* node) noexcept nogil
    void (*part_ended)(Engine* engine, Node* node, Node* part) noexcept nogil
    void (*reclaim)(Engine* engine, Node* node) noexcept nogil

# What a collector and a station start with.
cdef struct Member:
    void* handle
    void (*restart)(Engine* engine, Member* member) noexcept nogil

cdef enum Happening:
    CREATED, INTERRUPTED, ENDS, FAILS, HAPPENS
    REQUESTS, IS_GRANTED, IS_REFUSED, TIMES_OUT, WITHDRAWS, RELEASES, RELEASES_PART
    IS_PREEMPTED, IS_EJECTED, RESUMES
    OFFERS, ASKS, PUTS, GETS, BALKS, IS_HELD, NOTES
    # From here on they are no entries of the log, and serve only its visits.
    HAS_CAPACITY, ITEM_OFFERED, ITEM_STORED, ITEM_TAKEN, ITEM_RETURNED
    HAS, HAS_FLOAT, HAS_INTEGER, ATTACHES, STOPS
    FIRST_UNLISTED = HAS_CAPACITY

cdef struct LogEntry:
    void* process  # the handles
    void* station
    void* transfer
    Happening happening
    int64_t claim, detail

cdef enum:
    POOLS = 16
    SIZE_STEP = 64

cdef struct Engine:
    double now
    double instant  # the key, on the event list, of what is due now
    Heap events
    int64_t scheduled, fired
    # The first process that an event starts or wakes nearly always runs next, so it waits here and
    # not on the list. The loop opens the place for the length of each event.
    Node* on_deck
    int64_t deck_order
    bint deck_is_open
    Fifo fresh  # waits that are not armed yet
    Node* current  # the process that is running; borrowed
    bint settling, stopping, logging
    bint has_errands
    int depth  # of the engine's own recursion
    Fifo processes  # all that are alive, in no order
    int64_t started, subscribed
    Heap watches  # of sim.until

    Fifo collectors, stations  # of Member*
    Node warmup_end
    Kind warmup_kind
    double since  # when the statistics last restarted
    int64_t restarts, marks

    void* shifts  # the first of the resources that follow a timetable; borrowed
    Py_ssize_t background  # the changes of shift among the events
    int64_t shift_changes
    bint leaking  # some units can never be released

    Pool pools[POOLS]  # for structs that have no handle
    Fifo log  # of LogEntry
    Fifo dropped  # handles whose reference is still to be given up
    bint out_of_memory
    # A filter or a predicate runs Python code inside an operation. Errands then wait for it, and
    # from the first such wait on, every reference is given up as an errand.
    bint calls_back
    int callbacks


cdef inline bint had_memory(Engine* engine, bint succeeded) noexcept nogil:
    if unlikely(not succeeded):
        engine.out_of_memory = engine.has_errands = True
    return succeeded


cdef inline void* new_struct(Engine* engine, size_t size) noexcept nogil:
    """Zeros that last as long as the engine, for a struct of 1 kB at most; or NULL."""
    cdef size_t steps = (size + SIZE_STEP - 1) // SIZE_STEP
    cdef void* made = pool.take(&engine.pools[steps - 1], steps * SIZE_STEP)
    cdef size_t i
    if had_memory(engine, made != NULL):
        for i in range(steps):
            clear_64_bytes(<char*>made + i * SIZE_STEP)
    return made


cdef inline void drop_struct(Engine* engine, void* made, size_t size) noexcept nogil:
    pool.give_back(&engine.pools[(size - 1) // SIZE_STEP], made)


cdef inline void hold(void* handle) noexcept nogil:
    if HANDLES and likely(handle != NULL):
        add_reference(handle)


cdef inline often let_go(Engine* engine, void* handle) noexcept nogil:
    if not HANDLES or unlikely(handle == NULL):
        return
    if likely(count_references(handle) > 1) and likely(not engine.calls_back):
        drop_reference(handle)
    else:
        let_go_later(engine, handle)


cdef inline apart let_go_later(Engine* engine, void* handle) noexcept nogil:
    engine.has_errands = True
    had_memory(engine, fifo.append_pointer(&engine.dropped, handle))


cdef inline bint append_node(Engine* engine, Fifo* nodes, Node* node) noexcept nogil:
    if not had_memory(engine, fifo.append_pointer(nodes, node)):
        return False
    hold(node.handle)
    return True


cdef inline void remove_node(Engine* engine, Fifo* nodes, Node* node) noexcept nogil:
    if fifo.remove_pointer(nodes, node):
        let_go(engine, node.handle)


cdef inline void add_member(Engine* engine, Fifo* members, Member* member) noexcept nogil:
    if had_memory(engine, fifo.append_pointer(members, member)):
        hold(member.handle)


cdef inline bint is_logging(const Engine* engine) noexcept nogil:
    return HANDLES and unlikely(engine.logging)


cdef inline void log(Engine* engine, Node* process, Happening happening) noexcept nogil:
    if is_logging(engine):
        write_log(engine, process, happening, NULL, NULL, 0, 0)


cdef inline apart write_log(
    Engine* engine, Node* process, Happening happening, Member* station, Node* transfer,
    int64_t claim, int64_t detail,
) noexcept nogil:
    cdef LogEntry* entry = <LogEntry*>fifo.append(&engine.log, sizeof(LogEntry))
    engine.has_errands = True
    if had_memory(engine, entry != NULL):
        entry.process = process.handle if process != NULL else NULL
        entry.station = station.handle if station != NULL else NULL
        entry.transfer = transfer.handle if transfer != NULL else NULL
        entry.happening, entry.claim, entry.detail = happening, claim, detail
        hold(entry.process)
        hold(entry.station)
        hold(entry.transfer)


cdef inline void close_engine(Engine* engine) noexcept nogil:
    """Free its memory. Where there are handles, their references have been given up."""
    cdef int i
    heap.close(&engine.events)
    heap.close(&engine.watches)
    fifo.close(&engine.fresh)
    fifo.close(&engine.processes)
    fifo.close(&engine.collectors)
    fifo.close(&engine.stations)
    fifo.close(&engine.log)
    fifo.close(&engine.dropped)
    for i in range(POOLS):
        pool.close(&engine.pools[i])
