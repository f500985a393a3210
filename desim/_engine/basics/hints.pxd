# Steering the C compiler.

cdef extern from "<string.h>" nogil:
    """
    #ifdef __GNUC__
    #define DESIM_WITH(...) __attribute__((__VA_ARGS__))
    #define desim_prefetch(address) __builtin_prefetch(address)
    #pragma GCC diagnostic ignored "-Wattributes"
    #else
    #define DESIM_WITH(...)
    #define desim_prefetch(address) ((void)0)
    #endif
    #define DESIM_RARELY DESIM_WITH(cold, noinline) void
    #define DESIM_OFTEN DESIM_WITH(always_inline) void
    #define DESIM_OFTEN_INT DESIM_WITH(always_inline) int
    #define DESIM_APART DESIM_WITH(noinline) void
    #define DESIM_APART_INT DESIM_WITH(noinline) int
    /* Cython also gives a function's type to its result's variable, where Clang refuses flatten. */
    #ifdef __clang__
    #define DESIM_FLATTEN noinline
    #else
    #define DESIM_FLATTEN flatten, noinline
    #endif
    #define DESIM_FLAT DESIM_WITH(DESIM_FLATTEN) void
    #define DESIM_FLAT_INT DESIM_WITH(DESIM_FLATTEN) int

    /* An extension whose structs never have handles may say so, and loses the tests for them. */
    #ifndef DESIM_HANDLES
    #define DESIM_HANDLES 1
    #endif

    /* The barrier keeps it from merging several into one instruction that is slow to start. */
    static inline void desim_clear_64_bytes(void *block)
    {
        memset(block, 0, 64);
    #ifdef __GNUC__
        __asm__("" : : "r"(block));
    #endif
    }
    """
    # As a function's type, each stands for void. `often` puts it in line, and the others keep it
    # out: `rarely` also marks the way to it as cold.
    ctypedef void apart "DESIM_APART"
    ctypedef void rarely "DESIM_RARELY"
    ctypedef void often "DESIM_OFTEN"
    # `flat` puts in line all that the function calls, but what is apart or rare.
    ctypedef void flat "DESIM_FLAT"
    ctypedef int often_int "DESIM_OFTEN_INT"
    ctypedef int flat_int "DESIM_FLAT_INT"
    ctypedef int apart_int "DESIM_APART_INT"
    ctypedef bint apart_bint "DESIM_APART_INT"
    const bint HANDLES "DESIM_HANDLES"
    void prefetch "desim_prefetch"(const void* address)
    ctypedef bint Flag "_Bool"  # one byte
    void clear_64_bytes "desim_clear_64_bytes"(void* block)
    # Each applies to one comparison. Around an `and` or an `or`, the C compiler may lose it.
    bint likely(bint condition)
    bint unlikely(bint condition)  # marks a rare branch, so that the common one is inlined


cdef extern from * nogil:
    """
    /* For numbers that are not NaN, which spares a branch. */
    #define desim_differ(a, b) islessgreater(a, b)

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
    bint differ "desim_differ"(double a, double b)
    double larger "desim_larger"(double a, double b)
    double smaller "desim_smaller"(double a, double b)
