/* The values of compiled code, and all else that the engine and desim.jit must agree on. */

#ifndef DESIM_UNBOXED_H
#define DESIM_UNBOXED_H

#include <Python.h>

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define USUALLY(condition) __builtin_expect(!!(condition), 1)
#define SELDOM(condition) __builtin_expect(!!(condition), 0)
#else
#define INLINE static inline
#define USUALLY(condition) (condition)
#define SELDOM(condition) (condition)
#endif

/* An odd tag owns a reference. A number may also come as an OBJECT, and a NaN always does, since
   containers find a NaN by its identity. */
enum {
    TAG_ERROR = -2, /* an exception is set */
    TAG_EMPTY = 0,  /* no value: an unbound variable, or an argument that was left out */
    TAG_OBJECT = 1,
    TAG_IMMORTAL = 2, /* None, True, False or one of NumPy's two truth values */
    TAG_METHOD = 3,   /* a function that is to be called with the object it was found on */
    TAG_FLOAT = 4,
    TAG_INT = 6,
    TAG_NUMPY_FLOAT = 8,
    TAG_NUMPY_INT = 10,
    TAG_NATIVE = 12, /* like a METHOD, for a Native */
};

typedef struct {
    int64_t tag, bits;
} Value;

#define EMPTY_VALUE ((Value){TAG_EMPTY, 0})
#define ERROR_VALUE ((Value){TAG_ERROR, 0})
#define NONE_VALUE ((Value){TAG_IMMORTAL, (intptr_t)Py_None})

INLINE Value from_object(PyObject *owned) { return (Value){TAG_OBJECT, (intptr_t)owned}; }
INLINE Value from_int(int64_t number) { return (Value){TAG_INT, number}; }
INLINE PyObject *object_in(Value value) { return (PyObject *)(intptr_t)value.bits; }
INLINE int is_pointer(Value value) { return value.tag == TAG_OBJECT || value.tag == TAG_IMMORTAL; }
INLINE int is_none(Value value) { return object_in(value) == Py_None && is_pointer(value); }

INLINE Value from_bool(int truth)
{
    return (Value){TAG_IMMORTAL, (intptr_t)(truth ? Py_True : Py_False)};
}

INLINE Value from_double(double number)
{
    union { double number; int64_t bits; } both = {number};
    return (Value){TAG_FLOAT, both.bits};
}

INLINE double double_in(Value value)
{
    union { int64_t bits; double number; } both = {value.bits};
    return both.number;
}

INLINE int has_type(Value value, PyTypeObject *type)
{
    return value.tag == TAG_OBJECT && Py_TYPE(object_in(value)) == type;
}

INLINE Value share(Value value)
{
    if (value.tag & 1)
        Py_INCREF(object_in(value));
    return value;
}

INLINE void drop(Value value)
{
    if (value.tag & 1)
        Py_DECREF(object_in(value));
}

/* For a borrowed object. */
INLINE Value unbox(PyObject *object)
{
    if (Py_TYPE(object) == &PyFloat_Type) {
        double number = ((PyFloatObject *)object)->ob_fval;
        if (USUALLY(number == number))
            return from_double(number);
    }
    else if (Py_TYPE(object) == &PyLong_Type) {
#if PY_VERSION_HEX >= 0x030c0000
        if (USUALLY(PyUnstable_Long_IsCompact((PyLongObject *)object)))
            return from_int(PyUnstable_Long_CompactValue((PyLongObject *)object));
#else
        if (USUALLY((size_t)(Py_SIZE(object) + 1) < 3))
            return from_int(Py_SIZE(object) * (int64_t)((PyLongObject *)object)->ob_digit[0]);
#endif
    }
    Py_INCREF(object);
    return from_object(object);
}

/* Whether it is an unboxed number, and if so which, as float() would give it. */
INLINE int real_in(Value value, double *number)
{
    if (value.tag == TAG_FLOAT || value.tag == TAG_NUMPY_FLOAT)
        *number = double_in(value);
    else if (value.tag == TAG_INT || value.tag == TAG_NUMPY_INT)
        *number = (double)value.bits;
    else
        return 0;
    return 1;
}

/* A short cut takes the common case of a call, on borrowed arguments. It either declines before it
   has changed anything, so that Python can make the call, or is done, or gives -1 for an error. */
enum { DECLINED, DONE };
typedef int (*ShortCut)(const Value *arguments, int count, Value *result);

typedef struct {
    const char *module, *name;
    ShortCut run;
    const char *parameters; /* to match keywords with; "-" takes none, and "*" is as in Python */
} NamedShortCut;

INLINE Value optional(const Value *arguments, int count, int index)
{
    return index < count ? arguments[index] : EMPTY_VALUE;
}

/* What a compiled generator starts with. `resume` takes over what is sent, or an ERROR to throw.
   It gives what is yielded or, once `step` is OVER, what is returned. */
enum { STEP_OVER = -1, STEP_RUNNING = -2 };

typedef struct FrameHead {
    PyObject_VAR_HEAD
    Value (*resume)(struct FrameHead *frame, Value sent);
    int step;
} FrameHead;

/* How the engine calls into a program. With `to_start`, a generator may come back as a frame. */
typedef struct {
    PyTypeObject *program_type, *frame_type;
    PyObject *(*box)(Value value);
    PyObject *(*call)(PyObject *program, PyObject *function, PyObject *arguments, int to_start);
    PyObject *(*call_action)(PyObject *program, PyObject *event);
    PyObject *(*call_run)(PyObject *program, PyObject *process);
    int (*starts_plainly)(PyObject *sim); /* whether its `start` is the engine's own */
    PyObject *(*adopt)(PyObject *program, PyObject *generator);
    int (*let_others_run)(PyObject *program);
} Hooks;

/* What desim._core offers in return, in a capsule. */
typedef struct {
    Hooks *hooks;
    const NamedShortCut *short_cuts;
    ShortCut draw, enter_request, exit_request;
} Bridge;

#endif
