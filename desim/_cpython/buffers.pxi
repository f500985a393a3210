# The memory behind an array.

from cpython.buffer cimport (PyBUF_C_CONTIGUOUS, PyBUF_WRITABLE,
                             PyBuffer_Release, PyObject_GetBuffer)


cdef double* doubles_of(array, Py_ssize_t count) except? NULL:
    """The memory of a contiguous array of `count` doubles, which the caller keeps to itself."""
    cdef Py_buffer view
    PyObject_GetBuffer(array, &view, PyBUF_C_CONTIGUOUS | PyBUF_WRITABLE)
    cdef double* memory = <double*>view.buf
    cdef bint right = count >= 0 and view.len == count * <Py_ssize_t>sizeof(double)
    PyBuffer_Release(&view)
    if not right:
        raise ValueError(f"expected an array of {count} doubles")
    return memory
