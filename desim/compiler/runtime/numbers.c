/* Arithmetic, comparisons and truth. What could overflow, round otherwise or warn is declined. */

#define IS_NUMPY(value) ((value).tag >= TAG_NUMPY_FLOAT)
#define IS_WHOLE(value) ((value).tag == TAG_INT || (value).tag == TAG_NUMPY_INT)
#define IS_NUMBER(value) ((value).tag >= TAG_FLOAT)

/* Unbox the numbers that `unbox` leaves as objects. The result is borrowed. */
static inline Value as_number(Value value)
{
    if (value.tag != TAG_OBJECT)
        return value;
    PyObject *object = object_in(value);
    if (Py_TYPE(object) == &PyLong_Type) {
        int overflow;
        int64_t whole = PyLong_AsLongLongAndOverflow(object, &overflow);
        return overflow ? value : from_int(whole);
    }
    if (Py_TYPE(object) == known.int64)
        return (Value){TAG_NUMPY_INT, ((Scalar *)object)->bits};
    if (Py_TYPE(object) != known.float64 && Py_TYPE(object) != &PyFloat_Type)
        return value;
    Value number = {Py_TYPE(object) == known.float64 ? TAG_NUMPY_FLOAT : TAG_FLOAT,
                    ((Scalar *)object)->bits};
    return isnan(double_in(number)) ? value : number;
}

/* The same for an instance of any subclass of int, such as a bool or the member of an IntEnum. */
static inline Value as_int(Value value)
{
    int overflow = 1;
    int64_t whole = 0;
    if (is_pointer(value) && PyLong_Check(object_in(value)))
        whole = PyLong_AsLongLongAndOverflow(object_in(value), &overflow);
    return overflow ? value : from_int(whole);
}

static inline int is_bool(Value value)
{
    return is_pointer(value) && PyBool_Check(object_in(value));
}

static inline int exact_double(Value value, double *number)
{
    return real_in(value, number) && (!IS_WHOLE(value) || fabs(*number) < 0x1p53);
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

static inline int number_arithmetic(int op, Value a, Value b, Value *result)
{
    int numpy = IS_NUMPY(a) || IS_NUMPY(b);
    double x, y, z;
    if (IS_WHOLE(a) && IS_WHOLE(b) && op != Div) {
        result->tag = numpy ? TAG_NUMPY_INT : TAG_INT;
        return (!numpy || op <= Mod) && whole_arithmetic(op, a.bits, b.bits, &result->bits);
    }
    if (!exact_double(a, &x) || !exact_double(b, &y) || !real_arithmetic(op, x, y, &z) || isnan(z))
        return 0;
    *result = from_double(z);
    if (!numpy)
        return 1;
    result->tag = TAG_NUMPY_FLOAT;
    return op <= Div && (isnormal(z) || (z == 0 && (op <= Sub || x == 0 || y == 0)));
}

static PyObject *power(PyObject *a, PyObject *b) { return PyNumber_Power(a, b, Py_None); }

static const binaryfunc OPERATORS[] = {
    PyNumber_Add, PyNumber_Subtract, PyNumber_Multiply, PyNumber_TrueDivide, PyNumber_FloorDivide,
    PyNumber_Remainder, power, PyNumber_Lshift, PyNumber_Rshift, PyNumber_And, PyNumber_Or,
    PyNumber_Xor, PyNumber_MatrixMultiply,
    [IN_PLACE] = PyNumber_InPlaceAdd, PyNumber_InPlaceSubtract,
    [IN_PLACE + MatMult] = NULL,
};

static Value arithmetic(Site *site, int op, Value a, Value b)
{
    Value x = as_number(a), y = as_number(b), result;
    int plain = op & ~IN_PLACE;
    if (SELDOM(!IS_NUMBER(x) || !IS_NUMBER(y)) && plain <= Div && !IS_NUMPY(x) && !IS_NUMPY(y)) {
        x = is_bool(x) ? as_int(x) : x;
        y = is_bool(y) ? as_int(y) : y;
    }
    if (number_arithmetic(plain, x, y, &result))
        return result;
    if (OPERATORS[op] != NULL && is_inert(b)
        && (is_inert(a) || has_type(a, known.time_average)))
        return apply(site, OPERATORS[op], a, b);
    if (op == IN_PLACE + Add && has_type(a, known.counter)
        && call_special(site, &special.iadd, (Value[]){a, b}, 2, &result))
        return result;
    return ASK_PYTHON(site, a, b);
}

static Value unary(Site *site, int op, Value operand)
{
    Value x = as_number(operand);
    if (op == USub && IS_WHOLE(x) && x.bits != INT64_MIN)
        return (Value){x.tag, -x.bits};
    if (op == USub && IS_NUMBER(x) && !IS_WHOLE(x))
        return (Value){x.tag, from_double(-double_in(x)).bits};
    if (op == Invert && IS_WHOLE(x))
        return (Value){x.tag, ~x.bits};
    return op == UAdd && IS_NUMBER(x) ? x : ASK_PYTHON(site, operand);
}

static inline int compares_like(Value value, PyTypeObject *type)
{
    return is_pointer(value) && Py_TYPE(object_in(value))->tp_richcompare == type->tp_richcompare;
}

/* 0 or 1, or -1 if Python must say. */
static inline int relate_numbers(int op, Value a, Value b)
{
    double x, y;
    if (IS_WHOLE(a) && IS_WHOLE(b))
        return RELATION(op, a.bits, b.bits);
    return exact_double(a, &x) && exact_double(b, &y) ? RELATION(op, x, y) : -1;
}

static int relate_objects(int op, Value a, Value b)
{
    if ((op == Eq || op == NotEq) && compares_like(a, &PyBaseObject_Type)
        && compares_like(b, &PyBaseObject_Type))
        return (a.bits == b.bits) == (op == Eq);
    if ((op == Eq || op == NotEq) && compares_like(a, &PyUnicode_Type)
        && compares_like(b, &PyUnicode_Type) && PyUnicode_Check(object_in(a))
        && PyUnicode_Check(object_in(b))) {
        int are_interned = PyUnicode_CHECK_INTERNED(object_in(a))
            && PyUnicode_CHECK_INTERNED(object_in(b));
        int equal = a.bits == b.bits
            || (!are_interned && PyUnicode_Compare(object_in(a), object_in(b)) == 0);
        return equal == (op == Eq);
    }
    if (IS_NUMPY(a) || IS_NUMPY(b))
        return -1;
    return relate_numbers(op, compares_like(a, &PyLong_Type) ? as_int(a) : a,
                          compares_like(b, &PyLong_Type) ? as_int(b) : b);
}

static inline Value compare(Site *site, int op, Value a, Value b)
{
    Value x = as_number(a), y = as_number(b);
    int truth = IS_NUMBER(x) && IS_NUMBER(y) ? relate_numbers(op, x, y) : relate_objects(op, x, y);
    if (truth >= 0 && (IS_NUMPY(x) || IS_NUMPY(y)))
        return (Value){TAG_IMMORTAL, (intptr_t)(truth ? known.numpy_true : known.numpy_false)};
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
        return IS_WHOLE(value) ? value.bits != 0 : double_in(value) != 0;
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
    if (is_inert(value) || has_type(value, runtime.request_type) || IS_NUMBER(as_number(value)))
        return checked(site, PyObject_IsTrue(object_in(value)));
    return status_of(ASK_PYTHON(site, value));
}

static int test_comparison(Site *site, int op, Value a, Value b)
{
    Value result = compare(site, op, a, b);
    if (result.tag < 0)
        return -1;
    int truth = plain_truth(result);
    if (SELDOM(truth < 0))
        truth = checked(site, PyObject_IsTrue(object_in(result)));
    drop(result);
    return truth;
}

/* An unboxed number has no identity, so `is` takes it for any number of its type and its bits. */
static int same_number(Value a, Value b)
{
    a = as_number(a);
    b = as_number(b);
    return a.tag == b.tag && a.bits == b.bits;
}
