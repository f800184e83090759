"""A program at every step of a loop."""

from libc.string cimport memcpy

from algopyx._control_flow.kernels.body cimport Body, run, set_up
from algopyx._interpreter.program cimport padded
from algopyx._kernels.kernel cimport export, i64


cdef struct Scan:  # followed by the sizes of the states, of a row of each stack, and of a row of each result
    Body body
    i64 length, reverse, states, stacks, captured, results


cdef int scan(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The result is the last states, then the stacked results. Scratch starts with two buffers for each state."""
    cdef const Scan* s = <const Scan*>spec
    cdef const i64* sizes = <const i64*>(s + 1)
    cdef i64 inputs = s.states + s.stacks + s.captured, rows = s.states + s.stacks, k, runs = 0
    cdef i64 first = s.length - 1 if s.reverse else 0, sign = -1 if s.reverse else 1
    cdef double** arrays = <double**>(scratch + s.body.workspace) - (inputs + s.states + s.results)
    cdef double** outputs = arrays + inputs
    cdef double* free = scratch
    cdef double* result = operands[0]
    memcpy(arrays, operands + 1, inputs * sizeof(double*))
    for k in range(s.states):
        arrays[k], outputs[k] = free, free + padded(sizes[k])
        memcpy(free, operands[1 + k], sizes[k] * sizeof(double))
        free += 2 * padded(sizes[k])
        result += sizes[k]
    for k in range(s.states, rows):
        arrays[k] += first * sizes[k]
    for k in range(s.results):
        outputs[s.states + k] = result + first * sizes[rows + k]
        result += s.length * sizes[rows + k]
    set_up(&s.body, scratch)
    for _ in range(s.length):
        run(&s.body, scratch, arrays, &runs)
        for k in range(s.states):
            arrays[k], outputs[k] = outputs[k], arrays[k]
        for k in range(s.states, rows):
            arrays[k] += sign * sizes[k]
        for k in range(s.results):
            outputs[s.states + k] += sign * sizes[rows + k]
    result = operands[0]
    for k in range(s.states):
        memcpy(result, arrays[k], sizes[k] * sizeof(double))
        result += sizes[k]
    return 0


SCAN = export(scan)
