/* What generated code is made of. Each operation has its commonest case here, to be inlined, and
   leaves the others to the runtime.

   One that gives a value puts it in `out`, and tells whether it has failed. That is a constant on
   the quick path, so the C compiler drops the test there. With `as_is`, a number is not unboxed,
   and the result is always an OBJECT. */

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
    if (depth > DEEPEST_CALL || !belongs_to(twin, function))
        return EMPTY_VALUE;
    turns_left = 4096;
    return rt.let_others_run((PyObject *)twin->program) < 0 ? ERROR_VALUE : NONE_VALUE;
}

#define ENTER_FUNCTION \
    if (SELDOM(depth > DEEPEST_CALL || --turns_left <= 0 || !belongs_to(twin, function)) \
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

INLINE Value free_cell(PyObject *closure, int index)
{
    return from_object(((PyTupleObject *)closure)->ob_item[index]);
}

INLINE PyObject **inside(Value cell) { return &((PyCellObject *)known_object(cell))->ob_ref; }

INLINE int give(Value *out, Value value) { return *out = value, 0; }
INLINE int pass(Value *out, Value outcome) { return *out = outcome, FAILED(outcome); }

INLINE int load(Value *out, PyObject *object, int as_is)
{
    return give(out, as_is ? from_object(Py_NewRef(object)) : unbox(object));
}

INLINE int pass_loaded(Site *site, Value *out, Value outcome, int as_is)
{
    return pass(out, as_is && !is_object(outcome) ? rt.as_object(site, outcome) : outcome);
}

INLINE int get_cell(Site *site, Value cell, int as_is, Value *out)
{
    if (USUALLY(*inside(cell) != NULL))
        return load(out, *inside(cell), as_is);
    return rt.ask_python(site, NULL, 0), 1;
}

INLINE int set_place(Site *site, PyObject **place, Value value)
{
    PyObject *old = *place;
    if (SELDOM(old == NULL))
        return rt.write_place(site, place, value);
    if (is_object(value))
        return *place = Py_NewRef(known_object(value)), drop_object(old), 0;
    return USUALLY(overwrite(old, value)) ? 0 : rt.write_place(site, place, value);
}

INLINE int get_global(Site *site, Name *name, PyFunctionObject *function, int as_is, Value *out)
{
    PyObject **place = entry_at(function->func_globals, name->text, name->hint);
    if (USUALLY(place != NULL))
        return load(out, *place, as_is);
    return pass_loaded(site, out, rt.read_global(site, name, function), as_is);
}

/* For the name of a builtin. */
INLINE int get_builtin(Site *site, Name *name, PyFunctionObject *function, int as_is, Value *out)
{
    if (USUALLY(name->globals_version == dict_version(function->func_globals)
                && name->builtins_version == dict_version(function->func_builtins)
                && name->builtin != NULL))
        return load(out, name->builtin, 1);
    return pass_loaded(site, out, rt.read_global(site, name, function), as_is);
}

/* Numbers. */

/* An unboxed int is exact as a double. */
INLINE int are_floats(Value a, Value b, double *x, double *y)
{
    int a_is_literal = __builtin_constant_p(a) && is_int(a);
    int b_is_literal = __builtin_constant_p(b) && is_int(b);
    *x = a_is_literal ? (double)int_in(a) : double_in(a);
    *y = b_is_literal ? (double)int_in(b) : double_in(b);
    if (a_is_literal || b_is_literal)
        return is_float(a_is_literal ? b : a);
    return USUALLY(is_float(a)) && USUALLY(is_float(b));
}

INLINE int calculate(Site *site, int op, Value a, Value b, Value *out)
{
    int plain = op & ~IN_PLACE;
    double x, y;
    int64_t whole;
    if (plain <= Div && are_floats(a, b, &x, &y)) {
        double z = plain == Add ? x + y : plain == Sub ? x - y : plain == Mult ? x * y : x / y;
        if (USUALLY(z == z && (plain != Div || y != 0)))
            return give(out, from_double(z));
    }
    else if (plain < Div && is_int(a) && is_int(b)) {
        whole = plain == Add ? int_in(a) + int_in(b) : int_in(a) - int_in(b);
        if (USUALLY(!(plain == Mult && __builtin_mul_overflow(int_in(a), int_in(b), &whole))
                    && fits_unboxed(whole)))
            return give(out, from_int(whole));
    }
    return pass(out, rt.arithmetic(site, op, a, b));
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
    return has_type(value, &PyList_Type) || USUALLY(has_type(value, rt.deque_type));
}

INLINE int is_true(Site *site, Value value)
{
    if (is_this(value, Py_True) || is_this(value, Py_False))
        return is_this(value, Py_True);
    return has_plain_size(value) ? Py_SIZE(known_object(value)) != 0 : rt.test_truth(site, value);
}

INLINE int is_same(Value a, Value b)
{
    return is_pointer(a) && is_pointer(b) ? object_in(a) == object_in(b) : rt.same_number(a, b);
}

/* Attributes and items. */

/* The likelier of the two kinds of place is tried first. */
INLINE PyObject **known_place(Name *name, Value owner, int is_slot_likely, int for_reading)
{
    if (SELDOM(!is_object(owner)))
        return NULL;
    PyObject *object = known_object(owner);
    uint32_t version = class_version(Py_TYPE(object));
    Whereabouts *instance = &name->in_instance[version % WAYS];
    Whereabouts *slot = &name->in_slot[version % WAYS];
    char *start;
    if (is_slot_likely ? SELDOM(slot->version != version) : USUALLY(instance->version == version)) {
        if (SELDOM(instance->version != version))
            return NULL;
        start = (char *)values_of(object);
        /* From Python 3.13 on, every Event and Process has a dict. */
        if (PY_VERSION_HEX >= 0x030d0000 && for_reading && start == NULL)
            start = (char *)values_in_dict(object);
        if (SELDOM(start == NULL))
            return NULL;
        start += instance->offset;
    }
    else if (USUALLY(slot->version == version))
        start = (char *)object + slot->offset;
    else
        return NULL;
    ASSUME(start != NULL);
    return (PyObject **)start;
}

INLINE int get_from(Site *site, Name *name, Value owner, int is_slot_likely, int as_is, Value *out)
{
    PyObject **place = known_place(name, owner, is_slot_likely, 1);
    if (USUALLY(place != NULL && *place != NULL))
        return load(out, *place, as_is);
    return pass_loaded(site, out, rt.read_attribute(site, name, owner), as_is);
}

INLINE int get_attribute(Site *site, Name *name, Value owner, int as_is, Value *out)
{
    return get_from(site, name, owner, 0, as_is, out);
}

/* For the name of one of the engine's slots. */
INLINE int get_slot(Site *site, Name *name, Value owner, int as_is, Value *out)
{
    return get_from(site, name, owner, 1, as_is, out);
}

/* For the name of one of its properties. */
INLINE int get_property(Site *site, Name *name, Value owner, int as_is, Value *out)
{
    uint32_t version = is_object(owner) ? class_version(Py_TYPE(known_object(owner))) : 0;
    Meaning *meaning = &name->meanings[version % WAYS];
    if (SELDOM(meaning->version != version || meaning->kind != GETTER))
        return get_attribute(site, name, owner, as_is, out);
    PyGetSetDef *access = meaning->target;
    PyObject *object = access->get(known_object(owner), access->closure);
    if (SELDOM(object == NULL))
        return rt.blame(site), 1;
    load(out, object, as_is);
    drop_object(object);
    return 0;
}

/* A Name is for reading or for writing, never both. */
INLINE int set_attribute(Site *site, Name *name, Value owner, Value value)
{
    PyObject **place = known_place(name, owner, 0, 0);
    if (USUALLY(place != NULL && *place != NULL))
        return set_place(site, place, value);
    return rt.write_attribute(site, name, owner, value);
}

/* A METHOD becomes its function, and then `is_unbound` is not EMPTY. */
INLINE int split_method(Value found, Value *is_unbound, Value *out)
{
    int is_method = tag_of(found) == TAG_METHOD;
    *is_unbound = is_method ? from_int(1) : EMPTY_VALUE;
    return pass(out, is_method ? from_object(object_in(found)) : found);
}

INLINE int has_version(Value owner, uint64_t version)
{
    return USUALLY(is_object(owner)) && class_version(Py_TYPE(known_object(owner))) == version;
}

INLINE int has_sites_method(Site *site, uint64_t version, Value owner)
{
    return USUALLY(has_version(owner, version))
        && (SELDOM(site->keys < 0) || USUALLY(hides_no_method(known_object(owner), site->keys)));
}

INLINE int get_method(Site *site, Name *name, Value owner, Value *is_unbound, Value *out)
{
    if (has_sites_method(site, site->version_of_function, owner))
        return *is_unbound = from_int(1), load(out, object_in(site->method), 1);
    PyObject **place = known_place(name, owner, 0, 1);
    if (place != NULL && *place != NULL)
        return *is_unbound = EMPTY_VALUE, load(out, *place, 1);
    return split_method(rt.read_method(site, name, owner), is_unbound, out);
}

INLINE int give_sites_native(Site *site, Value *is_unbound, Value *out)
{
    ASSUME(tag_of(site->method) == TAG_NATIVE);
    return *is_unbound = EMPTY_VALUE, give(out, site->method);
}

/* For the name of a method of the engine or of a container. */
INLINE int get_likely_native(Site *site, Name *name, Value owner, Value *is_unbound, Value *out)
{
    if (SELDOM(!has_version(owner, site->version_of_sure_native)))
        return split_method(rt.read_method(site, name, owner), is_unbound, out);
    return give_sites_native(site, is_unbound, out);
}

/* The same for a class whose instances have dicts. */
INLINE int get_hideable_native(Site *site, Name *name, Value owner, Value *is_unbound, Value *out)
{
    if (SELDOM(!has_sites_method(site, site->version_of_native, owner)))
        return split_method(rt.read_method(site, name, owner), is_unbound, out);
    return give_sites_native(site, is_unbound, out);
}

INLINE int get_item(Site *site, Value container, Value key, int as_is, Value *out)
{
    PyListObject *list = (PyListObject *)known_object(container);
    if (is_int(key) && has_type(container, &PyList_Type)
        && (size_t)int_in(key) < (size_t)Py_SIZE(list))
        return load(out, list->ob_item[int_in(key)], as_is);
    return pass_loaded(site, out, rt.read_item(site, container, key), as_is);
}

INLINE int get_element(Site *site, Value container, Value row, Value column, int as_is, Value *out)
{
    return pass_loaded(site, out, rt.read_element(site, container, row, column), as_is);
}

INLINE int unpack(Site *site, Value whole, Value *items, int count)
{
    if (count > 3 || !has_type(whole, &PyTuple_Type) || Py_SIZE(known_object(whole)) != count)
        return rt.unpack(site, whole, items, count);
    for (int i = 0; i < count; i++)
        items[i] = unbox(((PyTupleObject *)known_object(whole))->ob_item[i]);
    return 0;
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
    if (Py_TYPE(list) == &PyList_Type || Py_TYPE(list) == &PyTuple_Type)
        return i < Py_SIZE(list) ? unbox(PySequence_Fast_ITEMS((PyObject *)list)[i]) : EMPTY_VALUE;
    return rt.next_item(site, source, i);
}

/* Calls. The arguments start at index 1, and the place before them is for `self`.

   The `audience` is the function that the result is given to, or else PRIVATE or PUBLIC. */

#define PRIVATE from_int(1)
#define PUBLIC EMPTY_VALUE

/* Whether no code of the model will see the result, so that a generator may be a frame. */
INLINE int is_private(Value audience)
{
    if (tag_of(audience) == TAG_NATIVE)
        return ((Native *)object_in(audience))->uses_up_argument;
    if (!is_object(audience))
        return audience == PRIVATE;
    return !PyFunction_Check(known_object(audience)) && rt.uses_up(audience);
}

INLINE Value blamed(Site *site, Value result)
{
    return FAILED(result) ? (rt.blame(site), ERROR_VALUE) : result;
}

/* EMPTY unless it has the code that the site called last. */
INLINE Value call_again(Site *site, PyObject *callee, const Value *arguments, Value audience)
{
    PyFunctionObject *function = (PyFunctionObject *)callee;
    if (SELDOM(function->func_code != site->code || (site->makes_frame && !is_private(audience))))
        return EMPTY_VALUE;
    return site->body(arguments, site->twin, function);
}

#define DRAW(sampler) \
    double variate = rt.draw_ready(known_object(sampler)); \
    if (USUALLY(variate == variate)) \
        return give(out, from_double(variate)); \
    result = rt.draw(known_object(sampler))

#define CONCLUDE(slowly, ...) \
    if (USUALLY(is_value(result))) \
        return give(out, result); \
    if (is_error(result)) \
        return rt.blame(site), 1; \
    return pass(out, slowly(site, __VA_ARGS__, arguments + 1, count, is_private(audience)))

INLINE int call(Site *site, Value callee, Value *arguments, int count, Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (count == 0 && USUALLY(is_object(callee)) && USUALLY(has_type(callee, rt.sampler_type))) {
        DRAW(callee);
    }
    else if (USUALLY(has_type(callee, &PyFunction_Type)))
        result = call_again(site, known_object(callee), arguments + 1, audience);
    else if (count > 0 && callee == site->native)
        result = site->run(arguments + 1, count);
    CONCLUDE(rt.call_object, callee);
}

INLINE int call_len(Site *site, Value callee, Value *arguments, int count, Value audience,
                    Value *out)
{
    if (USUALLY(callee == rt.len && has_plain_size(arguments[1])))
        return give(out, from_int(Py_SIZE(known_object(arguments[1]))));
    return call(site, callee, arguments, count, audience, out);
}

/* The rest are for what `get_method` or its like has found. This takes no keywords. */
INLINE int call_method(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                       Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (!is_empty(is_unbound))
        result = call_again(site, known_object(method), arguments, audience);
    else if (tag_of(method) == TAG_NATIVE)
        result = ((Native *)object_in(method))->run(arguments, count + 1);
    else if (count == 0 && has_type(method, rt.sampler_type)) {
        DRAW(method);
    }
    else if (count > 0 && method == site->native)
        result = site->run(arguments + 1, count);
    CONCLUDE(rt.call_found, method, is_unbound);
}

static __attribute__((noinline)) Value
call_any_method(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                int privately)
{
    Value result, audience = privately ? PRIVATE : PUBLIC;
    int failed = call_method(site, method, is_unbound, arguments - 1, count, audience, &result);
    return failed ? ERROR_VALUE : result;
}

INLINE int call_likely_native(Site *site, Value method, Value is_unbound, Value *arguments,
                              int count, Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (USUALLY(tag_of(method) == TAG_NATIVE))
        result = ((Native *)object_in(method))->run(arguments, count + 1);
    CONCLUDE(call_any_method, method, is_unbound);
}

/* For one argument, in a statement that drops the result. */
INLINE int call_for_effect(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                           Value audience, Value *out)
{
    double number;
    if (USUALLY(method == site->effective) && USUALLY(real_in(arguments[1], &number))
        && USUALLY(site->effect(known_object(arguments[0]), number))) {
        ASSUME(tag_of(method) == TAG_NATIVE);
        return give(out, EMPTY_VALUE);
    }
    if (tag_of(method) == TAG_NATIVE)
        site->effective = method, site->effect = ((Native *)object_in(method))->effect;
    Value again[] = {arguments[0], arguments[1]}; /* so that the quick path stores nothing */
    return pass(out, call_any_method(site, method, is_unbound, again + 1, count, 0));
}

INLINE int call_by_name(Site *site, Value method, Value is_unbound, Value *arguments, int count,
                        Value audience, Value *out)
{
    Value result = EMPTY_VALUE;
    if (method == site->native)
        result = run_arranged(((Native *)object_in(method))->run, arguments, count + 1, site->order,
                              site->width);
    CONCLUDE(rt.call_found, method, is_unbound);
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
    return USUALLY(rt.exit_request(known_object(manager), Py_None) >= 0) ? 0 : rt.blame(site);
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
