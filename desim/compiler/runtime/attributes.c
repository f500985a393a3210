/* Globals, attributes and methods. What a name means for a class is worked out once, and is kept
   for as long as the class does not change. */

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

static int index_among(DictKeys *keys, PyObject *text)
{
    StringEntry *entries = entries_of(keys);
    for (int i = 0; i < keys->count; i++)
        if (entries[i].key == text)
            return i;
    /* Names are nearly always interned, but a key need not be. */
    for (int i = 0; i < keys->count; i++)
        if (entries[i].key != NULL && !PyUnicode_CHECK_INTERNED(entries[i].key)
            && PyUnicode_Compare(entries[i].key, text) == 0)
            return i;
    return -1;
}

/* A borrowed value or NULL, from a dict that is known to have only strings for keys. */
static inline PyObject *find_in_namespace(PyObject *dict, Name *name)
{
    PyObject **place = entry_at(dict, name->text, name->hint);
    if (USUALLY(place != NULL))
        return *place;
    PyObject *found = PyDict_GetItemWithError(dict, name->text);
    if (found != NULL && keys_of(dict)->kind == STRING_KEYS && name->searches++ < 16)
        name->hint = Py_MAX(index_among(keys_of(dict), name->text), 0);
    return found;
}

static Value read_global(Site *site, Name *name, PyFunctionObject *function)
{
    PyObject *globals = function->func_globals, *builtins = function->func_builtins, *found;
    if (keys_of(globals)->kind == ANY_KEYS || keys_of(builtins)->kind == ANY_KEYS)
        return ask_python(site, NULL, 0);
    if ((found = find_in_namespace(globals, name)) != NULL)
        return unbox(found);
    if ((found = find_in_namespace(builtins, name)) == NULL)
        return ask_python(site, NULL, 0);
    name->globals_version = dict_version(globals);
    name->builtins_version = dict_version(builtins);
    name->builtin = name->globals_version != 0 ? found : NULL;
    return unbox(found);
}

static int write_global(Site *site, Name *name, PyFunctionObject *function, Value value)
{
    PyObject **place = entry_at(function->func_globals, name->text, name->hint);
    if (place != NULL && overwrite_number(*place, value))
        return 0;
    PyObject *object = box(value);
    int status = object ? PyDict_SetItem(function->func_globals, name->text, object) : -1;
    Py_XDECREF(object);
    return checked(site, status);
}

/* An exception that is set stays so. */
static void forget_global(Name *name, PyFunctionObject *function)
{
    PyObject *kind, *error, *traceback;
    PyErr_Fetch(&kind, &error, &traceback);
    PyDict_DelItem(function->func_globals, name->text);
    PyErr_Restore(kind, error, traceback);
}

static int has_quiet_getters(PyTypeObject *type)
{
    return type == known.ndarray || strncmp(type->tp_name, "desim.", 6) == 0;
}

/* Whether `owner.name` on its instances first does what `base` would. A __getattr__ comes later. */
static int reads_like(PyTypeObject *type, PyTypeObject *base)
{
    return type->tp_getattro == base->tp_getattro
        || _PyType_Lookup(type, special.getattribute.text)
        == _PyType_Lookup(base, special.getattribute.text);
}

static Meaning meaning_of_descriptor(PyTypeObject *type, PyObject *found)
{
    PyTypeObject *kind = Py_TYPE(found);
    int is_built_in = kind == &PyMemberDescr_Type || kind == &PyGetSetDescr_Type;
    if (is_built_in && !PyType_IsSubtype(type, PyDescr_TYPE(found)))
        return (Meaning){0};
    if (kind == &PyMemberDescr_Type) {
        PyMemberDef *member = ((PyMemberDescrObject *)found)->d_member;
        if (member->type == T_OBJECT_EX && member->flags <= READONLY && member->offset < 65536)
            return (Meaning){.kind = member->flags ? IN_READ_ONLY_SLOT : IN_SLOT,
                             .index = (uint16_t)member->offset};
    }
    /* An AttributeError from the next two would have to go on to a __getattr__. */
    if (type->tp_getattro != PyObject_GenericGetAttr && kind != known.tuple_field)
        kind = NULL;
    if (kind == &PyGetSetDescr_Type && has_quiet_getters(PyDescr_TYPE(found))
        && ((PyGetSetDescrObject *)found)->d_getset->get != NULL)
        return (Meaning){.kind = GETTER, .target = ((PyGetSetDescrObject *)found)->d_getset};
    if (kind == &PyProperty_Type)
        return (Meaning){.kind = PROPERTY, .target = found};
    if (kind == known.tuple_field && PyType_IsSubtype(type, &PyTuple_Type))
        return (Meaning){.kind = TUPLE_FIELD, .target = found};
    if (found == known.enum_value || found == known.enum_name)
        return (Meaning){.kind = ENUM_FIELD,
                         .target = found == known.enum_value ? &special.value : &special.name};
    return (Meaning){0};
}

/* The value that stands for a method, or EMPTY. It is borrowed. */
static Value as_method(PyTypeObject *type, PyObject *found)
{
    if (PyFunction_Check(found))
        return TAGGED(TAG_METHOD, found);
    Native *native = native_for(found);
    if (native != NULL && Py_TYPE(found)->tp_descr_get != NULL
        && PyType_IsSubtype(type, PyDescr_TYPE(found)))
        return TAGGED(TAG_NATIVE, native);
    return EMPTY_VALUE;
}

static Meaning work_out(PyTypeObject *type, PyObject *text, int for_writing)
{
    PyObject *found = _PyType_Lookup(type, text);
    if (!for_writing && PyType_IsSubtype(type, &PyType_Type))
        return (Meaning){.kind = found == NULL && reads_like(type, &PyType_Type) ? OF_A_CLASS : 0};
    if (for_writing ? type->tp_setattro != PyObject_GenericSetAttr
                    : type != &PyModule_Type && !reads_like(type, &PyBaseObject_Type))
        return (Meaning){0};
    if (found != NULL && Py_TYPE(found)->tp_descr_set != NULL)
        return meaning_of_descriptor(type, found);
    int has_dict = type->tp_dictoffset != 0 || type->tp_flags & Py_TPFLAGS_MANAGED_DICT;
    int index = shares_keys(type) ? index_among(shared_keys_of(type), text) : -1;
    if (index >= 0)
        return (Meaning){.kind = IN_INSTANCE, .index = (uint16_t)index, .target = found};
    Meaning meaning = {.kind = IN_CLASS, .target = found};
    meaning.index = shares_keys(type) ? (uint16_t)shared_keys_of(type)->count : 0;
    Value method = found != NULL ? as_method(type, found) : EMPTY_VALUE;
    if (!is_empty(method) && (!has_dict || shares_keys(type))) {
        meaning.kind = has_dict ? METHOD : SURE_METHOD;
        meaning.method = method;
    }
    return meaning;
}

static __attribute__((noinline)) Meaning learn(Name *name, PyTypeObject *type, int for_writing)
{
    Meaning meaning = work_out(type, name->text, for_writing);
    meaning.version = class_version(type);
    if (meaning.version == 0)
        return meaning;
    int way = meaning.version % WAYS;
    name->meanings[way] = meaning;
    if (meaning.kind == IN_INSTANCE)
        name->in_instance[way] = (Whereabouts){meaning.version, meaning.index * sizeof(PyObject *)};
    if (meaning.kind == IN_SLOT || (meaning.kind == IN_READ_ONLY_SLOT && !for_writing))
        name->in_slot[way] = (Whereabouts){meaning.version, meaning.index};
    return meaning;
}

static inline Meaning meaning_for(Name *name, PyTypeObject *type, int for_writing)
{
    uint32_t version = class_version(type);
    Meaning meaning = name->meanings[version % WAYS];
    int may_be_shadowed = meaning.kind == METHOD || meaning.kind == IN_CLASS;
    if (SELDOM(meaning.version != version || version == 0
               || (may_be_shadowed && shares_keys(type)
                   && shared_keys_of(type)->count != meaning.index)))
        return learn(name, type, for_writing);
    return meaning;
}

/* What the class or a base has under the name: borrowed, or NULL. Its Name serves no other use. */
static inline PyObject *class_member(Name *name, PyTypeObject *type)
{
    Meaning *meaning = &name->meanings[class_version(type) % WAYS];
    if (USUALLY(meaning->version == class_version(type) && meaning->version != 0))
        return meaning->target;
    PyObject *found = _PyType_Lookup(type, name->text);
    uint32_t version = class_version(type);
    name->meanings[version % WAYS] = (Meaning){.version = version, .target = found};
    return found;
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
