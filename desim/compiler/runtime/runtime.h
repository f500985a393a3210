/* The structs that generated code shares with the runtime, and the functions that it may call.

   Arguments are borrowed and results are owned. A function that fails gives an ERROR or -1, and has
   put the site's line in the traceback. */

#ifndef DESIM_RUNTIME_H
#define DESIM_RUNTIME_H

#include "../../_cpython/layouts.h"

enum { MOST_OPERANDS = 32, MOST_REMEMBERED = 4, MOST_ARRANGED = 8, WAYS = 8 };

/* Deeper calls are left to the interpreter, which has its own stack and its own limit. */
enum { DEEPEST_CALL = 48 };

typedef struct Program Program;
typedef struct Twin Twin;

typedef Value (*Body)(const Value *arguments, Twin *twin, PyFunctionObject *function);

/* A distribution that a site has made, and from what. */
typedef struct {
    PyObject *made;
    Value parameters[MOST_REMEMBERED];
} Remembered;

/* One operation of the model. What the C code declines goes to its Python function. */
typedef struct {
    /* The last method that it found, and the version of its class under the names that fit. A sure
       native is of a class whose instances have no dict. */
    uint64_t version_of_sure_native, version_of_native, version_of_function;
    Value method;    /* borrowed, for as long as that version stays */
    Py_ssize_t keys; /* how many the instances shared then, or -1 if they have no dict */

    /* The last native method that it called for its effect. */
    Value effective;
    Effect effect;

    /* The last callee that took the arguments just as they came: a native, or a function's code. */
    Value native;
    ShortCut run;
    PyObject *code;
    Twin *twin; /* borrowed, like the program */
    Body body;
    int makes_frame;
    uint8_t width, order[MOST_ARRANGED]; /* with keywords: the native's place for each argument */

    Program *program;
    PyObject *keywords;
    PyObject *description, *python;
    int64_t passes;
    Remembered *distributions;
    PyFunctionObject *pattern; /* of the functions that it makes; nothing else can reach it */
} Site;

/* What a name means on the instances of one class. */
enum {
    UNKNOWN,
    IN_INSTANCE, /* at `index` among the shared keys */
    IN_SLOT,     /* at the offset `index` */
    IN_READ_ONLY_SLOT,
    SURE_METHOD, /* of instances that have no dict */
    METHOD,      /* which is not among the first `index` shared keys */
    IN_CLASS,    /* or nowhere; but the instance's dict comes first */
    PROPERTY,
    GETTER,
    TUPLE_FIELD,
    ENUM_FIELD,
    OF_A_CLASS, /* the instance is itself a class */
};

typedef struct {
    uint32_t version;
    uint16_t kind, index;
    union { /* borrowed from the class, for as long as its version stays */
        void *target;
        Value method;
    };
} Meaning;

/* The commonest meanings again, in a form that is quicker to test. */
typedef struct {
    uint32_t version, offset;
} Whereabouts;

typedef struct {
    Whereabouts in_instance[WAYS], in_slot[WAYS];
    Meaning meanings[WAYS];
    PyObject *text;
    Py_ssize_t hint; /* where it last was among the globals of a module */
    int64_t searches; /* for a better hint; a name that keeps moving is not worth many */
    uint64_t globals_version, builtins_version;
    PyObject *builtin; /* borrowed, for as long as both versions stay */
    uint32_t class_version, metaclass_version;
    PyObject *of_class; /* likewise, on a class itself */
} Name;

/* A function of C that compiled code calls directly. */
typedef struct {
    ShortCut run;
    Effect effect;
    PyObject *callable, *parameters;
    int is_method;
    enum { NEVER, OF_ARRAYS, OF_NUMPY, ALWAYS } may_warn; /* and then it needs the model's line */
    int uses_up_argument; /* and lets no code of the model see it */
} Native;

typedef struct {
    FrameHead head;
    int finalized;
    Twin *twin;
    PyFunctionObject *function;
    void *outermost; /* of those that delegate to it, or itself; only ever compared */
    _PyErr_StackItem handling;
    Value slots[];
} Frame;

/* What the C compiler made of one function: a `body`, which may decline like a short cut, or for
   a generator a `resume`. */
typedef struct {
    Body body;
    Value (*resume)(FrameHead *frame, Value sent);
    int parameters, free_variables, sites, names, constants, slots;
    int catches; /* whether anything in it can notice an exception that is thrown in */
} Translation;

/* The compiled counterpart of a code object, for functions that have the given globals. */
struct Twin {
    PyObject_VAR_HEAD
    Translation translation;
    Body body; /* the unit's `run`; that of a generator makes its frame */
    int place, *depth;
    int parameters, is_plain; /* plain if they are all positional */
    Name *names;
    Value *constants;
    PyObject *code, *globals, *builtins, *variables;
    Program *program;
    Spares spares;
    Site sites[]; /* and after them the names and the constants */
};

/* The names are those of the module `ast`. */
enum {
    Add, Sub, Mult, Div, FloorDiv, Mod, Pow, LShift, RShift, BitAnd, BitOr, BitXor, MatMult,
    IN_PLACE = 16
};
enum { Lt, LtE, Eq, NotEq, Gt, GtE };
enum { USub, UAdd, Invert };

#define RELATION(op, x, y) \
    ((op) == Lt ? (x) < (y) : (op) == LtE ? (x) <= (y) : (op) == Eq ? (x) == (y) \
     : (op) == NotEq ? (x) != (y) : (op) == Gt ? (x) > (y) : (x) >= (y))

#define RUNTIME_FUNCTIONS(X) \
    X(Value, ask_python, (Site *, const Value *operands, int count)) \
    X(int, blame, (Site *)) \
    X(int, look_up, (Site *)) \
    X(int, let_others_run, (PyObject *program)) \
    X(PyObject *, box, (Value)) \
    X(Value, as_object, (Site *, Value owned)) \
    X(Value, arithmetic, (Site *, int op, Value, Value)) \
    X(Value, unary, (Site *, int op, Value)) \
    X(Value, compare, (Site *, int op, Value, Value)) \
    X(int, test_comparison, (Site *, int op, Value, Value)) \
    X(int, test_truth, (Site *, Value)) \
    X(int, same_number, (Value, Value)) \
    X(Value, read_global, (Site *, Name *, PyFunctionObject *)) \
    X(int, write_global, (Site *, Name *, PyFunctionObject *, Value)) \
    X(void, forget_global, (Name *, PyFunctionObject *)) \
    X(int, write_place, (Site *, PyObject **, Value)) \
    X(Value, read_attribute, (Site *, Name *, Value)) \
    X(int, write_attribute, (Site *, Name *, Value, Value)) \
    X(Value, read_method, (Site *, Name *, Value)) \
    X(Value, read_inherited, (Site *, Name *, Value callee, Value cls, Value self)) \
    X(Value, read_item, (Site *, Value, Value)) \
    X(int, write_item, (Site *, Value, Value, Value)) \
    X(int, delete_item, (Site *, Value, Value)) \
    X(Value, read_element, (Site *, Value, Value, Value)) \
    X(int, write_element, (Site *, Value, Value, Value, Value)) \
    X(int, contains, (Site *, Value item, Value container)) \
    X(int, is_among, (Site *, Value item, const Value *, int count)) \
    X(int, unpack, (Site *, Value, Value *items, int count)) \
    X(Value, make_tuple, (Site *, const Value *, int count)) \
    X(Value, make_list, (Site *, const Value *, int count)) \
    X(Value, make_dict, (Site *, const Value *, int count)) \
    X(Value, make_set, (Site *, const Value *, int count)) \
    X(Value, make_slice, (Site *, const Value *, int count)) \
    X(Value, make_string, (Site *, const Value *, int count)) \
    X(Value, make_cell, (Site *, const Value *, int count)) \
    X(Value, make_function, (Site *, PyFunctionObject *, const Value *, int count)) \
    X(Value, format, (Site *, Value, Value specification)) \
    X(int, append, (Site *, Value list, Value item)) \
    X(Value, make_iterator, (Site *, Value)) \
    X(Value, make_source, (Site *, Value)) \
    X(Value, next_item, (Site *, Value source, int64_t position)) \
    X(Value, call_object, (Site *, Value, Value *arguments, int count, int is_private)) \
    X(Value, call_found, (Site *, Value, Value is_unbound, Value *, int count, int is_private)) \
    X(Value, call_starred, (Site *, Value, Value *arguments, int count, int is_private)) \
    X(Value, call_with_dict, (Site *, Value, Value *arguments, int count, int is_private)) \
    X(int, uses_up, (Value callee)) \
    X(Value, enter_context, (Site *, Value manager, Value *exit)) \
    X(int, exit_context, (Site *, Value exit, Value manager, Value error)) \
    X(Value, catch_error, (Value *outer)) \
    X(void, end_handling, (Value outer)) \
    X(void, raise_again, (Value error)) \
    X(void, raise_handled, (Site *)) \
    X(int, matches, (Site *, Value error, Value classes)) \
    X(void, note_throw, (Site *, Frame *)) \
    X(Value, begin_delegating, (Site *, Frame *, Value)) \
    X(Value, delegate, (Site *, Frame *, Value inner, Value sent, int *is_over)) \
    X(Value, refuse_resuming, (Frame *, Value sent)) \
    X(void, note_failure, (Frame *))

typedef struct {
#define AS_FIELD(result, name, parameters) result(*name) parameters;
    RUNTIME_FUNCTIONS(AS_FIELD)
    double (*draw_ready)(PyObject *sampler);
    Value (*draw)(PyObject *sampler);
    int (*enter_request)(PyObject *request);
    int (*exit_request)(PyObject *request, PyObject *kind_of_error);
    Value (*request_in_place)(PyObject *resource, void *outermost);
    Value (*wait_for_request)(PyObject *request, void *outermost, int enters);
    Value (*wait_for_transfer)(PyObject *transfer, void *outermost);
    PyTypeObject *sampler_type, *request_type, *transfer_type, *frame_type, *deque_type;
    Value len, request_method;
} Runtime;

/* One shared library. The runtime fills in its copy of the functions. */
typedef struct {
    Runtime *runtime;
    const Translation *translations;
    int count;
    int *depth; /* of the calls that are under way in it */
    Body run;   /* any of its bodies, by the twin's place */
} Unit;

INLINE int belongs_to(Twin *twin, PyFunctionObject *function)
{
    return function->func_globals == twin->globals && function->func_builtins == twin->builtins;
}

/* Whether a method that was not among the first `keys` shared keys is hidden by no attribute. */
INLINE int hides_no_method(PyObject *object, Py_ssize_t keys)
{
    return USUALLY(shared_keys_of(Py_TYPE(object))->count == keys)
        && (USUALLY(values_of(object) != NULL) || dict_of(object) == NULL
            || values_in_dict(object) != NULL);
}

/* As an attribute is read, a METHOD owns its function. */
INLINE Value share_method(Value method)
{
    if (tag_of(method) == TAG_METHOD)
        Py_INCREF(object_in(method));
    return method;
}

INLINE Value run_arranged(ShortCut run, const Value *arguments, int count, const uint8_t *order,
                          int width)
{
    Value arranged[MOST_ARRANGED];
    for (int i = 0; i < MOST_ARRANGED; i++)
        arranged[i] = EMPTY_VALUE;
    for (int i = 0; i < count && i < MOST_ARRANGED; i++)
        arranged[order[i]] = arguments[i];
    return run(arranged, width);
}

#define NO_VERSION UINT64_MAX
#define UNIT_CAPSULE "desim.compiler.unit"

#endif
