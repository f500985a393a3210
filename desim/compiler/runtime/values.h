/* What generated code is made of. Each operation has its commonest case here, to be inlined, and
   leaves the others to the runtime. */

#include "runtime.h"

static Runtime rt;
static int turns_left;

#define FAILED(value) SELDOM((value).tag < 0)
#ifdef __clang__
#define COLD
#else
#define COLD __attribute__((cold))
#endif
#define IS_EMPTY(value) ((value).tag == TAG_EMPTY)

/* Each turn of a loop counts, so that Ctrl-C and other threads get their chance. */
INLINE int turn(Site *site)
{
    if (USUALLY(--turns_left > 0))
        return 0;
    turns_left = 4096;
    return rt.look_up(site);
}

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
    variable->tag = TAG_EMPTY;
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

INLINE int is_exact_literal(Value value)
{
    return __builtin_constant_p(value.bits) && value.tag == TAG_INT
        && llabs(value.bits) < 1ll << 53;
}

INLINE int are_floats(Value a, Value b, double *x, double *y)
{
    *x = is_exact_literal(a) ? (double)a.bits : double_in(a);
    *y = is_exact_literal(b) ? (double)b.bits : double_in(b);
    if (is_exact_literal(a))
        return b.tag == TAG_FLOAT;
    return a.tag == TAG_FLOAT && (is_exact_literal(b) || b.tag == TAG_FLOAT);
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
    else if (plain < Div && a.tag == TAG_INT && b.tag == TAG_INT) {
        if (USUALLY(!(plain == Add   ? __builtin_add_overflow(a.bits, b.bits, &whole)
                      : plain == Sub ? __builtin_sub_overflow(a.bits, b.bits, &whole)
                                     : __builtin_mul_overflow(a.bits, b.bits, &whole))))
            return from_int(whole);
    }
    return rt.arithmetic(site, op, a, b);
}

INLINE int holds(Site *site, int op, Value a, Value b)
{
    double x, y;
    if (are_floats(a, b, &x, &y))
        return RELATION(op, x, y);
    if (a.tag == TAG_INT && b.tag == TAG_INT)
        return RELATION(op, a.bits, b.bits);
    return rt.test_comparison(site, op, a, b);
}

INLINE int is_true(Site *site, Value value)
{
    if (is_pointer(value) && (object_in(value) == Py_True || object_in(value) == Py_False))
        return object_in(value) == Py_True;
    return rt.test_truth(site, value);
}

INLINE int is_same(Value a, Value b)
{
    return is_pointer(a) && is_pointer(b) ? a.bits == b.bits : rt.same_number(a, b);
}

/* Attributes and items. */

INLINE Meaning *known_meaning(Name *name, Value owner)
{
    if (SELDOM(owner.tag != TAG_OBJECT))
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
        return share((Value){meaning->tag, (intptr_t)meaning->target});
    return rt.read_method(site, name, owner);
}

INLINE Value get_item(Site *site, Value container, Value key)
{
    PyListObject *list = (PyListObject *)object_in(container);
    if (key.tag == TAG_INT && has_type(container, &PyList_Type)
        && (size_t)key.bits < (size_t)Py_SIZE(list))
        return unbox(list->ob_item[key.bits]);
    return rt.read_item(site, container, key);
}

/* Loops. The source of a range is the INT at which it stops. The end is an EMPTY. */

INLINE int is_class(Value callee, PyTypeObject *type)
{
    return callee.tag == TAG_OBJECT && object_in(callee) == (PyObject *)type;
}

/* For the argument of a generator expression, which is an iterator unless the model has meddled. */
INLINE Value keep_iterator(Site *site, Value given)
{
    int is_iterator = given.tag == TAG_OBJECT && PyIter_Check(object_in(given));
    return is_iterator ? share(given) : rt.make_source(site, given);
}

INLINE Value get_next(Site *site, Value source, Value *position)
{
    int64_t i = position->bits;
    position->bits = (int64_t)((uint64_t)i + 1);
    if (source.tag == TAG_INT)
        return i < source.bits ? from_int(i) : EMPTY_VALUE;
    PyListObject *list = (PyListObject *)object_in(source);
    if (Py_TYPE(list) == &PyList_Type)
        return i < Py_SIZE(list) ? unbox(list->ob_item[i]) : EMPTY_VALUE;
    return rt.next_item(site, source, i);
}

/* Calls. The arguments start at index 1, and the place before them is for `self`. */

INLINE Value outcome_of(Site *site, int status, Value *result)
{
    return USUALLY(status == DONE) ? *result : (rt.blame(site), ERROR_VALUE);
}

INLINE Value call(Site *site, Value callee, Value *arguments, int count, int is_private)
{
    Value result;
    int status;
    if (count == 0 && has_type(callee, rt.sampler_type)) {
        arguments[0] = callee;
        if ((status = rt.draw(arguments, 1, &result)) != DECLINED)
            return outcome_of(site, status, &result);
    }
    return rt.call_object(site, callee, arguments + 1, count, is_private);
}

/* For a call without keywords. */
INLINE Value call_method(Site *site, Value method, Value *arguments, int count, int is_private)
{
    Value result;
    int status;
    if (method.tag == TAG_NATIVE) {
        status = ((Native *)(intptr_t)method.bits)->run(arguments, count + 1, &result);
        if (USUALLY(status != DECLINED))
            return outcome_of(site, status, &result);
    }
    return rt.call_found(site, method, arguments + 1, count, is_private);
}

INLINE int is_used_up_by(Value callee)
{
    if (callee.tag == TAG_NATIVE)
        return ((Native *)(intptr_t)callee.bits)->uses_up_argument;
    return callee.tag == TAG_OBJECT && !PyFunction_Check(object_in(callee)) && rt.uses_up(callee);
}

/* The `exit` of a request is EMPTY. */
INLINE Value enter(Site *site, Value manager, Value *exit)
{
    Value result;
    if (!has_type(manager, rt.request_type))
        return rt.enter_context(site, manager, exit);
    *exit = EMPTY_VALUE;
    return outcome_of(site, rt.enter_request(&manager, 1, &result), &result);
}

INLINE int leave(Site *site, Value exit, Value manager)
{
    Value result;
    if (!IS_EMPTY(exit))
        return rt.exit_context(site, exit, manager, EMPTY_VALUE);
    return USUALLY(rt.exit_request(&manager, 1, &result) == DONE) ? 0 : rt.blame(site);
}

/* Generators. One that has a `try` keeps the exception that it is handling to itself. */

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
