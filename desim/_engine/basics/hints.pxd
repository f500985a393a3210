# Steering the C compiler.

cdef extern from "<string.h>" nogil:
    """
    /* The barrier keeps it from merging several into one instruction that is slow to start. */
    static inline void desim_clear_64_bytes(void *block)
    {
        memset(block, 0, 64);
    #ifdef __GNUC__
        __asm__("" : : "r"(block));
    #endif
    }
    """
    ctypedef bint Flag "_Bool"  # one byte, and unlike a char it aliases nothing
    void clear_64_bytes "desim_clear_64_bytes"(void* block)
    bint unlikely(bint condition)  # marks a rare branch, so that the common one is inlined
