# A container of a quantity.

# Ten puts of 0.1 add up to a little under 1, and a get of 1 should not wait for the rest.
cdef double SLACK = 1e-12
# An amount such as 0.1, or 50 / 3, is off by this share of itself at most.
cdef double ROUNDING = 2.0**-51


cdef class Container(Stock):
    """Container(sim, name, capacity=1e999, *, level=0)\n--\n
    A quantity that processes add to and draw from, such as fuel in a tank.

    Puts and gets each wait their turn: by priority, then first come, first served, and nobody
    passes one that does not fit. `contents`, `get_queue_length` and `put_queue_length` are time
    averages; `get_wait` and `put_wait` are tallies.
    """

    cdef double _level
    # Since it was last empty or full: what the sums have lost, and how far the amounts may be off.
    cdef double _lost, _doubt

    def __init__(self, sim, name, capacity=INFINITY, *, level=0):
        cdef double room = as_real(capacity, "capacity"), first = as_real(level, "level")
        if not room > 0:
            raise ValueError(f"capacity must be above 0, got {capacity}")
        if not 0 <= first <= room or first == INFINITY:
            raise ValueError(f"level must be finite and from 0 to the capacity, got {level}")
        self._open(sim, name, room, first)
        self._level, self._doubt = first, doubt_of(first)

    def __repr__(self):
        if self.sim is None:
            return object.__repr__(self)
        return f"<Container {self.name!r}: {self.level:g} of {self._capacity:g}>"

    def put(self, amount, *, priority=0, timeout=None):
        """Add it all at once. Yield the result to wait for room: True, or False if it timed out."""
        return move_amount(self, True, amount, priority, timeout)

    def get(self, amount, *, priority=0, timeout=None):
        """Take it all at once. Yield the result to wait for it: True, or False if it timed out."""
        return move_amount(self, False, amount, priority, timeout)

    @property
    def level(self):
        settle(stock_home(self))
        return self._level

    cdef double _held(self) except -1:
        return self._level

    cdef int _exchange(self, Transfer newcomer) except -1:
        cdef Transfer put, get
        while True:
            put, get = head_of(self._puts), head_of(self._gets)
            if put is not None and self._has_room_for(put._amount):
                self._add(put._amount)
                complete(<Transfer>self._puts.take(0), True)
            elif get is not None and self._has(get._amount):
                self._add(-get._amount)
                complete(<Transfer>self._gets.take(0), True)
            else:
                return 0

    cdef bint _has(self, double amount) noexcept:
        return amount <= self._level * (1 + SLACK) or (
            amount - self._level - self._lost <= self._doubt + doubt_of(amount)
        )

    cdef bint _has_room_for(self, double amount) noexcept:
        return self._level + amount <= self._capacity * (1 + SLACK) or (
            self._level - self._capacity + amount + self._lost
            <= self._doubt + doubt_of(amount) + doubt_of(self._capacity)
        )

    cdef void _add(self, double amount) noexcept:
        """A level that is empty or full but for rounding is made exactly so."""
        cdef double level = self._level + amount, added = level - self._level
        # Knuth's two-sum gives the rounding error exactly.
        self._lost += (self._level - (level - added)) + (amount - added)
        self._doubt += doubt_of(amount)
        self._level = level
        if amount < 0 and (level <= 0 or level + self._lost <= self._doubt):
            self._level = self._lost = self._doubt = 0
        elif amount > 0 and (
            level >= self._capacity
            or self._capacity - level - self._lost <= self._doubt + doubt_of(self._capacity)
        ):
            self._level, self._lost, self._doubt = self._capacity, 0, doubt_of(self._capacity)


cdef inline double doubt_of(double amount) noexcept:
    return 0 if amount == floor(amount) else abs(amount) * ROUNDING


cdef Transfer move_amount(Container container, bint is_put, amount, priority, timeout):
    cdef Transfer transfer = new_transfer(container, is_put, priority, timeout)
    transfer._amount = as_real(amount, "amount")
    if not 0 <= transfer._amount <= container._capacity or transfer._amount == INFINITY:
        raise ValueError(
            f"amount must be finite and from 0 to the capacity of {container.name!r}, "
            f"{container._capacity:g}, got {amount} ({where(container.sim)})"
        )
    submit(container.sim, transfer)
    return transfer
