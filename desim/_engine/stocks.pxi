# What stores and containers have in common: a queue of puts, a queue of gets, and statistics.

@cython.final
@cython.trashcan(True)
cdef class Transfer(Wait):
    """A put or a get, for a process to yield."""

    cdef Stock _stock
    cdef object _item  # for a get from a store, the filter
    cdef double _amount, _priority, _patience, _asked, _shelved
    cdef double _stay  # of the item that a get has taken, as it stands in the store's tally
    cdef int64_t _order, _restarts
    cdef bint _is_put, _returned, _provisional
    cdef Transfer _taken  # the put whose item a get has taken

    def __repr__(self):
        return f"<Transfer: {self._describe()}>"

    def cancel(self):
        """Leave the queue, if it is still waiting. Returns whether it was."""
        cdef bint waiting = self.pending
        self._withdraw()
        return waiting

    cdef int _arm(self) except -1:
        cdef Stock stock = self._stock
        stock._order += 1
        self._order, self._asked = stock._order, self._sim.now
        log_transfer(self, "offers to" if self._is_put else "asks")
        line_of(self).push(self, self._priority, 0, self._order)
        set_deadline(self, self._patience)
        return restock(stock, self)

    cdef int fire(self) except -1:
        line_of(self).discard(self)
        self._stock._timed_out += 1
        log_transfer(self, "times out")
        conclude(self, LOST, self._value)
        return restock(self._stock, None)

    cdef int _leave(self) except -1:
        line_of(self).discard(self)
        log_transfer(self, "withdraws")
        return restock(self._stock, None)

    cdef int _undo(self) except -1:
        """What a get took goes back ahead of every put. A put that has happened stays."""
        if self._is_put:
            return 0
        cdef Transfer back = Transfer.__new__(Transfer), taken = self._taken or self
        back._sim, back._stock, back._state = self._sim, self._stock, PENDING
        back._item, back._amount, back._shelved = taken._item, taken._amount, taken._shelved
        back._priority, back._order = taken._priority, taken._order
        back._is_put = back._returned = True
        if self._taken is not None:
            retract_stay(self)
        self._state, self._value, self._taken = WITHDRAWN, None, None
        self._stock._puts.push(back, -INFINITY, 0, back._order)
        return restock(self._stock, None)

    cdef int _keep(self, bint retried) except -1:
        return confirm_stay(self, retried) if self._provisional else 0

    cdef bint _is_retry(self) except -1:
        return self._provisional and self._taken._returned

    cdef str _describe(self):
        if self._stock is None:
            return "nothing"
        what = "an item" if isinstance(self._stock, Store) else f"{self._amount:g}"
        if self._is_put:
            return f"room for {what} in {self._stock.name!r}"
        return f"{what} from {self._stock.name!r}"


cdef class Stock:
    """What a Store and a Container have in common."""

    cdef readonly Simulation sim
    cdef readonly str name
    cdef readonly TimeAverage contents, get_queue_length, put_queue_length
    cdef readonly Tally get_wait, put_wait
    cdef Heap _gets, _puts
    cdef double _capacity
    cdef int64_t _order, _timed_out
    cdef bint _serving, _stale

    @property
    def capacity(self):
        return self._capacity

    @property
    def timed_out(self):
        """The puts and gets that gave up."""
        settle(stock_home(self))
        return self._timed_out

    def _restart(self):
        self._timed_out = 0

    def _reported(self):
        return {
            "contents": self.contents,
            "get queue": self.get_queue_length,
            "put queue": self.put_queue_length,
            "get wait": self.get_wait,
            "put wait": self.put_wait,
        }

    def _remarks(self):
        return [
            f"{self.timed_out} timed out. "
            f"Still waiting: {self._gets.size} to get, {self._puts.size} to put."
        ]

    cdef int _open(self, sim, name, double capacity, double level) except -1:
        cdef Simulation home = as_simulation(sim)
        if self.sim is not None:
            raise SimulationError(f"{self.name!r} already belongs to a simulation")
        self.name, self._capacity = as_name(name), capacity
        self._gets, self._puts = new_heap(STATION_LANE), new_heap(STATION_LANE)
        self.contents = new_time_average(home, f"{self.name} contents", level)
        self.get_queue_length = new_time_average(home, f"{self.name} get queue", 0)
        self.put_queue_length = new_time_average(home, f"{self.name} put queue", 0)
        self.get_wait = new_tally(home, f"{self.name} get wait")
        self.put_wait = new_tally(home, f"{self.name} put wait")
        self.sim = home
        home._stations.append(self)
        return 0

    cdef double _held(self) except -1:
        return 0

    cdef int _exchange(self, Transfer newcomer) except -1:
        """Complete every put and get that can be."""
        return 0


cdef inline Simulation stock_home(Stock stock):
    if stock.sim is None:
        raise uninitialised(stock)
    return stock.sim


cdef inline Heap line_of(Transfer transfer):
    return transfer._stock._puts if transfer._is_put else transfer._stock._gets


cdef inline Transfer head_of(Heap line):
    return <Transfer>line.entries[0].node if line.size > 0 else None


cdef int log_transfer(Transfer transfer, str what) except -1:
    cdef Simulation sim = transfer._sim
    if sim._recorder is not None:
        sim._recorder(transfer._process or sim._current, what, transfer._stock.name)
    return 0


cdef Transfer new_transfer(Stock stock, bint is_put, priority, timeout):
    cdef Simulation sim = stock_home(stock)
    cdef Transfer transfer = Transfer.__new__(Transfer)
    transfer._priority = as_priority(priority)
    transfer._patience = INFINITY if timeout is None else as_duration(timeout, "timeout", sim)
    transfer._stock, transfer._is_put, transfer._value = stock, is_put, False
    return transfer


cdef int complete(Transfer transfer, value) except -1:
    cdef Stock stock = transfer._stock
    if not transfer._returned:
        tally_record(
            stock.put_wait if transfer._is_put else stock.get_wait, stock.sim.now - transfer._asked
        )
        log_transfer(transfer, "puts into" if transfer._is_put else "gets from")
    return conclude(transfer, WON, value)


cdef int restock(Stock stock, Transfer newcomer) except -1:
    """Telling a waiter may lead back here, and then the outer call goes round again."""
    if stock._serving:
        stock._stale = True
        return 0
    if stock.sim._depth > DEEPEST_CASCADE and newcomer is None:
        return serve_later(stock.sim, stock)
    stock._serving, stock._stale = True, False
    stock.sim._depth += 1
    try:
        stock._exchange(newcomer)
        while stock._stale:
            stock._stale = False
            stock._exchange(None)
    finally:
        stock.sim._depth -= 1
        stock._serving = False
        record_change(stock.contents, stock._held())
        record_change(stock.get_queue_length, stock._gets.size)
        record_change(stock.put_queue_length, stock._puts.size)
    return 0


cdef inline int record_change(TimeAverage average, double level) except -1:
    if average._levels.level != level:
        level_record(average, average.sim.now, level)
    return 0
