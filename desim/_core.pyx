"""The engine's one extension: the Python classes that are handles on its structs, and the streams.

The rules are in desim/_engine/. docs/architecture.md has the map.
"""

import operator
import os
from collections import deque
from collections.abc import Generator, Mapping
from contextvars import ContextVar
from enum import Enum
from functools import lru_cache
from numbers import Real

import numpy as np

from desim._call_site import not_a_generator
from desim._checks import capacity_for_a_name, refuse_ticks
from desim.errors import Interrupt, Preempted, SimulationError, add_note

cimport cython
from cpython.contextvars cimport get_value
from cpython.exc cimport PyErr_CheckSignals
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_CheckExact
from cpython.list cimport PyList_GET_ITEM
from cpython.long cimport PyLong_AsDouble, PyLong_CheckExact
from cpython.object cimport (PyObject, PyObject_GenericSetAttr, PyTypeObject,
                             destructor, visitproc)
from cpython.pycapsule cimport PyCapsule_New
from cpython.ref cimport Py_DECREF
from cpython.tuple cimport PyTuple_New
from cpython.type cimport PyType_IsSubtype
from cpython.version cimport PY_VERSION_HEX
from libc.math cimport INFINITY, NAN, isfinite, isnan, sqrt
from libc.stdint cimport INT64_MAX, int64_t, uint8_t, uint32_t, uint64_t
from libc.stdlib cimport calloc, free, malloc
from libc.string cimport memcpy, memset

from desim._engine cimport running
from desim._engine.basics cimport fifo, heap
from desim._engine.basics.hints cimport (apart_int, clear_64_bytes, likely,
                                         often, often_int, unlikely)
from desim._engine.collectors cimport collectors, summaries, trails
from desim._engine.random cimport sources, state_sums
from desim._engine.random.sources cimport (BLOCK, NO_SUM, POLL_EVERY,
                                           STATE_SUMS, Inverse, Source)
from desim._engine.scheduling cimport (arrivals, conditions, engine,
                                       event_list, processes, records,
                                       subscriptions, timetables, waits)
from desim._engine.scheduling.engine cimport Engine, Kind
from desim._engine.scheduling.waits cimport (FAILED, FINISHED, FRESH, PENDING,
                                             RUNNING, SLEEPING, UNSTARTED,
                                             WAITING, WITHDRAWN, WON, YIELDING)
from desim._engine.stations cimport (containers, joint_requests, plain_visits,
                                     requests, resources, shifts, stocks,
                                     stores, units)

include "_cpython/objects.pxi"
include "_cpython/classes.pxi"
include "_cpython/subclasses.pxi"
include "_cpython/buffers.pxi"
include "_cpython/fields.pxi"
include "_cpython/unboxed.pxi"
include "_handles/arguments.pxi"
include "_engine/random/cpu_paths.pxi"
include "_engine/random/inverses.pxi"
include "_engine/random/sources.pxi"
include "_engine/random/seeds.pxi"
include "_engine/random/streams.pxi"
include "_engine/random/bit_generator.pxi"
include "_engine/random/batches.pxi"
include "_handles/links.pxi"
include "_handles/errands.pxi"
include "_handles/collectors.pxi"
include "_handles/followed_levels.pxi"
include "_handles/events.pxi"
include "_handles/arrivals.pxi"
include "_handles/waits.pxi"
include "_handles/conditions.pxi"
include "_handles/processes.pxi"
include "_handles/requests.pxi"
include "_handles/joint_requests.pxi"
include "_handles/resources.pxi"
include "_handles/stuck_units.pxi"
include "_handles/stocks.pxi"
include "_handles/stores.pxi"
include "_handles/containers.pxi"
include "_handles/journal.pxi"
include "_handles/logging.pxi"
include "_handles/spares.pxi"
include "_handles/simulation.pxi"
include "_handles/loop.pxi"
include "_handles/compiled.pxi"
include "_handles/waits_in_place.pxi"
include "_handles/short_cuts.pxi"

show_links_to_the_collector((
    Simulation, Process, Resource, Store, Container, Signal, Request, Transfer, Condition,
    JointRequest, Timer, Subscription, Watch,
))
