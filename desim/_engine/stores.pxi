# A store of items. An item is kept as the put that brought it.

@cython.final
@cython.internal
cdef class FilterFailure(Node):
    """Raises a filter's error from `run`, once the store is whole again."""

    cdef object error

    cdef int fire(self) except -1:
        raise self.error

    cdef str _describe(self):
        return "the filter of a get"


cdef class Store(Stock):
    """Store(sim, name, capacity=1e999, *, items=(), discipline="fifo")\n--\n
    Items that processes put and get, such as parts in a buffer or named members of staff.

    Items leave in order of the priority they were put with, and then by `discipline`, "fifo" or
    "lifo". `contents`, `get_queue_length` and `put_queue_length` are time averages; `get_wait`,
    `put_wait` and `stay`, an item's time in the store, are tallies.
    """

    cdef readonly Tally stay
    cdef Heap _items
    cdef bint _lifo

    def __init__(self, sim, name, capacity=INFINITY, *, items=(), discipline="fifo"):
        cdef double room = level_of(as_capacity(capacity))
        cdef bint lifo = as_choice(discipline, "discipline", ("fifo", "lifo"))
        cdef Transfer transfer
        items = list(items)
        if room < max(len(items), 1):
            raise ValueError(f"capacity must be at least {max(len(items), 1)}, got {capacity}")
        if self._items is None:
            self._items = new_heap(STATION_LANE)
        self._open(sim, name, room, len(items))
        self._lifo = lifo
        self.stay = new_tally(self.sim, f"{self.name} stay")
        for item in items:
            transfer = new_transfer(self, True, 0, None)
            self._order += 1
            transfer._sim, transfer._item, transfer._order = self.sim, item, self._order
            self._shelve(transfer)

    def __repr__(self):
        if self.sim is None:
            return object.__repr__(self)
        return f"<Store {self.name!r}: {self.level} items>"

    def put(self, item, *, priority=0, timeout=None):
        """Add an item. Yield the result to wait for room: True, or False if it timed out."""
        cdef Transfer transfer = new_transfer(self, True, priority, timeout)
        transfer._item = item
        submit(self.sim, transfer)
        return transfer

    def get(self, filter=None, *, priority=0, timeout=None, default=None):
        """Take the next item, or the next that `filter` accepts.

        Yield the result: the item, or `default` if it timed out. A get that is waiting sees each
        item once, as it comes in, and holds up nobody behind it.
        """
        if filter is not None and not callable(filter):
            raise TypeError(f"filter must be a function of an item, got {shown(filter)}")
        cdef Transfer transfer = new_transfer(self, False, priority, timeout)
        transfer._item, transfer._value = filter, default
        submit(self.sim, transfer)
        return transfer

    @property
    def discipline(self):
        """The order among items of one priority. It cannot be changed."""
        return "lifo" if self._lifo else "fifo"

    @discipline.setter
    def discipline(self, name):
        if self.sim is not None and name != self.discipline:
            raise AttributeError(
                f"the discipline of {self.name!r} cannot change. Give it when the store is made."
            )

    @property
    def items(self):
        """A list of the items, the next to leave first."""
        settle(stock_home(self))
        return [(<Transfer>transfer)._item for transfer in self._items.ordered()]

    @property
    def level(self):
        """How many items it holds."""
        settle(stock_home(self))
        return self._items.size

    def _reported(self):
        return Stock._reported(self) | {"stay": self.stay}

    cdef double _held(self) except -1:
        return self._items.size

    cdef int _shelve(self, Transfer put) except -1:
        if not put._returned:
            put._shelved = self.sim.now
        return self._items.push(put, put._priority, 0, -put._order if self._lifo else put._order)

    cdef int _exchange(self, Transfer newcomer) except -1:
        cdef Transfer put
        if newcomer is not None and not newcomer._is_put:
            if not self._try(newcomer, head_of(self._items)) and self._items.size > 1:
                for put in self._items.ordered()[1:]:
                    if self._try(newcomer, put):
                        break
        while self._puts.size > 0 and self._items.size < self._capacity:
            put = <Transfer>self._puts.take(0)
            self._shelve(put)
            complete(put, True)
            first = head_of(self._gets)
            if not self._try(first, put):
                for get in self._gets.ordered():
                    if get is not first and self._try(get, put):
                        break
        return 0

    cdef bint _try(self, Transfer get, Transfer put) except -1:
        """Hand the item over if the filter accepts it, and tell whether the search is over."""
        if get is None or put is None:
            return True
        if get._item is not None and get._place[STATION_LANE] != 0:
            try:
                if not get._item(put._item):
                    return False
            except Exception as error:
                fail_later(get, error)
        if get._place[STATION_LANE] == 0 or not self._items.discard(put):
            return False
        self._gets.discard(get)
        get._taken = put
        record_stay_of(get, get._condition is not None)
        complete(get, put._item)
        return True


cdef int record_stay_of(Transfer get, bint provisional) except -1:
    """A get that is part of a condition may have to give the item back."""
    cdef Tally stay = (<Store>get._stock).stay
    get._stay, get._provisional = get._sim.now - get._taken._shelved, provisional
    get._restarts = get._sim._restarts
    return record_provisionally(stay, get._stay) if provisional else tally_record(stay, get._stay)


cdef int retract_stay(Transfer get) except -1:
    if get._restarts == get._sim._restarts:
        retract((<Store>get._stock).stay, get._stay, get._provisional)
    get._provisional = False
    return 0


cdef int confirm_stay(Transfer get, bint retried) except -1:
    """After a failed attempt, the stays go on until the attempt that wins."""
    if retried:
        retract_stay(get)
        return record_stay_of(get, False)
    get._provisional = False
    if get._restarts == get._sim._restarts:
        confirm((<Store>get._stock).stay, get._stay)
    return 0


cdef int fail_later(Transfer get, error) except -1:
    """The get leaves the queue but stays pending, so that its process goes no further."""
    cdef FilterFailure failure = FilterFailure.__new__(FilterFailure)
    failure.error = error
    enlist(get._sim, failure, get._sim.now, -INFINITY)
    get._stock._gets.discard(get)
    return delist(get._sim, get)
