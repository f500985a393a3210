/* Containers: making them, their items, and going through them. */

/* Whether an object that is a key of a dict is sure to be found there, without asking for its hash. */
static inline int keeps_its_hash(PyObject *key)
{
    hashfunc hash = Py_TYPE(key)->tp_hash;
    return hash == PyUnicode_Type.tp_hash || hash == PyLong_Type.tp_hash
        || hash == PyBaseObject_Type.tp_hash
        || class_member(&special.hash, Py_TYPE(key)) == known.enum_hash;
}

/* The place of the value under that very key, in a small dict; or NULL. */
static inline PyObject **place_in_dict(PyObject *dict, PyObject *key)
{
    DictKeys *keys = keys_of(dict);
    if (keys->count > 10 || keys->kind == SHARED_KEYS)
        return NULL;
    if (keys->kind == STRING_KEYS) {
        StringEntry *entries = entries_of(keys);
        for (int i = 0; i < keys->count; i++)
            if (entries[i].key == key)
                return &entries[i].value;
        return NULL;
    }
    AnyEntry *entries = entries_of(keys);
    for (int i = 0; i < keys->count; i++)
        if (entries[i].key == key)
            return keeps_its_hash(key) ? &entries[i].value : NULL;
    return NULL;
}

/* Whether its class is dict, or leaves the special method to dict. */
static inline int acts_as_dict(Value value, Name *method)
{
    PyObject *object = object_in(value);
    return is_object(value) && PyDict_Check(object)
        && (PyDict_CheckExact(object)
            || class_member(method, Py_TYPE(object)) == class_member(method, &PyDict_Type));
}

static inline int is_plain_tuple(Value value)
{
    PyTypeObject *type = is_object(value) ? Py_TYPE(object_in(value)) : &PyType_Type;
    return type->tp_iter == PyTuple_Type.tp_iter && type->tp_flags & Py_TPFLAGS_TUPLE_SUBCLASS;
}

/* Whether the key is a whole number that lies within `size`, counted from either end. */
static inline int index_in(Value key, Py_ssize_t size, Py_ssize_t *index)
{
    Number number = USUALLY(is_int(key)) ? (Number){WHOLE, .whole = int_in(key)} : int_within(key);
    if (!(number.kind & WHOLE) || is_bool(key))
        return 0;
    *index = number.whole < 0 ? number.whole + size : number.whole;
    return (size_t)*index < (size_t)size;
}

/* Where an element of floats, integers or truth values is, or NULL. */
static inline char *element_at(Value container, const Value *keys, int count)
{
    Array *array = (Array *)object_in(container);
    if (!has_type(container, known.ndarray) || array->dimensions != count)
        return NULL;
    char *place = array->data, order = array->element->byte_order;
    Py_ssize_t index;
    for (int i = 0; i < count; i++) {
        if (!index_in(keys[i], array->shape[i], &index))
            return NULL;
        place += index * array->strides[i];
    }
    return order == '=' || order == '|' || (order == '<' && PY_LITTLE_ENDIAN) ? place : NULL;
}

static inline Value load_element(Value container, const Value *keys, int count)
{
    char *place = element_at(container, keys, count);
    PyTypeObject *scalar = place ? ((Array *)object_in(container))->element->scalar : NULL;
    Number number = {NUMPY | (scalar == known.int64 ? WHOLE : REAL)};
    if (scalar == Py_TYPE(known.numpy_true))
        return TAGGED(TAG_IMMORTAL, *place ? known.numpy_true : known.numpy_false);
    if (scalar != known.int64 && scalar != known.float64)
        return EMPTY_VALUE;
    memcpy(&number.whole, place, sizeof number.whole);
    return value_of(number);
}

static inline int store_element(Value container, const Value *keys, int count, Value value)
{
    char *place = element_at(container, keys, count);
    Array *array = (Array *)object_in(container);
    Number number = number_in(value);
    double real;
    if (place == NULL || !is_writable(array))
        return 0;
    if (array->element->scalar == Py_TYPE(known.numpy_true) && is_bool(value))
        return *place = object_in(value) == Py_True, 1;
    if (array->element->scalar == known.float64 && exact_double(number, &real))
        return memcpy(place, &real, sizeof real), 1;
    if (array->element->scalar == known.int64 && number.kind & WHOLE)
        return memcpy(place, &number.whole, sizeof number.whole), 1;
    return 0;
}

static Value read_item(Site *site, Value container, Value key)
{
    PyObject *object = object_in(container), **place;
    Py_ssize_t index;
    Value result;
    if (acts_as_dict(container, &special.getitem)) {
        if (is_pointer(key) && (place = place_in_dict(object, object_in(key))) != NULL)
            return unbox(*place);
        return apply(site, PyDict_Type.tp_as_mapping->mp_subscript, container, key);
    }
    if ((has_type(container, &PyList_Type) || has_type(container, &PyTuple_Type))
        && index_in(key, Py_SIZE(object), &index))
        return unbox(PySequence_Fast_ITEMS(object)[index]);
    if (!is_empty(result = load_element(container, &key, 1)))
        return result;
    if (has_type(container, known.ndarray) && is_int(key))
        return apply(site, PyObject_GetItem, container, key);
    if (is_inert(container) || is_plain_tuple(container))
        return apply(site, PyObject_GetItem, container, key);
    result = call_special(site, &special.getitem, (Value[]){container, key}, 2);
    return is_empty(result) ? ASK_PYTHON(site, container, key) : result;
}

static int write_item(Site *site, Value container, Value key, Value value)
{
    PyObject *object = object_in(container), **place, *objects[2];
    Py_ssize_t index;
    Value result;
    int is_dict = acts_as_dict(container, &special.setitem);
    if (is_dict && is_pointer(key) && (place = place_in_dict(object, object_in(key))) != NULL
        && overwrite(*place, value))
        return 0;
    if (has_type(container, &PyList_Type) && index_in(key, Py_SIZE(object), &index))
        return write_place(site, &PyList_GET_ITEM(object, index), value);
    if (store_element(container, &key, 1, value))
        return 0;
    if (is_dict || (is_object(container) && is_inert(container))) {
        if (box_all((Value[]){key, value}, 2, objects) < 0)
            return blame(site);
        int status = (is_dict ? PyDict_SetItem : PyObject_SetItem)(object, objects[0], objects[1]);
        drop_all(objects, 2);
        return checked(site, status);
    }
    if (!is_empty(result = call_special(site, &special.setitem, (Value[]){container, key, value}, 3)))
        return drop(result), is_error(result) ? -1 : 0;
    return status_of(ASK_PYTHON(site, container, key, value));
}

static int delete_item(Site *site, Value container, Value key)
{
    if (!is_object(container) || !is_inert(container))
        return status_of(ASK_PYTHON(site, container, key));
    PyObject *object = box(key);
    int status = object ? PyObject_DelItem(object_in(container), object) : -1;
    Py_XDECREF(object);
    return checked(site, status);
}

static Value filled(Site *site, PyObject *sequence, const Value *items, int count)
{
    for (int i = 0; sequence != NULL && i < count; i++)
        if ((PySequence_Fast_ITEMS(sequence)[i] = box(items[i])) == NULL)
            Py_CLEAR(sequence);
    return sequence != NULL ? from_object(sequence) : blamed(site, ERROR_VALUE);
}

static Value make_tuple(Site *site, const Value *items, int count)
{
    return filled(site, PyTuple_New(count), items, count);
}

static Value make_list(Site *site, const Value *items, int count)
{
    return filled(site, PyList_New(count), items, count);
}

/* From keys and values in turn. */
static Value make_dict(Site *site, const Value *items, int count)
{
    Value dict = blamed(site, received(PyDict_New()));
    for (int i = 0; is_value(dict) && i < count; i += 2)
        if (write_item(site, dict, items[i], items[i + 1]) < 0)
            return drop(dict), ERROR_VALUE;
    return dict;
}

static Value make_slice(Site *site, const Value *bounds, int count)
{
    PyObject *objects[3];
    if (box_all(bounds, 3, objects) < 0)
        return blamed(site, ERROR_VALUE);
    PyObject *slice = PySlice_New(objects[0], objects[1], objects[2]);
    drop_all(objects, 3);
    return blamed(site, received(slice));
}

static Value make_string(Site *site, const Value *pieces, int count)
{
    Value all = make_tuple(site, pieces, count);
    if (is_error(all))
        return all;
    PyObject *joined = PyUnicode_Join(known.empty_string, object_in(all));
    drop(all);
    return blamed(site, received(joined));
}

static Value format(Site *site, Value value, Value specification)
{
    if (is_inert(value) || number_in(value).kind)
        return apply(site, PyObject_Format, value, specification);
    return ASK_PYTHON(site, value, specification);
}

/* The same as for an item whose key is the pair, which an array does not need. */
static Value read_element(Site *site, Value container, Value row, Value column)
{
    Value keys[] = {row, column}, result = load_element(container, keys, 2), pair;
    if (!is_empty(result))
        return result;
    if (is_error(pair = make_tuple(site, keys, 2)))
        return pair;
    result = read_item(site, container, pair);
    drop(pair);
    return result;
}

static int write_element(Site *site, Value container, Value row, Value column, Value value)
{
    Value keys[] = {row, column}, pair;
    if (store_element(container, keys, 2, value))
        return 0;
    if (is_error(pair = make_tuple(site, keys, 2)))
        return -1;
    int status = write_item(site, container, pair, value);
    drop(pair);
    return status;
}

/* To a list or a set. */
static int append(Site *site, Value container, Value item)
{
    PyObject *object = box(item), *to = object_in(container);
    int status = object ? (PyList_Check(to) ? PyList_Append : PySet_Add)(to, object) : -1;
    Py_XDECREF(object);
    return checked(site, status);
}

static int contains(Site *site, Value item, Value container)
{
    int is_dict = acts_as_dict(container, &special.contains);
    if (is_dict && is_pointer(item) && place_in_dict(object_in(container), object_in(item)))
        return 1;
    if (!is_dict && (!is_object(container) || !is_inert(container)))
        return status_of(ASK_PYTHON(site, item, container));
    PyObject *object = box(item);
    int status = object ? (is_dict ? PyDict_Contains : PySequence_Contains)(object_in(container),
                                                                            object) : -1;
    Py_XDECREF(object);
    return checked(site, status);
}

/* The site's function unpacks anything else into a tuple. */
static int unpack(Site *site, Value whole, Value *items, int count)
{
    if ((is_plain_tuple(whole) || has_type(whole, &PyList_Type))
        && Py_SIZE(object_in(whole)) == count) {
        for (int i = 0; i < count; i++)
            items[i] = unbox(PySequence_Fast_ITEMS(object_in(whole))[i]);
        return 0;
    }
    Value tuple = ASK_PYTHON(site, whole);
    int status = is_error(tuple) ? -1 : unpack(site, tuple, items, count);
    drop(tuple);
    return status;
}

static Value make_iterator(Site *site, Value iterable)
{
    if (!is_object(iterable))
        return ASK_PYTHON(site, iterable);
    PyObject *iterator = PyObject_GetIter(object_in(iterable));
    return iterator != NULL ? from_object(iterator) : blamed(site, ERROR_VALUE);
}

/* What a loop goes through. A list, a tuple and an array go by position, and need no iterator. */
static Value make_source(Site *site, Value iterable)
{
    if (has_type(iterable, &PyList_Type) || is_plain_tuple(iterable)
        || (has_type(iterable, known.ndarray) && ((Array *)object_in(iterable))->dimensions > 0))
        return share(iterable);
    return make_iterator(site, iterable);
}

/* EMPTY at the end. */
static inline Value advance(Value source, int64_t position)
{
    PyObject *object = object_in(source);
    if (is_plain_tuple(source) || PyList_CheckExact(object))
        return position < Py_SIZE(object) ? unbox(PySequence_Fast_ITEMS(object)[position])
                                          : EMPTY_VALUE;
    if (Py_TYPE(object) == &FrameType)
        return next_of_frame((Frame *)object);
    if (Py_TYPE(object) == known.ndarray) {
        Value key = from_int(position), element = load_element(source, &key, 1);
        if (((Array *)object)->dimensions == 0 || position >= ((Array *)object)->shape[0])
            return EMPTY_VALUE;
        return !is_empty(element) ? element : received(PySequence_GetItem(object, position));
    }
    PyObject *item = Py_TYPE(object)->tp_iternext(object);
    if (item != NULL || (PyErr_Occurred() && !PyErr_ExceptionMatches(PyExc_StopIteration)))
        return received(item);
    PyErr_Clear();
    return EMPTY_VALUE;
}

static Value next_item(Site *site, Value source, int64_t position)
{
    return blamed(site, advance(source, position));
}
