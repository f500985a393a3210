# Numbers for one purpose: the variates of a stream that nothing else reads, or a list in turn.
#
# A draw takes over a whole block of its stream, so that it touches little memory. The blocks of a
# large network would fill the cache, so there a draw has a shorter one, close to the others. It
# copies a few variates at a time from that into itself, where they are fetched with its station.

from libc.string cimport memcpy

from desim._core cimport fill, prepare
from desim._engine.basics.hints cimport apart_int, unlikely
from desim._engine.basics.pool cimport LineStart
from desim._engine.random.sources cimport (STATE_SUMS, Sampler, Source,
                                           add_to_state_sums)
from desim.models._kernel cimport variates_of


cdef enum:
    FEW = 8
    SHORT_BLOCK = 8 * FEW

# Two lines of the cache.
cdef struct Draw:
    LineStart left  # in the short block, after the few
    const double* next
    const double* end
    double mean, control
    const Sampler* sampler  # NULL for a list
    const double* listed
    double* short_block  # NULL in a small network
    double few[FEW]


cdef inline double draw(Draw* numbers) except? -1 nogil:
    if unlikely(numbers.next == numbers.end):
        take_block(numbers)
    cdef double x = numbers.next[0]
    numbers.next += 1
    numbers.control += x - numbers.mean
    return x


cdef inline Py_ssize_t draw_index(Draw* numbers, Py_ssize_t size) except -1 nogil:
    return min(<size_t><Py_ssize_t>draw(numbers), <size_t>size - 1)


cdef inline bint is_listed(const Draw* numbers) noexcept nogil:
    return numbers.sampler == NULL


cdef inline double read_list(Draw* numbers) noexcept nogil:
    """A draw that cannot fail."""
    if numbers.next == numbers.end:
        numbers.next = numbers.listed
    numbers.next += 1
    return (numbers.next - 1)[0]


cdef inline apart_int take_block(Draw* numbers) except -1 nogil:
    if numbers.left > 0:
        take_few(numbers)
    elif numbers.sampler != NULL:
        take_from_stream(numbers)
    elif numbers.listed != NULL:
        numbers.next = numbers.listed
    else:
        with gil:
            raise RuntimeError("a customer has come to a station that its plan leaves out")
    return 0


cdef inline const double* rest_of(const Draw* numbers) noexcept nogil:
    return numbers.short_block + (<int>SHORT_BLOCK - numbers.left)


cdef inline void take_few(Draw* numbers) noexcept nogil:
    memcpy(numbers.few, rest_of(numbers), sizeof(numbers.few))
    numbers.next, numbers.end = numbers.few, numbers.few + <int>FEW
    numbers.left -= <int>FEW


cdef inline int take_from_stream(Draw* numbers) except -1 nogil:
    cdef const Sampler* sampler = numbers.sampler
    cdef Source* source = sampler.source
    cdef bint weighed = source.sums == STATE_SUMS
    if numbers.short_block != NULL and source.position == source.end and not weighed:
        fill(source, sampler.inverse, numbers.short_block, SHORT_BLOCK)
        # The stream still has the uniforms, in case some are given back, but not their variates.
        source.position = source.end = numbers.left = SHORT_BLOCK
        source.tag = 0
        take_few(numbers)
        return 0
    cdef int size = prepare(source, sampler.inverse)
    numbers.next = variates_of(sampler)
    if weighed:
        # Blocks of one bring every draw here, so that `draw` need not ask.
        size = 1
        add_to_state_sums(sampler, numbers.next[0])
    numbers.end = numbers.next + size
    source.position += size
    return 0


cdef inline void give_back_block(Draw* numbers) noexcept nogil:
    """Leave the stream and its control as single draws would have."""
    if not is_listed(numbers) and numbers.next != NULL:
        numbers.sampler.source.position -= <int>(numbers.end - numbers.next + numbers.left)
        numbers.sampler.control[0] = numbers.control
        numbers.next, numbers.end, numbers.left = NULL, NULL, 0
