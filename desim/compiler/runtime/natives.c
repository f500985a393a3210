/* The functions of C that compiled code calls without going through Python. To add one, give it a
   line in SHORT_CUTS, or in direct_calls.py if it is quick enough with its arguments boxed. The
   engine's are in _handles/short_cuts.pxi. */

enum { NATIVE_PLACES = 2048 };

static struct {
    void *key;
    Native *native;
} natives[NATIVE_PLACES];

/* A method is the same function whatever it is bound to. */
static inline void *key_of(PyObject *callable)
{
    if (Py_TYPE(callable) == &PyCFunction_Type)
        return ((PyCFunctionObject *)callable)->m_ml;
    if (Py_TYPE(callable) == &PyMethodDescr_Type)
        return ((PyMethodDescrObject *)callable)->d_method;
    return callable;
}

static inline size_t place_of(void *key)
{
    size_t i = ((uintptr_t)key * 0x9e3779b97f4a7c15u) >> 53;
    while (natives[i].key != key && natives[i].key != NULL)
        i = (i + 1) % NATIVE_PLACES;
    return i;
}

static inline Native *native_for(PyObject *callable)
{
    return natives[place_of(key_of(callable))].native;
}

#define SHORT_CUT(name) static Value name(const Value *arguments, int count)

SHORT_CUT(decline) { return EMPTY_VALUE; }
static int no_effect(PyObject *self, double number) { return 0; }

SHORT_CUT(length)
{
    if (count != 1 || !is_object(arguments[0]))
        return EMPTY_VALUE;
    Py_ssize_t size = PyObject_Size(object_in(arguments[0]));
    return size < 0 ? ERROR_VALUE : value_of((Number){WHOLE, .whole = size});
}

SHORT_CUT(type_of)
{
    return count == 1 && is_pointer(arguments[0])
        ? unbox((PyObject *)Py_TYPE(object_in(arguments[0]))) : EMPTY_VALUE;
}

static inline int one_real(const Value *arguments, int count, double *x)
{
    return count == 1 && exact_double(number_in(arguments[0]), x);
}

static inline Value whole_part(const Value *arguments, int count, double (*rounded)(double))
{
    double x;
    if (!one_real(arguments, count, &x) || !(fabs(x) < 0x1p46))
        return EMPTY_VALUE;
    return from_int((int64_t)rounded(x));
}

static inline double unchanged(double x) { return x; }

SHORT_CUT(to_int) { return whole_part(arguments, count, unchanged); }
SHORT_CUT(to_floor) { return whole_part(arguments, count, floor); }
SHORT_CUT(to_ceiling) { return whole_part(arguments, count, ceil); }
SHORT_CUT(to_nearest) { return whole_part(arguments, count, rint); }

SHORT_CUT(absolute)
{
    Number x = number_in(count == 1 ? arguments[0] : EMPTY_VALUE);
    if (x.kind & REAL)
        x.real = fabs(x.real);
    else if (x.kind & WHOLE && x.whole != INT64_MIN)
        x.whole = llabs(x.whole);
    else
        return EMPTY_VALUE;
    return value_of(x);
}

/* The module `math` calls the same functions, and checks what they give. */
#define REAL_FUNCTION(name, function) \
    SHORT_CUT(name) \
    { \
        double x; \
        if (!one_real(arguments, count, &x) || !isfinite(x) || !isfinite(x = function(x))) \
            return EMPTY_VALUE; \
        return from_double(x); \
    }

REAL_FUNCTION(to_float, unchanged)
REAL_FUNCTION(square_root, sqrt)
REAL_FUNCTION(exponential, exp)
REAL_FUNCTION(logarithm, log)
REAL_FUNCTION(sine, sin)
REAL_FUNCTION(cosine, cos)

static inline Value extreme_argument(int op, const Value *arguments, int count)
{
    Value best = arguments[0];
    for (int i = 1; i < count; i++) {
        int beats = relate_numbers(op, number_in(arguments[i]), number_in(best));
        if (beats < 0)
            return EMPTY_VALUE;
        best = beats ? arguments[i] : best;
    }
    return share(best);
}

static int beats(int op, Value a, Value b)
{
    PyObject *objects[2];
    int truth = relate_numbers(op, number_in(a), number_in(b));
    if (truth >= 0 || box_all((Value[]){a, b}, 2, objects) < 0)
        return truth;
    truth = PyObject_RichCompareBool(objects[0], objects[1], op);
    drop_all(objects, 2);
    return truth;
}

static Value key_of_item(Program *program, Value key, Value item)
{
    Value arguments[] = {EMPTY_VALUE, item};
    if (is_empty(key))
        return share(item);
    Value result = call_directly(program, object_in(key), arguments + 1, 1, NULL, 0);
    return !is_empty(result) ? result : received(call_boxed(object_in(key), &item, 1, NULL));
}

static inline Value extreme(int op, const Value *arguments, int count)
{
    Program *program = current_program; /* only a call with a key needs it, and sets it */
    if (!is_empty(optional(arguments, count, 1)))
        return extreme_argument(op, arguments, count);
    Value source = optional(arguments, count, 0), key = optional(arguments, count, 2), item;
    Value best = EMPTY_VALUE, best_key = EMPTY_VALUE;
    if (!(has_type(source, &PyList_Type) || has_type(source, &PyTuple_Type)
          || has_type(source, &FrameType))
        || !(is_empty(key) || (is_object(key) && !is_none(key))))
        return EMPTY_VALUE;
    Native *native = is_empty(key) ? NULL : native_for(known_object(key));
    if (native != NULL && native->may_warn >= OF_NUMPY)
        return EMPTY_VALUE;
    for (int64_t i = 0; is_value(item = advance(source, i)); i++) {
        Value its_key = key_of_item(program, key, item);
        int wins = is_error(its_key) ? -1 : i == 0 ? 1 : beats(op, its_key, best_key);
        drop(wins > 0 ? best : item);
        drop(wins > 0 ? best_key : its_key);
        if (wins > 0)
            best = item, best_key = its_key;
        else if (wins < 0) {
            item = ERROR_VALUE;
            break;
        }
    }
    drop(best_key);
    if (is_error(item))
        return drop(best), ERROR_VALUE;
    /* If there was nothing, Python finds nothing either, and gives the default or the error. */
    return best;
}

SHORT_CUT(least) { return extreme(Lt, arguments, count); }
SHORT_CUT(greatest) { return extreme(Gt, arguments, count); }

/* From Python 3.12 on, `sum` makes up for the rounding of floats, and is left to do so. */
SHORT_CUT(sum_of)
{
    if (PY_VERSION_HEX >= 0x030c0000 || count != 1 || !has_type(arguments[0], &FrameType))
        return EMPTY_VALUE;
    Value total = from_int(0), item;
    while (is_value(item = next_of_frame((Frame *)known_object(arguments[0])))) {
        Value more = number_arithmetic(Add, number_in(total), number_in(item));
        more = is_empty(more) ? apply(&no_site, PyNumber_Add, total, item) : more;
        drop(total);
        drop(item);
        if (is_error(total = more))
            return total;
    }
    return is_error(item) ? (drop(total), item) : total;
}

SHORT_CUT(append_to_list)
{
    if (count != 2)
        return EMPTY_VALUE;
    return append(&no_site, arguments[0], arguments[1]) < 0 ? ERROR_VALUE : NONE_VALUE;
}

/* The deque's own methods take the turns at which it gains or loses a block. */

SHORT_CUT(append_to_deque)
{
    Deque *deque = (Deque *)known_object(arguments[0]);
    if (count != 2 || deque->last == DEQUE_BLOCK - 1 || deque->longest >= 0)
        return EMPTY_VALUE;
    PyObject *item = box(arguments[1]);
    return item != NULL ? (push_right(deque, item), NONE_VALUE) : ERROR_VALUE;
}

SHORT_CUT(pop_left)
{
    Deque *deque = (Deque *)known_object(arguments[0]);
    if (count != 1 || Py_SIZE(deque) == 0 || deque->first == DEQUE_BLOCK - 1)
        return EMPTY_VALUE;
    return received(take_left(deque));
}

SHORT_CUT(get_from_dict)
{
    PyObject **place = NULL;
    if ((count == 2 || count == 3) && is_pointer(arguments[1]))
        place = place_in_dict(object_in(arguments[0]), object_in(arguments[1]));
    return place != NULL ? unbox(*place) : EMPTY_VALUE;
}

static const NamedShortCut SHORT_CUTS[] = {
    {"builtins", "len", length},
    {"builtins", "type", type_of},
    {"builtins", "int", to_int},
    {"builtins", "float", to_float},
    {"builtins", "round", to_nearest},
    {"builtins", "abs", absolute},
    {"builtins", "sum", sum_of},
    {"builtins", "min", least, "- * key default"},
    {"builtins", "max", greatest, "- * key default"},
    {"builtins", "list.append", append_to_list},
    {"builtins", "dict.get", get_from_dict},
    {"collections", "deque.append", append_to_deque},
    {"collections", "deque.popleft", pop_left},
    {"math", "floor", to_floor},
    {"math", "ceil", to_ceiling},
    {"math", "sqrt", square_root},
    {"math", "exp", exponential},
    {"math", "log", logarithm},
    {"math", "sin", sine},
    {"math", "cos", cosine},
    {NULL},
};

static Native *add_native(PyObject *callable)
{
    static int count;
    void *key = key_of(callable);
    size_t place = place_of(key);
    if (natives[place].native == NULL) {
        Native *native = ++count < NATIVE_PLACES / 2 ? PyMem_RawMalloc(sizeof(Native)) : NULL;
        if (native == NULL)
            return (Native *)PyErr_NoMemory();
        *native = (Native){decline, no_effect, Py_NewRef(callable)};
        native->is_method = Py_TYPE(callable)->tp_descr_get != NULL;
        natives[place].key = key;
        natives[place].native = native;
    }
    return natives[place].native;
}

static int is_written_in_c(PyObject *callable)
{
    PyTypeObject *type = Py_TYPE(callable);
    if (type == &PyType_Type)
        return PyType_HasFeature((PyTypeObject *)callable, Py_TPFLAGS_IMMUTABLETYPE);
    return type == &PyCFunction_Type || type == &PyMethodDescr_Type || type == &PyWrapperDescr_Type;
}

/* If the model has put something else in the place of a builtin, that gets no short cut. */
static int add_short_cut(const NamedShortCut *cut, PyObject *callable)
{
    const char *last = strrchr(cut->name, '.') ? strrchr(cut->name, '.') + 1 : cut->name;
    PyObject *name = is_written_in_c(callable) ? PyObject_GetAttrString(callable, "__name__")
                                               : Py_NewRef(known.empty_string);
    int is_genuine = name != NULL && PyUnicode_CompareWithASCIIString(name, last) == 0;
    Py_XDECREF(name);
    if (!is_genuine)
        return name != NULL ? 0 : -1;
    Native *native = add_native(callable);
    PyObject *text = native ? PyUnicode_FromString(cut->parameters ? cut->parameters : "") : NULL;
    PyObject *words = text ? PyUnicode_Split(text, NULL, -1) : NULL;
    for (int i = 0; words != NULL && i < PyList_GET_SIZE(words); i++)
        PyUnicode_InternInPlace(&PyList_GET_ITEM(words, i));
    if (words != NULL && (native->parameters = PyList_AsTuple(words)) != NULL) {
        native->run = cut->run;
        native->effect = cut->effect != NULL ? cut->effect : no_effect;
    }
    Py_XDECREF(text);
    Py_XDECREF(words);
    return PyErr_Occurred() ? -1 : 0;
}

static int add_short_cuts(const NamedShortCut *cuts)
{
    int status = 0;
    for (; cuts->name != NULL && status == 0; cuts++) {
        PyObject *callable = find(cuts->module, cuts->name);
        status = callable ? add_short_cut(cuts, callable) : -1;
        Py_XDECREF(callable);
    }
    return status;
}

static PyObject *allow(PyObject *module, PyObject *arguments)
{
    PyObject *callable;
    int may_warn, uses_up_argument;
    if (!PyArg_ParseTuple(arguments, "Oip", &callable, &may_warn, &uses_up_argument))
        return NULL;
    if (!is_written_in_c(callable))
        Py_RETURN_NONE;
    Native *native = add_native(callable);
    if (native == NULL)
        return NULL;
    native->may_warn = Py_MAX((int)native->may_warn, may_warn);
    native->uses_up_argument |= uses_up_argument;
    Py_RETURN_NONE;
}
