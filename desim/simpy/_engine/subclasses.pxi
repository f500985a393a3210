# Noticing what a model has replaced.
#
# What SimPy keeps in an object's dictionary is a field here. A subclass that has the same name, as
# a default, a slot or a property, hides the field from the model. For such a *redefined* object the
# engine goes by name as well, which is written `(<object>thing).name`, so both see one value.

cdef enum:
    CACHED_CLASSES = 256

# The versions of the classes that were found not to be redefined, and of those that were.
cdef unsigned int plain_versions[CACHED_CLASSES]
cdef unsigned int redefined_versions[CACHED_CLASSES]
# Version 0 stands for not known, so it must never be found.
plain_versions[0] = redefined_versions[0] = 1
# The attributes of each compiled class, with its bases'.
cdef dict attributes_of = {}


cdef int register_attributes(classes) except -1:
    for cls in classes:
        attributes_of[cls] = {
            name: member
            for base in cls.__mro__
            for name, member in vars(base).items()
            # Models often replace `capacity`, so it is watched on its own.
            if type(member) is GetSetDescriptorType and name[:2] != "__" and name != "capacity"
        }
    return 0


cdef bint hides_an_attribute(instance) except -1:
    if desim_has_attribute_hooks(instance):
        return True
    for base in type(instance).__mro__:
        if not desim_is_python_class(base) and base in attributes_of:
            for name, member in (<dict>attributes_of[base]).items():
                if not class_has(instance, name, member):
                    return True
    return False


cdef bint class_is_redefined(instance) except -1:
    cdef unsigned int version = desim_class_version(instance)
    if redefined_versions[version % CACHED_CLASSES] == version:
        return True
    cdef bint redefined = hides_an_attribute(instance)
    cdef unsigned int* versions = &redefined_versions[0] if redefined else &plain_versions[0]
    if version != 0:
        versions[version % CACHED_CLASSES] = version
    return redefined


cdef inline bint is_known_plain(instance) noexcept:
    cdef unsigned int version = desim_class_version(instance)
    return not desim_is_subclassed(instance) or plain_versions[version % CACHED_CLASSES] == version


cdef inline bint is_redefined(instance) except -1:
    return not is_known_plain(instance) and class_is_redefined(instance)


cdef inline bint is_shadowed(instance, name) except -1:
    """Whether the instance has an attribute of this name. Its type must declare __dict__."""
    cdef PyObject* attributes = desim_dict_of(instance)
    if attributes == NULL or attributes == <PyObject*>None or PyDict_GET_SIZE(attributes) == 0:
        return False
    return PyDict_Contains(<object>attributes, name)


cdef inline bint replaces(event, name, method) except -1:
    """Whether the event has a method of its own in place of this compiled one."""
    if desim_is_subclassed(event) and class_replaces(event, name, method):
        return True
    return is_shadowed(event, name)


cdef bint class_replaces(event, name, method) except -1:
    return is_redefined(event) or not class_has(event, name, method)


cdef inline bint class_has(instance, name, member) noexcept:
    return class_member(instance, name) == <PyObject*>member


cdef inline object call_hook(target, name, argument):
    check_stack()
    return PyObject_CallMethodOneArg(target, name, argument)
