# cython: boundscheck=True
"""SimPy's events, processes and resources, compiled, on desim's event list.

Models reach into SimPy's objects, so the lists here are real lists and the hooks are looked up by
name. The time is saved by not making what nobody asks for, such as an event's list of callbacks.
"""

import linecache
from heapq import heappop, heappush
from operator import attrgetter
from types import GenericAlias

from desim.simpy.exceptions import EmptySchedule, Interrupt, StopSimulation

cimport cython
from cpython.dict cimport PyDict_Contains
from cpython.exc cimport PyErr_CheckSignals, PyErr_SetObject
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.list cimport PyList_GET_ITEM, PyList_GET_SIZE
from cpython.long cimport PyLong_AsDouble, PyLong_CheckExact
from cpython.object cimport (Py_NE, PyObject, PyObject_RichCompareBool,
                             PyTypeObject)
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport INFINITY, fabs, isnan

from desim._core cimport (Entry, Heap, Node, Simulation, advance_to, arm_fresh,
                          move_clock, offset_of, push_event)

include "_engine/interpreter.pxi"
include "_engine/spares.pxi"
include "_engine/environment.pxi"
include "_engine/agenda.pxi"
include "_engine/events.pxi"
include "_engine/processes.pxi"
include "_engine/conditions.pxi"
include "_engine/claims.pxi"
include "_engine/stations.pxi"
include "_engine/resources.pxi"
include "_engine/stocks.pxi"


# A type keeps a pointer to its name.
cdef dict class_names = {}


def name_classes(str package not None):
    """Make each public class say that it lives in its public module of `package`."""
    homes = {
        "events": (
            Event, Timeout, Initialize, Interruption, Process, ConditionValue, Condition, AllOf,
            AnyOf,
        ),
        "resources.base": (Put, Get),
        "resources.resource": (Request, PriorityRequest, Release, Preempted, SortedQueue),
        "resources.container": (ContainerPut, ContainerGet),
        "resources.store": (StorePut, StoreGet, FilterStoreGet),
    }
    cdef bytes name
    for module, classes in homes.items():
        for cls in classes:
            name = f"{package}.{module}.{cls.__name__}".encode()
            name = class_names.setdefault(name, name)
            (<PyTypeObject*>cls).tp_name = name


allow_attributes()
name_classes("desim.simpy")
