/* Finding a name in a dict of names, and so reading and writing globals. */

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
