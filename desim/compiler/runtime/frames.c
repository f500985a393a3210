/* Compiled generators. A frame has a generator's methods, but only the engine, builtins such as
   `sum`, and other compiled code ever hold one. */

INLINE Value open_frame(Frame *frame, const Value *arguments, Twin *twin,
                        PyFunctionObject *function)
{
    frame->head.step = 0;
    frame->outermost = frame;
    frame->twin = (Twin *)Py_NewRef(twin);
    frame->function = (PyFunctionObject *)Py_NewRef(function);
    for (int i = 0, count = twin->parameters; i < count; i++)
        frame->slots[i] = share(arguments[i]);
    track((PyObject *)frame);
    return from_object((PyObject *)frame);
}

static __attribute__((noinline)) Value
allocate_frame(const Value *arguments, Twin *twin, PyFunctionObject *function)
{
    Frame *frame = PyObject_GC_NewVar(Frame, &FrameType, twin->translation.slots);
    if (frame == NULL)
        return ERROR_VALUE;
    memset(&frame->finalized, 0, (char *)frame->slots - (char *)&frame->finalized);
    for (int i = 0; i < Py_SIZE(frame); i++)
        frame->slots[i] = EMPTY_VALUE;
    frame->head.resume = twin->translation.resume;
    frame->head.place = twin->place;
    return open_frame(frame, arguments, twin, function);
}

static Value new_frame(const Value *arguments, Twin *twin, PyFunctionObject *function)
{
    if (SELDOM(*twin->depth > DEEPEST_CALL || !belongs_to(twin, function)))
        return EMPTY_VALUE;
    if (SELDOM(twin->spares.count == 0))
        return allocate_frame(arguments, twin, function);
    return open_frame((Frame *)take_spare(&twin->spares), arguments, twin, function);
}

static int traverse_frame(Frame *frame, visitproc visit, void *arg)
{
    Py_VISIT(frame->twin);
    Py_VISIT(frame->function);
    Py_VISIT(frame->handling.exc_value);
    for (int i = 0; i < Py_SIZE(frame); i++)
        if (is_object(frame->slots[i]))
            Py_VISIT(object_in(frame->slots[i]));
    return 0;
}

static int clear_frame(Frame *frame)
{
    if (frame->head.step == STEP_RUNNING)
        return 0;
    frame->head.step = STEP_OVER;
    for (int i = 0; i < Py_SIZE(frame); i++) {
        Value value = frame->slots[i];
        frame->slots[i] = EMPTY_VALUE;
        drop(value);
    }
    Py_CLEAR(frame->handling.exc_value);
    return 0;
}

static Value refuse_resuming(Frame *frame, Value sent)
{
    drop(sent);
    if (frame->head.step == STEP_OVER)
        return is_error(sent) ? sent : NONE_VALUE;
    PyErr_SetString(PyExc_ValueError, "generator already executing");
    return ERROR_VALUE;
}

/* An exception is thrown in at a yield. Any other that is being handled is its context. */
static void note_throw(Site *site, Frame *frame)
{
    if (frame->handling.exc_value != NULL && frame->handling.exc_value != Py_None) {
        PyObject *error = take_error();
        PyErr_SetObject((PyObject *)Py_TYPE(error), error);
        Py_DECREF(error);
    }
    /* Only a `try` could look at the traceback of a generator that is being discarded. */
    if (!frame->finalized || frame->handling.previous_item != NULL)
        blame(site);
}

/* A StopIteration that left a generator would pass for its end. */
static void note_failure(Frame *frame)
{
    if (!PyErr_ExceptionMatches(PyExc_StopIteration))
        return;
    PyObject *cause = take_error();
    PyErr_SetString(PyExc_RuntimeError, "generator raised StopIteration");
    PyObject *error = take_error();
    PyException_SetContext(error, Py_NewRef(cause));
    PyException_SetCause(error, cause);
    restore_error(error);
}

static inline Value resume_frame(Frame *frame, Value sent)
{
    int *depth = frame->twin->depth;
    ++*depth;
    Value result = frame->head.resume(&frame->head, sent);
    --*depth;
    return result;
}

/* EMPTY at the end. */
static inline Value next_of_frame(Frame *frame)
{
    Value item = resume_frame(frame, NONE_VALUE);
    return is_error(item) || frame->head.step != STEP_OVER ? item : (drop(item), EMPTY_VALUE);
}

static PyObject *close_frame(Frame *frame, PyObject *unused)
{
    if (frame->head.step == 0 || frame->head.step == STEP_OVER
        || (frame->head.step > 0 && !frame->twin->translation.catches))
        return clear_frame(frame), Py_NewRef(Py_None);
    PyErr_SetNone(PyExc_GeneratorExit);
    Value result = resume_frame(frame, ERROR_VALUE);
    drop(result);
    if (is_value(result) && frame->head.step != STEP_OVER)
        return PyErr_Format(PyExc_RuntimeError, "generator ignored GeneratorExit");
    if (is_error(result) && !PyErr_ExceptionMatches(PyExc_GeneratorExit))
        return NULL;
    PyErr_Clear();
    Py_RETURN_NONE;
}

static void finalize_frame(Frame *frame)
{
    PyObject *kind, *error, *traceback;
    frame->finalized = 1;
    PyErr_Fetch(&kind, &error, &traceback);
    if (status_of(received(close_frame(frame, NULL))) < 0)
        PyErr_WriteUnraisable((PyObject *)frame);
    PyErr_Restore(kind, error, traceback);
}

static inline void recycle_frame(Frame *frame)
{
    Twin *twin = frame->twin;
    Py_DECREF(frame->function);
    if (has_room(&twin->spares) && !frame->finalized)
        keep_spare(&twin->spares, (PyObject *)frame);
    else
        PyObject_GC_Del(frame);
    Py_DECREF(twin);
}

static void free_frame(Frame *frame);

static __attribute__((noinline)) void free_any_frame(Frame *frame)
{
    if (frame->head.step == STEP_OVER && frame->handling.exc_value == NULL)
        return recycle_frame(frame);
    Py_TRASHCAN_BEGIN(frame, free_frame)
    PyObject_GC_Track(frame);
    if (frame->head.step <= 0 || !frame->twin->translation.catches
        || PyObject_CallFinalizerFromDealloc((PyObject *)frame) == 0) {
        PyObject_GC_UnTrack(frame);
        clear_frame(frame);
        recycle_frame(frame);
    }
    Py_TRASHCAN_END
}

static void free_frame(Frame *frame)
{
    Twin *twin = frame->twin;
    untrack((PyObject *)frame);
    if (SELDOM(frame->head.step != STEP_OVER || frame->handling.exc_value != NULL
               || frame->finalized || !has_room(&twin->spares) || Py_REFCNT(twin) == 1))
        return free_any_frame(frame);
    keep_spare(&twin->spares, (PyObject *)frame);
    Py_SET_REFCNT(twin, Py_REFCNT(twin) - 1);
    drop_object((PyObject *)frame->function);
}

/* As a generator's methods give it. */
static PyObject *yielded_or_stop(Frame *frame, Value result)
{
    PyObject *object = handed_over(result);
    if (object == NULL || frame->head.step != STEP_OVER)
        return object;
    PyObject *stop = PyObject_CallOneArg(PyExc_StopIteration, object);
    Py_DECREF(object);
    if (stop != NULL)
        restore_error(stop);
    return NULL;
}

static PyObject *send_to_frame(Frame *frame, PyObject *value)
{
    return yielded_or_stop(frame, resume_frame(frame, unbox(value)));
}

static PyObject *throw_into_frame(Frame *frame, PyObject *error)
{
    if (!PyExceptionInstance_Check(error))
        return PyErr_Format(PyExc_TypeError, "only an exception can be thrown");
    restore_error(Py_NewRef(error));
    return yielded_or_stop(frame, resume_frame(frame, ERROR_VALUE));
}

static PyObject *iterate_frame(Frame *frame)
{
    Value item = resume_frame(frame, NONE_VALUE);
    return frame->head.step == STEP_OVER && is_none(item) ? NULL : yielded_or_stop(frame, item);
}

static PyObject *name_of_frame(Frame *frame, void *unused)
{
    return Py_NewRef(frame->function->func_name);
}

static PyObject *show_frame(Frame *frame)
{
    return PyUnicode_FromFormat("<generator object %S at %p>", frame->function->func_qualname,
                                frame);
}

static PyTypeObject FrameType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "generator",
    .tp_basicsize = sizeof(Frame),
    .tp_itemsize = sizeof(Value),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_dealloc = (destructor)free_frame,
    .tp_finalize = (destructor)finalize_frame,
    .tp_traverse = (traverseproc)traverse_frame,
    .tp_clear = (inquiry)clear_frame,
    .tp_repr = (reprfunc)show_frame,
    .tp_iter = PyObject_SelfIter,
    .tp_iternext = (iternextfunc)iterate_frame,
    .tp_methods = (PyMethodDef[]){
        {"send", (PyCFunction)send_to_frame, METH_O},
        {"throw", (PyCFunction)throw_into_frame, METH_O},
        {"close", (PyCFunction)close_frame, METH_NOARGS},
        {NULL},
    },
    .tp_getset = (PyGetSetDef[]){{"__name__", (getter)name_of_frame}, {NULL}},
};

/* yield from */

static Value begin_delegating(Site *site, Frame *frame, Value iterable)
{
    if (has_type(iterable, &FrameType))
        ((Frame *)known_object(iterable))->outermost = frame->outermost;
    if (has_type(iterable, &FrameType) || has_type(iterable, &PyGen_Type))
        return share(iterable);
    return ASK_PYTHON(site, iterable);
}

/* What a Python iterator makes of the exception that is set. */
static Value throw_into_iterator(PyObject *iterator, int *is_over)
{
    PyObject *error = take_error(), *result = NULL;
    int is_closing = PyErr_GivenExceptionMatches(error, PyExc_GeneratorExit);
    PyObject *method = PyObject_GetAttrString(iterator, is_closing ? "close" : "throw");
    if (method != NULL)
        result = is_closing ? PyObject_CallNoArgs(method) : PyObject_CallOneArg(method, error);
    int goes_on = method != NULL ? is_closing && result != NULL
                                 : PyErr_ExceptionMatches(PyExc_AttributeError);
    Py_XDECREF(method);
    if (goes_on) {
        Py_XDECREF(result);
        restore_error(error);
        return ERROR_VALUE;
    }
    Py_DECREF(error);
    if (result == NULL && !is_closing && PyErr_ExceptionMatches(PyExc_StopIteration)) {
        error = take_error();
        result = PyObject_GetAttrString(error, "value");
        Py_DECREF(error);
        *is_over = 1;
    }
    return received(result);
}

static __attribute__((cold)) Value
throw_onwards(Site *site, Frame *frame, Value inner, int *is_over)
{
    /* The inner generator does not see what the outer one is handling. */
    PyThreadState *thread = PyThreadState_Get();
    _PyErr_StackItem *handling = thread->exc_info;
    if (frame->handling.previous_item != NULL)
        thread->exc_info = frame->handling.previous_item;
    Value result = throw_into_iterator(object_in(inner), is_over);
    thread->exc_info = handling;
    if (is_error(result))
        note_throw(site, frame);
    return result;
}

/* Takes over what is sent. Gives what the inner generator yields or, if it `is_over`, returns. */
static Value delegate(Site *site, Frame *frame, Value inner, Value sent, int *is_over)
{
    *is_over = 0;
    if (SELDOM(is_error(sent)))
        return throw_onwards(site, frame, inner, is_over);
    PyObject *value = handed_over(sent), *result = NULL, *iterator = object_in(inner);
    if (value != NULL && count_pass(site, &iterator, 1) == 0)
        *is_over = PyIter_Send(iterator, value, &result) == PYGEN_RETURN;
    Py_XDECREF(value);
    return blamed(site, received(result));
}

/* Turning a generator that has not begun into a frame. What it shows the garbage collector is the
   one way to its function and its arguments that is the same in every Python. */

typedef struct {
    PyFunctionObject *function;
    PyObject *code, *variables[2 * MOST_OPERANDS];
    int count;
} Contents;

static int note_content(PyObject *object, void *notes)
{
    Contents *contents = notes;
    if (contents->function == NULL)
        contents->function = PyFunction_Check(object) ? (PyFunctionObject *)object : NULL;
    else if (contents->code == NULL)
        contents->code = object;
    else if (contents->count < 2 * MOST_OPERANDS)
        contents->variables[contents->count++] = object;
    return 0;
}

static PyObject *adopt(PyObject *program, PyObject *generator)
{
    Contents contents = {NULL};
    Value arguments[MOST_OPERANDS];
    PyGen_Type.tp_traverse(generator, note_content, &contents);
    PyFunctionObject *function = contents.function;
    Twin *twin = function ? twin_of((Program *)program, function) : NULL;
    if (twin == NULL)
        return PyErr_Occurred() ? NULL : Py_NewRef(generator);
    PyObject *name = PyObject_GetAttr(generator, special.own_name.text);
    if (name == NULL)
        return NULL;
    Py_DECREF(name);
    if (name != function->func_name || contents.code != function->func_code
        || contents.count < twin->parameters || twin->translation.resume == NULL)
        return Py_NewRef(generator);
    for (int i = 0; i < twin->parameters; i++) {
        PyObject *argument = contents.variables[i];
        if (is_cell_variable((PyCodeObject *)contents.code, i))
            argument = PyCell_Check(argument) ? PyCell_GET(argument) : NULL;
        if (argument == NULL)
            return drop_values(arguments, i), Py_NewRef(generator);
        arguments[i] = unbox(argument);
    }
    Value frame = new_frame(arguments, twin, function);
    drop_values(arguments, twin->parameters);
    return is_empty(frame) ? Py_NewRef(generator) : handed_over(frame);
}
