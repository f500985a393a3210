/* Where CPython keeps the items of a dict or a deque and the attributes of an instance, and where
   NumPy keeps the elements of an array. desim.jit runs interpreted on any other Python. */

#ifndef DESIM_LAYOUTS_H
#define DESIM_LAYOUTS_H

#include "spares.h"
#include "unboxed.h"

#if PY_VERSION_HEX >= 0x030f0000 || defined(Py_GIL_DISABLED) || SIZEOF_VOID_P != 8
#error "the layouts of this Python are not known"
#endif

typedef struct {
    Py_ssize_t references;
    uint8_t log2_size, log2_index_bytes, kind;
    uint32_t version;
    Py_ssize_t usable, count;
    char indices[];
} DictKeys;

enum { ANY_KEYS, STRING_KEYS, SHARED_KEYS };

typedef struct {
    PyObject *key, *value;
} StringEntry;

typedef struct {
    Py_hash_t hash;
    PyObject *key, *value;
} AnyEntry;

INLINE DictKeys *keys_of(PyObject *dict) { return (DictKeys *)((PyDictObject *)dict)->ma_keys; }
INLINE void *entries_of(DictKeys *keys) { return keys->indices + (1ul << keys->log2_index_bytes); }

/* The place of a string's value, if that very string is the key of the entry at `index`. */
INLINE PyObject **entry_at(PyObject *dict, PyObject *key, Py_ssize_t index)
{
    DictKeys *keys = keys_of(dict);
    StringEntry *entry = (StringEntry *)entries_of(keys) + index;
    int found = keys->kind == STRING_KEYS && index < keys->count && entry->key == key;
    return USUALLY(found) ? &entry->value : NULL;
}

/* It changes with the dict, and no two dicts have the same. 0 stands for not known. */
INLINE uint64_t dict_version(PyObject *dict)
{
#if PY_VERSION_HEX < 0x030e0000
    return *(uint64_t *)(&((PyDictObject *)dict)->ma_used + 1);
#else
    return 0;
#endif
}

/* The same for a class and its bases, once something has been looked up in it. */
INLINE uint32_t class_version(PyTypeObject *type) { return type->tp_version_tag; }

/* The names of the attributes of a class's instances. Names are added, and never removed. */
INLINE DictKeys *shared_keys_of(PyTypeObject *type)
{
    return (DictKeys *)((PyHeapTypeObject *)type)->ht_cached_keys;
}

INLINE int shares_keys(PyTypeObject *type)
{
    unsigned long both = Py_TPFLAGS_MANAGED_DICT | Py_TPFLAGS_HEAPTYPE;
    return (type->tp_flags & both) == both && shared_keys_of(type) != NULL;
}

/* An instance of a class that shares keys has their values in an array, or a dict, or neither. */
INLINE PyObject **values_of(PyObject *instance)
{
#if PY_VERSION_HEX < 0x030c0000
    return ((PyObject ***)instance)[-4];
#elif PY_VERSION_HEX < 0x030d0000
    uintptr_t tagged = ((uintptr_t *)instance)[-3];
    return tagged & 1 ? (PyObject **)(tagged + 1) : NULL;
#else
    uint8_t *head = (uint8_t *)instance + Py_TYPE(instance)->tp_basicsize;
    int valid = Py_TYPE(instance)->tp_flags & Py_TPFLAGS_INLINE_VALUES && head[3];
    return valid ? (PyObject **)head + 1 : NULL;
#endif
}

/* For one that has no array. */
INLINE PyObject *dict_of(PyObject *instance) { return ((PyObject **)instance)[-3]; }

INLINE PyObject **values_in_dict(PyObject *instance)
{
    PyObject *dict = dict_of(instance);
    if (dict == NULL || keys_of(dict) != shared_keys_of(Py_TYPE(instance)))
        return NULL;
    return (PyObject **)((PyDictObject *)dict)->ma_values + (PY_VERSION_HEX >= 0x030d0000);
}

/* The array, if a value may be added to it. From Python 3.13 on, a dict can share it. */
INLINE PyObject **values_to_add_to(PyObject *instance)
{
    return PY_VERSION_HEX < 0x030d0000 || dict_of(instance) == NULL ? values_of(instance) : NULL;
}

/* Give an attribute its first value. The array notes the order, for vars(). */
INLINE void add_value(PyObject **values, int index, PyObject *owned)
{
#if PY_VERSION_HEX < 0x030d0000
    uint8_t *size = (uint8_t *)values - 2;
    size[-++*size] = (uint8_t)index;
#else
    uint8_t *head = (uint8_t *)(values - 1);
    ((uint8_t *)(values + head[0]))[head[1]++] = (uint8_t)index;
#endif
    values[index] = owned;
}

/* Another of a function that is as PyFunction_New made it, which spares two searches of a dict. */
INLINE PyObject *copy_of_function(PyFunctionObject *original)
{
    PyFunctionObject *copy = PyObject_GC_New(PyFunctionObject, &PyFunction_Type);
    if (copy == NULL)
        return NULL;
    memcpy((PyObject *)copy + 1, (PyObject *)original + 1, sizeof *copy - sizeof(PyObject));
    Py_INCREF(copy->func_globals);
    Py_INCREF(copy->func_builtins);
    Py_INCREF(copy->func_name);
    Py_INCREF(copy->func_qualname);
    Py_INCREF(copy->func_code);
    Py_XINCREF(copy->func_doc);
    Py_XINCREF(copy->func_module);
    track((PyObject *)copy);
    return (PyObject *)copy;
}

/* Change a float that has one owner, which nobody can tell from giving that owner a new one. */
INLINE int overwrite(PyObject *old, Value value)
{
    if (!is_float(value) || SELDOM(Py_TYPE(old) != &PyFloat_Type) || SELDOM(Py_REFCNT(old) != 1))
        return 0;
    ((PyFloatObject *)old)->ob_fval = double_in(value);
    return 1;
}

/* The same for an int of one digit, from above the small ones that Python shares. */
INLINE int overwrite_int(PyObject *old, Value value)
{
    if (!is_int(value) || int_in(value) <= 256 || int_in(value) >= PyLong_BASE
        || Py_TYPE(old) != &PyLong_Type || Py_REFCNT(old) != 1)
        return 0;
    Value before = unbox(old);
    if (!is_int(before) || int_in(before) <= 0 || int_in(before) >= PyLong_BASE)
        return drop(before), 0;
#if PY_VERSION_HEX < 0x030c0000
    ((PyLongObject *)old)->ob_digit[0] = (digit)int_in(value);
#else
    ((PyLongObject *)old)->long_value.ob_digit[0] = (digit)int_in(value);
#endif
    return 1;
}

INLINE int overwrite_number(PyObject *old, Value value)
{
    return overwrite(old, value) || overwrite_int(old, value);
}

typedef struct {
    PyObject_HEAD
    PyObject *get, *set;
} Property;

typedef struct {
    PyObject_HEAD
    PyObject *callable;
} StaticMethod;

enum { DEQUE_BLOCK = 64 };

typedef struct {
    void *previous;
    PyObject *items[DEQUE_BLOCK];
} DequeBlock;

typedef struct {
    PyObject_VAR_HEAD
    DequeBlock *left, *right;
    Py_ssize_t first, last, changes, longest;
} Deque;

INLINE PyObject *leftmost_of(Deque *deque) { return deque->left->items[deque->first]; }

/* These two are for a place that is not at the end of its block. */

INLINE void push_right(Deque *deque, PyObject *owned)
{
    deque->right->items[++deque->last] = owned;
    deque->ob_base.ob_size++;
    deque->changes++;
}

INLINE PyObject *take_left(Deque *deque)
{
    deque->ob_base.ob_size--;
    deque->changes++;
    return deque->left->items[deque->first++];
}

INLINE int is_cell_variable(PyCodeObject *code, int index)
{
    return PyBytes_AS_STRING(code->co_localspluskinds)[index] & 0x40;
}

/* The field of a named tuple. */
typedef struct {
    PyObject_HEAD
    Py_ssize_t index;
} TupleField;

/* These are the same in NumPy 1 and 2. */
typedef struct {
    PyObject_HEAD
    PyTypeObject *scalar;
    char kind, letter, byte_order;
} ElementType;

typedef struct {
    PyObject_HEAD
    char *data;
    int dimensions;
    Py_ssize_t *shape, *strides;
    PyObject *base;
    ElementType *element;
    unsigned flags;
} Array;

typedef struct {
    PyObject_HEAD
    union { int64_t whole; double real; };
} Scalar;

INLINE int is_writable(Array *array)
{
    const unsigned writable = 0x400, warns_on_writing = 1u << 31;
    return (array->flags & (writable | warns_on_writing)) == writable;
}

#endif
