# A container of a quantity. Amounts that add up to its level, or to its room, but for rounding fit.

from libc.math cimport fabs, floor

from desim._engine.scheduling.engine cimport Engine, Node
from desim._engine.scheduling.waits cimport WITHDRAWN, head_of, take_head
from desim._engine.stations.stocks cimport (Stock, Transfer, complete,
                                            open_stock, restock, send_back)


cdef struct Container:
    Stock stock
    # Since it was last empty or full: what the sums have lost, and how far the amounts may be off.
    double lost, doubt


cdef inline void open_container(Engine* engine, Container* container, void* handle) noexcept nogil:
    open_stock(engine, &container.stock, handle)
    container.stock.exchange, container.stock.transfer_kind.undo = exchange, undo
    container.doubt = doubt_of(container.stock.level)


cdef inline double doubt_of(double amount) noexcept nogil:
    """An amount such as 0.1, or 50 / 3, is off by 2**-51 of itself at most."""
    return 0 if amount == floor(amount) else fabs(amount) * 4.440892098500626e-16


cdef inline bint is_about_within(double amount, double limit) noexcept nogil:
    """The model's own arithmetic may have made a fraction, by any number of steps."""
    cdef bint whole = amount == floor(amount) and limit == floor(limit)
    return amount <= (limit if whole else limit * (1 + 1e-12))


cdef inline bint has(const Container* container, double amount) noexcept nogil:
    cdef double level = container.stock.level
    return is_about_within(amount, level) or (
        amount - level - container.lost <= container.doubt + doubt_of(amount)
    )


cdef inline bint has_room_for(const Container* container, double amount) noexcept nogil:
    cdef double level = container.stock.level, capacity = container.stock.capacity
    return is_about_within(level + amount, capacity) or (
        level - capacity + amount + container.lost
        <= container.doubt + doubt_of(amount) + doubt_of(capacity)
    )


cdef inline void add(Container* container, double amount) noexcept nogil:
    """A level that is empty or full but for rounding is made exactly so."""
    cdef double before = container.stock.level, capacity = container.stock.capacity
    cdef double level = before + amount, added = level - before
    # Knuth's two-sum gives the rounding error exactly.
    container.lost += (before - (level - added)) + (amount - added)
    container.doubt += doubt_of(amount)
    if amount < 0 and (level <= 0 or level + container.lost <= container.doubt):
        level = container.lost = container.doubt = 0
    elif amount > 0 and (
        level >= capacity
        or capacity - level - container.lost <= container.doubt + doubt_of(capacity)
    ):
        level, container.lost, container.doubt = capacity, 0, doubt_of(capacity)
    container.stock.level = level


cdef inline void exchange(Engine* engine, Stock* stock, Transfer* newcomer) noexcept nogil:
    cdef Container* container = <Container*>stock
    cdef Transfer* put
    cdef Transfer* get
    while True:
        put, get = <Transfer*>head_of(&stock.puts), <Transfer*>head_of(&stock.gets)
        if put != NULL and has_room_for(container, put.amount):
            add(container, put.amount)
            complete(engine, <Transfer*>take_head(engine, &stock.puts))
        elif get != NULL and has(container, get.amount):
            add(container, -get.amount)
            complete(engine, <Transfer*>take_head(engine, &stock.gets))
        else:
            return


cdef inline void undo(Engine* engine, Node* node) noexcept nogil:
    cdef Transfer* get = <Transfer*>node
    if not get.is_put:
        node.state = WITHDRAWN
        send_back(engine, get)
        restock(engine, get.stock, NULL)
