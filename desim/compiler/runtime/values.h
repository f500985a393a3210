/* Variables and numbers in generated code; lookups.h and control.h have the rest. Each operation
   has its commonest case here, to be inlined, and leaves the others to the runtime.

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
