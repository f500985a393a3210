/* Reading and writing attributes, and finding methods. */

static int write_place(Site *site, PyObject **place, Value value)
{
    if (*place != NULL && overwrite_number(*place, value))
        return 0;
    PyObject *object = box(value);
    if (object == NULL)
        return blame(site);
    Py_XSETREF(*place, object);
    return 0;
}

#define CANNOT_TELL ((PyObject *)&known)

/* What the instance itself has: borrowed, or NULL, or CANNOT_TELL. */
static inline PyObject *own_attribute(PyObject *object, Name *name, Meaning meaning)
{
    PyTypeObject *type = Py_TYPE(object);
    PyObject *dict;
    if (shares_keys(type)) {
        PyObject **values = values_of(object);
        if (values != NULL || (values = values_in_dict(object)) != NULL)
            return meaning.kind == IN_INSTANCE ? values[meaning.index] : NULL;
        dict = dict_of(object);
    }
    else if (type->tp_dictoffset < 0 || type->tp_flags & Py_TPFLAGS_MANAGED_DICT)
        return CANNOT_TELL;
    else
        dict = type->tp_dictoffset ? *(PyObject **)((char *)object + type->tp_dictoffset) : NULL;
    if (dict == NULL)
        return NULL;
    return keys_of(dict)->kind == ANY_KEYS ? CANNOT_TELL : find_in_namespace(dict, name);
}

static Value read_from_class(Name *name, PyTypeObject *type)
{
    PyObject *found = _PyType_Lookup(type, name->text);
    PyTypeObject *kind = found != NULL ? Py_TYPE(found) : NULL;
    if (found == NULL)
        return EMPTY_VALUE;
    if (kind->tp_descr_get == NULL || kind->tp_flags & Py_TPFLAGS_METHOD_DESCRIPTOR) {
        name->class_version = class_version(type);
        name->metaclass_version = class_version(Py_TYPE(type));
        name->of_class = name->class_version != 0 ? found : NULL;
        return unbox(found);
    }
    if (kind != &PyClassMethod_Type && kind != &PyStaticMethod_Type)
        return EMPTY_VALUE;
    Py_INCREF(found);
    PyObject *bound = kind->tp_descr_get(found, NULL, (PyObject *)type);
    Py_DECREF(found);
    return received(bound);
}

static Value bind(Value method, PyObject *self)
{
    if (tag_of(method) == TAG_METHOD)
        return received(PyMethod_New(object_in(method), self));
    PyObject *descriptor = ((Native *)object_in(method))->callable;
    return received(Py_TYPE(descriptor)->tp_descr_get(descriptor, self, (PyObject *)Py_TYPE(self)));
}

/* What an instance makes of something that its class has. */
static Value read_through(PyObject *object, PyObject *found)
{
    PyTypeObject *kind = Py_TYPE(found);
    if (kind->tp_descr_get == NULL)
        return unbox(found);
    if (kind == &PyFunction_Type)
        return share_method(TAGGED(TAG_METHOD, found));
    if (kind != &PyStaticMethod_Type && !(kind->tp_flags & Py_TPFLAGS_METHOD_DESCRIPTOR))
        return EMPTY_VALUE;
    Py_INCREF(found);
    PyObject *bound = kind->tp_descr_get(found, object, (PyObject *)Py_TYPE(object));
    Py_DECREF(found);
    return received(bound);
}

/* EMPTY if Python must say. A method comes unbound. */
static inline Value find_attribute(Program *program, Name *name, PyObject *object)
{
    Meaning meaning = meaning_for(name, Py_TYPE(object), 0);
    PyObject *found = meaning.target;
    Value self = from_object(object);
    switch (meaning.kind) {
    case IN_SLOT:
    case IN_READ_ONLY_SLOT:
        found = *(PyObject **)((char *)object + meaning.index);
        return found != NULL ? unbox(found) : EMPTY_VALUE;
    case SURE_METHOD:
    case METHOD:
    case IN_INSTANCE:
    case IN_CLASS:;
        PyObject *own = meaning.kind == SURE_METHOD ? NULL : own_attribute(object, name, meaning);
        if (own != NULL)
            return own == CANNOT_TELL ? EMPTY_VALUE : unbox(own);
        if (meaning.kind == SURE_METHOD || meaning.kind == METHOD)
            return share_method(meaning.method);
        return found != NULL ? read_through(object, found) : EMPTY_VALUE;
    case GETTER:;
        PyGetSetDef *access = meaning.target;
        return received(access->get(object, access->closure));
    case PROPERTY:
        return call_compiled(program, ((Property *)found)->get, &self, 1, NULL, 0);
    case TUPLE_FIELD:;
        size_t index = ((TupleField *)found)->index;
        return index < (size_t)Py_SIZE(object) ? unbox(PyTuple_GET_ITEM(object, index))
                                               : EMPTY_VALUE;
    case ENUM_FIELD:
        meaning = meaning_for(name = meaning.target, Py_TYPE(object), 0);
        if (meaning.kind != IN_INSTANCE && meaning.kind != IN_CLASS)
            return EMPTY_VALUE;
        found = own_attribute(object, name, meaning);
        return found != NULL && found != CANNOT_TELL ? unbox(found) : EMPTY_VALUE;
    case OF_A_CLASS:
        return read_from_class(name, (PyTypeObject *)object);
    }
    return EMPTY_VALUE;
}

/* As Python does for an AttributeError that comes out of a property. */
static __attribute__((cold)) void name_missing_attribute(PyObject *owner, PyObject *text)
{
    if (!PyErr_ExceptionMatches(PyExc_AttributeError))
        return;
    PyAttributeErrorObject *error = (PyAttributeErrorObject *)take_error();
    if (error->name == NULL && error->obj == NULL) {
        error->name = Py_NewRef(text);
        error->obj = Py_NewRef(owner);
    }
    restore_error((PyObject *)error);
}

static inline Value conclude_reading(Site *site, Name *name, Value owner, Value found)
{
    if (SELDOM(is_error(found)))
        name_missing_attribute(known_object(owner), name->text);
    return USUALLY(!is_empty(found)) ? blamed(site, found) : ASK_PYTHON(site, owner);
}

static __attribute__((noinline)) Value read_any_method(Site *site, Name *name, Value owner)
{
    Value found = EMPTY_VALUE;
    if (is_object(owner))
        found = find_attribute(site->program, name, object_in(owner));
    return conclude_reading(site, name, owner, found);
}

static __attribute__((noinline)) Value
read_property(Site *site, Name *name, Value owner, Property *property)
{
    Value found = call_compiled(site->program, property->get, &owner, 1, NULL, 0);
    return conclude_reading(site, name, owner, found);
}

/* What was worked out for the owner's class, or else a meaning that is UNKNOWN. */
static inline const Meaning *known_meaning(Name *name, Value owner)
{
    static const Meaning unknown;
    uint32_t version = is_object(owner) ? class_version(Py_TYPE(known_object(owner))) : 0;
    const Meaning *meaning = &name->meanings[version % WAYS];
    return meaning->version == version ? meaning : &unknown;
}

/* The global of a module, if it is where it last was; or NULL. */
static inline PyObject **place_in_module(Name *name, const Meaning *meaning, Value owner)
{
    if (meaning->kind != IN_CLASS || !has_type(owner, &PyModule_Type))
        return NULL;
    PyObject *dict = *(PyObject **)((char *)known_object(owner) + PyModule_Type.tp_dictoffset);
    return dict != NULL ? entry_at(dict, name->text, name->hint) : NULL;
}

static Value read_method(Site *site, Name *name, Value owner)
{
    const Meaning *meaning = known_meaning(name, owner);
    if (meaning->kind == SURE_METHOD
        || (meaning->kind == METHOD && hides_no_method(known_object(owner), meaning->index))) {
        int is_native = tag_of(meaning->method) == TAG_NATIVE;
        site->version_of_native = is_native ? meaning->version : NO_VERSION;
        site->version_of_sure_native =
            meaning->kind == SURE_METHOD ? site->version_of_native : NO_VERSION;
        site->version_of_function = is_native ? NO_VERSION : meaning->version;
        site->keys = meaning->kind == METHOD ? meaning->index : -1;
        return share_method(site->method = meaning->method);
    }
    PyObject **place = place_in_module(name, meaning, owner);
    return place != NULL ? unbox(*place) : read_any_method(site, name, owner);
}

static __attribute__((noinline)) Value read_any_attribute(Site *site, Name *name, Value owner)
{
    Value found = read_any_method(site, name, owner);
    if (USUALLY(tag_of(found) != TAG_METHOD && tag_of(found) != TAG_NATIVE))
        return found;
    Value bound = bind(found, object_in(owner));
    if (tag_of(found) == TAG_METHOD)
        Py_DECREF(object_in(found));
    return blamed(site, bound);
}

static Value read_attribute(Site *site, Name *name, Value owner)
{
    PyObject *object = known_object(owner), **values;
    const Meaning *meaning = known_meaning(name, owner);
    int kind = meaning->kind;
    if (kind == TUPLE_FIELD) {
        size_t index = ((TupleField *)meaning->target)->index;
        if (index < (size_t)Py_SIZE(object))
            return unbox(PyTuple_GET_ITEM(object, index));
    }
    if (kind == PROPERTY)
        return read_property(site, name, owner, meaning->target);
    if (kind == OF_A_CLASS && name->metaclass_version == meaning->version && name->of_class != NULL
        && name->class_version == class_version((PyTypeObject *)object)
        && Py_TYPE(name->of_class)->tp_descr_get == NULL)
        return unbox(name->of_class);
    if ((values = place_in_module(name, meaning, owner)) != NULL)
        return unbox(*values);
    if (kind == IN_INSTANCE && values_of(object) == NULL && (values = values_in_dict(object))
        && values[meaning->index] != NULL)
        return unbox(values[meaning->index]);
    return read_any_attribute(site, name, owner);
}

/* As in `Customer.count += 1`. Setting an attribute of a class would void all that is known about
   the class, so the number that it holds is changed instead. */
static int overwrite_in_class(PyObject *object, Name *name, Value value)
{
    PyTypeObject *type = (PyTypeObject *)object;
    if (!PyType_Check(object) || Py_TYPE(object)->tp_setattro != PyType_Type.tp_setattro
        || !PyType_HasFeature(type, Py_TPFLAGS_HEAPTYPE)
        || PyType_HasFeature(type, Py_TPFLAGS_IMMUTABLETYPE)
        || _PyType_Lookup(Py_TYPE(object), name->text) != NULL
        || keys_of(type->tp_dict)->kind == ANY_KEYS)
        return 0;
    PyObject *old = PyDict_GetItem(type->tp_dict, name->text);
    return old != NULL && overwrite_number(old, value);
}

static __attribute__((noinline)) int write_any_attribute(Site *site, Name *name, Value owner,
                                                         Value value)
{
    PyObject *object = object_in(owner), **values, *boxed;
    Meaning meaning = {0};
    Value result;
    if (is_object(owner))
        meaning = meaning_for(name, Py_TYPE(object), 1);
    if (meaning.kind == IN_SLOT)
        return write_place(site, (PyObject **)((char *)object + meaning.index), value);
    if (meaning.kind == PROPERTY
        && !is_empty(result = call_compiled(site->program, ((Property *)meaning.target)->set,
                                            (Value[]){owner, value}, 2, NULL, 0)))
        return drop(result), is_error(result) ? blame(site) : 0;
    if (meaning.kind != IN_INSTANCE && meaning.kind != IN_CLASS
        && (meaning.kind != GETTER || Py_TYPE(object) == known.ndarray))
        return is_object(owner) && overwrite_in_class(object, name, value)
            ? 0 : status_of(ASK_PYTHON(site, owner, value));
    if (meaning.kind == IN_INSTANCE && values_of(object) == NULL
        && (values = values_in_dict(object)) != NULL && values[meaning.index] != NULL
        && overwrite_number(values[meaning.index], value))
        return 0;
    /* Boxing a number runs no code, so the meaning stands. */
    if ((boxed = box(value)) == NULL)
        return blame(site);
    if (meaning.kind == IN_INSTANCE && (values = values_to_add_to(object)) != NULL) {
        if (values[meaning.index] == NULL)
            add_value(values, meaning.index, boxed);
        else
            Py_SETREF(values[meaning.index], boxed);
        return 0;
    }
    int status = PyObject_GenericSetAttr(object, name->text, boxed);
    Py_DECREF(boxed);
    return checked(site, status);
}

/* The usual reason to come here is an attribute's first value. */
static int write_attribute(Site *site, Name *name, Value owner, Value value)
{
    PyObject *object = known_object(owner), **values, *boxed;
    uint32_t version = is_object(owner) ? class_version(Py_TYPE(object)) : 0;
    Whereabouts *where = &name->in_instance[version % WAYS];
    int index = where->offset / sizeof(PyObject *);
    if (where->version != version || (values = values_to_add_to(object)) == NULL
        || values[index] != NULL)
        return write_any_attribute(site, name, owner, value);
    if ((boxed = box(value)) == NULL)
        return blame(site);
    add_value(values, index, boxed);
    return 0;
}

/* The method that `super(cls, self).name` finds, or EMPTY. Its Name serves no other use. */
static Value find_inherited(Name *name, Value callee, Value cls, Value self)
{
    if (!is_pointer(callee) || object_in(callee) != (PyObject *)&PySuper_Type
        || !is_object(self) || !is_object(cls) || PyType_Check(object_in(self)))
        return EMPTY_VALUE;
    PyTypeObject *type = Py_TYPE(object_in(self));
    Meaning *meaning = &name->meanings[class_version(type) % WAYS];
    Py_ssize_t size = PyTuple_GET_SIZE(type->tp_mro), at = 0;
    PyObject **bases = &PyTuple_GET_ITEM(type->tp_mro, 0), *found = NULL;
    if (USUALLY(meaning->version == class_version(type) && meaning->version != 0
                && meaning->index < size && bases[meaning->index] == object_in(cls)))
        return share_method(meaning->method);
    _PyType_Lookup(type, name->text); /* which gives the class a version */
    while (at < size && bases[at] != object_in(cls))
        at++;
    for (Py_ssize_t i = at + 1; i < size && found == NULL; i++) {
        /* The dict of a builtin class may be elsewhere, but then its own lookup will do. */
        PyTypeObject *base = (PyTypeObject *)bases[i];
        if (base->tp_dict == NULL && base != &PyBaseObject_Type)
            return EMPTY_VALUE;
        found = base->tp_dict ? PyDict_GetItem(base->tp_dict, name->text)
                              : _PyType_Lookup(base, name->text);
    }
    Value method = found != NULL && at < 65536 ? as_method(type, found) : EMPTY_VALUE;
    uint32_t version = class_version(type);
    name->meanings[version % WAYS] = (Meaning){version, METHOD, (uint16_t)at, .method = method};
    return share_method(method);
}

static Value read_inherited(Site *site, Name *name, Value callee, Value cls, Value self)
{
    Value method = find_inherited(name, callee, cls, self);
    return !is_empty(method) ? method : ASK_PYTHON(site, callee, cls, self);
}
