/* Making objects: distributions, members of enums, named tuples, instances, and functions. */

enum { DISTRIBUTIONS_A_SITE = 16 };

static inline int is_distribution(PyObject *callee)
{
    for (int i = 0; Py_TYPE(callee) == &PyType_Type && i < Py_SIZE(known.distributions)
         && ((PyTypeObject *)callee)->tp_base == known.distribution; i++)
        if (PyTuple_GET_ITEM(known.distributions, i) == callee)
            return 1;
    return 0;
}

/* Past its __new__, which only refuses positional arguments. The site still counts the pass. */
static Value new_distribution(Site *site, PyTypeObject *type, Value *arguments, int count)
{
    PyObject *init = class_member(&special.init, type), *callee = (PyObject *)type;
    arguments[-1] = from_object(callee);
    if (count != count_of(site->keywords) || init == NULL || !PyFunction_Check(init)
        || class_member(&special.new, type) != known.distribution_new)
        return ask_python(site, arguments - 1, count + 1);
    Py_INCREF(init);
    PyObject *made = count_pass(site, &callee, 1) == 0 ? type->tp_alloc(type, 0) : NULL;
    arguments[-1] = from_object(made);
    PyObject *outcome = made ? call_boxed(init, arguments - 1, count + 1, site->keywords) : NULL;
    Py_DECREF(init);
    if (outcome == NULL)
        return Py_XDECREF(made), blamed(site, ERROR_VALUE);
    return Py_DECREF(outcome), from_object(made);
}

/* A distribution cannot change, so one that was made from the same numbers serves again. */
static Value make_distribution(Site *site, Value callee, Value *arguments, int count)
{
    if (site->distributions == NULL
        && (site->distributions = PyMem_Calloc(DISTRIBUTIONS_A_SITE, sizeof(Remembered))) == NULL)
        return blamed(site, received(PyErr_NoMemory()));
    uint64_t hash = 0;
    int are_numbers = 1, same = 0;
    for (int i = 0; i < count; i++) {
        hash = (hash + arguments[i] + (arguments[i] >> 32)) * 0x9e3779b97f4a7c15u;
        are_numbers &= is_number(arguments[i]);
    }
    Remembered *kept = &site->distributions[(hash >> 32) % (DISTRIBUTIONS_A_SITE - 1)];
    /* Each may stand in one of two places. */
    for (int tries = 0; tries < 2 && kept[tries].made != NULL; tries++) {
        for (same = 0; same < count && kept[tries].parameters[same] == arguments[same];)
            same++;
        if (same == count && (PyObject *)Py_TYPE(kept[tries].made) == known_object(callee))
            return share(from_object(kept[tries].made));
    }
    Value made = new_distribution(site, (PyTypeObject *)known_object(callee), arguments, count);
    if (are_numbers && is_object(made)) {
        kept += kept->made != NULL;
        memcpy(kept->parameters, arguments, count * sizeof(Value));
        Py_XSETREF(kept->made, Py_NewRef(known_object(made)));
    }
    return made;
}

static int is_enum(PyTypeObject *type)
{
    return class_member(&special.call, Py_TYPE(type)) == known.enum_call
        && class_member(&special.new, type) == known.enum_new;
}

static Value member_with_value(PyTypeObject *type, Value value)
{
    PyObject *members = class_member(&special.members, type), *key, *member = NULL;
    if (members == NULL || !PyDict_CheckExact(members)
        || (!is_int(value) && !has_type(value, &PyUnicode_Type)))
        return EMPTY_VALUE;
    Py_INCREF(members);
    if ((key = box(value)) != NULL)
        member = Py_XNewRef(PyDict_GetItemWithError(members, key));
    Py_XDECREF(key);
    Py_DECREF(members);
    return member != NULL ? from_object(member) : PyErr_Occurred() ? ERROR_VALUE : EMPTY_VALUE;
}

/* The __new__ that collections.namedtuple wrote for this class, or NULL. */
static PyFunctionObject *named_tuple_maker(PyTypeObject *type)
{
    PyObject *found = class_member(&special.new, type);
    if (!PyType_IsSubtype(type, &PyTuple_Type) || type->tp_init != PyBaseObject_Type.tp_init
        || found == NULL || Py_TYPE(found) != &PyStaticMethod_Type)
        return NULL;
    PyFunctionObject *maker = (PyFunctionObject *)((StaticMethod *)found)->callable;
    if (maker == NULL || !PyFunction_Check(maker))
        return NULL;
    PyCodeObject *code = (PyCodeObject *)maker->func_code;
    int is_written = PyDict_CheckExact(maker->func_builtins)
        && PyDict_GET_SIZE(maker->func_builtins) == 0 && PyTuple_GET_SIZE(code->co_names) == 1
        && code->co_argcount < MOST_OPERANDS
        && PyTuple_GET_ITEM(code->co_names, 0) == special.tuple_new.text
        && !(code->co_flags & (CO_VARARGS | CO_VARKEYWORDS)) && code->co_kwonlyargcount == 0;
    /* From Python 3.14 on, a tuple has a field that only its own __new__ sets. */
    return is_written && PY_VERSION_HEX < 0x030e0000 ? maker : NULL;
}

static Value make_named_tuple(PyFunctionObject *maker, Value *arguments, int count,
                              PyObject *keywords)
{
    PyCodeObject *code = (PyCodeObject *)maker->func_code;
    PyTypeObject *type = (PyTypeObject *)object_in(arguments[0]);
    Value bound[MOST_OPERANDS];
    int size = code->co_argcount;
    if (bind_arguments(maker, code->co_localsplusnames, size, arguments, count, keywords, bound)
        != DONE)
        return EMPTY_VALUE;
    Value made = filled(&no_site, type->tp_alloc(type, size - 1), bound + 1, size - 1);
    drop_values(bound, size);
    return made;
}

static Value initialise(Program *program, Value *arguments, int count, PyObject *keywords)
{
    PyTypeObject *type = Py_TYPE(object_in(arguments[0]));
    PyObject *init = Py_XNewRef(class_member(&special.init, type));
    Value result, method = init != NULL ? as_method(type, init) : EMPTY_VALUE;
    current_program = program;
    if (tag_of(method) == TAG_NATIVE)
        result = call_native((Native *)object_in(method), arguments, count, keywords);
    else if (init == NULL)
        result = NONE_VALUE;
    else if (is_empty(result = call_compiled(program, init, arguments, count, keywords, 0)))
        result = received(call_boxed(init, arguments, count, keywords));
    Py_XDECREF(init);
    if (is_error(result) || is_none(result))
        return result;
    PyObject *wrong = handed_over(result);
    if (wrong != NULL)
        PyErr_Format(PyExc_TypeError, "__init__() should return None, not '%.200s'",
                     Py_TYPE(wrong)->tp_name);
    Py_XDECREF(wrong);
    return ERROR_VALUE;
}

/* EMPTY if Python must make it. The place before the arguments is free. */
static Value construct(Program *program, PyTypeObject *type, Value *arguments, int count,
                       PyObject *keywords)
{
    if (Py_TYPE(type)->tp_call != PyType_Type.tp_call)
        return count == 1 && !keywords && is_enum(type) ? member_with_value(type, arguments[0])
                                                        : EMPTY_VALUE;
    if (type->tp_new != PyBaseObject_Type.tp_new && type->tp_new != known.event->tp_new
        && type->tp_new != known.process->tp_new) {
        PyFunctionObject *maker = named_tuple_maker(type);
        arguments[-1] = from_object((PyObject *)type);
        return maker ? make_named_tuple(maker, arguments - 1, count + 1, keywords) : EMPTY_VALUE;
    }
    PyObject *init = class_member(&special.init, type);
    if (init == NULL || type->tp_init == PyBaseObject_Type.tp_init)
        return EMPTY_VALUE;
    if (PyFunction_Check(init)) {
        Py_INCREF(init);
        Twin *twin = twin_of(program, (PyFunctionObject *)init);
        Py_DECREF(init);
        if (twin == NULL)
            return PyErr_Occurred() ? ERROR_VALUE : EMPTY_VALUE;
    }
    else if (tag_of(as_method(type, init)) != TAG_NATIVE)
        return EMPTY_VALUE;
    PyObject *made = type->tp_new(type, known.empty_tuple, NULL);
    if (made == NULL)
        return ERROR_VALUE;
    arguments[-1] = from_object(made);
    Value outcome = initialise(program, arguments - 1, count + 1, keywords);
    drop(outcome);
    if (is_error(outcome))
        Py_DECREF(made);
    return is_error(outcome) ? outcome : from_object(made);
}

static Value make_cell(Site *site, const Value *contents, int count)
{
    PyObject *object = NULL, *cell = NULL;
    if (count == 0 || (object = box(contents[0])) != NULL)
        cell = PyCell_New(object);
    Py_XDECREF(object);
    return cell != NULL ? from_object(cell) : blamed(site, ERROR_VALUE);
}

/* As PyFunction_New gives it, in the module of `outer`. */
static PyObject *new_function(Site *site, PyFunctionObject *outer, PyObject *code)
{
    PyObject **module = entry_at(outer->func_globals, special.own_name.text, 0);
    PyFunctionObject *pattern = site->pattern;
    if (USUALLY(pattern != NULL && module != NULL && pattern->func_module == *module
                && pattern->func_code == code))
        return copy_of_function(pattern);
    PyObject *made = PyFunction_New(code, outer->func_globals);
    if (made == NULL || site->pattern != NULL)
        return made;
    PyObject_GC_UnTrack(made);
    return copy_of_function(site->pattern = (PyFunctionObject *)made);
}

/* From a code object, and then the cells of its free variables. */
static Value make_function(Site *site, PyFunctionObject *outer, const Value *parts, int count)
{
    if (!has_type(parts[0], &PyCode_Type)
        || ((PyCodeObject *)object_in(parts[0]))->co_nfreevars != count - 1)
        return received(PyErr_Format(PyExc_SystemError, "the cells do not fit the code"));
    PyObject *made = new_function(site, outer, object_in(parts[0]));
    if (made != NULL && count > 1) {
        Value cells = make_tuple(&no_site, parts + 1, count - 1);
        if (is_error(cells) || PyFunction_SetClosure(made, object_in(cells)) < 0)
            Py_CLEAR(made);
        drop(cells);
    }
    return made != NULL ? from_object(made) : blamed(site, ERROR_VALUE);
}
