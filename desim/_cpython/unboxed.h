/* The values of compiled code, and all else that the engine and desim.jit must agree on. */

#ifndef DESIM_UNBOXED_H
#define DESIM_UNBOXED_H

#include <Python.h>

#ifdef __GNUC__
#define INLINE static inline __attribute__((always_inline))
#define USUALLY(condition) __builtin_expect(!!(condition), 1)
#define SELDOM(condition) __builtin_expect(!!(condition), 0)
#define ASSUME(condition) ((condition) ? (void)0 : __builtin_unreachable())
#else
#define INLINE static inline
#define USUALLY(condition) (condition)
#define SELDOM(condition) (condition)
#define ASSUME(condition) ((void)0)
#endif

/* A value is one word. Its top 16 bits are a tag, and the rest a pointer or a whole number; or it
   is a double, moved up past the tags. That leaves no room for a NaN, which containers find by its
   identity anyway. So a NaN, like a long int, stays an OBJECT. */
typedef uint64_t Value;

enum {
    TAG_OBJECT, /* owns a reference */
    TAG_METHOD, /* a function that is to be called with the object it was found on */
    TAG_IMMORTAL, /* None, True, False or one of NumPy's two truth values */
    TAG_NATIVE,   /* like a METHOD, for a Native */
    TAG_EMPTY,    /* no value: an unbound variable, or an argument that was left out */
    TAG_ERROR,    /* an exception is set */
    TAG_INT = 13,
    TAG_NUMPY_INT,
    FIRST_FLOAT,
};

#define TAGGED(tag, payload) ((Value)(tag) << 48 | (Value)(payload))
#define EMPTY_VALUE TAGGED(TAG_EMPTY, 0)
#define SUSPENDED_VALUE TAGGED(TAG_EMPTY, 1) /* in place of the outcome of a wait */
#define ERROR_VALUE TAGGED(TAG_ERROR, 0)
#define NONE_VALUE TAGGED(TAG_IMMORTAL, Py_None)

INLINE uint64_t tag_of(Value value) { return value >> 48; }
INLINE int is_object(Value value) { return tag_of(value) == TAG_OBJECT; }
INLINE int is_pointer(Value value) { return (tag_of(value) | TAG_IMMORTAL) == TAG_IMMORTAL; }
INLINE int is_empty(Value value) { return tag_of(value) == TAG_EMPTY; }
INLINE int is_error(Value value) { return tag_of(value) == TAG_ERROR; }
INLINE int is_value(Value value) { return value >> 49 != TAG_EMPTY >> 1; }
INLINE int is_number(Value value) { return tag_of(value) >= TAG_INT; }
INLINE int is_int(Value value) { return tag_of(value) == TAG_INT; }
INLINE int is_float(Value value) { return tag_of(value) >= FIRST_FLOAT; }

INLINE PyObject *object_in(Value value) { return (PyObject *)(uintptr_t)(value << 16 >> 16); }
INLINE PyObject *known_object(Value object) { return (PyObject *)(uintptr_t)object; }
INLINE int64_t int_in(Value value) { return (int64_t)(value << 16) >> 16; }
INLINE int fits_unboxed(int64_t number) { return int_in((Value)number) == number; }
INLINE Value from_object(PyObject *owned) { return (Value)(uintptr_t)owned; }
INLINE Value from_int(int64_t fitting) { return TAGGED(TAG_INT, (Value)fitting << 16 >> 16); }
INLINE Value from_bool(int truth) { return TAGGED(TAG_IMMORTAL, truth ? Py_True : Py_False); }

INLINE int is_this(Value value, PyObject *immortal)
{
    return (value & ~TAGGED(TAG_IMMORTAL, 0)) == from_object(immortal);
}

INLINE int is_none(Value value) { return is_this(value, Py_None); }

INLINE Value from_double(double not_a_nan)
{
    union { double number; Value bits; } both = {not_a_nan};
    Value value = both.bits + TAGGED(FIRST_FLOAT, 0);
    ASSUME(is_float(value));
    return value;
}

INLINE double double_in(Value value)
{
    union { Value bits; double number; } both = {value - TAGGED(FIRST_FLOAT, 0)};
    return both.number;
}

INLINE int has_type(Value value, PyTypeObject *type)
{
    return is_object(value) && Py_TYPE(known_object(value)) == type;
}

/* The same where that is likely. A hint around the whole test would be lost. */
INLINE int usually_has_type(Value value, PyTypeObject *type)
{
    return USUALLY(is_object(value)) && USUALLY(Py_TYPE(known_object(value)) == type);
}

INLINE Value share(Value value)
{
    if (is_object(value))
        Py_INCREF(known_object(value));
    return value;
}

/* Py_DECREF frees every type through one jump, whose target the processor cannot foresee. */
INLINE void drop_object(PyObject *object)
{
#if defined(Py_GIL_DISABLED) || defined(Py_REF_DEBUG)
    Py_DECREF(object);
#else
    if (PY_VERSION_HEX >= 0x030c0000 && (int32_t)object->ob_refcnt < 0)
        return;
    if (SELDOM(--object->ob_refcnt == 0))
        Py_TYPE(object)->tp_dealloc(object);
#endif
}

INLINE void drop(Value value)
{
    if (is_object(value))
        drop_object(known_object(value));
}

/* For a borrowed object. */
INLINE Value unbox(PyObject *object)
{
    if (USUALLY(Py_TYPE(object) == &PyFloat_Type)) {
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
    ASSUME(is_object(from_object(object)));
    Py_INCREF(object);
    return from_object(object);
}

/* Whether it is an unboxed number, and if so which. */
INLINE int real_in(Value value, double *number)
{
    *number = USUALLY(is_float(value)) ? double_in(value) : (double)int_in(value);
    return is_number(value);
}

/* A short cut takes the common case of a call, on borrowed arguments. It may decline, by giving
   EMPTY before it has changed anything, and then Python makes the call. */
typedef Value (*ShortCut)(const Value *arguments, int count);

/* A quicker one still, for a method that is given one number and whose result is not used. It
   tells whether it has made the call, and cannot fail. */
typedef int (*Effect)(PyObject *self, double number);

typedef struct {
    const char *module, *name;
    ShortCut run;
    const char *parameters; /* to match keywords with; "-" takes none, and "*" is as in Python */
    Effect effect;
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
    int step, place; /* the place is among the functions that share one `resume` */
} FrameHead;

/* How the engine calls into a program. With `to_start`, a generator may come back as a frame. */
typedef struct {
    PyTypeObject *program_type, *frame_type;
    PyObject *(*box)(Value value);
    PyObject *(*call)(PyObject *program, PyObject *function, PyObject *arguments, int to_start);
    int (*call_action)(PyObject *program, PyObject *event);
    PyObject *(*call_run)(PyObject *program, PyObject *process);
    int (*starts_plainly)(PyObject *sim); /* whether its `start` is the engine's own */
    PyObject *(*adopt)(PyObject *program, PyObject *generator);
    int (*let_others_run)(PyObject *program);
} Hooks;

/* What desim._core offers in return, in a capsule. */
typedef struct {
    Hooks *hooks;
    const NamedShortCut *short_cuts;
    void *draw_ready, *draw, *enter_request, *exit_request; /* as in the runtime's own table */
    void *request_in_place, *wait_for_request, *wait_for_transfer;
    void *check_action;
} Bridge;

#endif
