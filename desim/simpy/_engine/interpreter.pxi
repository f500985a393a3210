# The parts of CPython's API that Cython does not wrap.

cdef extern from "Python.h":
    """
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
    #define desim_method_for(cls, method) \\
        PyDescr_NewMethod((PyTypeObject *)(cls), ((PyMethodDescrObject *)(method))->d_method)
    #define desim_clear_field(instance, offset) \\
        Py_CLEAR(*(PyObject **)((char *)(instance) + (offset)))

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

    /* A list's own methods free and allocate its memory each time that a short queue empties. */
    static inline int desim_append(PyObject *list, PyObject *item)
    {
        Py_ssize_t size = PyList_GET_SIZE(list);
        if (size >= ((PyListObject *)list)->allocated)
            return PyList_Append(list, item);
        ((PyListObject *)list)->ob_item[size] = Py_NewRef(item);
        Py_SET_SIZE(list, size + 1);
        return 0;
    }

    static inline PyObject *desim_pop(PyObject *list, Py_ssize_t index)
    {
        Py_ssize_t size = PyList_GET_SIZE(list);
        if (index < 0 || index >= size)
            return PyErr_Format(PyExc_IndexError, "a queue changed while it was being served");
        PyObject **items = ((PyListObject *)list)->ob_item, *item = items[index];
        if (index + 1 < size)
            memmove(items + index, items + index + 1, (size - index - 1) * sizeof(PyObject *));
        Py_SET_SIZE(list, size - 1);
        return item;
    }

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

    static PyObject *desim_pending_error(void)
    {
        PyObject *kind, *error, *traceback;
        PyErr_Fetch(&kind, &error, &traceback);
        PyErr_NormalizeException(&kind, &error, &traceback);
        if (traceback != NULL)
            PyException_SetTraceback(error, traceback);
        Py_XDECREF(kind);
        Py_XDECREF(traceback);
        return error;
    }

    /* Like PyIter_Send, for an exception. */
    static int desim_throw(PyObject *generator, PyObject *name, PyObject *error, PyObject **result)
    {
        *result = PyObject_CallMethodOneArg(generator, name, error);
        if (*result != NULL)
            return PYGEN_NEXT;
        if (!PyErr_ExceptionMatches(PyExc_StopIteration))
            return PYGEN_ERROR;
        PyObject *stop = desim_pending_error();
        *result = PyObject_GetAttrString(stop, "value");
        Py_DECREF(stop);
        return *result ? PYGEN_RETURN : PYGEN_ERROR;
    }
    """
    enum:
        PYGEN_RETURN
        PYGEN_ERROR

    bint is_a "desim_is_a"(object instance, PyTypeObject* cls)
    bint has_later_bases "desim_has_later_bases"(object instance)
    object desim_method_for(object cls, object method)
    int desim_append(object items, object item) except -1
    object desim_pop(object items, Py_ssize_t index)
    Py_ssize_t Py_REFCNT(PyObject* counted)
    Py_ssize_t PyDict_GET_SIZE(PyObject* mapping)
    bint desim_is_python_class(object cls)
    bint desim_is_subclassed(object instance)
    bint desim_has_attribute_hooks(object instance)
    unsigned int desim_class_version(object instance)
    PyObject* desim_dict_of(object instance)
    bint desim_has_weak_references(object instance)
    void desim_clear_field(object instance, Py_ssize_t offset)
    int desim_add_dict(PyTypeObject* cls, Py_ssize_t offset) except -1
    object pending_error "desim_pending_error"()
    int desim_throw(object generator, object name, object error, PyObject** result)
    int PyIter_Send(object iterator, object value, PyObject** result)
    bint PyGen_CheckExact(object candidate)
    int Py_EnterRecursiveCall(const char* where)
    void Py_LeaveRecursiveCall()
    PyObject* _PyType_Lookup(PyTypeObject* cls, object name)
    object PyObject_CallMethodOneArg(object target, object name, object argument)
    object PyObject_GenericGetDict(object instance, void* context)
    void PyException_SetCause(object error, object cause)


cdef tuple NO_ARGUMENTS = ()
cdef object ZERO = 0, ONE = 1
