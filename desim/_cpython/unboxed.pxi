# unboxed.h, for the engine.

cdef extern from "unboxed.h":
    """
    #define DESIM_APART_VALUE DESIM_WITH(noinline) Value
    #define DESIM_FLAT_VALUE DESIM_WITH(DESIM_FLATTEN) Value
    #define desim_unbox(object) unbox(object)
    #define desim_held(object) from_object(Py_NewRef(object))
    #define desim_set_item(tuple, index, item) PyTuple_SET_ITEM(tuple, index, Py_NewRef(item))
    #define desim_generator_is_watched(generator) \\
        (*(PyObject **)((char *)(generator) + PyGen_Type.tp_weaklistoffset) != NULL)

    /* NumPy's float or the member of an IntEnum, say, as the engine's methods would read it. */
    static double desim_read_boxed(Value value)
    {
        PyObject *object = object_in(value);
        int overflow = 1;
        double number = NAN;
        if (is_pointer(value) && PyLong_Check(object)
            && Py_TYPE(object)->tp_as_number->nb_float == PyLong_Type.tp_as_number->nb_float)
            number = (double)PyLong_AsLongLongAndOverflow(object, &overflow);
        else if (is_object(value) && PyFloat_Check(object))
            return PyFloat_AS_DOUBLE(object);
        return overflow ? NAN : number;
    }

    /* One that no clock overflows by. Floats from 0 up are in the order of their bits. */
    static inline int desim_delay_in(Value value, double *delay)
    {
        if (USUALLY(value - from_double(0) <= from_double(1e100) - from_double(0)))
            return *delay = double_in(value), 1;
        return *delay = (double)int_in(value), is_int(value) && int_in(value) >= 0;
    }

    #define desim_read_number(value, number) \\
        (USUALLY(real_in(value, number)) || !isnan(*(number) = desim_read_boxed(value)))
    """
    ctypedef uint64_t Value
    # As in hints.pxd.
    ctypedef uint64_t apart_value "DESIM_APART_VALUE"
    ctypedef uint64_t flat_value "DESIM_FLAT_VALUE"

    enum:
        STEP_OVER

    enum:
        ERROR_VALUE

    const Value NONE_VALUE, EMPTY_VALUE, SUSPENDED_VALUE
    bint is_object(Value value)
    bint is_empty(Value value)
    bint is_error(Value value)
    bint is_int(Value value)
    int64_t int_in(Value value)
    Value from_bool(bint truth)
    Value from_double(double number)
    Value unbox "desim_unbox"(object thing)
    Value held "desim_held"(object thing)
    Value share(Value value)
    Value optional(const Value* arguments, int count, int index)
    void drop(Value value)
    void drop_object(PyObject* owned)
    object taken_over "known_object"(Value owned)
    PyObject* object_in(Value value)
    PyObject* known_object(Value value)
    bint is_none(Value value)
    bint has_type(Value value, PyTypeObject* cls)
    bint real_in(Value value, double* number)
    bint delay_in "desim_delay_in"(Value value, double* delay)
    bint read_number "desim_read_number"(Value value, double* number)
    void desim_set_item(tuple fresh, Py_ssize_t index, object item)
    bint desim_generator_is_watched(object generator)

    ctypedef Value (*ShortCut)(const Value* arguments, int count) noexcept
    ctypedef int (*Effect)(PyObject* thing, double number) noexcept

    ctypedef struct NamedShortCut:
        const char* module
        const char* name
        ShortCut run
        const char* parameters
        Effect effect

    ctypedef struct FrameHead:
        Value (*resume)(FrameHead* frame, Value sent) noexcept
        int step

    ctypedef struct Hooks:
        PyTypeObject* program_type
        PyTypeObject* frame_type
        object (*box)(Value value)
        object (*call)(object program, object function, object arguments, bint to_start)
        int (*call_action)(PyObject* program, PyObject* event) noexcept  # which leaves an error set
        object (*call_run)(object program, object process)
        bint (*starts_plainly)(object sim) noexcept
        object (*adopt)(object program, object generator)
        int (*let_others_run)(object program) except -1

    ctypedef struct Bridge:
        Hooks* hooks
        const NamedShortCut* short_cuts
        void* draw_ready
        void* draw
        void* check_action
        void* enter_request
        void* exit_request
        void* request_in_place
        void* wait_for_request
        void* wait_for_transfer
