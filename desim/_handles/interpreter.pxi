# The parts of CPython's API that Cython does not wrap.

ctypedef int (*Traverse)(PyObject*, visitproc, void*) noexcept
ctypedef int (*Clear)(PyObject*) noexcept

cdef extern from "Python.h":
    """
    #include "structmember.h"

    /* Cython hands the allocation of an abstract class to object.__new__. Doing so for a Python
       subclass too gives it the shared-key attributes that the interpreter's fast paths need. */
    #if PY_VERSION_HEX < 0x030d0000
    #undef Py_TPFLAGS_IS_ABSTRACT
    #define Py_TPFLAGS_IS_ABSTRACT ((1UL << 20) | Py_TPFLAGS_MANAGED_DICT)
    #endif

    /* The interpreter reads such an attribute inline, several times faster than a property. */
    static int desim_add_slot(PyTypeObject *type, const char *name, Py_ssize_t offset,
                              int read_only, const char *doc)
    {
        PyMemberDef *member = (PyMemberDef *)PyMem_RawMalloc(sizeof(PyMemberDef));
        if (member == NULL)
            return PyErr_NoMemory(), -1;
        *member = (PyMemberDef){name, T_OBJECT_EX, offset, read_only ? READONLY : 0, doc};
        PyObject *descriptor = PyDescr_NewMember(type, member);
        int outcome = descriptor ? PyDict_SetItemString(type->tp_dict, name, descriptor) : -1;
        Py_XDECREF(descriptor);
        PyType_Modified(type);
        return outcome;
    }
    #define desim_method_of(descriptor) (((PyMethodDescrObject *)(descriptor))->d_method)
    #define desim_overwrite_float(number, value) (((PyFloatObject *)(number))->ob_fval = (value))
    #define desim_enable_vectorcall(type, offset) \\
        ((type)->tp_vectorcall_offset = (offset), (type)->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL)
    #define desim_base_of(type) ((type)->tp_base)
    #define desim_is_set_up(instance) (*(void **)((PyObject *)(instance) + 1) != NULL)
    #define desim_get_gc_slots(type, traverse, clear) \\
        (*(traverse) = (type)->tp_traverse, *(clear) = (type)->tp_clear)
    #define desim_set_gc_slots(type, traverse, clear) \\
        ((type)->tp_traverse = (traverse), (type)->tp_clear = (clear))
    """
    enum:
        PYGEN_RETURN
        PYGEN_NEXT
        CO_GENERATOR

    int desim_add_slot(
        PyTypeObject* cls, const char* name, Py_ssize_t offset, bint read_only, const char* doc
    ) except -1
    void* desim_method_of(object descriptor)
    object PyDescr_NewMethod(PyTypeObject* cls, void* method)
    void desim_overwrite_float(PyObject* number, double value)
    int PyIter_Send(object iterator, object value, PyObject** result) except -1
    bint PyGen_CheckExact(object candidate)
    Py_ssize_t Py_REFCNT(PyObject* counted)
    Py_ssize_t PyVectorcall_NARGS(size_t flagged_count)
    object PyObject_CallMethodNoArgs(object target, object name)
    void desim_enable_vectorcall(PyTypeObject* cls, Py_ssize_t offset)
    PyTypeObject* desim_base_of(PyTypeObject* cls)
    bint desim_is_set_up(PyObject* instance)
    void desim_get_gc_slots(PyTypeObject* cls, Traverse* traverse, Clear* clear)
    void desim_set_gc_slots(PyTypeObject* cls, Traverse traverse, Clear clear)


cdef inline object allocate(type cls):
    """An instance of `cls` whose __init__ has not run."""
    return (<PyTypeObject*>cls).tp_new(cls, <PyObject*>NO_ARGUMENTS, NULL)


cdef Py_ssize_t offset_of(probe, marker) except -1:
    """Where `probe` keeps its one reference to `marker`. Cython cannot take such an address."""
    cdef PyObject** fields = <PyObject**><PyObject*>probe
    cdef size_t i
    for i in range((<PyObject*>probe).ob_type.tp_basicsize // sizeof(PyObject*)):
        if fields[i] == <PyObject*>marker:
            return i * sizeof(PyObject*)
    raise ImportError("desim cannot find a field of its own type")


def restate_methods(type cls not None, *names):
    """Give a subclass its own copies of compiled methods.

    The interpreter's quick way to call one is only for instances of the very class that has it.
    """
    for name in names:
        method = getattr(cls, name)
        if type(method) is not type(str.join) or not PyType_IsSubtype(cls, method.__objclass__):
            raise TypeError(f"{name} is not a compiled method of {cls.__name__}")
        setattr(cls, name, PyDescr_NewMethod(<PyTypeObject*>cls, desim_method_of(method)))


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


cdef tuple NO_ARGUMENTS = ()
# The interpreter keeps one copy of each small integer, so a default can be told by identity.
cdef object ZERO = 0, ONE = 1
