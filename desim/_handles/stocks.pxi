# What the handles of stores and containers share, and those of their puts and gets.

@cython.final
cdef class Transfer(Wait):
    """A put or a get, for a process to yield."""

    cdef stocks.Transfer _struct
    cdef Stock _stock
    cdef object _item  # for a get from a store, the filter
    cdef object _default

    def __dealloc__(self):
        cdef stocks.Transfer* taken = self._struct.taken
        close_wait(&self._struct.wait)
        if taken != NULL:
            self._struct.taken = NULL
            engine.drop_reference(taken.wait.node.handle)

    def __repr__(self):
        return f"<Transfer: {self._describe()}>"

    def cancel(self):
        """Leave the queue, if it is still waiting. Returns whether it was."""
        cdef bint waiting = self.pending
        waits.withdraw(&self._sim._engine, &self._struct.wait)
        finish(self._sim)
        return waiting

    cdef waits.Wait* _wait(self) noexcept:
        return &self._struct.wait

    @cython.nonecheck(False)
    cdef object _outcome(self):
        cdef stocks.Transfer* item = self._struct.taken
        cdef list batch
        if self._struct.is_put or not is_a(self._stock, <PyTypeObject*>Store):
            return self._struct.wait.node.state == WON
        if not self._struct.is_batch:
            return self._default if item == NULL else (<Transfer>item.wait.node.handle)._item
        batch = []
        item = self._struct.taken
        while item != NULL:
            batch.append((<Transfer>item.wait.node.handle)._item)
            item = item.taken
        return batch

    cdef str _describe(self):
        if self._stock is None:
            return "nothing"
        what = f"{self._struct.amount:g}"
        if isinstance(self._stock, Store):
            what = f"a batch of {what}" if self._struct.is_batch else "an item"
        if self._struct.is_put:
            return f"room for {what} in {self._stock.name!r}"
        return f"{what} from {self._stock.name!r}"

    cdef void _links(self, Visitor* visitor) noexcept:
        link_node(visitor, &self._struct.wait.condition)
        link_node(visitor, <engine.Node**>&self._struct.taken)


cdef class Stock(Handle):
    """What a Store and a Container have in common."""

    cdef stocks.Stock* _base
    cdef readonly Simulation sim
    cdef readonly str name
    cdef readonly TimeAverage contents, get_queue_length, put_queue_length
    cdef readonly Tally get_wait, put_wait

    @property
    def capacity(self):
        return stock_of(self).capacity

    @property
    def timed_out(self):
        """The puts and gets that gave up."""
        return settled(self).timed_out

    def _reported(self):
        return {
            "contents": self.contents,
            "get queue": self.get_queue_length,
            "put queue": self.put_queue_length,
            "get wait": self.get_wait,
            "put wait": self.put_wait,
        }

    def _remarks(self):
        cdef stocks.Stock* stock = settled(self)
        return [
            f"{stock.timed_out} timed out. "
            f"Still waiting: {stock.gets.size + stock.batches.size} to get, "
            f"{stock.puts.size} to put."
        ]

    cdef int _prepare(
        self, Simulation home, name, stocks.Stock* stock, double capacity, double level
    ) except -1:
        """Give the struct what it needs before it is opened."""
        if self.name is not None:
            raise SimulationError(f"{self.name!r} already belongs to a simulation")
        if not isinstance(name, str) and isinstance(name, Real):
            raise capacity_for_a_name("Store" if isinstance(self, Store) else "Container", name)
        self.name, self._base, stock.capacity, stock.level = as_name(name), stock, capacity, level
        self.contents = new_time_average(home, f"{self.name} contents", level)
        self.get_queue_length = new_time_average(home, f"{self.name} get queue", 0)
        self.put_queue_length = new_time_average(home, f"{self.name} put queue", 0)
        self.get_wait = new_tally(home, f"{self.name} get wait")
        self.put_wait = new_tally(home, f"{self.name} put wait")
        stock.contents, stock.get_wait = &self.contents._struct, &self.get_wait._struct
        stock.get_queue_length = &self.get_queue_length._struct
        stock.put_queue_length = &self.put_queue_length._struct
        stock.put_wait = &self.put_wait._struct
        follow(home, self.contents, None)
        return 0

    cdef void _links(self, Visitor* visitor) noexcept:
        if self._base != NULL:
            link_heap(visitor, &self._base.gets, heap.STATION_LANE)
            link_heap(visitor, &self._base.puts, heap.STATION_LANE)
            link_heap(visitor, &self._base.batches, heap.STATION_LANE)


@cython.nonecheck(False)
cdef inline stocks.Stock* stock_of(Stock stock) except NULL:
    if stock.sim is None:
        raise uninitialised(stock)
    return stock._base


cdef inline stocks.Stock* settled(Stock stock) except NULL:
    stock_of(stock)
    settle(stock.sim)
    return stock._base


@cython.nonecheck(False)
cdef inline Transfer blank_transfer(Stock stock, bint is_put):
    cdef Transfer transfer = <Transfer>spare_or_new(&spare_transfers, Transfer)
    stocks.open_transfer(&transfer._struct, stock_of(stock), is_put)
    transfer._sim, transfer._stock = stock.sim, stock
    transfer._struct.wait.node.handle = <void*>transfer
    return transfer


@cython.nonecheck(False)
cdef inline Transfer new_transfer(Stock stock, bint is_put, priority, timeout):
    """One that is not yet submitted."""
    cdef Transfer transfer = blank_transfer(stock, is_put)
    transfer._struct.priority = as_priority(priority)
    if timeout is not None:
        transfer._struct.patience = as_duration(timeout, "timeout", stock.sim)
    return transfer


@cython.nonecheck(False)
cdef inline Transfer submitted(Transfer transfer):
    waits.submit(&transfer._sim._engine, &transfer._struct.wait)
    return transfer
