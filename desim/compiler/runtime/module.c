/* The runtime of compiled models: desim.compiler._runtime. Its parts are included, so that the C
   compiler can inline across them. */

#include "runtime.h"
#include "frameobject.h"
#include "structmember.h"

/* What it must know by sight: the field, and where Python has it. */
#define KNOWN(X) \
    X(PyTypeObject, float64, "numpy", "float64") \
    X(PyTypeObject, int64, "numpy", "int64") \
    X(PyTypeObject, ndarray, "numpy", "ndarray") \
    X(PyObject, numpy_true, "numpy", "True_") \
    X(PyObject, numpy_false, "numpy", "False_") \
    X(PyTypeObject, deque, "_collections", "deque") \
    X(PyObject, len, "builtins", "len") \
    X(PyObject, sorted, "builtins", "sorted") \
    X(PyObject, sort, "builtins", "list.sort") \
    X(PyTypeObject, tuple_field, "_collections", "_tuplegetter") \
    X(PyObject, enum_value, "enum", "Enum.value") \
    X(PyObject, enum_name, "enum", "Enum.name") \
    X(PyObject, enum_hash, "enum", "Enum.__hash__") \
    X(PyObject, enum_new, "enum", "Enum.__new__.__func__") \
    X(PyObject, enum_call, "enum", "EnumType.__call__") \
    X(PyTypeObject, event, "desim._core", "Event") \
    X(PyTypeObject, process, "desim._core", "Process") \
    X(PyTypeObject, sampler, "desim._core", "Sampler") \
    X(PyTypeObject, request, "desim._core", "Request") \
    X(PyObject, request_method, "desim._core", "Resource.request") \
    X(PyTypeObject, transfer, "desim._core", "Transfer") \
    X(PyTypeObject, time_average, "desim._core", "TimeAverage") \
    X(PyTypeObject, counter, "desim.counters", "Counter") \
    X(PyTypeObject, distribution, "desim.distributions", "Distribution") \
    X(PyObject, distribution_new, "desim.distributions", "Distribution.__new__") \
    X(PyObject, distributions, "desim.distributions", "_BUILT_IN")

#define SPECIAL(X) \
    X(getattribute, "__getattribute__") X(getitem, "__getitem__") X(setitem, "__setitem__") \
    X(contains, "__contains__") X(hash, "__hash__") X(call, "__call__") X(new, "__new__") \
    X(init, "__init__") X(enter, "__enter__") X(exit, "__exit__") X(own_name, "__name__") \
    X(iadd, "__iadd__") X(value, "_value_") X(name, "_name_") X(members, "_value2member_map_") \
    X(tuple_new, "_tuple_new") X(action, "action") X(run, "run") X(start, "start") \
    X(idle, "idle") X(key, "key") X(star, "*")

static struct {
#define KNOWN_FIELD(type, field, module, path) type *field;
    KNOWN(KNOWN_FIELD)
    PyObject *empty_string, *empty_tuple;
} known;

static struct {
#define SPECIAL_FIELD(field, text) Name field;
    SPECIAL(SPECIAL_FIELD)
} special;

static Runtime runtime;
static int (*check_action)(PyObject *event, PyObject *result);
static PyTypeObject FrameType, TwinType;
static Site no_site; /* for an operation whose caller takes the blame */

#define DECLARATION(result, name, parameters) static result name parameters;
RUNTIME_FUNCTIONS(DECLARATION)

static inline void *key_of(PyObject *callable);
static inline Native *native_for(PyObject *callable);
static inline Twin *known_twin(Program *, PyFunctionObject *);
static inline Twin *twin_of(Program *, PyFunctionObject *);
static Value new_frame(const Value *, Twin *, PyFunctionObject *);
static inline Value next_of_frame(Frame *);
INLINE Value call_compiled(Program *, PyObject *, const Value *, int, PyObject *, int);
static Value call_special(Site *, Name *, const Value *, int);

/* That of the call under way, for a short cut to read before it runs any code. */
static Program *current_program;

/* What a dotted path leads to in a module. In a class it is what the class has, unbound. */
static PyObject *find(const char *module, const char *path)
{
    PyObject *found = PyImport_ImportModule(module);
    while (found != NULL && *path != '\0') {
        size_t size = strcspn(path, ".");
        PyObject *name = PyUnicode_FromStringAndSize(path, size), *next = NULL;
        if (name != NULL && PyType_Check(found))
            next = Py_XNewRef(_PyType_Lookup((PyTypeObject *)found, name));
        if (name != NULL && next == NULL)
            next = PyObject_GetAttr(found, name);
        Py_XDECREF(name);
        Py_SETREF(found, next);
        path += size + (path[size] == '.');
    }
    return found;
}

#include "sites.c"
#include "numbers.c"
#include "globals.c"
#include "meanings.c"
#include "attributes.c"
#include "items.c"
#include "calls.c"
#include "instances.c"
#include "errors.c"
#include "frames.c"
#include "natives.c"
#include "programs.c"

static int learn_by_sight(void)
{
#define FIND_KNOWN(type, field, module, path) \
    if ((known.field = (type *)find(module, path)) == NULL) \
        return -1;
    KNOWN(FIND_KNOWN)
#define INTERN_SPECIAL(field, spelling) \
    if ((special.field.text = PyUnicode_InternFromString(spelling)) == NULL) \
        return -1;
    SPECIAL(INTERN_SPECIAL)
    known.empty_string = PyUnicode_New(0, 0);
    known.empty_tuple = PyTuple_New(0);
    return 0;
}

static int connect_to_engine(void)
{
    Bridge *bridge = PyCapsule_Import("desim._core._bridge", 0);
    if (bridge == NULL || add_short_cuts(SHORT_CUTS) < 0 || add_short_cuts(bridge->short_cuts) < 0)
        return -1;
    runtime = (Runtime){
#define AS_VALUE(result, name, parameters) name,
        RUNTIME_FUNCTIONS(AS_VALUE)
        bridge->draw_ready, bridge->draw, bridge->enter_request, bridge->exit_request,
        bridge->request_in_place, bridge->wait_for_request, bridge->wait_for_transfer,
        known.sampler, known.request, known.transfer, &FrameType, known.deque,
        from_object(known.len), TAGGED(TAG_NATIVE, native_for(known.request_method)),
    };
    check_action = bridge->check_action;
    *bridge->hooks = (Hooks){
        &ProgramType, &FrameType, box, call_for_engine, call_action, call_run, starts_plainly,
        adopt, let_others_run,
    };
    return 0;
}

PyMODINIT_FUNC PyInit__runtime(void)
{
    static PyMethodDef functions[] = {{"allow", allow, METH_VARARGS}, {NULL}};
    static PyModuleDef definition = {
        PyModuleDef_HEAD_INIT, "desim.compiler._runtime", NULL, -1, functions,
    };
    PyObject *module = PyModule_Create(&definition);
    if (module == NULL || PyType_Ready(&FrameType) < 0 || PyModule_AddType(module, &TwinType) < 0
        || PyModule_AddType(module, &ProgramType) < 0 || learn_by_sight() < 0
        || find_young_objects() < 0 || connect_to_engine() < 0)
        Py_CLEAR(module);
    return module;
}
