# Telling the C compiler which branches are rare, so that it inlines the common ones.

cdef extern from * nogil:
    bint unlikely(bint condition)
