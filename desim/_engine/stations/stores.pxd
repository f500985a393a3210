# A store of items.
#
# A get that is waiting sees each item once, as it comes in. A batch leaves the items in the store
# until it is complete or due, and only the first batch in line is.

from libc.math cimport INFINITY, fabs
from libc.stdint cimport int64_t
from libc.stdlib cimport free

from desim._engine.basics cimport heap
from desim._engine.basics.heap cimport STATION_LANE, Entry, Heap, Places
from desim._engine.collectors.collectors cimport (Tally, confirm, record,
                                                  record_provisionally,
                                                  retract)
from desim._engine.scheduling.engine cimport (ITEM_RETURNED, Engine, Node,
                                              had_memory, let_go)
from desim._engine.scheduling.event_list cimport is_pending, schedule
from desim._engine.scheduling.instants cimport slack_at
from desim._engine.scheduling.waits cimport (WITHDRAWN, head_of, is_in_line,
                                             join_line, leave_line, take_head)
from desim._engine.stations.stocks cimport (Stock, Transfer, close_stock,
                                            complete, note, open_stock,
                                            restock, send_back, time_out)


cdef struct Store:
    Stock stock
    Heap items
    bint lifo
    Tally* stay  # borrowed
    bint (*accepts)(Engine* engine, Transfer* get, Transfer* item) noexcept nogil  # if `filtered`


cdef inline void open_store(Engine* engine, Store* store, void* handle) noexcept nogil:
    open_stock(engine, &store.stock, handle)
    store.stock.exchange = exchange
    store.stock.transfer_kind.fire, store.stock.transfer_kind.undo = end_patience, undo
    store.stock.transfer_kind.keep, store.stock.transfer_kind.is_retry = keep, is_retry


cdef inline void close_store(Store* store) noexcept nogil:
    close_stock(&store.stock)
    heap.close(&store.items)


cdef inline void shelve(Engine* engine, Store* store, Transfer* item) noexcept nogil:
    if not item.returned:
        item.shelved = engine.now
    cdef int64_t turn = -item.order if store.lifo else item.order
    join_line(engine, &store.items, &item.wait, item.priority, 0, turn)


cdef inline void exchange(Engine* engine, Stock* stock, Transfer* newcomer) noexcept nogil:
    cdef Store* store = <Store*>stock
    cdef Transfer* item
    if newcomer != NULL and not newcomer.is_put and not newcomer.is_batch:
        find_item(engine, store, newcomer)
    while True:
        while stock.puts.size > 0 and store.items.size < stock.capacity:
            item = <Transfer*>take_head(engine, &stock.puts)
            shelve(engine, store, item)
            complete(engine, item)
            offer(engine, store, item)
        if stock.batches.size == 0 or not serve_batch(engine, store):
            break
    stock.level = store.items.size


cdef inline void find_item(Engine* engine, Store* store, Transfer* get) noexcept nogil:
    cdef Py_ssize_t i, size
    cdef Entry* items
    if not hand_over(engine, store, get, <Transfer*>head_of(&store.items)):
        size, items = store.items.size, heap.sorted_copy(&store.items)
        for i in range(1, size if had_memory(engine, items != NULL) else 0):
            if hand_over(engine, store, get, <Transfer*>items[i].node):
                break
        free(items)


cdef inline void offer(Engine* engine, Store* store, Transfer* item) noexcept nogil:
    cdef Transfer* first = <Transfer*>head_of(&store.stock.gets)
    cdef Py_ssize_t i, size
    cdef Entry* gets
    if not hand_over(engine, store, first, item):
        size, gets = store.stock.gets.size, heap.sorted_copy(&store.stock.gets)
        for i in range(size if had_memory(engine, gets != NULL) else 0):
            if <Transfer*>gets[i].node != first:
                if hand_over(engine, store, <Transfer*>gets[i].node, item):
                    break
        free(gets)


cdef inline bint hand_over(
    Engine* engine, Store* store, Transfer* get, Transfer* item
) noexcept nogil:
    """Give the item to the get if its filter accepts it, and tell whether the search is over."""
    if get == NULL or item == NULL:
        return True
    if get.filtered and is_in_line(&get.wait) and not store.accepts(engine, get, item):
        return False
    if not is_in_line(&get.wait) or not heap.discard(&store.items, <Places*>item, STATION_LANE):
        return False
    leave_line(engine, &store.stock.gets, &get.wait)
    take(engine, get, get, item)
    complete(engine, get)
    return True


cdef inline void take(Engine* engine, Transfer* get, Transfer* last, Transfer* item) noexcept nogil:
    """It takes over the shelf's reference. A get in a condition may have to give the item back."""
    last.taken = item
    get.provisional = get.wait.condition != NULL
    record_stay(engine, item, get.provisional)


cdef inline void record_stay(Engine* engine, Transfer* item, bint provisional) noexcept nogil:
    cdef Tally* stay = (<Store*>item.stock).stay
    item.stay, item.restarts = engine.now - item.shelved, engine.restarts
    if provisional:
        record_provisionally(stay, item.stay)
    else:
        record(stay, item.stay)


cdef inline void retract_stay(Engine* engine, Transfer* item, bint provisional) noexcept nogil:
    if item.restarts == engine.restarts:
        retract((<Store*>item.stock).stay, item.stay, provisional)


cdef inline void undo(Engine* engine, Node* node) noexcept nogil:
    cdef Transfer* get = <Transfer*>node
    cdef Transfer* item
    if get.is_put:
        return
    node.state = WITHDRAWN
    while get.taken != NULL:
        item = get.taken
        get.taken, item.taken = item.taken, NULL
        retract_stay(engine, item, get.provisional)
        note(engine, item, ITEM_RETURNED)
        send_back(engine, item)
        let_go(engine, item.wait.node.handle)
    get.provisional = False
    restock(engine, get.stock, NULL)


cdef inline void keep(Engine* engine, Node* node, bint retried) noexcept nogil:
    """After a failed attempt, the stays go on until the attempt that wins."""
    cdef Transfer* get = <Transfer*>node
    cdef Transfer* item = get.taken if get.provisional else NULL
    get.provisional = False
    while item != NULL:
        if retried:
            retract_stay(engine, item, True)
            record_stay(engine, item, False)
        elif item.restarts == engine.restarts:
            confirm((<Store*>item.stock).stay, item.stay)
        item = item.taken


cdef inline bint is_retry(Node* node) noexcept nogil:
    cdef Transfer* item = (<Transfer*>node).taken if (<Transfer*>node).provisional else NULL
    while item != NULL and not item.returned:
        item = item.taken
    return item != NULL


cdef inline double time_due(const Store* store, const Transfer* batch) noexcept nogil:
    """When the first of the items that are present has waited long enough."""
    cdef double first = INFINITY
    cdef const Entry* items = store.items.entries
    cdef Py_ssize_t i, size = store.items.size
    if size > 0 and not (store.lifo or store.items.shuffled or items[0].key != items[size - 1].key):
        size = 1  # they stand in the order in which they came
    if batch.within < INFINITY:
        for i in range(size):
            first = min(first, (<Transfer*>items[i].node).shelved)
    return first + batch.within


cdef inline bint is_about(const Transfer* batch, double one, double other) noexcept nogil:
    cdef double scale = min(batch.within, batch.patience)
    return one == other or fabs(one - other) <= slack_at(min(one, other), scale)


cdef inline bint has_come(const Engine* engine, const Transfer* batch, double time) noexcept nogil:
    return time <= engine.now or is_about(batch, engine.now, time)


cdef inline bint serve_batch(Engine* engine, Store* store) noexcept nogil:
    """Complete the first batch, or set its deadline, and tell which."""
    cdef Transfer* batch = <Transfer*>head_of(&store.stock.batches)
    cdef double time
    if store.items.size >= batch.amount:
        fill_batch(engine, store, batch)
        return True
    # One that is due still waits for the end of the instant, for the items that come in it.
    time = min(time_due(store, batch), batch.asked + batch.patience)
    time = engine.now if has_come(engine, batch, time) else time
    if not is_pending(&batch.wait.node) or not is_about(batch, batch.wait.node.time, time):
        schedule(engine, &batch.wait.node, time, INFINITY)
    return False


cdef inline void fill_batch(Engine* engine, Store* store, Transfer* batch) noexcept nogil:
    cdef Transfer* last = batch
    cdef Py_ssize_t size = 0
    leave_line(engine, &store.stock.batches, &batch.wait)
    while store.items.size > 0 and size < batch.amount:
        take(engine, batch, last, <Transfer*>heap.take(&store.items, 0, STATION_LANE))
        last = last.taken
        size += 1
    complete(engine, batch)


cdef inline int end_patience(Engine* engine, Node* node) except -1 nogil:
    cdef Transfer* batch = <Transfer*>node
    cdef Store* store = <Store*>batch.stock
    if not batch.is_batch:
        return time_out(engine, node)
    cdef bint is_first = &batch.wait == head_of(&store.stock.batches)
    if is_first and has_come(engine, batch, time_due(store, batch)):
        fill_batch(engine, store, batch)
    elif has_come(engine, batch, batch.asked + batch.patience):
        return time_out(engine, node)
    else:
        # A more urgent batch has passed it.
        schedule(engine, node, batch.asked + batch.patience, INFINITY)
    restock(engine, &store.stock, NULL)
    return 0
