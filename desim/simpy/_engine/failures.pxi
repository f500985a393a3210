# The exceptions of failed events.

cdef object ARGUMENTS = BaseException.args


cdef object copy_of(error):
    """Each process that waits for a failure gets an exception of its own, for its traceback."""
    if type(error) is Interrupt:
        copy = Interrupt.__new__(Interrupt, *error.args)
    elif not isinstance(error, BaseException):
        raise AttributeError(f"the value of a failed event must be an exception, got {error!r}")
    else:
        try:
            copy = duplicate(error)
        except Exception:
            # A shared traceback is better than another error in the place of the model's.
            return error
    # A frozen class refuses an assignment. The call takes over a reference.
    Py_INCREF(error)
    PyException_SetCause(copy, error)
    return copy


cdef object duplicate(error):
    """A copy that runs none of the class's Python code, whose __init__ may not take its `args`."""
    cls = compiled = type(error)
    while type(compiled.__dict__.get("__new__")) is not BuiltinFunctionType:
        compiled = compiled.__base__
    arguments = ARGUMENTS.__get__(error)
    if compiled is BaseExceptionGroup:
        copy = compiled.__new__(cls, error.message, error.exceptions)
    elif compiled.__module__ == "builtins":
        copy = compiled.__new__(cls)
    else:
        # Another extension's class may have state that only its constructor can set.
        copy = cls(*arguments)
    ARGUMENTS.__set__(copy, arguments)
    if cls.__basicsize__ > BaseException.__basicsize__:
        copy_slots(error, copy)
    attributes = PyObject_GenericGetDict(copy, NULL)
    attributes.update(PyObject_GenericGetDict(error, NULL))
    if "__notes__" in attributes:
        attributes["__notes__"] = list(attributes["__notes__"])
    return copy


cdef int copy_slots(error, copy) except -1:
    """Those of `__slots__`, and of built-in classes, such as the `filename` of an OSError."""
    for base in type(error).__mro__:
        for name, slot in base.__dict__.items():
            if type(slot) in (MemberDescriptorType, GetSetDescriptorType) and name[:2] != "__":
                try:
                    value = slot.__get__(error)
                    # A built-in slot that is empty reads as None, but does not print as None.
                    if value is not None or desim_is_python_class(base):
                        slot.__set__(copy, value)
                except AttributeError:
                    pass  # it is empty, or read-only and set by __new__
    return 0
