# A stream's state as a plain struct, usable without the GIL.
#
# A source holds a block of uniforms and their variates of the distribution that asked for the
# block. Any other inverts its uniforms singly, with the same arithmetic, so blocks never show.

cdef enum:
    FIRST_BLOCK = 8

cdef double BELOW_ONE = 1 - 2.0**-53


cdef int poll(const bint* cancelled) except -1 with gil:
    """Let Ctrl-C, or the thread that handed out the work, stop a long computation."""
    if cancelled != NULL and cancelled[0]:
        raise KeyboardInterrupt
    return PyErr_CheckSignals()


cdef int refuse_busy() except -1 with gil:
    raise SimulationError(
        "this stream is in the middle of another draw. Give each thread its own Simulation."
    )


cdef inline void rewind(Source* source) noexcept nogil:
    memcpy(source.state, source.substream_start, sizeof(source.state))
    source.next_poll -= source.generated
    source.position = source.end = source.generated = 0


cdef void seek(Source* source, int64_t substream) noexcept nogil:
    if substream < source.substream:
        memcpy(source.substream_start, source.stream_start, sizeof(source.state))
        source.substream = 0
    mrg_skip_substreams(source.substream_start, substream - source.substream)
    source.substream = substream
    rewind(source)


cdef inline void generate(
    const CpuPath* path, Source* source, double* u, Py_ssize_t n
) noexcept nogil:
    """The next n uniforms, as the sampling design alters them."""
    cdef Py_ssize_t i, given = min(max(source.head_size - source.generated, 0), n)
    for i in range(given):
        u[i] = source.head[source.head_columns[source.generated + i]]
    path.uniforms(source.state, u + given, n - given)
    if source.antithetic:
        for i in range(n):
            u[i] = 1 - u[i]
    if source.generated == 0 and source.first_width > 0:
        u[0] = min(source.first_low + source.first_width * u[0], BELOW_ONE)
    source.generated += n


cdef inline int poll_if_due(Source* source) except -1 nogil:
    if source.generated >= source.next_poll:
        # An inverse that calls Python can be a thousand times slower, but Python polls for it.
        source.next_poll = source.generated + POLL_EVERY
        poll(source.cancelled)
    return 0


cdef int refill(Source* source, const Inverse* inverse) except -1 nogil:
    cdef const CpuPath* path = single_draw_path if source.interpreted else block_path
    cdef int n = <int>min(source.generated, <int64_t>BLOCK) & ~(FIRST_BLOCK - 1)
    n = max(n, source.first_block)
    source.position = source.end = 0
    poll_if_due(source)
    generate(path, source, source.uniforms, n)
    source.tag = 0
    try:
        invert(path, inverse, source.uniforms, source.variates, n)
    finally:
        # The block is kept even if the inverse fails, so that no uniform is skipped.
        source.end = n
    source.tag = inverse.tag
    return 0


cdef double invert_one(const Inverse* inverse, double u) except? -1 nogil:
    cdef double x
    invert(single_draw_path, inverse, &u, &x, 1)
    return x


cdef double draw_slowly(Source* source, const Inverse* inverse) except? -1 nogil:
    if source.position < source.end:
        source.position += 1
        return invert_one(inverse, source.uniforms[source.position - 1])
    if source.busy:
        refuse_busy()
    source.busy = True
    try:
        refill(source, inverse)
    finally:
        source.busy = False
    source.position = 1
    return source.variates[0]


cdef int prepare(Source* source, const Inverse* inverse) except -1 nogil:
    """Ready a private source's block from `position` on, and tell how many variates it has."""
    cdef int first = source.position
    if first == source.end:
        refill(source, inverse)
    elif source.tag != inverse.tag:
        source.tag = 0
        invert(
            block_path, inverse, &source.uniforms[first], &source.variates[first],
            source.end - first,
        )
        source.tag = inverse.tag
    return source.end - source.position


cdef int fill(Source* source, const Inverse* inverse, double* out, Py_ssize_t n) except -1 nogil:
    """The next n variates. Past the block in hand, they go straight to `out`."""
    cdef int first = source.position
    cdef Py_ssize_t count, done = source.end - first
    if source.busy:
        refuse_busy()
    if n <= 0:
        return 0
    source.busy = True
    # While this may run Python code the block looks empty, which sends any other draw to the
    # check above.
    cdef int end = source.end
    source.end = 0
    done = min(done, n)
    try:
        if done > 0:
            invert(block_path, inverse, &source.uniforms[first], out, done)
            source.position = first + <int>done
        while done < n:
            source.position = end = 0
            poll_if_due(source)
            count = min(n - done, <Py_ssize_t>BLOCK)
            generate(block_path, source, source.uniforms, count)
            invert(block_path, inverse, source.uniforms, out + done, count)
            done += count
    finally:
        source.end = end
        source.busy = False
    return 0
