/* Calls: of compiled functions, of C functions and, in instances.c, of classes.
   Python makes all others. */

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

static PyObject *call_key(PyObject *program_and_function, PyObject *item)
{
    Program *program = (Program *)PyTuple_GET_ITEM(program_and_function, 0);
    PyObject *function = PyTuple_GET_ITEM(program_and_function, 1);
    Value given = from_object(item), result = call_compiled(program, function, &given, 1, NULL, 0);
    return is_empty(result) ? PyObject_CallOneArg(function, item) : handed_over(result);
}

/* Python sorts, and is given a key function that runs the twin of the model's own. */
static Value sort_by_key(Native *native, const Value *arguments, int count, PyObject *keywords)
{
    static PyMethodDef definition = {"key", call_key, METH_O};
    int at = 1 + index_of_keyword(special.key.text, keywords, 0, count_of(keywords));
    if (at == 0 || count > 3 || count != 1 + count_of(keywords)
        || !has_type(arguments[at], &PyFunction_Type))
        return received(call_c(native, arguments, count, keywords));
    PyObject *both = PyTuple_Pack(2, current_program, known_object(arguments[at]));
    PyObject *key = both != NULL ? PyCFunction_New(&definition, both) : NULL;
    Py_XDECREF(both);
    if (key == NULL)
        return ERROR_VALUE;
    Value changed[3];
    memcpy(changed, arguments, count * sizeof(Value));
    changed[at] = from_object(key);
    PyObject *result = call_c(native, changed, count, keywords);
    Py_DECREF(key);
    return received(result);
}

/* With keywords, the caller has set `current_program`. */
static Value call_native(Native *native, const Value *arguments, int count, PyObject *keywords)
{
    if (keywords != NULL && (native->callable == known.sorted || native->callable == known.sort))
        return sort_by_key(native, arguments, count, keywords);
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

static Value construct(Program *, PyTypeObject *, Value *arguments, int count, PyObject *keywords);
static inline int is_distribution(PyObject *callee);
static Value make_distribution(Site *, Value callee, Value *arguments, int count);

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

static __attribute__((noinline)) Value call_any_object(Site *site, Value callee, Value *arguments,
                                                       int count, int is_private)
{
    if (USUALLY(is_object(callee))) {
        PyObject *object = object_in(callee);
        if (is_distribution(object) && count <= MOST_REMEMBERED)
            return make_distribution(site, callee, arguments, count);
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
        current_program = site->program;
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

/* The site's keywords and then the dict's keys, whose values go to `values`; or NULL. */
static PyObject *spread_keywords(Site *site, PyObject *dict, Value *values)
{
    int own = count_of(site->keywords), more = (int)PyDict_GET_SIZE(dict), i = 0;
    PyObject *keywords = PyTuple_New(own + more), *key, *value;
    /* Making that may have run a finalizer. */
    if (keywords == NULL || more != PyDict_GET_SIZE(dict))
        return Py_XDECREF(keywords), NULL;
    for (int k = 0; k < own; k++)
        PyTuple_SET_ITEM(keywords, k, Py_NewRef(PyTuple_GET_ITEM(site->keywords, k)));
    for (Py_ssize_t position = 0; PyDict_Next(dict, &position, &key, &value); i++) {
        if (!PyUnicode_CheckExact(key) || !PyUnicode_CHECK_INTERNED(key)
            || index_of_keyword(key, keywords, 0, own) >= 0) {
            drop_values(values, i);
            return Py_DECREF(keywords), NULL;
        }
        PyTuple_SET_ITEM(keywords, own + i, Py_NewRef(key));
        values[i] = unbox(value);
    }
    return keywords;
}

/* The last argument has two stars, and no other has any. */
static Value call_with_dict(Site *site, Value callee, Value *arguments, int count, int is_private)
{
    Value all[MOST_OPERANDS], result = EMPTY_VALUE;
    PyObject *dict = known_object(arguments[count - 1]), *keywords = NULL;
    if (is_object(callee) && has_type(arguments[count - 1], &PyDict_Type)
        && count + PyDict_GET_SIZE(dict) < MOST_OPERANDS)
        keywords = spread_keywords(site, dict, all + count);
    if (keywords != NULL) {
        int more = count_of(keywords) - count_of(site->keywords);
        memcpy(all + 1, arguments, (count - 1) * sizeof(Value));
        result = call_directly(site->program, known_object(callee), all + 1, count - 1 + more,
                               count_of(keywords) > 0 ? keywords : NULL, is_private);
        drop_values(all + count, more);
        Py_DECREF(keywords);
    }
    else if (PyErr_Occurred())
        result = ERROR_VALUE;
    arguments[-1] = callee;
    return !is_empty(result) ? blamed(site, result) : ask_python(site, arguments - 1, count + 1);
}

static int uses_up(Value callee)
{
    Native *native = native_for(object_in(callee));
    return native != NULL && native->uses_up_argument
        && Py_TYPE(object_in(callee))->tp_descr_get == NULL;
}
