# The parts of CPython's API that Cython does not wrap.

cdef extern from "Python.h":
    """
    #define desim_is_subclassed(instance) (Py_TYPE(instance)->tp_flags & Py_TPFLAGS_HEAPTYPE)
    #define desim_dict_of(instance) \\
        (*(PyObject **)((char *)(instance) + Py_TYPE(instance)->tp_dictoffset))
    #define desim_clear_field(instance, offset) \\
        Py_CLEAR(*(PyObject **)((char *)(instance) + (offset)))

    static int desim_add_dict(PyTypeObject *type, Py_ssize_t offset)
    {
        static PyGetSetDef access = {"__dict__", PyObject_GenericGetDict, PyObject_GenericSetDict};
        PyObject *descriptor = PyDescr_NewGetSet(type, &access);
        int outcome = descriptor ? PyDict_SetItemString(type->tp_dict, "__dict__", descriptor) : -1;
        Py_XDECREF(descriptor);
        type->tp_dictoffset = offset;
        PyType_Modified(type);
        return outcome;
    }

    /* Like PyIter_Send, for an exception. */
    static int desim_throw(PyObject *generator, PyObject *name, PyObject *error, PyObject **result)
    {
        PyObject *kind, *stop, *traceback;
        *result = PyObject_CallMethodOneArg(generator, name, error);
        if (*result != NULL)
            return PYGEN_NEXT;
        if (!PyErr_ExceptionMatches(PyExc_StopIteration))
            return PYGEN_ERROR;
        PyErr_Fetch(&kind, &stop, &traceback);
        PyErr_NormalizeException(&kind, &stop, &traceback);
        *result = PyObject_GetAttrString(stop, "value");
        Py_XDECREF(kind);
        Py_XDECREF(stop);
        Py_XDECREF(traceback);
        return *result ? PYGEN_RETURN : PYGEN_ERROR;
    }
    """
    enum:
        PYGEN_RETURN

    bint desim_is_subclassed(object instance)
    PyObject* desim_dict_of(object instance)
    void desim_clear_field(object instance, Py_ssize_t offset)
    int desim_add_dict(PyTypeObject* cls, Py_ssize_t offset) except -1
    int desim_throw(object generator, object name, object error, PyObject** result) except -1
    int PyIter_Send(object iterator, object value, PyObject** result) except -1
    bint PyGen_CheckExact(object candidate)
    int Py_EnterRecursiveCall(const char* where)
    void Py_LeaveRecursiveCall()
    PyObject* _PyType_Lookup(PyTypeObject* cls, object name)
    object PyObject_CallMethodOneArg(object target, object name, object argument)


cdef inline bint is_hooked(instance, name, original) except -1:
    """Whether a subclass or the instance has replaced a method. Its type declares __dict__."""
    if _PyType_Lookup((<PyObject*>instance).ob_type, name) != <PyObject*>original:
        return True
    cdef PyObject* attributes = desim_dict_of(instance)
    if attributes == NULL or attributes == <PyObject*>None:
        return False
    return len(<dict>attributes) > 0 and PyDict_Contains(<object>attributes, name)


cdef inline int descend() except -1:
    """Guard a recursion in C whose depth the model decides. Pair with Py_LeaveRecursiveCall."""
    return -1 if Py_EnterRecursiveCall(" in a simulation's callbacks") else 0


cdef tuple NO_ARGUMENTS = ()
cdef object ZERO = 0
