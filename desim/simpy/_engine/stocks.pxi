# Containers, which hold an amount, and stores, which hold objects.

cdef class ContainerPut(Put):
    """A claim to add an amount to a container."""

    cdef public object amount

    def __init__(self, container, amount):
        (<object>self).amount = positive(amount)
        super().__init__(container)


cdef class ContainerGet(Get):
    """A claim to take an amount from a container."""

    cdef public object amount

    def __init__(self, container, amount):
        (<object>self).amount = positive(amount)
        super().__init__(container)


cdef inline object positive(amount):
    if amount <= ZERO:
        raise ValueError(f"amount(={amount}) must be > 0.")
    return amount


cdef class Container(BaseResource):
    """The compiled base of Container."""

    cdef public object _level

    @property
    def level(self):
        """The amount that it holds now."""
        review_rules(self)
        return level_of(self)

    def put(self, amount):
        """Add an amount, once there is room for all of it. Returns the event to yield."""
        cdef ContainerPut put = ContainerPut.__new__(ContainerPut)
        put.amount = positive(amount)
        return enqueue(put, self, True)

    def get(self, amount):
        """Take an amount, once all of it is there. Returns the event to yield."""
        cdef ContainerGet get = ContainerGet.__new__(ContainerGet)
        get.amount = positive(amount)
        return enqueue(get, self, False)

    def _do_put(self, event):
        review_rules(self)
        amount = event.amount
        if capacity_of(self) - level_of(self) >= amount:
            level = level_of(self)
            level += amount
            return grant_at_level(self, level, event)

    def _do_get(self, event):
        review_rules(self)
        amount, level = event.amount, level_of(self)
        if level >= amount:
            level -= amount
            return grant_at_level(self, level, event)


@cython.nonecheck(False)
cdef inline object level_of(Container container):
    return (<object>container)._level if container._redefined else container._level


@cython.nonecheck(False)
cdef inline bint grant_at_level(Container container, level, event) except -1:
    if container._redefined:
        (<object>container)._level = level
    else:
        container._level = level
    grant(event)
    return True


cdef class StorePut(Put):
    """A claim to put an item into a store."""

    cdef public object item

    def __init__(self, store, item):
        (<object>self).item = item
        super().__init__(store)

    cdef int _recycle(self) noexcept:
        self._resource = self.proc = self.item = None
        return keep_spare(&spare_puts, self)


cdef class StoreGet(Get):
    """A claim on an item of a store, which becomes its value."""

    cdef int _recycle(self) noexcept:
        self._resource = self.proc = None
        return keep_spare(&spare_gets, self) if type(self) is StoreGet else 0


def any_item(item):
    return True


cdef class FilterStoreGet(StoreGet):
    """A claim on the first item for which `filter(item)` is true."""

    cdef public object filter

    def __init__(self, resource, filter=any_item):
        (<object>self).filter = filter
        super().__init__(resource)


cdef class Store(BaseResource):
    """The compiled base of Store."""

    cdef public object items

    def put(self, item):
        """Put an item in, once there is room. Returns the event to yield."""
        cdef StorePut put = <StorePut>new_event(&spare_puts, StorePut)
        put.item = item
        return enqueue(put, self, True)

    def get(self):
        """Take the next item, once there is one. Returns the event to yield."""
        return enqueue(<Claim>new_event(&spare_gets, StoreGet), self, False)

    def _do_put(self, event):
        review_rules(self)
        put_item(self, event)

    def _do_get(self, event):
        review_rules(self)
        get_item(self, event)


cdef object STORE_PUT = Store._do_put, STORE_GET = Store._do_get


cdef class PriorityStore(Store):
    """The compiled base of PriorityStore."""

    def _do_put(self, event):
        review_rules(self)
        if has_room(self):
            heappush(items_in(self), item_of(event))
            grant(event)

    def _do_get(self, event):
        review_rules(self)
        if items_in(self):
            grant_with(event, heappop(items_in(self)))


cdef class FilterStore(Store):
    """The compiled base of FilterStore."""

    def get(self, filter=any_item):
        """Take the first item for which `filter(item)` is true. Returns the event to yield."""
        cdef FilterStoreGet get = FilterStoreGet.__new__(FilterStoreGet)
        get.filter = filter
        return enqueue(get, self, False)

    def _do_get(self, event):
        review_rules(self)
        wanted = event.filter
        for item in items_in(self):
            if wanted(item):
                items_in(self).remove(item)
                grant_with(event, item)
                break
        return True


@cython.nonecheck(False)
cdef inline object items_in(Store store):
    return (<object>store).items if store._redefined else store.items


cdef inline bint has_room(Store store) except -1:
    return is_below(length(items_in(store)), capacity_of(store))


cdef int put_item(BaseResource resource, event) except -1:
    if has_room(<Store>resource):
        append(items_in(<Store>resource), item_of(event))
        grant(event)
    return False


cdef int get_item(BaseResource resource, event) except -1:
    if length(items_in(<Store>resource)) > 0:
        grant_with(event, pop(items_in(<Store>resource), 0))
    return False


cdef inline object item_of(event):
    return (<StorePut>event).item if type(event) is StorePut else event.item
