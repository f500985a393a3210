# Steering the C compiler.

cdef extern from "<string.h>" nogil:
    """
    #ifdef __GNUC__
    #define DESIM_RARELY __attribute__((cold)) void
    #define DESIM_OFTEN __attribute__((always_inline)) void
    #define DESIM_APART __attribute__((noinline)) void
    #pragma GCC diagnostic ignored "-Wattributes"
    #else
    #define DESIM_APART void
    #define DESIM_RARELY void
    #define DESIM_OFTEN void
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
    ctypedef bint Flag "_Bool"  # one byte
    void clear_64_bytes "desim_clear_64_bytes"(void* block)
    bint unlikely(bint condition)  # marks a rare branch, so that the common one is inlined
