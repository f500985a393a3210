/* Handling exceptions, and the `with` statement. */

/* Take the exception that is set, and make it the one that is being handled in place of `outer`. */
static Value catch_error(Value *outer)
{
    PyObject *error = take_error();
    _PyErr_StackItem *handling = PyThreadState_Get()->exc_info;
    *outer = handling->exc_value != NULL ? from_object(handling->exc_value) : EMPTY_VALUE;
    handling->exc_value = Py_NewRef(error);
    return from_object(error);
}

static void end_handling(Value outer)
{
    PyObject *error = is_empty(outer) ? NULL : Py_NewRef(object_in(outer));
    Py_XSETREF(PyThreadState_Get()->exc_info->exc_value, error);
}

static void raise_again(Value error) { restore_error(Py_NewRef(object_in(error))); }

/* A bare `raise`, which adds no line to the traceback. */
static void raise_handled(Site *site)
{
    PyObject *error = PyErr_GetHandledException();
    if (error != NULL)
        restore_error(error);
    else
        ask_python(site, NULL, 0);
}

static int matches(Site *site, Value error, Value classes)
{
    PyObject *object = object_in(classes);
    int is_tuple = is_object(classes) && PyTuple_Check(object);
    int are_classes = is_object(classes);
    for (int i = 0; are_classes && i < (is_tuple ? PyTuple_GET_SIZE(object) : 1); i++)
        are_classes = PyExceptionClass_Check(is_tuple ? PyTuple_GET_ITEM(object, i) : object);
    if (are_classes)
        return PyErr_GivenExceptionMatches(object_in(error), object);
    PyErr_SetString(PyExc_TypeError,
                    "catching classes that do not inherit from BaseException is not allowed");
    return blame(site);
}

static Value special_method(Name *name, PyObject *object)
{
    PyObject *found = Py_XNewRef(class_member(name, Py_TYPE(object)));
    if (found == NULL || Py_TYPE(found)->tp_descr_get == NULL)
        return found != NULL ? from_object(found) : EMPTY_VALUE;
    PyObject *bound = Py_TYPE(found)->tp_descr_get(found, object, (PyObject *)Py_TYPE(object));
    Py_DECREF(found);
    return received(bound);
}

/* The place before the arguments is free. */
static Value call_in_with(Site *site, Value callee, Value *arguments, int count)
{
    Value result = EMPTY_VALUE;
    if (is_object(callee))
        result = call_directly(site->program, object_in(callee), arguments, count, NULL, 0);
    arguments[-1] = callee;
    return !is_empty(result) ? blamed(site, result) : ask_python(site, arguments - 1, count + 1);
}

/* The site's function calls its first operand with the others. The next site raises the error of
   an object that is no context manager. */
static Value enter_context(Site *site, Value manager, Value *exit)
{
    PyObject *object = object_in(manager);
    Value place[1], enter, result = ERROR_VALUE;
    if (!is_object(manager) || class_member(&special.enter, Py_TYPE(object)) == NULL
        || class_member(&special.exit, Py_TYPE(object)) == NULL)
        return drop(ASK_PYTHON(site + 1, manager)), ERROR_VALUE;
    if (is_error(enter = special_method(&special.enter, object)))
        return blamed(site, enter);
    if (is_empty(*exit = special_method(&special.exit, object)))
        PyErr_SetObject(PyExc_AttributeError, special.exit.text);
    if (!is_value(*exit))
        blame(site);
    else if (is_error(result = call_in_with(site, enter, place + 1, 0)))
        drop(*exit);
    drop(enter);
    return result;
}

/* Tell whether the error, if there is one, is suppressed. */
static int exit_context(Site *site, Value exit, Value manager, Value error)
{
    Value arguments[] = {manager, NONE_VALUE, NONE_VALUE, NONE_VALUE}, result = NONE_VALUE;
    if (!is_empty(error)) {
        PyObject *traceback = PyException_GetTraceback(object_in(error));
        arguments[1] = unbox((PyObject *)Py_TYPE(object_in(error)));
        arguments[2] = share(error);
        arguments[3] = traceback != NULL ? from_object(traceback) : NONE_VALUE;
    }
    if (!is_empty(exit))
        result = call_in_with(site, exit, arguments + 1, 3);
    else if (checked(site, runtime.exit_request(object_in(manager), object_in(arguments[1]))) < 0)
        result = ERROR_VALUE;
    drop_values(arguments + 1, 3);
    int suppressed = is_error(result) ? -1 : !is_empty(error) ? plain_truth(result) : 0;
    if (is_value(result) && suppressed < 0)
        suppressed = checked(site, PyObject_IsTrue(object_in(result)));
    drop(result);
    return suppressed;
}
