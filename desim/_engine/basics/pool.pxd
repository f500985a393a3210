# Structs of one size that never move, are used again, and are all freed at once.
# All zeros is an empty pool.

from libc.stdlib cimport free, malloc

from desim._engine.basics.hints cimport rarely, unlikely


cdef enum:
    CHUNK = 64
    LINE = 64  # of the cache. The structs of a chunk start at one

cdef extern from *:
    """
    typedef Py_ssize_t desim_line_start DESIM_WITH(aligned(64));
    """
    # A struct that starts with one of these fills whole lines, and must be placed at one.
    ctypedef Py_ssize_t LineStart "desim_line_start"

cdef struct Pool:
    void* spare  # each spare struct, and each chunk, starts with a pointer to the next
    void* chunks


cdef inline void give_back(Pool* pool, void* item) noexcept nogil:
    (<void**>item)[0] = pool.spare
    pool.spare = item


cdef inline rarely add_chunk(Pool* pool, size_t size) noexcept nogil:
    cdef char* chunk = <char*>malloc(LINE + CHUNK * size)
    cdef int i
    if chunk != NULL:
        (<void**>chunk)[0] = pool.chunks
        pool.chunks = chunk
        for i in range(CHUNK - 1, -1, -1):
            give_back(pool, chunk + LINE - <size_t>chunk % LINE + i * size)


cdef inline void* take(Pool* pool, size_t size) noexcept nogil:
    """A struct that is not cleared, or NULL if memory has run out."""
    if unlikely(pool.spare == NULL):
        add_chunk(pool, size)
    cdef void* item = pool.spare
    if item != NULL:
        pool.spare = (<void**>item)[0]
    return item


cdef inline void close(Pool* pool) noexcept nogil:
    cdef void* chunk
    while pool.chunks != NULL:
        chunk, pool.chunks = pool.chunks, (<void**>pool.chunks)[0]
        free(chunk)
    pool.spare = NULL
