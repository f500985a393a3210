# Containers, which hold an amount, and stores, which hold objects.

cdef class ContainerPut(Put):
    """A claim to add an amount to a container."""

    cdef public object amount

    def __init__(self, Station container not None, amount):
        self.amount = positive(amount)
        super().__init__(container)


cdef class ContainerGet(Get):
    """A claim to take an amount from a container."""

    cdef public object amount

    def __init__(self, Station container not None, amount):
        self.amount = positive(amount)
        super().__init__(container)


cdef inline object positive(amount):
    if amount <= ZERO:
        raise ValueError(f"amount(={amount}) must be > 0.")
    return amount


cdef class Tank(Station):
    """The compiled base of Container."""

    cdef public object _level

    @property
    def level(self):
        """The amount that it holds now."""
        return self._level

    def put(self, amount):
        """Add an amount, once there is room for all of it. Returns the event to yield."""
        cdef ContainerPut put = ContainerPut.__new__(ContainerPut)
        put.amount = positive(amount)
        return lodge(put, self, True)

    def get(self, amount):
        """Take an amount, once all of it is there. Returns the event to yield."""
        cdef ContainerGet get = ContainerGet.__new__(ContainerGet)
        get.amount = positive(amount)
        return lodge(get, self, False)

    def _do_put(self, event):
        amount = event.amount
        if self._capacity - self._level >= amount:
            self._level += amount
            grant(event, None)
            return True

    def _do_get(self, event):
        amount = event.amount
        if self._level >= amount:
            self._level -= amount
            grant(event, None)
            return True


cdef class StorePut(Put):
    """A claim to put an item into a store."""

    cdef public object item

    def __init__(self, Station store not None, item):
        self.item = item
        super().__init__(store)

    cdef int _retire(self) noexcept:
        self.resource = self.proc = self.item = None
        return keep_spare(&spare_puts, self)


cdef class StoreGet(Get):
    """A claim on an item of a store, which becomes its value."""

    cdef int _retire(self) noexcept:
        self.resource = self.proc = None
        return keep_spare(&spare_gets, self) if type(self) is StoreGet else 0


def any_item(item):
    return True


cdef class FilterStoreGet(StoreGet):
    """A claim on the first item for which `filter(item)` is true."""

    cdef public object filter

    def __init__(self, Station resource not None, filter=any_item):
        self.filter = filter
        super().__init__(resource)


cdef class Shelf(Station):
    """The compiled base of Store."""

    cdef public object items

    def put(self, item):
        """Put an item in, once there is room. Returns the event to yield."""
        cdef StorePut put = <StorePut>new_event(&spare_puts, StorePut)
        put.item = item
        return lodge(put, self, True)

    def get(self):
        """Take the next item, once there is one. Returns the event to yield."""
        return lodge(<Claim>new_event(&spare_gets, StoreGet), self, False)

    def _do_put(self, event):
        put_item(self, event)

    def _do_get(self, event):
        get_item(self, event)


cdef object SHELF_PUT = Shelf._do_put, SHELF_GET = Shelf._do_get


cdef class RankedShelf(Shelf):
    """The compiled base of PriorityStore."""

    def _do_put(self, event):
        if has_room(self):
            heappush(self.items, item_of(event))
            grant(event, None)

    def _do_get(self, event):
        if self.items:
            grant(event, heappop(self.items))


cdef class OpenShelf(Shelf):
    """The compiled base of FilterStore."""

    def get(self, filter=any_item):
        """Take the first item for which `filter(item)` is true. Returns the event to yield."""
        cdef FilterStoreGet get = FilterStoreGet.__new__(FilterStoreGet)
        get.filter = filter
        return lodge(get, self, False)

    def _do_get(self, event):
        wanted = event.filter
        for item in self.items:
            if wanted(item):
                self.items.remove(item)
                grant(event, item)
                break
        return True


cdef inline bint has_room(Shelf shelf) except -1:
    return is_below(length(shelf.items), shelf._capacity)


cdef int put_item(Station station, event) except -1:
    if has_room(<Shelf>station):
        append((<Shelf>station).items, item_of(event))
        grant(event, None)
    return False


cdef int get_item(Station station, event) except -1:
    if length((<Shelf>station).items) > 0:
        grant(event, pop((<Shelf>station).items, 0))
    return False


cdef inline object item_of(event):
    return (<StorePut>event).item if type(event) is StorePut else event.item
