"""A table of distributions, as the kernels of the call centres read it."""

import numpy as np

cimport cython
from libc.math cimport INFINITY

from desim._core cimport Inverter, doubles_of
from desim._engine.random.sources cimport Inverse


@cython.final
cdef class Durations:
    """A distribution for each cell of a table. A call draws one base variate, whatever its cell.

    With `scales`, a duration is the base variate times the cell's scale. Without, the base variate
    is a uniform, which the cell's own distribution inverts.
    """

    def __cinit__(self, Inverter base not None, scales, inverters):
        cdef Py_ssize_t i
        cdef tuple kept = () if inverters is None else tuple(inverters)
        table = np.array(scales if inverters is None else [0] * len(kept), dtype=float).ravel()
        self.base, self.size, self.owners = base, table.size, (table, kept)
        self.varies = inverters is not None or (table != 1).any()
        if inverters is None:
            self.scales, self.has_atoms = doubles_of(table, self.size), base.has_atoms()
            return
        self.inverses = <const Inverse**>doubles_of(table, self.size)
        for i in range(self.size):
            if not isinstance(kept[i], Inverter):
                raise TypeError("each cell needs an inverter")
            self.inverses[i] = &(<Inverter>kept[i]).inverse
            self.has_atoms |= (<Inverter>kept[i]).has_atoms() and self.inverses[i].mean < INFINITY
