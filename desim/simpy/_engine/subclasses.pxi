# Noticing what a model has replaced.
#
# What SimPy keeps in an object's dictionary is a field here. A subclass that has the same name, as
# a default, a slot or a property, hides the field from the model. For such a *redefined* object the
# engine goes by name as well, which is written `(<object>thing).name`, so both see one value.

cdef enum:
    CACHED_CLASSES = 256

cdef struct CachedClass:
    unsigned int version
    bint redefined

cdef CachedClass cached_classes[CACHED_CLASSES]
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
    cdef CachedClass* cached = &cached_classes[version % CACHED_CLASSES]
    if version == 0 or cached.version != version:
        cached[0] = CachedClass(version, hides_an_attribute(instance))
    return cached.redefined


cdef inline bint is_redefined(instance) except -1:
    return desim_is_subclassed(instance) and class_is_redefined(instance)


cdef inline bint is_shadowed(instance, name) except -1:
    """Whether the instance has an attribute of this name. Its type must declare __dict__."""
    cdef PyObject* attributes = desim_dict_of(instance)
    if attributes == NULL or attributes == <PyObject*>None or PyDict_GET_SIZE(attributes) == 0:
        return False
    return PyDict_Contains(<object>attributes, name)


cdef inline bint may_replace(event, name) except -1:
    """Whether the method of an event has to be called by its name."""
    return desim_is_subclassed(event) or is_shadowed(event, name)


cdef inline bint class_has(instance, name, member) noexcept:
    return class_member(instance, name) == <PyObject*>member


cdef inline object call_hook(target, name, argument):
    check_stack()
    return PyObject_CallMethodOneArg(target, name, argument)
