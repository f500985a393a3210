from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.random.sources cimport Sampler


cdef enum:
    MOST_PRESENT = 50000000


cdef class Kernel:
    cdef readonly tuple streams
    cdef tuple _outputs
    cdef Py_ssize_t _width
    cdef tuple _draws
    cdef tuple _first_blocks
    cdef size_t _workspace_size

    cdef Py_ssize_t add_outputs(self, names, tuple shape) except -1
    cdef int describe(self, dict streams, list draws, size_t workspace_size) except -1
    cdef int simulate(self, const Sampler* samplers, double* row, void* workspace) except -1 nogil
    cdef int publish(self, void* workspace, receiver) except -1
    cdef void release(self, void* workspace) noexcept nogil


cdef int overflow(Py_ssize_t present) except -1 nogil
cdef int make_way(Fifo* line, size_t size) except -1 nogil


cdef inline void* join(Fifo* line, size_t size) except NULL nogil:
    """A place at the back of the line, for the caller to fill."""
    if line.tail == line.room or fifo.count(line) >= MOST_PRESENT:
        make_way(line, size)
    line.tail += 1
    return fifo.at(line, fifo.count(line) - 1, size)


cdef inline const double* variates_of(const Sampler* sampler) noexcept nogil:
    """What is left of the block that `prepare` made ready."""
    return &sampler.source.variates[sampler.source.position]


cdef extern from * nogil:
    """
    /* Compilers often turn the plain form into a branch, which random data mispredicts. */
    #if defined(__x86_64__) && defined(__GNUC__) && !defined(DESIM_PORTABLE_ONLY)
    static inline double desim_larger(double a, double b) {
        __asm__("maxsd %1, %0" : "+x"(a) : "xm"(b));
        return a;
    }
    static inline double desim_smaller(double a, double b) {
        __asm__("minsd %1, %0" : "+x"(a) : "xm"(b));
        return a;
    }
    #else
    static inline double desim_larger(double a, double b) { return a > b ? a : b; }
    static inline double desim_smaller(double a, double b) { return a < b ? a : b; }
    #endif
    """
    double larger "desim_larger"(double a, double b)
    double smaller "desim_smaller"(double a, double b)
