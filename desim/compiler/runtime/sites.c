/* Boxing values, and handing an operation to Python. */

/* NumPy's floats are never unboxed. A few are kept, to be used again once nothing else has them. */
static inline Value numpy_float(double number)
{
    static PyObject *kept[8];
    static unsigned turn;
    PyObject **place = &kept[turn++ % 8];
    if (SELDOM(*place == NULL || Py_REFCNT(*place) > 1)) {
        PyObject *made = known.float64->tp_alloc(known.float64, 0);
        if (made == NULL)
            return ERROR_VALUE;
        Py_XSETREF(*place, made);
    }
    ((Scalar *)*place)->real = number;
    return from_object(Py_NewRef(*place));
}

static Spares spare_floats;

static __attribute__((noinline)) PyObject *box_anew(Value value)
{
    if (is_float(value))
        return PyFloat_FromDouble(double_in(value));
    if (is_int(value))
        return PyLong_FromLongLong(int_in(value));
    if (tag_of(value) != TAG_NUMPY_INT)
        return PyErr_Format(PyExc_SystemError, "compiled code has used a value that is not there");
    Scalar *scalar = (Scalar *)known.int64->tp_alloc(known.int64, 0);
    if (scalar != NULL)
        scalar->whole = int_in(value);
    return (PyObject *)scalar;
}

static inline PyObject *box(Value value)
{
    if (is_pointer(value))
        return Py_NewRef(object_in(value));
    PyObject *spare = is_float(value) ? take_spare(&spare_floats) : NULL;
    return spare != NULL ? (overwrite(spare, value), spare) : box_anew(value);
}

static Value as_object(Site *site, Value owned)
{
    PyObject *object = is_object(owned) ? known_object(owned) : is_error(owned) ? NULL : box(owned);
    return object != NULL ? from_object(object) : ERROR_VALUE;
}

static void drop_all(PyObject **objects, int count)
{
    for (int i = 0; i < count; i++)
        drop_object(objects[i]);
}

static int box_all(const Value *values, int count, PyObject **objects)
{
    for (int i = 0; i < count; i++)
        if ((objects[i] = box(values[i])) == NULL)
            return drop_all(objects, i), -1;
    return 0;
}

/* The value of a new reference, or the ERROR of a NULL. */
static inline Value received(PyObject *owned)
{
    if (owned == NULL)
        return ERROR_VALUE;
    Value value = unbox(owned);
    if (is_float(value) && Py_REFCNT(owned) == 1 && has_room(&spare_floats))
        keep_spare(&spare_floats, owned);
    else
        drop_object(owned);
    return value;
}

/* The same for a value that is owned. */
static inline PyObject *handed_over(Value owned)
{
    return is_object(owned) ? object_in(owned) : is_error(owned) ? NULL : box(owned);
}

static PyObject *python_of(Site *site)
{
    if (site->python == NULL) {
        PyObject *made = PyObject_CallMethod(site->description, "function", NULL);
        if (made != NULL && !PyFunction_Check(made)) {
            Py_DECREF(made);
            return PyErr_Format(PyExc_TypeError, "a site must give a Python function");
        }
        if (site->python == NULL)
            site->python = made;
        else
            Py_XDECREF(made);
        if (made == NULL)
            return NULL;
    }
    return site->python;
}

static PyObject *take_error(void)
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

static void restore_error(PyObject *owned)
{
    PyErr_Restore(Py_NewRef(Py_TYPE(owned)), owned, PyException_GetTraceback(owned));
}

/* Put the site's line in the traceback. Its Python function does that by itself. */
static __attribute__((cold)) int blame(Site *site)
{
    PyObject *kind, *error, *traceback;
    PyFrameObject *frame = NULL;
    if (site->description == NULL)
        return -1;
    PyErr_Fetch(&kind, &error, &traceback);
    PyFunctionObject *python = (PyFunctionObject *)python_of(site);
    if (python != NULL) {
        PyCodeObject *code = (PyCodeObject *)python->func_code;
        frame = PyFrame_New(PyThreadState_Get(), code, python->func_globals, NULL);
    }
    PyErr_Restore(kind, error, traceback);
    if (frame != NULL && PyTraceBack_Here(frame) == 0) {
        /* The columns are those of any instruction but the first. */
        PyErr_Fetch(&kind, &error, &traceback);
        ((PyTracebackObject *)traceback)->tb_lasti = 2;
        PyErr_Restore(kind, error, traceback);
    }
    Py_XDECREF(frame);
    return -1;
}

static inline Value blamed(Site *site, Value result)
{
    if (SELDOM(is_error(result)))
        blame(site);
    return result;
}

static inline int checked(Site *site, int status) { return status < 0 ? blame(site) : status; }

/* Count a pass through Python. Now and then the site is shown the operands, for explain(). */
static int count_pass(Site *site, PyObject **operands, int count)
{
    site->passes++;
    if (USUALLY(site->passes & (site->passes - 1)))
        return 0;
    PyObject *note = PyObject_GetAttrString(site->description, "note");
    PyObject *nothing = note ? PyObject_Vectorcall(note, operands, count, NULL) : NULL;
    Py_XDECREF(note);
    Py_XDECREF(nothing);
    return nothing ? 0 : -1;
}

static Value ask_python(Site *site, const Value *operands, int count)
{
    PyObject *objects[MOST_OPERANDS], *result = NULL;
    if (python_of(site) == NULL || box_all(operands, count, objects) < 0)
        return ERROR_VALUE;
    if (count_pass(site, objects, count) == 0)
        result = PyObject_Vectorcall(site->python, objects, count, NULL);
    drop_all(objects, count);
    return received(result);
}

#define ASK_PYTHON(site, ...) \
    ask_python(site, (Value[]){__VA_ARGS__}, sizeof((Value[]){__VA_ARGS__}) / sizeof(Value))

/* For a function that gives True, False or None. */
static int status_of(Value answer)
{
    drop(answer);
    return is_error(answer) ? -1 : is_this(answer, Py_True);
}

/* On entering any Python function the interpreter handles signals, and lets other threads run. */
static int look_up(Site *site)
{
    PyObject *nothing = python_of(site) ? PyObject_CallNoArgs(site->python) : NULL;
    return status_of(received(nothing));
}

/* The operations of these types never warn or look at their caller, so they need no frame. */
static inline int is_inert(Value value)
{
    if (!is_pointer(value))
        return is_float(value) || is_int(value);
    PyTypeObject *type = Py_TYPE(object_in(value));
    return type == &PyUnicode_Type || type == &PyTuple_Type || type == &PyList_Type
        || type == &PyDict_Type || type == known.deque || type == &PyLong_Type
        || type == &PyFloat_Type || type == &PyBool_Type || type == &PySet_Type
        || type == &PyFrozenSet_Type || type == &PyRange_Type || is_none(value);
}

static Value apply(Site *site, binaryfunc function, Value a, Value b)
{
    PyObject *objects[2];
    if (box_all((Value[]){a, b}, 2, objects) < 0)
        return blamed(site, ERROR_VALUE);
    PyObject *result = function(objects[0], objects[1]);
    drop_all(objects, 2);
    return blamed(site, received(result));
}
