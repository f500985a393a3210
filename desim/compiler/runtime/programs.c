/* A program knows the twin of each function that it has met. Python makes the twins. */

/* A function that is not compiled yet is offered again after so many calls. */
enum { CALLS_TO_BE_HOT = 1000, FIRST_SIZE = 256, LARGEST_SIZE = 8192 };

typedef struct {
    PyObject *code, *globals;
    Twin *twin;
    int64_t calls, patience; /* without a twin: so far, and at which Python is asked again */
} Acquaintance;

/* The compiled `action` of a class of events. All is borrowed, for as long as the version stays. */
typedef struct {
    uint32_t version, keys;
    PyFunctionObject *function;
    Twin *twin;
} Action;

struct Program {
    PyObject_HEAD
    Action actions[2 * WAYS];
    Acquaintance *table;
    size_t size, count;
    PyObject *twins; /* a list, which keeps each alive while it may be running */
};

static inline Acquaintance *find_acquaintance(Program *program, PyObject *code, PyObject *globals)
{
    for (size_t i = (uintptr_t)code >> 4;; i++) {
        Acquaintance *entry = &program->table[i & (program->size - 1)];
        if (USUALLY(entry->code == code && entry->globals == globals) || entry->code == NULL)
            return entry;
    }
}

static void forget(Acquaintance *table, size_t size)
{
    for (size_t i = 0; i < size; i++) {
        Py_XDECREF(table[i].code);
        Py_XDECREF(table[i].globals);
    }
    PyMem_Free(table);
}

/* A model that writes new functions in every run must not fill the memory, so it starts afresh. */
static int make_room(Program *program)
{
    Acquaintance *old = program->table;
    size_t old_size = program->size, size = old_size < LARGEST_SIZE ? 2 * old_size : FIRST_SIZE;
    Acquaintance *table = PyMem_Calloc(size, sizeof(Acquaintance));
    if (table == NULL)
        return PyErr_NoMemory(), -1;
    program->table = table;
    program->size = size;
    if (size < old_size)
        program->count = 0;
    for (size_t i = 0; size > old_size && i < old_size; i++)
        if (old[i].code != NULL) {
            *find_acquaintance(program, old[i].code, old[i].globals) = old[i];
            old[i] = (Acquaintance){NULL};
        }
    forget(old, old_size);
    return 0;
}

static int fits(Twin *twin, Program *program, PyFunctionObject *function)
{
    return twin->program == program && belongs_to(twin, function)
        && PyDict_CheckExact(function->func_globals) && PyDict_CheckExact(function->func_builtins)
        && PyObject_RichCompareBool(twin->code, function->func_code, Py_EQ) == 1;
}

/* `meet` gives a twin, None to leave the function to Python, or False to wait until it is hot. */
static __attribute__((noinline)) Twin *meet(Program *program, PyFunctionObject *function,
                                            int is_hot)
{
    PyObject *answer = PyObject_CallMethod((PyObject *)program, "meet", "Oi", function, is_hot);
    if (answer == NULL || (4 * program->count >= program->size && make_room(program) < 0))
        return Py_XDECREF(answer), NULL;
    Twin *twin = Py_TYPE(answer) == &TwinType ? (Twin *)answer : NULL;
    if (twin != NULL && !fits(twin, program, function))
        twin = NULL;
    Acquaintance *entry = find_acquaintance(program, function->func_code, function->func_globals);
    if (entry->code == NULL) {
        entry->code = Py_NewRef(function->func_code);
        entry->globals = Py_NewRef(function->func_globals);
        program->count++;
    }
    entry->twin = twin;
    entry->calls++;
    entry->patience = answer == Py_False ? entry->calls + CALLS_TO_BE_HOT : INT64_MAX;
    Py_DECREF(answer);
    return twin;
}

static inline Twin *known_twin(Program *program, PyFunctionObject *function)
{
    return find_acquaintance(program, function->func_code, function->func_globals)->twin;
}

/* Borrowed, or NULL with or without an error. This can run Python code. */
static inline Twin *twin_of(Program *program, PyFunctionObject *function)
{
    Acquaintance *entry = find_acquaintance(program, function->func_code, function->func_globals);
    if (USUALLY(entry->twin != NULL) || (entry->code != NULL && ++entry->calls < entry->patience))
        return entry->twin;
    return meet(program, function, entry->code != NULL);
}

static int traverse_twin(Twin *twin, visitproc visit, void *arg)
{
    Py_VISIT(twin->globals);
    Py_VISIT(twin->builtins);
    Py_VISIT(twin->program);
    for (int i = 0; i < twin->translation.sites; i++) {
        Py_VISIT(twin->sites[i].description);
        Py_VISIT(twin->sites[i].python);
        /* The pattern is not tracked, so its references count as the twin's. */
        if (twin->sites[i].pattern != NULL)
            Py_VISIT(twin->sites[i].pattern->func_globals);
    }
    return 0;
}

static void free_twin(Twin *twin)
{
    PyObject_GC_UnTrack(twin);
    for (Site *site = twin->sites; site < twin->sites + twin->translation.sites; site++) {
        Py_XDECREF(site->description);
        Py_XDECREF(site->code);
        Py_XDECREF(site->python);
        Py_XDECREF(site->keywords);
        if (site->pattern != NULL) {
            PyObject_GC_Track(site->pattern);
            Py_DECREF(site->pattern);
        }
        for (int i = 0; site->distributions != NULL && i < DISTRIBUTIONS_A_SITE; i++)
            Py_XDECREF(site->distributions[i].made);
        PyMem_Free(site->distributions);
    }
    for (int i = 0; i < twin->translation.names; i++)
        Py_XDECREF(twin->names[i].text);
    drop_values(twin->constants, twin->translation.constants);
    for (int i = 0; i < twin->spares.count; i++)
        PyObject_GC_Del(twin->spares.objects[i]);
    Py_XDECREF(twin->code);
    Py_XDECREF(twin->variables);
    Py_XDECREF(twin->globals);
    Py_XDECREF(twin->builtins);
    Py_XDECREF(twin->program);
    PyObject_GC_Del(twin);
}

static PyObject *passes_of_twin(Twin *twin, PyObject *unused)
{
    PyObject *passes = PyList_New(twin->translation.sites);
    for (int i = 0; passes != NULL && i < twin->translation.sites; i++)
        if (PyList_SetItem(passes, i, PyLong_FromLongLong(twin->sites[i].passes)) < 0)
            Py_CLEAR(passes);
    return passes;
}

static PyTypeObject TwinType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "desim.compiler._runtime.Twin",
    .tp_basicsize = sizeof(Twin),
    .tp_itemsize = 1,
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_DISALLOW_INSTANTIATION,
    .tp_dealloc = (destructor)free_twin,
    .tp_traverse = (traverseproc)traverse_twin,
    .tp_methods = (PyMethodDef[]){{"passes", (PyCFunction)passes_of_twin, METH_NOARGS}, {NULL}},
};

static int are_strings(PyObject *tuple)
{
    for (int i = 0; i < PyTuple_GET_SIZE(tuple); i++)
        if (!PyUnicode_CheckExact(PyTuple_GET_ITEM(tuple, i)))
            return 0;
    return 1;
}

static int fill_twin(Twin *twin, PyObject *sites, PyObject *names, PyObject *constants)
{
    for (int i = 0; i < twin->translation.names; i++) {
        /* A class that has no version must match nothing. */
        twin->names[i].in_instance[0].version = twin->names[i].in_slot[0].version = 1;
        twin->names[i].text = Py_NewRef(PyTuple_GET_ITEM(names, i));
        PyUnicode_InternInPlace(&twin->names[i].text);
    }
    for (int i = 0; i < twin->translation.constants; i++)
        twin->constants[i] = unbox(PyTuple_GET_ITEM(constants, i));
    for (int i = 0; i < twin->translation.sites; i++) {
        Site *site = &twin->sites[i];
        site->native = site->effective = EMPTY_VALUE;
        site->version_of_sure_native = site->version_of_native = NO_VERSION;
        site->version_of_function = NO_VERSION;
        site->program = twin->program;
        site->description = Py_NewRef(PyTuple_GET_ITEM(sites, i));
        if ((site->keywords = PyObject_GetAttrString(site->description, "keywords")) == NULL)
            return -1;
        if (!PyTuple_CheckExact(site->keywords) || !are_strings(site->keywords))
            return PyErr_Format(PyExc_TypeError, "keywords must be a tuple of strings"), -1;
        if (PyTuple_GET_SIZE(site->keywords) == 0)
            Py_CLEAR(site->keywords);
    }
    return 0;
}

static PyObject *link_twin(Program *program, PyObject *arguments)
{
    PyObject *capsule, *sites, *names, *constants;
    PyFunctionObject *function;
    int index;
    if (!PyArg_ParseTuple(arguments, "OiO!O!O!O!", &capsule, &index, &PyFunction_Type, &function,
                          &PyTuple_Type, &sites, &PyTuple_Type, &names, &PyTuple_Type, &constants))
        return NULL;
    Unit *unit = PyCapsule_GetPointer(capsule, UNIT_CAPSULE);
    if (unit == NULL)
        return NULL;
    PyCodeObject *code = (PyCodeObject *)function->func_code;
    const Translation *made = 0 <= index && index < unit->count ? &unit->translations[index] : NULL;
    int parameters = code->co_argcount + code->co_kwonlyargcount
        + !!(code->co_flags & CO_VARARGS) + !!(code->co_flags & CO_VARKEYWORDS);
    if (made == NULL || made->sites != Py_SIZE(sites) || made->names != Py_SIZE(names)
        || made->constants != Py_SIZE(constants) || made->parameters != parameters
        || made->free_variables != code->co_nfreevars || parameters >= MOST_OPERANDS
        || !are_strings(names))
        return PyErr_Format(PyExc_ValueError, "the translation is of another function");
    *unit->runtime = runtime;
    size_t size = made->sites * sizeof(Site) + made->names * sizeof(Name)
        + made->constants * sizeof(Value);
    Twin *twin = (Twin *)TwinType.tp_alloc(&TwinType, size);
    if (twin == NULL)
        return NULL;
    twin->translation = *made;
    twin->body = made->body != NULL ? unit->run : new_frame;
    twin->place = index;
    twin->depth = unit->depth;
    twin->names = (Name *)(twin->sites + made->sites);
    twin->constants = (Value *)(twin->names + made->names);
    twin->parameters = parameters;
    twin->is_plain = parameters == code->co_argcount;
    twin->code = Py_NewRef(code);
    twin->variables = Py_NewRef(code->co_localsplusnames);
    twin->globals = Py_NewRef(function->func_globals);
    twin->builtins = Py_NewRef(function->func_builtins);
    twin->program = (Program *)Py_NewRef(program);
    if (fill_twin(twin, sites, names, constants) < 0
        || PyList_Append(program->twins, (PyObject *)twin) < 0)
        Py_CLEAR(twin);
    return (PyObject *)twin;
}

static PyObject *new_program(PyTypeObject *type, PyObject *arguments, PyObject *keywords)
{
    Program *program = (Program *)type->tp_alloc(type, 0);
    if (program == NULL)
        return NULL;
    program->twins = PyList_New(0);
    program->table = PyMem_Calloc(FIRST_SIZE, sizeof(Acquaintance));
    if (program->twins == NULL || program->table == NULL)
        return Py_DECREF(program), PyErr_NoMemory();
    program->size = FIRST_SIZE;
    program->actions[0].version = 1; /* a class that has no version must match nothing */
    return (PyObject *)program;
}

static int traverse_program(Program *program, visitproc visit, void *arg)
{
    Py_VISIT(program->twins);
    for (size_t i = 0; i < program->size; i++)
        Py_VISIT(program->table[i].globals);
    return 0;
}

static void free_program(Program *program)
{
    PyObject_GC_UnTrack(program);
    forget(program->table, program->size);
    Py_XDECREF(program->twins);
    Py_TYPE(program)->tp_free(program);
}

/* Pairs of a code object that has no twin, and how often it was called. */
static PyObject *interpreted(Program *program, PyObject *unused)
{
    PyObject *pairs = PyList_New(0);
    for (size_t i = 0; pairs != NULL && i < program->size; i++) {
        Acquaintance entry = program->table[i];
        if (entry.code == NULL || entry.twin != NULL)
            continue;
        PyObject *pair = Py_BuildValue("NL", Py_NewRef(entry.code), (long long)entry.calls);
        if (pair == NULL || PyList_Append(pairs, pair) < 0)
            Py_CLEAR(pairs);
        Py_XDECREF(pair);
    }
    return pairs;
}

static PyTypeObject ProgramType = {
    PyVarObject_HEAD_INIT(NULL, 0)
    .tp_name = "desim.compiler._runtime.Program",
    .tp_basicsize = sizeof(Program),
    .tp_flags = Py_TPFLAGS_DEFAULT | Py_TPFLAGS_HAVE_GC | Py_TPFLAGS_BASETYPE,
    .tp_new = new_program,
    .tp_dealloc = (destructor)free_program,
    .tp_traverse = (traverseproc)traverse_program,
    .tp_methods = (PyMethodDef[]){
        {"link", (PyCFunction)link_twin, METH_VARARGS},
        {"interpreted", (PyCFunction)interpreted, METH_NOARGS},
        {NULL},
    },
};

/* The engine's ways in. */

static int let_others_run(PyObject *program)
{
    return status_of(received(PyObject_CallMethodNoArgs(program, special.idle.text)));
}

static PyObject *call_for_engine(PyObject *program, PyObject *callee, PyObject *given, int to_start)
{
    Value arguments[MOST_OPERANDS], result = EMPTY_VALUE;
    if (PyTuple_CheckExact(given) && Py_SIZE(given) < MOST_OPERANDS - 1) {
        int count = (int)Py_SIZE(given);
        for (int i = 0; i < count; i++)
            arguments[i + 1] = unbox(PyTuple_GET_ITEM(given, i));
        result = call_directly((Program *)program, callee, arguments + 1, count, NULL, to_start);
        drop_values(arguments + 1, count);
    }
    return !is_empty(result) ? handed_over(result) : PyObject_Call(callee, given, NULL);
}

/* The method that the class has, unless the instance hides it; or EMPTY. It is borrowed. */
static inline Value method_of(PyObject *object, Name *name)
{
    Meaning meaning = meaning_for(name, Py_TYPE(object), 0);
    int is_seen = meaning.kind == SURE_METHOD
        || (meaning.kind == METHOD && own_attribute(object, name, meaning) == NULL);
    return is_seen ? meaning.method : EMPTY_VALUE;
}

static inline PyObject *call_own(PyObject *program, PyObject *actor, Name *name, int to_start)
{
    Value self = from_object(actor), method = method_of(actor, name), result = EMPTY_VALUE;
    if (tag_of(method) == TAG_METHOD)
        result = call_compiled((Program *)program, object_in(method), &self, 1, NULL, to_start);
    return is_empty(result) ? PyObject_CallMethodNoArgs(actor, name->text) : handed_over(result);
}

static inline Action *action_for(PyObject *program, PyObject *event)
{
    return &((Program *)program)->actions[class_version(Py_TYPE(event)) % (2 * WAYS)];
}

static __attribute__((noinline)) int end_action(PyObject *event, PyObject *result)
{
    int status = result != NULL ? check_action(event, result) : -1;
    Py_XDECREF(result);
    return status;
}

static __attribute__((noinline)) int call_any_action(PyObject *program, PyObject *event)
{
    const Meaning *meaning = known_meaning(&special.action, from_object(event));
    if (meaning->kind == METHOD && tag_of(meaning->method) == TAG_METHOD) {
        PyFunctionObject *function = (PyFunctionObject *)object_in(meaning->method);
        Twin *twin = known_twin((Program *)program, function);
        Action action = {meaning->version, meaning->index, function, twin};
        if (twin != NULL && twin->translation.body != NULL && takes_as_given(twin, 1, NULL))
            *action_for(program, event) = action;
    }
    return end_action(event, call_own(program, event, &special.action, 0));
}

static int call_action(PyObject *program, PyObject *event)
{
    Action *action = action_for(program, event);
    PyFunctionObject *function = action->function;
    Twin *twin = action->twin;
    if (SELDOM(action->version != class_version(Py_TYPE(event)))
        || SELDOM(!hides_no_method(event, action->keys))
        || SELDOM(function->func_code != twin->code))
        return call_any_action(program, event);
    Value self = from_object(event);
    Py_INCREF(function);
    Value result = twin->body(&self, twin, function);
    drop_object((PyObject *)function);
    if (USUALLY(result == NONE_VALUE))
        return 0;
    return is_empty(result) ? call_any_action(program, event)
                            : end_action(event, handed_over(result));
}

static PyObject *call_run(PyObject *program, PyObject *process)
{
    return call_own(program, process, &special.run, 1);
}

static int starts_plainly(PyObject *sim)
{
    return tag_of(method_of(sim, &special.start)) == TAG_NATIVE;
}
