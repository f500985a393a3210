# Reading and changing CPython's type objects, and the fields that they lay out in an instance.
#
# This folder has all that reaches past Cython into the interpreter. Read it first when a new Python
# comes out. Its files are included and not cimported, so none of it reaches a user's extension.

from cpython.object cimport PyObject, PyTypeObject, visitproc

ctypedef int (*Traverse)(PyObject*, visitproc, void*) noexcept
ctypedef int (*Clear)(PyObject*) noexcept

cdef extern from "Python.h":
    """
    #include "structmember.h"

    #define desim_is_python_class(cls) (((PyTypeObject *)(cls))->tp_flags & Py_TPFLAGS_HEAPTYPE)
    #define desim_is_subclassed(instance) unlikely(desim_is_python_class(Py_TYPE(instance)))
    #define desim_has_attribute_hooks(instance) \\
        (Py_TYPE(instance)->tp_getattro != PyObject_GenericGetAttr \\
         || Py_TYPE(instance)->tp_setattro != PyObject_GenericSetAttr)
    /* It changes when the class or one of its bases does. 0 stands for not known. */
    #define desim_class_version(instance) (Py_TYPE(instance)->tp_version_tag)
    #define desim_dict_of(instance) \\
        (*(PyObject **)((char *)(instance) + Py_TYPE(instance)->tp_dictoffset))
    #define desim_has_weak_references(instance) \\
        (*(PyObject **)((char *)(instance) + Py_TYPE(instance)->tp_weaklistoffset) != NULL)
    #define desim_clear_field(instance, offset) \\
        Py_CLEAR(*(PyObject **)((char *)(instance) + (offset)))
    #define desim_enable_vectorcall(type, offset) \\
        ((type)->tp_vectorcall_offset = (offset), (type)->tp_flags |= Py_TPFLAGS_HAVE_VECTORCALL)
    #define desim_bind(method, instance) \\
        (Py_TYPE(method)->tp_descr_get((method), (instance), (PyObject *)Py_TYPE(instance)))
    #define desim_base_of(type) ((type)->tp_base)
    #define desim_is_set_up(instance) (*(void **)((PyObject *)(instance) + 1) != NULL)
    #define desim_get_gc_slots(type, traverse, clear) \\
        (*(traverse) = (type)->tp_traverse, *(clear) = (type)->tp_clear)
    #define desim_set_gc_slots(type, traverse, clear) \\
        ((type)->tp_traverse = (traverse), (type)->tp_clear = (clear))

    /* isinstance for a compiled class, whose fields can only be inherited along tp_base. */
    static inline int desim_is_a(PyObject *instance, PyTypeObject *wanted)
    {
        for (PyTypeObject *type = Py_TYPE(instance); type != NULL; type = type->tp_base)
            if (type == wanted)
                return 1;
        return 0;
    }

    /* Whether super() in a compiled method may lead to a class of the model's. */
    static inline int desim_has_later_bases(PyObject *instance)
    {
        if (!desim_is_python_class(Py_TYPE(instance)))
            return 0;
        PyObject *bases = Py_TYPE(instance)->tp_mro;
        for (Py_ssize_t i = 1; i < PyTuple_GET_SIZE(bases); i++)
            if (desim_is_python_class(PyTuple_GET_ITEM(bases, i))
                && !desim_is_python_class(PyTuple_GET_ITEM(bases, i - 1)))
                return 1;
        return 0;
    }

    /* The interpreter reads such an attribute inline, several times faster than a property. */
    static inline int desim_add_slot(PyTypeObject *type, const char *name, Py_ssize_t offset,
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

    static inline int desim_add_dict(PyTypeObject *type, Py_ssize_t offset)
    {
        static PyGetSetDef access = {"__dict__", PyObject_GenericGetDict, PyObject_GenericSetDict};
        PyObject *descriptor = PyDescr_NewGetSet(type, &access);
        int outcome = descriptor ? PyDict_SetItemString(type->tp_dict, "__dict__", descriptor) : -1;
        Py_XDECREF(descriptor);
        type->tp_dictoffset = offset;
        PyType_Modified(type);
        return outcome;
    }
    """
    PyTypeObject* Py_TYPE(PyObject* instance)
    PyObject* _PyType_Lookup(PyTypeObject* cls, object name)
    bint is_a "desim_is_a"(object instance, PyTypeObject* cls)
    bint has_later_bases "desim_has_later_bases"(object instance)
    bint desim_is_python_class(object cls)
    bint desim_is_subclassed(object instance)
    bint desim_has_attribute_hooks(object instance)
    unsigned int desim_class_version(object instance)
    PyObject* desim_dict_of(object instance)
    bint desim_has_weak_references(object instance)
    void desim_clear_field(object instance, Py_ssize_t offset)
    int desim_add_dict(PyTypeObject* cls, Py_ssize_t offset) except -1
    int desim_add_slot(
        PyTypeObject* cls, const char* name, Py_ssize_t offset, bint read_only, const char* doc
    ) except -1
    void desim_enable_vectorcall(PyTypeObject* cls, Py_ssize_t offset)
    object desim_bind(object method, object instance)
    PyTypeObject* desim_base_of(PyTypeObject* cls)
    bint desim_is_set_up(PyObject* instance)
    void desim_get_gc_slots(PyTypeObject* cls, Traverse* traverse, Clear* clear)
    void desim_set_gc_slots(PyTypeObject* cls, Traverse traverse, Clear clear)


cdef inline object allocate(type cls):
    """An instance of `cls` whose __init__ has not run."""
    return (<PyTypeObject*>cls).tp_new(cls, <PyObject*>NO_ARGUMENTS, NULL)


cdef inline Py_ssize_t offset_of(probe, marker) except -1:
    """Where `probe` keeps its one reference to `marker`. Cython cannot take such an address."""
    cdef PyObject** fields = <PyObject**><PyObject*>probe
    cdef size_t i
    for i in range(Py_TYPE(<PyObject*>probe).tp_basicsize // sizeof(PyObject*)):
        if fields[i] == <PyObject*>marker:
            return i * sizeof(PyObject*)
    raise ImportError("desim cannot find a field of its own type")


cdef inline PyObject* class_member(instance, name) noexcept:
    """What the instance's class or one of its bases has under this name, borrowed, or NULL."""
    return _PyType_Lookup(Py_TYPE(<PyObject*>instance), name)


cdef inline void set_class_name(type cls, const char* name) noexcept:
    """The class keeps the pointer, so the name must never be freed."""
    (<PyTypeObject*>cls).tp_name = name
