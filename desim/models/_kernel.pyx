"""The base of the compiled models: it opens their streams and runs them without the GIL."""

import math

import numpy as np

from desim._core import _control_name

cimport cython
from cpython.object cimport PyObject
from libc.stdlib cimport calloc, free
from libc.string cimport memset

from desim._core cimport (CONTROL_SLOTS, Batch, Inverter, Simulation, Stream,
                          StreamPlan, doubles_of, poll)
from desim._engine.basics cimport fifo
from desim._engine.basics.fifo cimport Fifo
from desim._engine.random.sources cimport (BLOCK, NO_SUM, PLAIN_SUM,
                                           STATE_SUMS, Sampler, Source)
from desim._engine.random.state_sums cimport MOST_WEIGHED, State

cdef enum:
    CELLS_BETWEEN_POLLS = 1 << 16

# Of a stream, by a batch.
cdef struct Use:
    PyObject* plan
    bint drawn


cdef class Kernel:
    """One replication as a C function of its samplers. A kernel never changes once it is made."""

    cdef Py_ssize_t add_outputs(self, names, tuple shape) except -1:
        """Put outputs of one shape next in the row, and give the column at which they start."""
        cdef Py_ssize_t first = self._width
        for name in names:
            self._outputs = (*(self._outputs or ()), (name, self._width, shape))
            self._width += math.prod(shape)
        return first

    cdef int describe(self, dict streams, list draws, size_t workspace_size) except -1:
        """State, once, what `simulate` needs.

        `streams` maps each name to a guess at its number of draws. `draws` has a (stream name,
        Inverter) for each sampler, whose control is the sum of (variate - mean) over its draws.
        """
        if self.streams is not None:
            raise TypeError("a kernel is described once")
        numbers = {name: i for i, name in enumerate(streams)}
        self._sources = tuple([numbers[name] for name, _ in draws])
        self._first_blocks = tuple([8 * int(min(n, BLOCK - 1) // 8 + 1) for n in streams.values()])
        self._draws = tuple(draws)
        self._workspace_size = workspace_size
        self.streams = tuple(streams)
        return 0

    cdef int furnish(self, const Sampler* samplers, void* workspace) except -1:
        """Ready a workspace of zeros for its first run."""
        return 0

    cdef int follow(self, State* state, void* workspace) noexcept:
        """Set up the state that weighs the draws, and give the number of sums of a sampler."""
        return 0

    cdef int simulate(self, const Sampler* samplers, double* row, void* workspace) except -1 nogil:
        """Fill the row of outputs, which starts at 0."""
        return 0

    cdef void release(self, void* workspace) noexcept nogil:
        """Free what `simulate` allocated and kept in the workspace."""

    cdef int publish(self, void* workspace, receiver) except -1:
        """Hand what a single run left in the workspace to the caller of `run_one`."""
        return 0

    @property
    def shapes(self):
        """The shape of each output."""
        return {name: shape for name, _, shape in self._outputs or ()}

    def run_one(self, Simulation sim not None, receiver=None):
        """One run's outputs by name. The simulation's streams move on as if by single draws."""
        cdef Stream stream
        cdef Inverter inverter
        cdef Py_ssize_t i, k
        cdef list streams = [<Stream?>sim.stream(name) for name in self.streams]
        cdef Scratch scratch = Scratch(self, sim._state != NULL)
        row = np.zeros(scratch.starts[scratch.controls] + 1)
        cdef double* cells = doubles_of(row, row.size)
        cdef double* control
        for stream in streams:
            stream._check_free()
        # Working on copies, with the originals locked, makes it safe to let go of the GIL.
        for i, stream in enumerate(streams):
            scratch.sources[i] = stream.source
            scratch.sources[i].interpreted = False
            scratch.choose_sums(i)
            stream.source.busy = True
            stream.source.end = 0
        try:
            with nogil:
                scratch.fill(cells)
        finally:
            for i, stream in enumerate(streams):
                scratch.sources[i].sums = stream.source.sums
                scratch.sources[i].weights = stream.source.weights
                stream.source = scratch.sources[i]
                stream.source.interpreted = True
        for i, (_, inverter) in enumerate(self._draws):
            stream = streams[self._sources[i]]
            if stream.source.sums != NO_SUM:
                control = stream._control_for(&inverter.inverse)
                for k in range(min(scratch.starts[i + 1] - scratch.starts[i], stream._stride)):
                    control[k] += cells[scratch.starts[i] + k]
        sim._sums_in_use = max(sim._sums_in_use, scratch.state_sums)
        if receiver is not None:
            self.publish(scratch.workspace, receiver)
        return {
            name: x[0] if x.ndim > 1 else float(x[0])
            for name, x in named_outputs(self._outputs, row[None]).items()
        }

    def run_batch(self, Batch batch not None):
        """By name, every run's outputs and controls, the streams used, and the state sums."""
        cdef Py_ssize_t row, i, count = len(self.streams)
        cdef Py_ssize_t polled_every = 1 + CELLS_BETWEEN_POLLS // (
            self._width + self._workspace_size // 64 + 16
        )
        cdef Scratch scratch = Scratch(self, batch.state_controls)
        cdef Source* sources = scratch.sources
        cdef Use* uses = scratch.uses
        table = np.empty((batch.size, scratch.starts[scratch.controls] + 1))
        cdef double* cells = doubles_of(table, table.size)
        cdef Py_ssize_t rows = batch.size, stride = table.shape[1]
        cdef list kept = [batch._plan_for(name) for name in self.streams]
        for i, name in enumerate(self.streams):
            batch.seed._open(&sources[i], name)
            sources[i].first_block = self._first_blocks[i]
            scratch.choose_sums(i)
            uses[i].plan = <PyObject*>kept[i]
        with nogil:
            for row in range(rows):
                for i in range(count):
                    batch._position(&sources[i], <StreamPlan>uses[i].plan, row)
                # A new page that is read before it is written costs the system two faults.
                memset(cells, 0, stride * sizeof(double))
                scratch.fill(cells)
                cells += stride
                for i in range(count):
                    uses[i].drawn |= sources[i].generated > 0
                if (row + 1) % polled_every == 0:
                    poll(&batch._cancelled)
        sums = named_sums(self._draws, table, scratch.starts)
        return (
            named_outputs(self._outputs, table),
            {label: x[:, 0] for label, x in sums.items()},
            {name for i, name in enumerate(self.streams) if uses[i].drawn},
            {label: x[:, 1:] for label, x in sums.items() if x.shape[1] > 1},
        )


cdef int make_way(Fifo* line, size_t size) except -1 nogil:
    """Room for a block of customers, so that even a short line is seldom moved."""
    if fifo.count(line) >= MOST_PRESENT or not fifo.reserve(line, BLOCK, size):
        return overflow(fifo.count(line))
    return 0


cdef int overflow(Py_ssize_t present) except -1 nogil:
    """Raise the error for a customer who finds no place."""
    with gil:
        cause = f"memory has run out with {present:,} customers present"
        if present >= MOST_PRESENT:
            cause = "more than 50 million customers are present at once"
        raise MemoryError(
            f"{cause}. The queue is unstable: shorten the run, or limit the waiting room."
        )


cdef dict named_outputs(tuple outputs, table):
    return {
        name: table[:, first:first + math.prod(shape)].reshape(len(table), *shape)
        for name, first, shape in outputs
    }


cdef dict named_sums(tuple draws, table, const Py_ssize_t* starts):
    """Group and name the sums as a Stream would, so that a batch agrees with single runs."""
    cdef Stream stream
    cdef Inverter inverter
    cdef Py_ssize_t i, slot
    stand_ins, controls = {}, {}
    for i, (name, inverter) in enumerate(draws):
        stream = stand_ins.setdefault(name, Stream.__new__(Stream))
        slot = stream._control_for(&inverter.inverse) - stream._sums
        if slot < CONTROL_SLOTS:
            label, columns = _control_name(name, slot), table[:, starts[i]:starts[i + 1]]
            controls[label] = controls[label] + columns if label in controls else columns
    return controls


@cython.final
@cython.internal
cdef class Scratch:
    """The memory of one call, so that threads can share a kernel."""

    cdef Source* sources
    cdef Use* uses
    cdef Sampler* samplers
    cdef Py_ssize_t* starts  # in a row, of each sampler's sums, and then of what follows
    cdef Py_ssize_t controls
    cdef int state_sums
    cdef State state
    cdef void* workspace
    cdef Kernel kernel

    def __cinit__(self, Kernel kernel not None, bint state_controls):
        if kernel.streams is None:
            raise TypeError("this kernel was not initialised")
        cdef Py_ssize_t i
        self.kernel, self.controls = kernel, len(kernel._draws)
        self.workspace = calloc(kernel._workspace_size + 1, 1)
        self.sources = <Source*>calloc(len(kernel.streams), sizeof(Source))
        self.uses = <Use*>calloc(len(kernel.streams), sizeof(Use))
        self.samplers = <Sampler*>calloc(self.controls, sizeof(Sampler))
        self.starts = <Py_ssize_t*>calloc(self.controls + 1, sizeof(Py_ssize_t))
        if not (self.workspace and self.sources and self.uses and self.samplers and self.starts):
            raise MemoryError
        for i, (_, inverter) in enumerate(kernel._draws):
            self.samplers[i].source = &self.sources[<Py_ssize_t>kernel._sources[i]]
            self.samplers[i].inverse = &(<Inverter?>inverter).inverse
        kernel.furnish(self.samplers, self.workspace)
        self.state_sums = kernel.follow(&self.state, self.workspace) if state_controls else 0
        for _, inverter in kernel._draws if state_controls else ():
            self.state.heavy |= (<Inverter?>inverter).has_heavy_tail()
        self.starts[0] = kernel._width
        for i in range(self.controls):
            self.starts[i + 1] = self.starts[i] + 1 + self.sums_on(kernel._sources[i])

    cdef inline int sums_on(self, Py_ssize_t stream) noexcept:
        return self.state_sums if stream < MOST_WEIGHED else 0

    cdef inline void choose_sums(self, Py_ssize_t stream) noexcept:
        self.sources[stream].sums = STATE_SUMS if self.sums_on(stream) else PLAIN_SUM
        self.sources[stream].weights = &self.state

    cdef inline int fill(self, double* row) except -1 nogil:
        """Run one replication. The controls follow the outputs in its row."""
        cdef Py_ssize_t i
        for i in range(self.controls):
            self.samplers[i].control = row + self.starts[i]
        return self.kernel.simulate(self.samplers, row, self.workspace)

    def __dealloc__(self):
        if self.workspace != NULL and self.kernel is not None:
            self.kernel.release(self.workspace)
        free(self.workspace)
        free(self.sources)
        free(self.uses)
        free(self.samplers)
        free(self.starts)
