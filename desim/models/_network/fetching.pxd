# A large network does not fit in the processor's cache, so what an event needs is fetched ahead.
#
# Each address is read from what was fetched a step earlier, so an event takes one step at each of
# the last places on its way to the front of the list. Nothing here changes any state, and a wrong
# guess costs only time. All is put in line, or the C compiler would drop the calls.

from desim._engine.basics.heap cimport Entry, Heap
from desim._engine.basics.hints cimport often, prefetch
from desim._engine.basics.pool cimport LINE
from desim._engine.scheduling.engine cimport Node
from desim._engine.scheduling.processes cimport Process
from desim.models._network.draws cimport SHORT_BLOCK, Draw, rest_of
from desim.models._network.state cimport (BY_CHANCE, VISIT, Arrival, Cell,
                                          Customer, Network, Source, Step)


cdef inline often fetch_ahead(const Network* network, const Cell** visited) noexcept nogil:
    """For an open calendar. `visited` carries a cell from one call to the next."""
    cdef const Entry* coming = network.engine.events.entries
    fetch(coming[7].node, 320)
    fetch_place(network, <Node*>coming[5].node)
    fetch_choices(network, <Node*>coming[4].node)
    if visited[0] != NULL:
        fetch_joining(visited[0])
    fetch_others(network, <Node*>coming[2].node, visited)


cdef inline often fetch_place(const Network* network, const Node* node) noexcept nogil:
    cdef const Customer* customer = customer_of(network, node)
    if customer != NULL:
        fetch(&customer.cell.priority, 192)
        fetch(customer.request.resource, 384)
        prefetch(customer.source)
    elif node.kind == &network.arrival_kind:
        fetch((<Arrival*>node).source, 128)


cdef inline often fetch_choices(const Network* network, const Node* node) noexcept nogil:
    cdef const Customer* customer = customer_of(network, node)
    if customer != NULL:
        fetch(customer.cell.next.chance, 128)
        fetch(customer.cell.next.options, 192)
        prefetch(customer.request.resource.queue.entries)
    elif node.kind == &network.arrival_kind:
        fetch((<Arrival*>node).source.gap, 128)


cdef inline often fetch_others(
    const Network* network, const Node* node, const Cell** visited
) noexcept nogil:
    """Set `visited` to where the event is likely to take a customer, or to NULL."""
    cdef const Customer* customer = customer_of(network, node)
    cdef const Source* source
    cdef const Heap* queue
    visited[0] = NULL
    if customer != NULL:
        fetch_visit(customer.row, &customer.cell.next, visited)
        queue = &customer.request.resource.queue
        if queue.size > 0:
            fetch(<char*>queue.entries.node - sizeof(Process), 320)
    elif node.kind == &network.arrival_kind:
        source = (<Arrival*>node).source
        fetch_visit(source.row, &source.first, visited)
        if source.gap != NULL:
            fetch_variates(source.gap)


cdef inline often fetch_visit(
    const Cell* row, const Step* step, const Cell** visited
) noexcept nogil:
    if step.kind == BY_CHANCE:
        if step.chance.next == step.chance.end:
            fetch_variates(step.chance)
            return
        step = &step.options[min(<size_t><Py_ssize_t>step.chance.next[0], <size_t>step.size - 1)]
    if step.kind == VISIT:
        visited[0] = row + (step.station - row.station)
        fetch(step.station, 384)
        fetch(visited[0], 320)


cdef inline often fetch_joining(const Cell* cell) noexcept nogil:
    cdef const Heap* queue = &cell.station.resource.queue
    fetch_variates(&cell.service)
    fetch(<char*>(<size_t>queue.entries + (queue.size - 1) * sizeof(Entry)), 128)


cdef inline often fetch_variates(const Draw* numbers) noexcept nogil:
    if numbers.next != numbers.end:
        prefetch(numbers.next)
    elif numbers.left > 0:
        prefetch(rest_of(numbers))
    elif numbers.short_block != NULL:
        fetch(numbers.sampler.source, 512)
        fetch(numbers.short_block, SHORT_BLOCK * sizeof(double))


cdef inline const Customer* customer_of(const Network* network, const Node* node) noexcept nogil:
    """If the node is one that has come to a station."""
    if node.kind == &network.customer_kind and (<Customer*>node).cell != NULL:
        return <Customer*>node
    return NULL


cdef inline often fetch(const void* block, size_t size) noexcept nogil:
    cdef size_t line
    for line in range(size // LINE):
        prefetch(<const char*>(<size_t>block + LINE * line))
