/* Attributes, items and loops in generated code, in the manner of values.h. */

#include "values.h"

/* Attributes and items. */

/* The likelier of the two kinds of place is tried first. */
INLINE PyObject **known_place(Name *name, Value owner, int is_slot_likely, int for_reading)
{
    if (SELDOM(!is_object(owner)))
        return NULL;
    PyObject *object = known_object(owner);
    uint32_t version = class_version(Py_TYPE(object));
    Whereabouts *instance = &name->in_instance[version % WAYS];
    Whereabouts *slot = &name->in_slot[version % WAYS];
    char *start;
    if (is_slot_likely ? SELDOM(slot->version != version) : USUALLY(instance->version == version)) {
        if (SELDOM(instance->version != version))
            return NULL;
        start = (char *)values_of(object);
        /* From Python 3.13 on, every Event and Process has a dict. */
        if (PY_VERSION_HEX >= 0x030d0000 && for_reading && start == NULL)
            start = (char *)values_in_dict(object);
        if (SELDOM(start == NULL))
            return NULL;
        start += instance->offset;
    }
    else if (USUALLY(slot->version == version))
        start = (char *)object + slot->offset;
    else
        return NULL;
    ASSUME(start != NULL);
    return (PyObject **)start;
}

INLINE int get_from(Site *site, Name *name, Value owner, int is_slot_likely, int as_is, Value *out)
{
    PyObject **place = known_place(name, owner, is_slot_likely, 1);
    if (USUALLY(place != NULL && *place != NULL))
        return load(out, *place, as_is);
    return pass_loaded(site, out, rt.read_attribute(site, name, owner), as_is);
}

INLINE int get_attribute(Site *site, Name *name, Value owner, int as_is, Value *out)
{
    return get_from(site, name, owner, 0, as_is, out);
}

/* For the name of one of the engine's slots. */
INLINE int get_slot(Site *site, Name *name, Value owner, int as_is, Value *out)
{
    return get_from(site, name, owner, 1, as_is, out);
}

/* For the name of one of its properties. */
INLINE int get_property(Site *site, Name *name, Value owner, int as_is, Value *out)
{
    uint32_t version = is_object(owner) ? class_version(Py_TYPE(known_object(owner))) : 0;
    Meaning *meaning = &name->meanings[version % WAYS];
    if (SELDOM(meaning->version != version || meaning->kind != GETTER))
        return get_attribute(site, name, owner, as_is, out);
    PyGetSetDef *access = meaning->target;
    PyObject *object = access->get(known_object(owner), access->closure);
    if (SELDOM(object == NULL))
        return rt.blame(site), 1;
    load(out, object, as_is);
    drop_object(object);
    return 0;
}

/* A Name is for reading or for writing, never both. */
INLINE int set_attribute(Site *site, Name *name, Value owner, Value value)
{
    PyObject **place = known_place(name, owner, 0, 0);
    if (USUALLY(place != NULL && *place != NULL))
        return set_place(site, place, value);
    return rt.write_attribute(site, name, owner, value);
}

/* A METHOD becomes its function, and then `is_unbound` is not EMPTY. */
INLINE int split_method(Value found, Value *is_unbound, Value *out)
{
    int is_method = tag_of(found) == TAG_METHOD;
    *is_unbound = is_method ? from_int(1) : EMPTY_VALUE;
    return pass(out, is_method ? from_object(object_in(found)) : found);
}

INLINE int has_version(Value owner, uint64_t version)
{
    return USUALLY(is_object(owner))
        && USUALLY(class_version(Py_TYPE(known_object(owner))) == version);
}

INLINE int has_sites_method(Site *site, uint64_t version, Value owner)
{
    return USUALLY(has_version(owner, version))
        && (SELDOM(site->keys < 0) || USUALLY(hides_no_method(known_object(owner), site->keys)));
}

INLINE int get_method(Site *site, Name *name, Value owner, Value *is_unbound, Value *out)
{
    if (has_sites_method(site, site->version_of_function, owner))
        return *is_unbound = from_int(1), load(out, object_in(site->method), 1);
    PyObject **place = known_place(name, owner, 0, 1);
    if (place != NULL && *place != NULL)
        return *is_unbound = EMPTY_VALUE, load(out, *place, 1);
    return split_method(rt.read_method(site, name, owner), is_unbound, out);
}

INLINE int give_sites_native(Site *site, Value *is_unbound, Value *out)
{
    ASSUME(tag_of(site->method) == TAG_NATIVE);
    return *is_unbound = EMPTY_VALUE, give(out, site->method);
}

/* For the name of a method of the engine or of a container. */
INLINE int get_likely_native(Site *site, Name *name, Value owner, Value *is_unbound, Value *out)
{
    if (SELDOM(!has_version(owner, site->version_of_sure_native)))
        return split_method(rt.read_method(site, name, owner), is_unbound, out);
    return give_sites_native(site, is_unbound, out);
}

/* The same for a class whose instances have dicts. */
INLINE int get_hideable_native(Site *site, Name *name, Value owner, Value *is_unbound, Value *out)
{
    if (SELDOM(!has_sites_method(site, site->version_of_native, owner)))
        return split_method(rt.read_method(site, name, owner), is_unbound, out);
    return give_sites_native(site, is_unbound, out);
}

INLINE int get_item(Site *site, Value container, Value key, int as_is, Value *out)
{
    PyListObject *list = (PyListObject *)known_object(container);
    if (is_int(key) && has_type(container, &PyList_Type)
        && (size_t)int_in(key) < (size_t)Py_SIZE(list))
        return load(out, list->ob_item[int_in(key)], as_is);
    return pass_loaded(site, out, rt.read_item(site, container, key), as_is);
}

INLINE int get_element(Site *site, Value container, Value row, Value column, int as_is, Value *out)
{
    return pass_loaded(site, out, rt.read_element(site, container, row, column), as_is);
}

INLINE int unpack(Site *site, Value whole, Value *items, int count)
{
    if (count > 3 || !has_type(whole, &PyTuple_Type) || Py_SIZE(known_object(whole)) != count)
        return rt.unpack(site, whole, items, count);
    for (int i = 0; i < count; i++)
        items[i] = unbox(((PyTupleObject *)known_object(whole))->ob_item[i]);
    return 0;
}

/* Loops. The source of a range is the INT at which it stops. The end is an EMPTY. */

INLINE int is_class(Value callee, PyTypeObject *type)
{
    return is_object(callee) && object_in(callee) == (PyObject *)type;
}

/* For the argument of a generator expression, which is an iterator unless the model has meddled. */
INLINE Value keep_iterator(Site *site, Value given)
{
    int is_iterator = is_object(given) && PyIter_Check(object_in(given));
    return is_iterator ? share(given) : rt.make_source(site, given);
}

INLINE Value get_next(Site *site, Value source, Value *position)
{
    int64_t i = int_in(*position);
    *position = from_int(i + 1);
    if (is_int(source))
        return i < int_in(source) ? from_int(i) : EMPTY_VALUE;
    PyListObject *list = (PyListObject *)object_in(source);
    if (Py_TYPE(list) == &PyList_Type || Py_TYPE(list) == &PyTuple_Type)
        return i < Py_SIZE(list) ? unbox(PySequence_Fast_ITEMS((PyObject *)list)[i]) : EMPTY_VALUE;
    return rt.next_item(site, source, i);
}
