/* Calls: of compiled functions, of C functions, and of classes. Python makes all others. */

static int index_of_keyword(PyObject *keyword, PyObject *parameters, int first, int stop)
{
    for (int i = first; i < stop; i++)
        if (PyTuple_GET_ITEM(parameters, i) == keyword)
            return i;
    return -1;
}

static inline int count_of(PyObject *keywords) { return keywords ? (int)Py_SIZE(keywords) : 0; }

static inline void drop_values(const Value *values, int count)
{
    for (int i = 0; i < count; i++)
        drop(values[i]);
}

enum { DECLINED, DONE };

static int fill_in_defaults(PyFunctionObject *function, PyObject *variables, Value *bound)
{
    PyCodeObject *code = (PyCodeObject *)function->func_code;
    PyObject *defaults = function->func_defaults, *named = function->func_kwdefaults, *found;
    int first = code->co_argcount - (defaults ? (int)PyTuple_GET_SIZE(defaults) : 0);
    for (int i = 0; i < code->co_argcount + code->co_kwonlyargcount; i++) {
        if (!is_empty(bound[i]))
            continue;
        if (i < code->co_argcount)
            found = i >= first ? PyTuple_GET_ITEM(defaults, i - first) : NULL;
        else if (named == NULL || keys_of(named)->kind == ANY_KEYS)
            found = NULL;
        else
            found = PyDict_GetItem(named, PyTuple_GET_ITEM(variables, i));
        if (found == NULL)
            return DECLINED;
        bound[i] = unbox(found);
    }
    return DONE;
}

/* Give each parameter its value, which is then owned. A call that does not fit is declined. */
static int bind_arguments(PyFunctionObject *function, PyObject *variables, int parameters,
                          const Value *arguments, int count, PyObject *keywords, Value *bound)
{
    PyCodeObject *code = (PyCodeObject *)function->func_code;
    int positional = count - count_of(keywords), taken = Py_MIN(positional, code->co_argcount);
    int named = code->co_argcount + code->co_kwonlyargcount, flags = code->co_flags;
    int left_over[MOST_OPERANDS], extra = 0, status = DONE;
    if (taken < positional && !(flags & CO_VARARGS))
        return DECLINED;
    for (int i = 0; i < parameters; i++)
        bound[i] = i < taken ? share(arguments[i]) : EMPTY_VALUE;
    for (int i = positional; i < count && status == DONE; i++) {
        PyObject *keyword = PyTuple_GET_ITEM(keywords, i - positional);
        int at = index_of_keyword(keyword, variables, code->co_posonlyargcount, named);
        if (at >= 0 && is_empty(bound[at]))
            bound[at] = share(arguments[i]);
        else if (at < 0 && flags & CO_VARKEYWORDS)
            left_over[extra++] = i;
        else
            status = DECLINED;
    }
    if (status == DONE)
        status = fill_in_defaults(function, variables, bound);
    if (status == DONE && flags & CO_VARARGS
        && is_error(bound[named] = make_tuple(&no_site, arguments + taken, positional - taken)))
        status = -1;
    if (status == DONE && flags & CO_VARKEYWORDS) {
        Value items[2 * MOST_OPERANDS];
        for (int i = 0; i < extra; i++) {
            items[2 * i] = from_object(PyTuple_GET_ITEM(keywords, left_over[i] - positional));
            items[2 * i + 1] = arguments[left_over[i]];
        }
        if (is_error(bound[parameters - 1] = make_dict(&no_site, items, 2 * extra)))
            status = -1;
    }
    if (status != DONE)
        drop_values(bound, parameters);
    return status;
}

static __attribute__((noinline)) Value
bind_and_run(Twin *twin, PyFunctionObject *function, const Value *arguments, int count,
             PyObject *keywords)
{
    Value bound[MOST_OPERANDS];
    int status = bind_arguments(function, twin->variables, twin->parameters, arguments, count,
                                keywords, bound);
    if (status != DONE)
        return status == DECLINED ? EMPTY_VALUE : ERROR_VALUE;
    Value result = twin->body(bound, twin, function);
    drop_values(bound, twin->parameters);
    return result;
}

static inline int takes_as_given(Twin *twin, int count, PyObject *keywords)
{
    return keywords == NULL && count == twin->parameters && twin->is_plain;
}

/* EMPTY if Python must make the call. A generator becomes a frame only if it `is_private`, which
   means that the model's code never gets hold of it. The callee may be NULL, or be borrowed. */
INLINE Value call_compiled(Program *program, PyObject *callee, const Value *arguments,
                           int count, PyObject *keywords, int is_private)
{
    if (callee == NULL || !PyFunction_Check(callee))
        return EMPTY_VALUE;
    PyFunctionObject *function = (PyFunctionObject *)Py_NewRef(callee);
    Twin *twin = twin_of(program, function);
    Value result;
    if (SELDOM(twin == NULL))
        result = PyErr_Occurred() ? ERROR_VALUE : EMPTY_VALUE;
    else if (twin->translation.body == NULL && !is_private)
        result = EMPTY_VALUE;
    else if (SELDOM(!takes_as_given(twin, count, keywords)))
        result = bind_and_run(twin, function, arguments, count, keywords);
    else if (twin->translation.body == NULL)
        result = new_frame(arguments, twin, function);
    else
        result = twin->body(arguments, twin, function);
    Py_DECREF(callee);
    return result;
}

/* The same for a special method of the first argument. */
static Value call_special(Site *site, Name *name, const Value *arguments, int count)
{
    if (!is_object(arguments[0]))
        return EMPTY_VALUE;
    PyObject *method = class_member(name, Py_TYPE(object_in(arguments[0])));
    return blamed(site, call_compiled(site->program, method, arguments, count, NULL, 0));
}

/* Let the site's own code make the next such call. */
static inline void remember_callee(Site *site, PyObject *callee, int count)
{
    if (PyFunction_Check(callee)) {
        PyFunctionObject *function = (PyFunctionObject *)callee;
        Twin *twin = known_twin(site->program, function);
        if (twin != NULL && takes_as_given(twin, count, site->keywords)) {
            site->twin = twin;
            site->body = twin->translation.body != NULL ? twin->translation.body : new_frame;
            site->makes_frame = twin->translation.body == NULL;
            Py_XSETREF(site->code, Py_NewRef(function->func_code));
        }
        return;
    }
    Native *native = site->keywords == NULL ? native_for(callee) : NULL;
    if (native != NULL && native->callable == callee && !native->is_method && native->parameters) {
        site->native = from_object(callee);
        site->run = native->run;
    }
}

static PyObject *call_boxed(PyObject *callee, const Value *arguments, int count, PyObject *keywords)
{
    PyObject *objects[MOST_OPERANDS];
    objects[0] = NULL;
    if (box_all(arguments, count, objects) < 0)
        return NULL;
    PyObject *result = PyObject_Vectorcall(callee, objects, count - count_of(keywords), keywords);
    drop_all(objects, count);
    return result;
}

/* Find each argument's place among the parameters, and tell how many places that takes, or 0. */
static int arrange(Native *native, int count, PyObject *keywords, uint8_t *order)
{
    int positional = count - count_of(keywords), most = count_of(native->parameters), width = 0;
    if (count > most)
        return 0;
    for (int i = 0; i < count; i++) {
        int at = i;
        if (i >= positional)
            at = index_of_keyword(PyTuple_GET_ITEM(keywords, i - positional), native->parameters,
                                  positional, most);
        if (at < 0 || PyTuple_GET_ITEM(native->parameters, at) == special.star.text)
            return 0;
        order[i] = (uint8_t)at;
        width = Py_MAX(width, at + 1);
    }
    return width;
}

static Value run_with_keywords(Native *native, const Value *arguments, int count,
                               PyObject *keywords)
{
    uint8_t order[MOST_ARRANGED];
    int width = arrange(native, count, keywords, order);
    return width > 0 ? run_arranged(native->run, arguments, count, order, width) : EMPTY_VALUE;
}

/* The commonest conventions are followed here, which saves a jump that is hard to foresee. */
static PyObject *call_c(Native *native, const Value *arguments, int count, PyObject *keywords)
{
    PyObject *callable = native->callable, *objects[MOST_OPERANDS], **given = objects, *result;
    int is_method = Py_TYPE(callable) == &PyMethodDescr_Type;
    PyMethodDef *definition = key_of(callable);
    int flags = definition != (void *)callable ? definition->ml_flags & ~METH_COEXIST : 0;
    int rest = count - is_method;
    if (!(flags == (METH_FASTCALL | METH_KEYWORDS)
          || (keywords == NULL
              && (flags == METH_FASTCALL || (flags == METH_O && rest == 1)
                  || (flags == METH_NOARGS && rest == 0)))))
        return call_boxed(callable, arguments, count, keywords);
    objects[0] = objects[1] = NULL;
    if (box_all(arguments, count, objects) < 0)
        return NULL;
    PyObject *self = is_method ? *given++ : ((PyCFunctionObject *)callable)->m_self;
    void (*function)(void) = (void (*)(void))definition->ml_meth;
    if (flags == METH_FASTCALL)
        result = ((_PyCFunctionFast)function)(self, given, rest);
    else if (flags & METH_FASTCALL)
        result = ((_PyCFunctionFastWithKeywords)function)(self, given, rest - count_of(keywords),
                                                          keywords);
    else
        result = definition->ml_meth(self, given[0]);
    drop_all(objects, count);
    return result;
}

static inline int is_inert_for(Value value, int may_warn)
{
    return is_inert(value) || has_type(value, &FrameType)
        || (may_warn == OF_ARRAYS && number_in(value).kind != NO_NUMBER);
}

/* A sequence is judged by its items. */
static int is_inert_within(Value value, int may_warn)
{
    if (!has_type(value, &PyList_Type) && !is_plain_tuple(value))
        return is_inert_for(value, may_warn);
    for (Py_ssize_t i = 0; i < Py_SIZE(known_object(value)); i++)
        if (!is_inert_for(from_object(PySequence_Fast_ITEMS(known_object(value))[i]), may_warn))
            return 0;
    return 1;
}

static Value call_native(Native *native, const Value *arguments, int count, PyObject *keywords)
{
    if (native->parameters != NULL) {
        Value result = keywords ? run_with_keywords(native, arguments, count, keywords)
                                : native->run(arguments, count);
        if (USUALLY(!is_empty(result)))
            return result;
    }
    for (int i = 0; native->may_warn && i < count; i++)
        if (native->may_warn == ALWAYS || !is_inert_within(arguments[i], native->may_warn))
            return EMPTY_VALUE;
    return received(call_c(native, arguments, count, keywords));
}

enum { DISTRIBUTIONS_A_SITE = 16 };

/* A distribution cannot change, so one that was made from the same numbers serves again. */
static Value make_distribution(Site *site, Value callee, Value *arguments, int count)
{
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
    arguments[-1] = callee;
    Value made = ask_python(site, arguments - 1, count + 1);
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

/* EMPTY if Python must make the call. The place before the arguments is free. */
static __attribute__((noinline)) Value
call_other(Program *program, PyObject *callee, Value *arguments, int count, PyObject *keywords,
           int is_private)
{
    PyTypeObject *type = Py_TYPE(callee);
    Native *native;
    if (type == &PyMethod_Type) {
        *--arguments = from_object(PyMethod_GET_SELF(callee));
        callee = PyMethod_GET_FUNCTION(callee);
        count++;
    }
    else if ((native = native_for(callee)) != NULL) {
        if (native->is_method && type == &PyCFunction_Type) {
            *--arguments = from_object(((PyCFunctionObject *)callee)->m_self);
            count++;
        }
        if (native->is_method
            && (count == count_of(keywords) || !is_object(arguments[0])
                || !PyObject_TypeCheck(object_in(arguments[0]), PyDescr_TYPE(native->callable))))
            return EMPTY_VALUE;
        current_program = program;
        return call_native(native, arguments, count, keywords);
    }
    else if (PyType_Check(callee))
        return construct(program, (PyTypeObject *)callee, arguments, count, keywords);
    else if (type == runtime.sampler_type)
        return received(call_boxed(callee, arguments, count, keywords));
    else {
        *--arguments = from_object(callee);
        callee = class_member(&special.call, type);
        count++;
    }
    return call_compiled(program, callee, arguments, count, keywords, is_private);
}

INLINE Value call_directly(Program *program, PyObject *callee, Value *arguments, int count,
                           PyObject *keywords, int is_private)
{
    if (PyFunction_Check(callee))
        return call_compiled(program, callee, arguments, count, keywords, is_private);
    return call_other(program, callee, arguments, count, keywords, is_private);
}

static inline int is_distribution(PyObject *callee)
{
    for (int i = 0; Py_TYPE(callee) == &PyType_Type && i < Py_SIZE(known.distributions)
         && ((PyTypeObject *)callee)->tp_base == known.distribution; i++)
        if (PyTuple_GET_ITEM(known.distributions, i) == callee)
            return 1;
    return 0;
}

static __attribute__((noinline)) Value call_any_object(Site *site, Value callee, Value *arguments,
                                                       int count, int is_private)
{
    if (USUALLY(is_object(callee))) {
        PyObject *object = object_in(callee);
        if (is_distribution(object) && count <= MOST_REMEMBERED) {
            if (site->distributions == NULL)
                site->distributions = PyMem_Calloc(DISTRIBUTIONS_A_SITE, sizeof(Remembered));
            if (site->distributions != NULL)
                return make_distribution(site, callee, arguments, count);
        }
        remember_callee(site, object, count);
        Value result = call_directly(site->program, object, arguments, count, site->keywords,
                                     is_private);
        if (USUALLY(!is_empty(result)))
            return blamed(site, result);
    }
    arguments[-1] = callee;
    return ask_python(site, arguments - 1, count + 1);
}

/* A bound method is a new object each time, so the site's own code cannot know it again. */
static Value call_object(Site *site, Value callee, Value *arguments, int count, int is_private)
{
    Native *native = has_type(callee, &PyCFunction_Type) ? native_for(known_object(callee)) : NULL;
    if (native == NULL || !native->is_method || site->keywords != NULL)
        return call_any_object(site, callee, arguments, count, is_private);
    arguments[-1] = from_object(((PyCFunctionObject *)known_object(callee))->m_self);
    Value result = native->run(arguments - 1, count + 1);
    return is_empty(result) ? call_any_object(site, callee, arguments, count, is_private)
                            : blamed(site, result);
}

/* Call what `read_method` found. The object that it was found on stands before the arguments. */
static Value call_found(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                        int is_private)
{
    method = is_empty(is_unbound) ? method : TAGGED(TAG_METHOD, method);
    Value result = EMPTY_VALUE, self = arguments[-1];
    if (tag_of(method) == TAG_NATIVE) {
        Native *native = (Native *)object_in(method);
        if (site->keywords != NULL && native->parameters != NULL) {
            site->width = (uint8_t)arrange(native, count + 1, site->keywords, site->order);
            site->native = site->width > 0 ? method : EMPTY_VALUE;
        }
        result = call_native(native, arguments - 1, count + 1, site->keywords);
    }
    else if (tag_of(method) != TAG_METHOD)
        return call_object(site, method, arguments, count, is_private);
    else {
        remember_callee(site, object_in(method), count + 1);
        result = call_compiled(site->program, object_in(method), arguments - 1, count + 1,
                               site->keywords, is_private);
    }
    if (USUALLY(!is_empty(result)))
        return blamed(site, result);
    Value bound = arguments[-1] = bind(method, object_in(self));
    result = is_error(bound) ? blamed(site, bound) : ask_python(site, arguments - 1, count + 1);
    drop(bound);
    return result;
}

/* The last argument has a star, and there are no keywords. */
static Value call_starred(Site *site, Value callee, Value *arguments, int count, int is_private)
{
    Value rest = arguments[count - 1], all[MOST_OPERANDS], result = EMPTY_VALUE;
    if (is_object(callee) && (is_plain_tuple(rest) || has_type(rest, &PyList_Type))
        && count + Py_SIZE(object_in(rest)) < MOST_OPERANDS) {
        int more = (int)Py_SIZE(object_in(rest));
        all[1] = arguments[0];
        for (int i = 1; SELDOM(i < count - 1); i++)
            all[i + 1] = arguments[i];
        for (int i = 0; i < more; i++)
            all[count + i] = unbox(PySequence_Fast_ITEMS(object_in(rest))[i]);
        result = call_directly(site->program, object_in(callee), all + 1, count - 1 + more, NULL,
                               is_private);
        drop_values(all + count, more);
    }
    arguments[-1] = callee;
    return !is_empty(result) ? blamed(site, result) : ask_python(site, arguments - 1, count + 1);
}

static int uses_up(Value callee)
{
    Native *native = native_for(object_in(callee));
    return native != NULL && native->uses_up_argument
        && Py_TYPE(object_in(callee))->tp_descr_get == NULL;
}

static Value make_cell(Site *site, const Value *contents, int count)
{
    PyObject *object = NULL, *cell = NULL;
    if (count == 0 || (object = box(contents[0])) != NULL)
        cell = PyCell_New(object);
    Py_XDECREF(object);
    return cell != NULL ? from_object(cell) : blamed(site, ERROR_VALUE);
}

/* From a code object, and then the cells of its free variables. */
static Value make_function(Site *site, PyFunctionObject *outer, const Value *parts, int count)
{
    if (!has_type(parts[0], &PyCode_Type)
        || ((PyCodeObject *)object_in(parts[0]))->co_nfreevars != count - 1)
        return received(PyErr_Format(PyExc_SystemError, "the cells do not fit the code"));
    PyObject *made = PyFunction_New(object_in(parts[0]), outer->func_globals);
    if (made != NULL && count > 1) {
        Value cells = make_tuple(&no_site, parts + 1, count - 1);
        if (is_error(cells) || PyFunction_SetClosure(made, object_in(cells)) < 0)
            Py_CLEAR(made);
        drop(cells);
    }
    return made != NULL ? from_object(made) : blamed(site, ERROR_VALUE);
}
