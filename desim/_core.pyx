"""The engine. Its parts are included, not imported, so that the C compiler inlines across them."""

import operator
import os
from array import array
from collections import deque
from collections.abc import Generator
from functools import lru_cache
from numbers import Real

import numpy as np

from desim._call_site import not_a_generator
from desim._checks import refuse_ticks
from desim.errors import Interrupt, Preempted, SimulationError, add_note

cimport cython
from cpython.buffer cimport (PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE,
                             PyBuffer_Release, PyObject_GetBuffer)
from cpython.exc cimport PyErr_CheckSignals, PyErr_NoMemory
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.function cimport PyFunction_Check
from cpython.long cimport PyLong_AsDouble, PyLong_CheckExact
from cpython.object cimport (PyObject, PyObject_GenericSetAttr, PyTypeObject,
                             visitproc)
from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF, Py_INCREF
from cpython.type cimport PyType_IsSubtype
from libc.math cimport INFINITY, NAN, floor, isfinite, isnan, sqrt
from libc.stdint cimport INT64_MAX, int64_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, realloc
from libc.string cimport memcpy, memset

include "_engine/interpreter.pxi"
include "_engine/arguments.pxi"
include "_engine/paths.pxi"
include "_engine/laws.pxi"
include "_engine/sources.pxi"
include "_engine/seeds.pxi"
include "_engine/streams.pxi"
include "_engine/bit_generator.pxi"
include "_engine/batches.pxi"
include "_engine/trails.pxi"
include "_engine/collectors.pxi"
include "_engine/heap.pxi"
include "_engine/events.pxi"
include "_engine/instants.pxi"
include "_engine/waits.pxi"
include "_engine/conditions.pxi"
include "_engine/processes.pxi"
include "_engine/requests.pxi"
include "_engine/resources.pxi"
include "_engine/room.pxi"
include "_engine/preemption.pxi"
include "_engine/leaks.pxi"
include "_engine/stocks.pxi"
include "_engine/stores.pxi"
include "_engine/containers.pxi"
include "_engine/simulation.pxi"
