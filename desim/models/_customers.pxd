# Customer records, and heaps of them that a customer can leave from the middle. Plain C structs.

from libc.math cimport INFINITY
from libc.stdint cimport int64_t

from desim.models._kernel cimport grow

cdef struct Customer:
    double arrival, service
    Py_ssize_t place[2]  # in the heaps of lanes 0 and 1; a free record chains through place[0]

cdef struct Records:
    Customer* all
    Py_ssize_t used, room, free  # `free` is 1 + the first free record

cdef struct Ticket:
    double key
    int64_t order
    Py_ssize_t customer

cdef struct Line:
    Ticket* tickets
    Py_ssize_t size, room
    int lane


cdef inline Py_ssize_t new_customer(Records* records) except -1 nogil:
    cdef Py_ssize_t index = records.free - 1
    if index >= 0:
        records.free = records.all[index].place[0]
        return index
    grow(<void**>&records.all, &records.room, records.used + 1, sizeof(Customer))
    records.used += 1
    return records.used - 1


cdef inline void drop_customer(Records* records, Py_ssize_t index) noexcept nogil:
    records.all[index].place[0] = records.free
    records.free = index + 1


cdef inline double first_key(const Line* line) noexcept nogil:
    return line.tickets[0].key if line.size > 0 else INFINITY


cdef inline bint ahead(double key, int64_t order, const Ticket* other) noexcept nogil:
    return (key < other.key) | ((key == other.key) & (order < other.order))


cdef inline void seat(
    Line* line, Records* records, Py_ssize_t at, double key, int64_t order, Py_ssize_t customer
) noexcept nogil:
    line.tickets[at].key, line.tickets[at].order, line.tickets[at].customer = key, order, customer
    records.all[customer].place[line.lane] = at


cdef inline void rise(
    Line* line, Records* records, Py_ssize_t at, double key, int64_t order, Py_ssize_t customer
) noexcept nogil:
    cdef Ticket* parent
    while at > 0:
        parent = &line.tickets[(at - 1) >> 1]
        if not ahead(key, order, parent):
            break
        seat(line, records, at, parent.key, parent.order, parent.customer)
        at = (at - 1) >> 1
    seat(line, records, at, key, order, customer)


cdef inline int join(
    Line* line, Records* records, double key, int64_t order, Py_ssize_t customer
) except -1 nogil:
    grow(<void**>&line.tickets, &line.room, line.size + 1, sizeof(Ticket))
    line.size += 1
    rise(line, records, line.size - 1, key, order, customer)
    return 0


cdef inline Py_ssize_t leave(Line* line, Records* records, Py_ssize_t at) noexcept nogil:
    """Remove the ticket at this place, and give its customer."""
    cdef Py_ssize_t customer = line.tickets[at].customer, child = 2 * at + 1
    cdef Ticket* ticket
    line.size -= 1
    if at == line.size:
        return customer
    # The hole sinks to the bottom and the last ticket rises from there, which spares comparisons.
    while child < line.size:
        ticket = &line.tickets[child]
        child += (child + 1 < line.size) & ahead(ticket[1].key, ticket[1].order, ticket)
        ticket = &line.tickets[child]
        seat(line, records, at, ticket.key, ticket.order, ticket.customer)
        at, child = child, 2 * child + 1
    ticket = &line.tickets[line.size]
    rise(line, records, at, ticket.key, ticket.order, ticket.customer)
    return customer
