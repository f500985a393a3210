# unboxed.h, for the engine.

cdef extern from "unboxed.h":
    """
    #define desim_unbox(object) unbox(object)
    #define desim_held(object) from_object(Py_NewRef(object))
    #define desim_generator_is_watched(generator) \\
        (*(PyObject **)((char *)(generator) + PyGen_Type.tp_weaklistoffset) != NULL)

    /* The member of an IntEnum, say, unless its class has its own idea of a float. */
    static inline int desim_read_small_int(Value value, double *number)
    {
        PyObject *object = object_in(value);
        int overflow = 1;
        if (is_pointer(value) && PyLong_Check(object)
            && Py_TYPE(object)->tp_as_number->nb_float == PyLong_Type.tp_as_number->nb_float)
            *number = (double)PyLong_AsLongLongAndOverflow(object, &overflow);
        return !overflow;
    }
    """
    enum:
        TAG_EMPTY, TAG_OBJECT, TAG_INT, DECLINED, DONE, STEP_OVER

    ctypedef struct Value:
        int64_t tag, bits

    const Value NONE_VALUE
    Value from_bool(bint truth)
    Value from_double(double number)
    Value unbox "desim_unbox"(object thing)
    Value held "desim_held"(object thing)
    Value share(Value value)
    Value optional(const Value* arguments, int count, int index)
    void drop(Value value)
    PyObject* object_in(Value value)
    bint is_none(Value value)
    bint has_type(Value value, PyTypeObject* cls)
    bint real_in(Value value, double* number)
    bint read_small_int "desim_read_small_int"(Value value, double* number)
    bint desim_generator_is_watched(object generator)

    ctypedef int (*ShortCut)(const Value* arguments, int count, Value* result) noexcept

    ctypedef struct NamedShortCut:
        const char* module
        const char* name
        ShortCut run
        const char* parameters

    ctypedef struct FrameHead:
        Value (*resume)(FrameHead* frame, Value sent) noexcept
        int step

    ctypedef struct Hooks:
        PyTypeObject* program_type
        PyTypeObject* frame_type
        object (*box)(Value value)
        object (*call)(object program, object function, object arguments, bint to_start)
        object (*call_action)(object program, object event)
        object (*call_run)(object program, object process)
        bint (*starts_plainly)(object sim) noexcept
        object (*adopt)(object program, object generator)
        int (*let_others_run)(object program) except -1

    ctypedef struct Bridge:
        Hooks* hooks
        const NamedShortCut* short_cuts
        ShortCut draw, enter_request, exit_request
