# The state of a stream, and drawing from it. sources.pxi fills the blocks.

from cpython.object cimport PyObject
from libc.stdint cimport int64_t, uint32_t, uint64_t

from desim._engine.basics.hints cimport apart, likely, unlikely
from desim._engine.random.state_sums cimport State, add_draw


cdef enum:
    BLOCK = 256
    POLL_EVERY = 1 << 20
    EARLY_DRAWS = 4

# The inverse of a distribution function.
cdef struct Inverse:
    uint64_t tag  # tells apart the inverses whose variates a block may hold; never 0
    int kind
    double a, b, c
    double low, high
    double mean, variance
    double balk  # if not negative, 0 for u <= balk and the inverse of (1-u)/(1-balk) above
    const double* values
    const double* cumulative
    const int* guide
    const double* finer
    Py_ssize_t size  # of the values, or the rows of the finer table
    PyObject* exact  # the Python inverse, for what a table leaves out

# What the draws of a stream add to.
cdef enum Sums:
    PLAIN_SUM
    STATE_SUMS  # and the plain one
    NO_SUM  # a uniform seen before depends on the past, so it would bias a control

cdef struct Source:
    int position, end
    uint64_t tag
    Sums sums
    double (*draw_slowly)(Source* source, const Inverse* inverse) except? -1 nogil
    uint32_t state[6]
    uint32_t substream_start[6]
    uint32_t stream_start[6]
    int64_t substream
    int64_t generated
    int64_t next_poll
    int first_block
    bint busy, antithetic
    bint interpreted  # drawn from by Python code, a variate at a time
    double first_low, first_width
    const double* head  # a point whose coordinates in `head_columns` come before the substream
    const Py_ssize_t* head_columns
    Py_ssize_t head_size
    const bint* cancelled
    State* weights  # of the state sums
    double uniforms[BLOCK]
    double variates[BLOCK]

# One distribution on one stream. All three are borrowed.
cdef struct Sampler:
    Source* source
    const Inverse* inverse
    double* control  # the sum of (variate - mean), and after it any state sums


cdef inline bint is_ready(const Source* source, const Inverse* inverse) noexcept nogil:
    """Whether the block holds the next variate."""
    return likely(source.position < source.end) and likely(source.tag == inverse.tag)


cdef inline double take_ready(Source* source) noexcept nogil:
    source.position += 1
    return source.variates[source.position - 1]


cdef inline double draw(Source* source, const Inverse* inverse) except? -1 nogil:
    return take_ready(source) if is_ready(source, inverse) else source.draw_slowly(source, inverse)


cdef inline double add_to_control(const Sampler* sampler, double x) noexcept nogil:
    if not unlikely(sampler.source.sums != PLAIN_SUM):
        sampler.control[0] += x - sampler.inverse.mean
    elif sampler.source.sums == STATE_SUMS:
        sampler.control[0] += x - sampler.inverse.mean
        add_to_state_sums(sampler, x)
    return x


cdef inline apart add_to_state_sums(const Sampler* sampler, double x) noexcept nogil:
    cdef State* state = sampler.source.weights
    state.look(state)
    # A quadratic that rests on a draw or two from each run is too skewed for an interval.
    cdef const Source* source = sampler.source
    cdef bint early = source.generated - (source.end - source.position) <= EARLY_DRAWS
    add_draw(
        state, sampler.control + 1, x - sampler.inverse.mean,
        0 if early else sampler.inverse.variance,
    )


cdef inline double sample(const Sampler* sampler) except? -1 nogil:
    return add_to_control(sampler, draw(sampler.source, sampler.inverse))


cdef inline double draw_quietly(Source* source, const Inverse* inverse) noexcept nogil:
    """A draw that runs no Python code and cannot fail, by an inverse that has no `exact`.

    It gives the mean if another thread has the stream.
    """
    source.next_poll = source.generated + POLL_EVERY
    return inverse.mean if source.busy else draw(source, inverse)
