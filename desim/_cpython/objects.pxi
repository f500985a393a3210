# Quick ways with CPython's floats, lists, generators and exceptions, and the calls that Cython does
# not wrap.

from cpython.object cimport PyObject


cdef extern from "Python.h":
    """
    #define desim_overwrite_float(number, value) (((PyFloatObject *)(number))->ob_fval = (value))

    #define desim_is_generator_function(thing) \\
        (PyFunction_Check(thing) \\
         && ((PyCodeObject *)PyFunction_GET_CODE(thing))->co_flags & CO_GENERATOR)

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

    /* For a list that is not empty. */
    static inline PyObject *desim_pop_last(PyObject *list)
    {
        Py_ssize_t size = PyList_GET_SIZE(list) - 1;
        PyObject *item = PyList_GET_ITEM(list, size);
        Py_SET_SIZE(list, size);
        return item;
    }

    /* For an object that one simulation takes over from another. While the garbage collector counts
       it as old, all that it refers to outlives every collection but a full one. */
    static inline void desim_make_young(PyObject *tracked)
    {
        PyObject_GC_UnTrack(tracked);
        PyObject_GC_Track(tracked);
    }

    static inline PyObject *desim_pending_error(void)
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
    static inline int desim_throw(PyObject *generator, PyObject *name, PyObject *error,
                                  PyObject **result)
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
        PYGEN_NEXT
        PYGEN_ERROR

    bint is_generator_function "desim_is_generator_function"(object thing)
    void desim_overwrite_float(PyObject* number, double value)
    int desim_append(object items, object item) except -1
    object desim_pop(object items, Py_ssize_t index)
    PyObject* desim_pop_last(PyObject* items)
    void make_young "desim_make_young"(object tracked)
    object pending_error "desim_pending_error"()
    int desim_throw(object generator, object name, object error, PyObject** result)
    int PyIter_Send(object iterator, object value, PyObject** result) except -1
    # The same, but it gives PYGEN_ERROR and leaves the exception pending.
    int desim_send "PyIter_Send"(object iterator, object value, PyObject** result)
    bint PyGen_CheckExact(object candidate)
    Py_ssize_t Py_SIZE(PyObject* sized)
    Py_ssize_t Py_REFCNT(PyObject* counted)
    Py_ssize_t PyDict_GET_SIZE(PyObject* mapping)
    Py_ssize_t PyVectorcall_NARGS(size_t flagged_count)
    object PyObject_CallMethodNoArgs(object target, object name)
    object PyObject_CallMethodOneArg(object target, object name, object argument)
    object PyObject_GenericGetDict(object instance, void* context)
    void PyException_SetCause(object error, object cause)


cdef tuple NO_ARGUMENTS = ()
# The interpreter keeps one copy of each small integer, so a default can be told by identity.
cdef object ZERO = 0, ONE = 1
