# The parts of CPython's API that Cython does not wrap.

cdef extern from "Python.h":
    """
    #define desim_enable_vectorcall(type, offset) \\
        ((type)->tp_vectorcall_offset = (offset), (type)->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL)
    #define desim_set_gc_slots(type, traverse, clear) \\
        ((type)->tp_traverse = (traverse), (type)->tp_clear = (clear))
    """
    enum:
        PYGEN_RETURN
        PYGEN_NEXT
        CO_GENERATOR

    int PyIter_Send(object iterator, object value, PyObject** result) except -1
    int Py_EnterRecursiveCall(const char* where)
    void Py_LeaveRecursiveCall()
    bint PyGen_CheckExact(object candidate)
    Py_ssize_t Py_REFCNT(object counted)
    Py_ssize_t PyVectorcall_NARGS(size_t flagged_count)
    object PyObject_CallMethodNoArgs(object target, object name)
    void desim_enable_vectorcall(PyTypeObject* cls, Py_ssize_t offset)
    void desim_set_gc_slots(
        PyTypeObject* cls,
        int (*traverse)(PyObject*, visitproc, void*) noexcept,
        int (*clear)(PyObject*) noexcept,
    )


cdef inline object allocate(type cls):
    """An instance of `cls` whose __init__ has not run."""
    return (<PyTypeObject*>cls).tp_new(cls, <PyObject*>NO_ARGUMENTS, NULL)


cdef inline int descend() except -1:
    """Guard a recursion in C whose depth the model decides. Pair with Py_LeaveRecursiveCall."""
    return -1 if Py_EnterRecursiveCall(" in nested any_of and all_of") else 0


cdef double* doubles_of(array, Py_ssize_t count) except? NULL:
    """The memory of a contiguous array of `count` doubles, which the caller keeps to itself."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
    cdef double* memory = <double*>view.buf
    cdef bint right = count >= 0 and view.len == count * <Py_ssize_t>sizeof(double)
    PyBuffer_Release(&view)
    if not right:
        raise ValueError(f"expected an array of {count} doubles")
    return memory


cdef int out_of_memory() except -1 with gil:
    PyErr_NoMemory()


cdef tuple NO_ARGUMENTS = ()
# The interpreter keeps one copy of each small integer, so a default can be told by identity.
cdef object ZERO = 0, ONE = 1
