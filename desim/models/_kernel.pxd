from desim._engine.random.sources cimport Inverse, Source


cdef class Kernel:
    cdef readonly tuple streams
    cdef readonly Py_ssize_t width
    cdef tuple _draws
    cdef tuple _first_blocks
    cdef size_t _workspace_size

    cdef int describe(
        self, dict streams, list draws, Py_ssize_t width, size_t workspace_size
    ) except -1
    cdef int simulate(
        self, Source* sources, double* outputs, double* controls, void* workspace
    ) except -1 nogil
    cdef int publish(self, void* workspace, receiver) except -1
    cdef void release(self, void* workspace) noexcept nogil


cdef int enlarge(void** array, Py_ssize_t* room, Py_ssize_t needed, size_t size) except -1 nogil


cdef inline int grow(
    void** array, Py_ssize_t* room, Py_ssize_t needed, size_t size
) except -1 nogil:
    """Make room in a malloc'd array for `needed` items of this size."""
    return enlarge(array, room, needed, size) if needed > room[0] else 0


cdef inline double consume(Source* source, const Inverse* law, Py_ssize_t count) noexcept nogil:
    """Move past variates that were read from a prepared block, and give their centred sum."""
    cdef const double* x = &source.variates[source.position]
    cdef double even = 0, odd = 0
    cdef Py_ssize_t i
    if count == 0:
        return 0
    for i in range(count // 2):
        even += x[2 * i]
        odd += x[2 * i + 1]
    source.position += <int>count
    return even + odd + (x[count - 1] if count % 2 else 0) - count * law.mean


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
