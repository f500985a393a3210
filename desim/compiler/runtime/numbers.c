/* Arithmetic, comparisons and truth. What could overflow, round otherwise or warn is declined. */

enum { NO_NUMBER, WHOLE, REAL, NUMPY = 4 };

typedef struct {
    int kind;
    union { int64_t whole; double real; };
} Number;

static inline Number number_in(Value value)
{
    if (is_float(value))
        return (Number){REAL, .real = double_in(value)};
    if (is_number(value))
        return (Number){is_int(value) ? WHOLE : WHOLE | NUMPY, .whole = int_in(value)};
    PyTypeObject *type = is_object(value) ? Py_TYPE(object_in(value)) : NULL;
    Scalar *scalar = (Scalar *)object_in(value);
    if (type == known.float64 || type == &PyFloat_Type) {
        int kind = type == known.float64 ? REAL | NUMPY : REAL;
        return (Number){isnan(scalar->real) ? NO_NUMBER : kind, .real = scalar->real};
    }
    if (type == known.int64)
        return (Number){WHOLE | NUMPY, .whole = scalar->whole};
    if (type != &PyLong_Type)
        return (Number){NO_NUMBER};
    int overflow;
    int64_t whole = PyLong_AsLongLongAndOverflow(object_in(value), &overflow);
    return (Number){overflow ? NO_NUMBER : WHOLE, .whole = whole};
}

/* The same for an instance of any subclass of int, such as a bool or the member of an IntEnum. */
static inline Number int_within(Value value)
{
    if (!is_pointer(value) || !PyLong_Check(object_in(value)))
        return number_in(value);
    int overflow;
    int64_t whole = PyLong_AsLongLongAndOverflow(object_in(value), &overflow);
    return (Number){overflow ? NO_NUMBER : WHOLE, .whole = whole};
}

/* EMPTY for one of NumPy's that is too long. */
static inline Value value_of(Number number)
{
    if (number.kind & REAL)
        return number.kind & NUMPY ? numpy_float(number.real) : from_double(number.real);
    if (SELDOM(!fits_unboxed(number.whole)))
        return number.kind & NUMPY ? EMPTY_VALUE : received(PyLong_FromLongLong(number.whole));
    return from_int(number.whole) + (number.kind & NUMPY ? TAGGED(TAG_NUMPY_INT - TAG_INT, 0) : 0);
}

static inline int is_bool(Value value)
{
    return is_this(value, Py_True) || is_this(value, Py_False);
}

static inline int exact_double(Number number, double *real)
{
    *real = number.kind & REAL ? number.real : (double)number.whole;
    return number.kind & REAL || (number.kind & WHOLE && fabs(*real) < 0x1p53);
}

static int whole_arithmetic(int op, int64_t a, int64_t b, int64_t *result)
{
    switch (op) {
    case Add: return !__builtin_add_overflow(a, b, result);
    case Sub: return !__builtin_sub_overflow(a, b, result);
    case Mult: return !__builtin_mul_overflow(a, b, result);
    case FloorDiv: return b > 0 && (*result = a / b - (a % b < 0), 1);
    case Mod: return b > 0 && (*result = a % b + (a % b < 0 ? b : 0), 1);
    case BitAnd: return *result = a & b, 1;
    case BitOr: return *result = a | b, 1;
    case BitXor: return *result = a ^ b, 1;
    case RShift: return 0 <= b && b < 63 && (*result = a >> b, 1);
    case LShift: return 0 <= b && b < 63 && !__builtin_mul_overflow(a, (int64_t)1 << b, result);
    case Pow: return b == 2 && !__builtin_mul_overflow(a, a, result);
    }
    return 0;
}

static int real_arithmetic(int op, double x, double y, double *result)
{
    switch (op) {
    case Add: return *result = x + y, 1;
    case Sub: return *result = x - y, 1;
    case Mult: return *result = x * y, 1;
    case Div: return y != 0 && (*result = x / y, 1);
    case Pow: return (x > 0 || y == 2) && isnormal(*result = pow(fabs(x), y));
    case FloorDiv:
    case Mod:
        /* With a whole divisor, the product and the difference below are exact. */
        if (!(0 < x && x < 0x1p52 && 1 <= y && y < 0x1p52 && y == (double)(int64_t)y))
            return 0;
        double quotient = (double)(int64_t)(x / y), rest = x - quotient * y;
        *result = op == Mod ? rest : quotient;
        return rest >= 0;
    }
    return 0;
}

static inline Value number_arithmetic(int op, Number a, Number b)
{
    Number result = {(a.kind | b.kind) & NUMPY};
    double x, y, z;
    if (a.kind & b.kind & WHOLE && op != Div) {
        if ((result.kind && op > Mod) || !whole_arithmetic(op, a.whole, b.whole, &result.whole))
            return EMPTY_VALUE;
        result.kind |= WHOLE;
        return value_of(result);
    }
    if (!exact_double(a, &x) || !exact_double(b, &y) || !real_arithmetic(op, x, y, &z) || isnan(z))
        return EMPTY_VALUE;
    if (!result.kind)
        return from_double(z);
    int is_quiet = isnormal(z) || (z == 0 && (op <= Sub || x == 0 || y == 0));
    return op <= Div && is_quiet ? numpy_float(z) : EMPTY_VALUE;
}

static PyObject *power(PyObject *a, PyObject *b) { return PyNumber_Power(a, b, Py_None); }

static const binaryfunc OPERATORS[] = {
    PyNumber_Add, PyNumber_Subtract, PyNumber_Multiply, PyNumber_TrueDivide, PyNumber_FloorDivide,
    PyNumber_Remainder, power, PyNumber_Lshift, PyNumber_Rshift, PyNumber_And, PyNumber_Or,
    PyNumber_Xor, PyNumber_MatrixMultiply,
    [IN_PLACE] = PyNumber_InPlaceAdd, PyNumber_InPlaceSubtract,
    [IN_PLACE + MatMult] = NULL,
};

static __attribute__((noinline)) Value any_arithmetic(Site *site, int op, Value a, Value b)
{
    Number x = number_in(a), y = number_in(b);
    int plain = op & ~IN_PLACE;
    if (SELDOM(!x.kind || !y.kind) && plain <= Div && !((x.kind | y.kind) & NUMPY)) {
        x = is_bool(a) ? int_within(a) : x;
        y = is_bool(b) ? int_within(b) : y;
    }
    Value result = number_arithmetic(plain, x, y);
    if (USUALLY(!is_empty(result)))
        return blamed(site, result);
    if (OPERATORS[op] != NULL && is_inert(b) && (is_inert(a) || has_type(a, known.time_average)))
        return apply(site, OPERATORS[op], a, b);
    if (op == IN_PLACE + Add && has_type(a, known.counter))
        result = call_special(site, &special.iadd, (Value[]){a, b}, 2);
    return is_empty(result) ? ASK_PYTHON(site, a, b) : result;
}

/* An unboxed number or a float of NumPy's, which may be a NaN. */
INLINE int simple_real(Value value, double *real)
{
    if (real_in(value, real))
        return 1;
    return has_type(value, known.float64) && (*real = ((Scalar *)known_object(value))->real, 1);
}

INLINE int is_simply_numpy(Value x) { return is_object(x) || tag_of(x) == TAG_NUMPY_INT; }

static Value arithmetic(Site *site, int op, Value a, Value b)
{
    int plain = op & ~IN_PLACE;
    int has_real = is_float(a) || is_float(b) || is_object(a) || is_object(b);
    double x, y;
    if (plain > Div || !(has_real || plain == Div) || !simple_real(a, &x) || !simple_real(b, &y))
        return any_arithmetic(site, op, a, b);
    double z = plain == Add ? x + y : plain == Sub ? x - y : plain == Mult ? x * y : x / y;
    if (SELDOM(!isnormal(z)) && !(z == 0 && plain <= Sub))
        return any_arithmetic(site, op, a, b);
    return is_simply_numpy(a) || is_simply_numpy(b) ? numpy_float(z) : from_double(z);
}

static Value unary(Site *site, int op, Value operand)
{
    Number x = number_in(operand);
    if (x.kind & WHOLE && x.whole != INT64_MIN)
        x.whole = op == USub ? -x.whole : op == Invert ? ~x.whole : x.whole;
    else if (x.kind & REAL && op != Invert)
        x.real = op == USub ? -x.real : x.real;
    else
        x.kind = NO_NUMBER;
    Value result = x.kind ? value_of(x) : EMPTY_VALUE;
    return is_empty(result) ? ASK_PYTHON(site, operand) : blamed(site, result);
}

static inline int compares_like(Value value, PyTypeObject *type)
{
    return is_pointer(value) && Py_TYPE(object_in(value))->tp_richcompare == type->tp_richcompare;
}

/* 0 or 1, or -1 if Python must say. */
static inline int relate_numbers(int op, Number a, Number b)
{
    double x, y;
    if (a.kind & b.kind & WHOLE)
        return RELATION(op, a.whole, b.whole);
    return exact_double(a, &x) && exact_double(b, &y) ? RELATION(op, x, y) : -1;
}

static inline int relate_objects(int op, Value a, Value b)
{
    PyObject *x = object_in(a), *y = object_in(b);
    if ((op == Eq || op == NotEq) && compares_like(a, &PyBaseObject_Type)
        && compares_like(b, &PyBaseObject_Type))
        return (x == y) == (op == Eq);
    if ((op == Eq || op == NotEq) && compares_like(a, &PyUnicode_Type)
        && compares_like(b, &PyUnicode_Type) && PyUnicode_Check(x) && PyUnicode_Check(y)) {
        int are_interned = PyUnicode_CHECK_INTERNED(x) && PyUnicode_CHECK_INTERNED(y);
        return (x == y || (!are_interned && PyUnicode_Compare(x, y) == 0)) == (op == Eq);
    }
    return relate_numbers(op, compares_like(a, &PyLong_Type) ? int_within(a) : number_in(a),
                          compares_like(b, &PyLong_Type) ? int_within(b) : number_in(b));
}

static int relate_plainly(int op, Value a, Value b)
{
    if (is_pointer(a) && is_pointer(b) && Py_TYPE(object_in(a)) == Py_TYPE(object_in(b)))
        return relate_objects(op, a, b);
    Number x = number_in(a), y = number_in(b);
    return (x.kind && y.kind) || (x.kind | y.kind) & NUMPY ? relate_numbers(op, x, y)
                                                           : relate_objects(op, a, b);
}

static __attribute__((noinline)) Value compare(Site *site, int op, Value a, Value b)
{
    int truth = relate_plainly(op, a, b);
    if (truth >= 0 && (number_in(a).kind | number_in(b).kind) & NUMPY)
        return TAGGED(TAG_IMMORTAL, truth ? known.numpy_true : known.numpy_false);
    if (truth >= 0)
        return from_bool(truth);
    PyObject *objects[2];
    if (!is_inert(a) || !is_inert(b))
        return ASK_PYTHON(site, a, b);
    if (box_all((Value[]){a, b}, 2, objects) < 0)
        return ERROR_VALUE;
    PyObject *result = PyObject_RichCompare(objects[0], objects[1], op);
    drop_all(objects, 2);
    return blamed(site, received(result));
}

/* 0 or 1, or -1 if the object's own code must say. */
static inline int plain_truth(Value value)
{
    if (!is_pointer(value))
        return is_float(value) ? double_in(value) != 0 : int_in(value) != 0;
    PyObject *object = object_in(value);
    PyTypeObject *type = Py_TYPE(object);
    if (type == known.deque || type == &PyList_Type || type == &PyTuple_Type)
        return Py_SIZE(object) != 0;
    if (object == Py_True || object == known.numpy_true)
        return 1;
    if (object == Py_False || object == Py_None || object == known.numpy_false)
        return 0;
    if (type == &PyDict_Type)
        return PyDict_GET_SIZE(object) != 0;
    if (type == &PyLong_Type || type == &PyFloat_Type)
        return type->tp_as_number->nb_bool(object);
    int has_a_say = (type->tp_as_number && type->tp_as_number->nb_bool)
        || (type->tp_as_mapping && type->tp_as_mapping->mp_length)
        || (type->tp_as_sequence && type->tp_as_sequence->sq_length);
    return has_a_say ? -1 : 1;
}

static int test_truth(Site *site, Value value)
{
    int truth = plain_truth(value);
    if (USUALLY(truth >= 0))
        return truth;
    if (is_inert(value) || has_type(value, runtime.request_type) || number_in(value).kind)
        return checked(site, PyObject_IsTrue(object_in(value)));
    return status_of(ASK_PYTHON(site, value));
}

static __attribute__((noinline)) int test_any_comparison(Site *site, int op, Value a, Value b)
{
    int plain = relate_plainly(op, a, b);
    if (plain >= 0)
        return plain;
    Value result = compare(site, op, a, b);
    if (is_error(result))
        return -1;
    int truth = plain_truth(result);
    if (SELDOM(truth < 0))
        truth = checked(site, PyObject_IsTrue(object_in(result)));
    drop(result);
    return truth;
}

static int test_comparison(Site *site, int op, Value a, Value b)
{
    double x, y;
    if (simple_real(a, &x) && simple_real(b, &y))
        return RELATION(op, x, y);
    return test_any_comparison(site, op, a, b);
}

/* An unboxed number has no identity, so `is` takes it for any number of its type and its bits. */
static int same_number(Value a, Value b)
{
    Number x = number_in(a), y = number_in(b);
    return x.kind != NO_NUMBER && x.kind == y.kind && x.whole == y.whole;
}
