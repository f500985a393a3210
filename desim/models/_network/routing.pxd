# Choosing where a customer goes next.

from desim._engine.stations.resources cimport waiting
from desim.models._network.draws cimport draw, draw_index
from desim.models._network.state cimport (BY_CHANCE, FEWEST_PRESENT, FORK,
                                          IN_TURN, Step)


cdef inline const Step* choose(const Step* step) except NULL nogil:
    """The exit, a visit or a fork."""
    while step.kind > FORK:
        if step.kind == BY_CHANCE:
            step = &step.options[draw_index(step.chance, step.size)]
        elif step.kind == IN_TURN:
            step.turn[0] += 1
            step = &step.options[(step.turn[0] - 1) % step.size]
        else:
            step = shortest_queue(step)
    return step


cdef inline Py_ssize_t length_at(const Step* step, int option) noexcept nogil:
    if step.kind == FEWEST_PRESENT:
        return step.options[option].station.present
    return waiting(&step.options[option].station.resource)


cdef inline const Step* shortest_queue(const Step* step) except NULL nogil:
    """The uniform is drawn even with no tie, which keeps two systems in step."""
    cdef Py_ssize_t least = length_at(step, 0), ties = 0
    cdef int i
    for i in range(step.size):
        if length_at(step, i) < least:
            least, ties = length_at(step, i), 0
        ties += length_at(step, i) == least
    cdef double skipped = draw(step.chance) * ties if step.chance != NULL else 0
    for i in range(step.size - 1):
        skipped -= length_at(step, i) == least
        if skipped < 0:
            return &step.options[i]
    return &step.options[step.size - 1]
