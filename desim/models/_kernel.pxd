from desim._core cimport Source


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
    cdef void release(self, void* workspace) noexcept nogil


cdef extern from * nogil:
    """
    /* Compilers often turn the plain form into a branch, which random data mispredicts. */
    #if defined(__SSE2__) || defined(_M_X64)
    #include <emmintrin.h>
    #define desim_larger(a, b) _mm_cvtsd_f64(_mm_max_pd(_mm_set1_pd(a), _mm_set1_pd(b)))
    #define desim_smaller(a, b) _mm_cvtsd_f64(_mm_min_pd(_mm_set1_pd(a), _mm_set1_pd(b)))
    #else
    static inline double desim_larger(double a, double b) { return a > b ? a : b; }
    static inline double desim_smaller(double a, double b) { return a < b ? a : b; }
    #endif
    """
    double larger "desim_larger"(double a, double b)
    double smaller "desim_smaller"(double a, double b)
