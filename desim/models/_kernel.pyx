"""The base of the compiled models: it opens their streams and runs them without the GIL."""

import numpy as np

from desim._core import _control_name

cimport cython
from cpython.object cimport PyObject
from libc.stdlib cimport calloc, free, realloc

from desim._core cimport (CONTROL_SLOTS, Batch, Inverter, Simulation, Stream,
                          StreamPlan, doubles_of, poll)
from desim._engine.random.sources cimport BLOCK, Source

cdef enum:
    MOST_STREAMS = 8
    MOST_WAITING = 50000000
    CELLS_BETWEEN_POLLS = 1 << 16


cdef class Kernel:
    """One replication as a C function of its sources. A kernel never changes once it is made."""

    cdef int describe(
        self, dict streams, list draws, Py_ssize_t width, size_t workspace_size
    ) except -1:
        """State, once, what `simulate` needs and gives.

        `streams` maps each name to a guess at its number of draws. `draws` has a (stream name,
        Inverter) for each control, which is the sum of (variate - mean) over the draws consumed.
        """
        if self.streams is not None or len(streams) > MOST_STREAMS:
            raise TypeError("a kernel is described once, and has few streams")
        self._first_blocks = tuple([8 * int(min(n, BLOCK - 1) // 8 + 1) for n in streams.values()])
        self._draws = tuple(draws)
        self.width = width
        self._workspace_size = workspace_size
        self.streams = tuple(streams)
        return 0

    cdef int simulate(
        self, Source* sources, double* outputs, double* controls, void* workspace
    ) except -1 nogil:
        """Fill the outputs and controls, which start at 0. The workspace is 0 the first time."""
        return 0

    cdef void release(self, void* workspace) noexcept nogil:
        """Free what `simulate` allocated and kept in the workspace."""

    cdef int publish(self, void* workspace, receiver) except -1:
        """Hand what a single run left in the workspace to the caller of `run_one`."""
        return 0

    def run_one(self, Simulation sim not None, receiver=None):
        """One run's outputs. The simulation's streams move on as if by single draws."""
        cdef Stream stream
        cdef Inverter law
        cdef Py_ssize_t i
        cdef list streams = [<Stream?>sim.stream(name) for name in self.streams]
        row = np.zeros(self.width + len(self._draws) + 1)
        cdef double* cells = doubles_of(row, row.size)
        cdef Scratch scratch = Scratch(self)
        for stream in streams:
            stream._check_free()
        # Working on copies, with the originals locked, makes it safe to let go of the GIL.
        for i, stream in enumerate(streams):
            scratch.sources[i] = stream.source
            scratch.sources[i].interpreted = False
            stream.source.busy = True
            stream.source.end = 0
        try:
            with nogil:
                self.simulate(scratch.sources, cells, cells + self.width, scratch.workspace)
        finally:
            for i, stream in enumerate(streams):
                stream.source = scratch.sources[i]
                stream.source.interpreted = True
        for i, (name, law) in enumerate(self._draws):
            stream = streams[self.streams.index(name)]
            if not stream.source.reused:
                stream._control_for(&law.inverse)[0] += cells[self.width + i]
        if receiver is not None:
            self.publish(scratch.workspace, receiver)
        return row[:self.width]

    def run_batch(self, Batch batch not None):
        """A row of outputs for each replication, the controls by name, and the streams used."""
        cdef Py_ssize_t row, i, count = len(self.streams)
        cdef Py_ssize_t polled_every = 1 + CELLS_BETWEEN_POLLS // (
            self.width + self._workspace_size // 64 + 16
        )
        cdef PyObject* plans[MOST_STREAMS]
        cdef bint used[MOST_STREAMS]
        cdef Scratch scratch = Scratch(self)
        cdef Source* sources = scratch.sources
        table = np.zeros((batch.size, self.width + len(self._draws) + 1))
        cdef double* cells = doubles_of(table, table.size)
        cdef Py_ssize_t rows = batch.size, stride = table.shape[1]
        cdef list kept = [batch._plan_for(name) for name in self.streams]
        for i, name in enumerate(self.streams):
            batch.seed._open(&sources[i], name)
            sources[i].first_block = self._first_blocks[i]
            plans[i], used[i] = <PyObject*>kept[i], False
        with nogil:
            for row in range(rows):
                for i in range(count):
                    batch._position(&sources[i], <StreamPlan>plans[i], row)
                self.simulate(sources, cells, cells + self.width, scratch.workspace)
                cells += stride
                for i in range(count):
                    used[i] |= sources[i].generated > 0
                if (row + 1) % polled_every == 0:
                    poll(&batch._cancelled)
        return (
            table[:, :self.width],
            named_controls(self._draws, table[:, self.width:]),
            {name for i, name in enumerate(self.streams) if used[i]},
        )


cdef int enlarge(void** array, Py_ssize_t* room, Py_ssize_t needed, size_t size) except -1 nogil:
    cdef void* grown = NULL
    if needed <= MOST_WAITING:
        grown = realloc(array[0], (needed + needed // 2 + 64) * size)
    if grown == NULL:
        raise MemoryError(
            "more than 50 million customers are present at once. The queue is unstable: "
            "shorten the run, or limit the waiting room."
        )
    array[0], room[0] = grown, needed + needed // 2 + 64
    return 0


cdef dict named_controls(tuple draws, columns):
    """Group and name the sums as a Stream would, so that a batch agrees with single runs."""
    cdef Stream stream
    cdef Inverter law
    cdef Py_ssize_t slot
    stand_ins, controls = {}, {}
    for i, (name, law) in enumerate(draws):
        stream = stand_ins.setdefault(name, Stream.__new__(Stream))
        slot = stream._control_for(&law.inverse) - stream._sums
        if slot < CONTROL_SLOTS:
            label = _control_name(name, slot)
            controls[label] = controls.get(label, 0) + columns[:, i]
    return controls


@cython.internal
cdef class Scratch:
    """The memory of one call, so that threads can share a kernel."""

    cdef Source sources[MOST_STREAMS]
    cdef void* workspace
    cdef Kernel kernel

    def __cinit__(self, Kernel kernel not None):
        if kernel.streams is None:
            raise TypeError("this kernel was not initialised")
        self.kernel = kernel
        self.workspace = calloc(kernel._workspace_size + 1, 1)
        if self.workspace == NULL:
            raise MemoryError

    def __dealloc__(self):
        if self.workspace != NULL and self.kernel is not None:
            self.kernel.release(self.workspace)
        free(self.workspace)
