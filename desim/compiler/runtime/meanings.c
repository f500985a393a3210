/* What a name means for a class. It is worked out once, and is kept for as long as the class does
   not change. */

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
