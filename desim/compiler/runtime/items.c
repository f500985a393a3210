/* Containers: making them, their items, and going through them. */

/* Whether a key of a dict is sure to be found there, without asking for its hash. */
static inline int keeps_its_hash(PyObject *key)
{
    hashfunc hash = Py_TYPE(key)->tp_hash;
    return hash == PyUnicode_Type.tp_hash || hash == PyLong_Type.tp_hash
        || hash == PyBaseObject_Type.tp_hash
        || class_member(&special.hash, Py_TYPE(key)) == known.enum_hash;
}

enum { LARGEST_SEARCHED = 10 };

/* The place of the value under that very key, in a small dict of strings; or NULL. */
static inline PyObject **place_of_string(PyObject *dict, Value key)
{
    DictKeys *keys = keys_of(dict);
    StringEntry *entry = entries_of(keys), *end = entry + keys->count;
    if (keys->kind != STRING_KEYS || keys->count > LARGEST_SEARCHED)
        return NULL;
    for (; entry < end; entry++)
        if (from_object(entry->key) == key)
            return &entry->value;
    return NULL;
}

/* The same in any small dict. */
static inline PyObject **place_in_dict(PyObject *dict, PyObject *key)
{
    DictKeys *keys = keys_of(dict);
    if (keys->kind != ANY_KEYS || keys->count > LARGEST_SEARCHED)
        return place_of_string(dict, from_object(key));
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
INLINE int index_in(Value key, Py_ssize_t size, Py_ssize_t *index)
{
    Number number = USUALLY(is_int(key)) ? (Number){WHOLE, .whole = int_in(key)} : int_within(key);
    if (!is_int(key) && (!(number.kind & WHOLE) || is_bool(key)))
        return 0;
    *index = number.whole < 0 ? number.whole + size : number.whole;
    return (size_t)*index < (size_t)size;
}

/* Where an element is, or NULL. */
INLINE char *element_at(Value container, const Value *keys, int count)
{
    Array *array = (Array *)object_in(container);
    if (!has_type(container, known.ndarray) || array->dimensions != count)
        return NULL;
    char *place = array->data;
    Py_ssize_t index;
    for (int i = 0; i < count; i++) {
        if (!index_in(keys[i], array->shape[i], &index))
            return NULL;
        place += index * array->strides[i];
    }
    return place;
}

/* The type of its elements, or NULL if their bytes are not in this machine's order. */
static inline PyTypeObject *scalar_of(Array *array)
{
    return array->element->byte_order == (PY_LITTLE_ENDIAN ? '>' : '<') ? NULL
                                                                        : array->element->scalar;
}

INLINE Value element_in(Array *array, const char *place)
{
    PyTypeObject *scalar = scalar_of(array);
    Number number = {NUMPY | WHOLE};
    if (scalar == known.float64 || scalar == known.int64) {
        memcpy(&number.whole, place, sizeof number.whole);
        return scalar == known.float64 ? numpy_float(number.real) : value_of(number);
    }
    if (scalar != Py_TYPE(known.numpy_true))
        return EMPTY_VALUE;
    return TAGGED(TAG_IMMORTAL, *place ? known.numpy_true : known.numpy_false);
}

INLINE Value load_element(Value container, const Value *keys, int count)
{
    char *place = element_at(container, keys, count);
    return place != NULL ? element_in((Array *)object_in(container), place) : EMPTY_VALUE;
}

INLINE int store_element(Value container, const Value *keys, int count, Value value)
{
    char *place = element_at(container, keys, count);
    Array *array = (Array *)object_in(container);
    Number number = number_in(value);
    double real;
    if (place == NULL || !is_writable(array))
        return 0;
    if (scalar_of(array) == Py_TYPE(known.numpy_true) && is_bool(value))
        return *place = object_in(value) == Py_True, 1;
    if (scalar_of(array) == known.float64 && exact_double(number, &real))
        return memcpy(place, &real, sizeof real), 1;
    if (scalar_of(array) == known.int64 && number.kind & WHOLE)
        return memcpy(place, &number.whole, sizeof number.whole), 1;
    return 0;
}

/* Older NumPy warns when its bool serves as an index, and that needs the model's line. */
static inline int indexes_quietly(Value container, Value key)
{
    return (is_plain_tuple(container) || (is_object(container) && is_inert(container)))
        && !(is_pointer(key) && Py_TYPE(object_in(key)) == Py_TYPE(known.numpy_true));
}

static __attribute__((noinline)) Value read_any_item(Site *site, Value container, Value key)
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
    if (has_type(container, known.ndarray) && is_int(key) && int_in(key) >= 0
        && ((Array *)object)->dimensions > 1)
        return blamed(site, received(PySequence_GetItem(object, int_in(key))));
    if (indexes_quietly(container, key))
        return apply(site, PyObject_GetItem, container, key);
    result = call_special(site, &special.getitem, (Value[]){container, key}, 2);
    return is_empty(result) ? ASK_PYTHON(site, container, key) : result;
}

static Value read_item(Site *site, Value container, Value key)
{
    PyObject *object = known_object(container), **place;
    if (has_type(container, &PyDict_Type) && (place = place_of_string(object, key)) != NULL)
        return unbox(*place);
    if (has_type(container, &PyTuple_Type) && is_int(key)
        && (size_t)int_in(key) < (size_t)Py_SIZE(object))
        return unbox(PyTuple_GET_ITEM(object, int_in(key)));
    if (key == from_int(0) && has_type(container, known.deque) && Py_SIZE(object) > 0)
        return unbox(leftmost_of((Deque *)object));
    return read_any_item(site, container, key);
}

static __attribute__((noinline)) int write_any_item(Site *site, Value container, Value key,
                                                    Value value)
{
    PyObject *object = object_in(container), **place, *objects[2];
    Py_ssize_t index;
    Value result;
    int is_dict = acts_as_dict(container, &special.setitem);
    if (is_dict && is_pointer(key) && (place = place_in_dict(object, object_in(key))) != NULL
        && overwrite_number(*place, value))
        return 0;
    if (has_type(container, &PyList_Type) && index_in(key, Py_SIZE(object), &index))
        return write_place(site, &PyList_GET_ITEM(object, index), value);
    if (store_element(container, &key, 1, value))
        return 0;
    if (is_dict || indexes_quietly(container, key)) {
        if (box_all((Value[]){key, value}, 2, objects) < 0)
            return blame(site);
        int status = (is_dict ? PyDict_SetItem : PyObject_SetItem)(object, objects[0], objects[1]);
        drop_all(objects, 2);
        return checked(site, status);
    }
    result = call_special(site, &special.setitem, (Value[]){container, key, value}, 3);
    if (!is_empty(result))
        return drop(result), is_error(result) ? -1 : 0;
    return status_of(ASK_PYTHON(site, container, key, value));
}

static int write_item(Site *site, Value container, Value key, Value value)
{
    PyObject **place;
    if (has_type(container, &PyDict_Type)
        && (place = place_of_string(known_object(container), key)) && overwrite(*place, value))
        return 0;
    return write_any_item(site, container, key, value);
}

static int delete_item(Site *site, Value container, Value key)
{
    if (!indexes_quietly(container, key))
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

static Value make_set(Site *site, const Value *items, int count)
{
    Value set = blamed(site, received(PySet_New(NULL)));
    for (int i = 0; is_value(set) && i < count; i++)
        if (append(site, set, items[i]) < 0)
            return drop(set), ERROR_VALUE;
    return set;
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

/* The same for a tuple or a list that is written out after the `in`. */
static int is_among(Site *site, Value item, const Value *others, int count)
{
    int i = 0, equal = 0;
    for (; i < count && equal == 0; i++)
        equal = is_pointer(item) && item == others[i] ? 1 : relate_plainly(Eq, item, others[i]);
    if (equal >= 0)
        return equal;
    Value rest = make_tuple(site, others + i - 1, count - i + 1);
    int status = is_error(rest) ? -1 : contains(site, item, rest);
    drop(rest);
    return status;
}

static int unpack_array(Site *site, Array *array, Value *items, int count)
{
    for (int i = 0; i < count; i++)
        if (is_error(items[i] = element_in(array, array->data + i * array->strides[0]))) {
            while (i > 0)
                drop(items[--i]);
            return blame(site);
        }
    return 0;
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
    Array *array = (Array *)known_object(whole);
    if (has_type(whole, known.ndarray) && array->dimensions == 1 && array->shape[0] == count
        && scalar_of(array) == known.float64)
        return unpack_array(site, array, items, count);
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
    if (has_type(iterable, &PyList_Type) || has_type(iterable, &PyTuple_Type)
        || (has_type(iterable, known.ndarray) && ((Array *)object_in(iterable))->dimensions > 0))
        return share(iterable);
    return make_iterator(site, iterable);
}

/* EMPTY at the end. */
static inline Value advance(Value source, int64_t position)
{
    PyObject *object = object_in(source);
    if (PyTuple_CheckExact(object) || PyList_CheckExact(object))
        return position < Py_SIZE(object) ? unbox(PySequence_Fast_ITEMS(object)[position])
                                          : EMPTY_VALUE;
    if (Py_TYPE(object) == &FrameType)
        return next_of_frame((Frame *)object);
    if (Py_TYPE(object) == known.ndarray) {
        Array *array = (Array *)object;
        if (array->dimensions == 0 || position >= array->shape[0])
            return EMPTY_VALUE;
        Value element = array->dimensions > 1
            ? EMPTY_VALUE : element_in(array, array->data + position * array->strides[0]);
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
