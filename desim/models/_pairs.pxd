# Two doubles that go through the same arithmetic, in one instruction where the processor has it.

cdef extern from * nogil:
    """
    #if defined(__SSE2__) && !defined(DESIM_PORTABLE_ONLY)
    #include <emmintrin.h>
    typedef __m128d desim_pair;
    #define desim_pair_of(first, second) _mm_set_pd(second, first)
    #define desim_pair_at _mm_loadu_pd
    #define desim_first_of _mm_cvtsd_f64
    #define desim_pair_sum _mm_add_pd
    #define desim_pair_product _mm_mul_pd
    #define desim_pair_min _mm_min_pd
    #define desim_pair_max _mm_max_pd
    static inline double desim_second_of(desim_pair a) {
        return _mm_cvtsd_f64(_mm_unpackhi_pd(a, a));
    }
    #else
    typedef struct { double first, second; } desim_pair;
    #define desim_pair_of(first, second) ((desim_pair){first, second})
    #define desim_first_of(a) ((a).first)
    #define desim_second_of(a) ((a).second)
    static inline desim_pair desim_pair_at(const double *x) { return desim_pair_of(x[0], x[1]); }
    static inline desim_pair desim_pair_sum(desim_pair a, desim_pair b) {
        return desim_pair_of(a.first + b.first, a.second + b.second);
    }
    static inline desim_pair desim_pair_product(desim_pair a, desim_pair b) {
        return desim_pair_of(a.first * b.first, a.second * b.second);
    }
    static inline desim_pair desim_pair_min(desim_pair a, desim_pair b) {
        return desim_pair_of(a.first < b.first ? a.first : b.first,
                             a.second < b.second ? a.second : b.second);
    }
    static inline desim_pair desim_pair_max(desim_pair a, desim_pair b) {
        return desim_pair_of(a.first > b.first ? a.first : b.first,
                             a.second > b.second ? a.second : b.second);
    }
    #endif
    """
    ctypedef struct Pair "desim_pair":
        pass

    Pair pair_of "desim_pair_of"(double first, double second)
    Pair pair_at "desim_pair_at"(const double* both)
    double first_of "desim_first_of"(Pair pair)
    double second_of "desim_second_of"(Pair pair)
    Pair pair_sum "desim_pair_sum"(Pair a, Pair b)
    Pair pair_product "desim_pair_product"(Pair a, Pair b)
    Pair pair_min "desim_pair_min"(Pair a, Pair b)
    Pair pair_max "desim_pair_max"(Pair a, Pair b)
