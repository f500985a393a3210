# The places of some attributes of handles, whose addresses Cython cannot take.
#
# An assignment in Cython may have to free the old value. That keeps the C compiler from holding
# anything in the cheaper registers, even where the old value is sure to be None.

cdef extern from "Python.h":
    """
    #define desim_sim_of(handle) ((PyObject **)&(handle)->_sim)
    #define desim_resource_of(handle) ((PyObject **)&(handle)->resource)
    #define desim_generator_of(handle) (&(handle)->_generator)

    static inline PyObject *desim_exchange(PyObject **place, PyObject *borrowed)
    {
        PyObject *old = *place;
        *place = Py_NewRef(borrowed);
        return old;
    }

    static inline void desim_forgo(PyObject *shared)
    {
        Py_SET_REFCNT(shared, Py_REFCNT(shared) - 1);
    }
    """
    PyObject** sim_of "desim_sim_of"(Wait wait)
    PyObject** resource_of "desim_resource_of"(Request request)
    PyObject** generator_of "desim_generator_of"(Process process)
    # The place gets a new reference, and the caller the old one.
    PyObject* exchange "desim_exchange"(PyObject** place, PyObject* borrowed)
    # Give up a reference that is not the last.
    void forgo "desim_forgo"(PyObject* shared)
