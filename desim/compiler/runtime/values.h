/* What generated code is made of. Each operation has its commonest case here, to be inlined, and
   leaves the others to the runtime. */

#include "runtime.h"

static Runtime rt;
static int turns_left, depth;

#define FAILED(value) SELDOM(is_error(value))
#ifdef __clang__
#define COLD
#else
#define COLD __attribute__((cold))
#endif


/* Each turn of a loop counts, so that Ctrl-C and other threads get their chance. */
INLINE int turn(Site *site)
{
    if (USUALLY(--turns_left > 0))
        return 0;
    turns_left = 4096;
    return rt.look_up(site);
}

/* On entering a function: EMPTY to decline, an ERROR, or None to go on one level deeper. */
static __attribute__((noinline, cold)) Value hesitate(Twin *twin, PyFunctionObject *function)
{
    if (depth > DEEPEST_CALL || function->func_globals != twin->globals)
        return EMPTY_VALUE;
    turns_left = 4096;
    return rt.let_others_run((PyObject *)twin->program) < 0 ? ERROR_VALUE : NONE_VALUE;
}

#define ENTER_FUNCTION \
    if (SELDOM(depth > DEEPEST_CALL || --turns_left <= 0 || function->func_globals != twin->globals) \
        && !is_value(result = hesitate(twin, function))) \
        return result; \
    depth++

/* Variables. */

INLINE void assign(Value *variable, Value owned)
{
    Value old = *variable;
    *variable = owned;
    drop(old);
}

static __attribute__((noinline, cold)) void drop_after_error(Value value) { drop(value); }

INLINE Value take(Value *variable)
{
    Value value = *variable;
    *variable = EMPTY_VALUE;
    return value;
}

INLINE Value free_cell(PyFunctionObject *function, int index)
{
    return from_object(((PyTupleObject *)function->func_closure)->ob_item[index]);
}

INLINE PyObject **inside(Value cell) { return &((PyCellObject *)object_in(cell))->ob_ref; }

INLINE Value get_cell(Site *site, Value cell)
{
    return USUALLY(*inside(cell) != NULL) ? unbox(*inside(cell)) : rt.ask_python(site, NULL, 0);
}

INLINE int set_place(Site *site, PyObject **place, Value value)
{
    return *place != NULL && overwrite(*place, value) ? 0 : rt.write_place(site, place, value);
}

INLINE Value get_global(Site *site, Name *name, PyFunctionObject *function)
{
    PyObject **place = entry_at(function->func_globals, name->text, name->hint);
    return USUALLY(place != NULL) ? unbox(*place) : rt.read_global(site, name, function);
}

/* For a name that was a builtin when it was compiled. */
INLINE Value get_builtin(Site *site, Name *name, PyFunctionObject *function)
{
    if (USUALLY(name->globals_version == dict_version(function->func_globals)
                && name->builtins_version == dict_version(function->func_builtins)
                && name->builtin != NULL))
        return share(from_object(name->builtin));
    return rt.read_global(site, name, function);
}

/* Numbers. */

/* An unboxed int is exact as a double. */
INLINE int are_floats(Value a, Value b, double *x, double *y)
{
    int a_is_literal = __builtin_constant_p(a) && is_int(a);
    int b_is_literal = __builtin_constant_p(b) && is_int(b);
    *x = a_is_literal ? (double)int_in(a) : double_in(a);
    *y = b_is_literal ? (double)int_in(b) : double_in(b);
    return a_is_literal ? is_float(b) : is_float(a) && (b_is_literal || is_float(b));
}

INLINE Value calculate(Site *site, int op, Value a, Value b)
{
    int plain = op & ~IN_PLACE;
    double x, y;
    int64_t whole;
    if (plain <= Div && are_floats(a, b, &x, &y)) {
        double z = plain == Add ? x + y : plain == Sub ? x - y : plain == Mult ? x * y : x / y;
        if (USUALLY(z == z && (plain != Div || y != 0)))
            return from_double(z);
    }
    else if (plain < Div && is_int(a) && is_int(b)) {
        whole = plain == Add ? int_in(a) + int_in(b) : int_in(a) - int_in(b);
        if (USUALLY(!(plain == Mult && __builtin_mul_overflow(int_in(a), int_in(b), &whole))
                    && fits_unboxed(whole)))
            return from_int(whole);
    }
    return rt.arithmetic(site, op, a, b);
}

INLINE int holds(Site *site, int op, Value a, Value b)
{
    double x, y;
    if (are_floats(a, b, &x, &y))
        return RELATION(op, x, y);
    if (is_int(a) && is_int(b))
        return RELATION(op, int_in(a), int_in(b));
    return rt.test_comparison(site, op, a, b);
}

INLINE int has_plain_size(Value value)
{
    return has_type(value, &PyList_Type) || has_type(value, rt.deque_type);
}

INLINE int is_true(Site *site, Value value)
{
    if (is_this(value, Py_True) || is_this(value, Py_False))
        return is_this(value, Py_True);
    return has_plain_size(value) ? Py_SIZE(object_in(value)) != 0 : rt.test_truth(site, value);
}

INLINE int is_same(Value a, Value b)
{
    return is_pointer(a) && is_pointer(b) ? object_in(a) == object_in(b) : rt.same_number(a, b);
}

/* Attributes and items. */

INLINE Meaning *known_meaning(Name *name, Value owner)
{
    if (SELDOM(!is_object(owner)))
        return NULL;
    uint32_t version = class_version(Py_TYPE(object_in(owner)));
    Meaning *meaning = &name->meanings[version % WAYS];
    return USUALLY(meaning->version == version) ? meaning : NULL;
}

INLINE PyObject **known_place(Name *name, Value owner, int last_kind)
{
    Meaning *meaning = known_meaning(name, owner);
    if (SELDOM(meaning == NULL))
        return NULL;
    if (meaning->kind == IN_INSTANCE) {
        PyObject **values = values_of(object_in(owner));
        return USUALLY(values != NULL) ? values + meaning->index : NULL;
    }
    if (meaning->kind >= IN_SLOT && meaning->kind <= last_kind)
        return (PyObject **)((char *)object_in(owner) + meaning->index);
    return NULL;
}

INLINE Value get_attribute(Site *site, Name *name, Value owner)
{
    PyObject **place = known_place(name, owner, IN_READ_ONLY_SLOT);
    return place != NULL && *place != NULL ? unbox(*place) : rt.read_attribute(site, name, owner);
}

/* For a name that one of the engine's classes has. */
INLINE Value get_property(Site *site, Name *name, Value owner)
{
    Meaning *meaning = known_meaning(name, owner);
    if (meaning == NULL || meaning->kind != GETTER)
        return get_attribute(site, name, owner);
    PyGetSetDef *access = meaning->target;
    PyObject *object = access->get(object_in(owner), access->closure);
    if (SELDOM(object == NULL))
        return rt.blame(site), ERROR_VALUE;
    Value value = unbox(object);
    drop_object(object);
    return value;
}

/* A Name is for reading or for writing, never both. */
INLINE int set_attribute(Site *site, Name *name, Value owner, Value value)
{
    PyObject **place = known_place(name, owner, IN_SLOT);
    if (place != NULL && *place != NULL)
        return set_place(site, place, value);
    return rt.write_attribute(site, name, owner, value);
}

INLINE Value get_method(Site *site, Name *name, Value owner)
{
    Meaning *meaning = known_meaning(name, owner);
    PyObject *object = object_in(owner);
    if (meaning != NULL
        && (meaning->kind == SURE_METHOD
            || (meaning->kind == METHOD && values_of(object) != NULL
                && shared_keys_of(Py_TYPE(object))->count == meaning->index)))
        return share(meaning->method);
    return rt.read_method(site, name, owner);
}

INLINE Value get_item(Site *site, Value container, Value key)
{
    PyListObject *list = (PyListObject *)object_in(container);
    if (is_int(key) && has_type(container, &PyList_Type)
        && (size_t)int_in(key) < (size_t)Py_SIZE(list))
        return unbox(list->ob_item[int_in(key)]);
    return rt.read_item(site, container, key);
}

/* Loops. The source of a range is the INT at which it stops. The end is an EMPTY. */

INLINE int is_class(Value callee, PyTypeObject *type)
{
    return is_object(callee) && object_in(callee) == (PyObject *)type;
}

/* For the argument of a generator expression, which is an iterator unless the model has meddled. */
INLINE Value keep_iterator(Site *site, Value given)
{
    int is_iterator = is_object(given) && PyIter_Check(object_in(given));
    return is_iterator ? share(given) : rt.make_source(site, given);
}

INLINE Value get_next(Site *site, Value source, Value *position)
{
    int64_t i = int_in(*position);
    *position = from_int(i + 1);
    if (is_int(source))
        return i < int_in(source) ? from_int(i) : EMPTY_VALUE;
    PyListObject *list = (PyListObject *)object_in(source);
    if (Py_TYPE(list) == &PyList_Type)
        return i < Py_SIZE(list) ? unbox(list->ob_item[i]) : EMPTY_VALUE;
    return rt.next_item(site, source, i);
}

/* Calls. The arguments start at index 1, and the place before them is for `self`. */

INLINE Value blamed(Site *site, Value result)
{
    return FAILED(result) ? (rt.blame(site), ERROR_VALUE) : result;
}

/* EMPTY unless it has the code that the site called last. */
INLINE Value call_again(Site *site, PyObject *callee, const Value *arguments, int is_private)
{
    PyFunctionObject *function = (PyFunctionObject *)callee;
    if (SELDOM(function->func_code != site->code || (!is_private && site->makes_frame)))
        return EMPTY_VALUE;
    return site->body(arguments, site->twin, function);
}

INLINE Value call(Site *site, Value callee, Value *arguments, int count, int is_private)
{
    Value result = EMPTY_VALUE;
    if (has_type(callee, &PyFunction_Type))
        result = call_again(site, object_in(callee), arguments + 1, is_private);
    else if (count == 0 && has_type(callee, rt.sampler_type))
        result = rt.draw(object_in(callee));
    else if (count > 0 && callee == site->native)
        result = site->run(arguments + 1, count);
    if (USUALLY(is_value(result)))
        return result;
    return is_empty(result) ? rt.call_object(site, callee, arguments + 1, count, is_private)
                            : blamed(site, result);
}

INLINE Value call_len(Site *site, Value callee, Value *arguments, int count, int is_private)
{
    if (callee == rt.len && has_plain_size(arguments[1]))
        return from_int(Py_SIZE(object_in(arguments[1])));
    return call(site, callee, arguments, count, is_private);
}

/* For a call without keywords. */
INLINE Value call_method(Site *site, Value method, Value *arguments, int count, int is_private)
{
    Value result = EMPTY_VALUE;
    if (tag_of(method) == TAG_NATIVE)
        result = ((Native *)object_in(method))->run(arguments, count + 1);
    else if (tag_of(method) == TAG_METHOD)
        result = call_again(site, object_in(method), arguments, is_private);
    else if (count == 0 && has_type(method, rt.sampler_type))
        result = rt.draw(object_in(method));
    else if (count > 0 && method == site->native)
        result = site->run(arguments + 1, count);
    if (USUALLY(is_value(result)))
        return result;
    return is_empty(result) ? rt.call_found(site, method, arguments + 1, count, is_private)
                            : blamed(site, result);
}

INLINE Value call_by_name(Site *site, Value method, Value *arguments, int count, int is_private)
{
    Value result = EMPTY_VALUE;
    if (method == site->native)
        result = run_arranged(((Native *)object_in(method))->run, arguments, count + 1, site->order,
                              site->width);
    return is_empty(result) ? rt.call_found(site, method, arguments + 1, count, is_private)
                            : blamed(site, result);
}

INLINE int is_used_up_by(Value callee)
{
    if (tag_of(callee) == TAG_NATIVE)
        return ((Native *)object_in(callee))->uses_up_argument;
    return is_object(callee) && !PyFunction_Check(object_in(callee)) && rt.uses_up(callee);
}

/* The `exit` of a request is EMPTY. */
INLINE Value enter(Site *site, Value manager, Value *exit)
{
    if (!has_type(manager, rt.request_type))
        return rt.enter_context(site, manager, exit);
    *exit = EMPTY_VALUE;
    return blamed(site, rt.enter_request(object_in(manager)) < 0 ? ERROR_VALUE : share(manager));
}

INLINE int leave(Site *site, Value exit, Value manager)
{
    if (!is_empty(exit))
        return rt.exit_context(site, exit, manager, EMPTY_VALUE);
    return USUALLY(rt.exit_request(object_in(manager), Py_None) >= 0) ? 0 : rt.blame(site);
}

/* Generators. */

INLINE Value pass_on(Site *site, Frame *frame, Value inner, Value sent, int *is_over)
{
    FrameHead *head = (FrameHead *)object_in(inner);
    if (SELDOM(Py_TYPE(head) != rt.frame_type || is_error(sent)))
        return rt.delegate(site, frame, inner, sent, is_over);
    depth++;
    Value result = head->resume(head, sent);
    depth--;
    *is_over = head->step == STEP_OVER;
    return blamed(site, result);
}

/* One that has a `try` keeps the exception that it is handling to itself. */
INLINE PyThreadState *bring_handling(Frame *frame)
{
    PyThreadState *thread = PyThreadState_Get();
    frame->handling.previous_item = thread->exc_info;
    thread->exc_info = &frame->handling;
    return thread;
}

INLINE void put_handling_away(Frame *frame, PyThreadState *thread)
{
    thread->exc_info = frame->handling.previous_item;
    frame->handling.previous_item = NULL;
}
