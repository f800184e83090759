"""The way from a Python call to the interpreter, for arguments that need no converting."""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE
from libc.string cimport memcmp

from algopyx._interpreter.program cimport Program
from algopyx._recordings.state.watch cimport Watch

import numpy as np

from algopyx._recordings.jobs import GRADIENT, HVP, JVP, VALUE, VALUE_AND_GRADIENT, VJP
from algopyx._planner.compiler import REPLAY_ERRORS

cnp.import_array()

cdef enum:
    MOST_ARRAYS = 24

cdef object PARAMETER = object()


@cython.final
cdef class FastCall:
    """The programs that served the last call of a driver, and what its further arguments must be to use them."""

    cdef Program fast, careful
    cdef tuple expected
    cdef int values
    cdef Watch watch
    cdef double allowance  # the nanoseconds that each call gives the watch

    cpdef object call(self, object x, object seed, tuple args):
        """The result, or None if this call needs the general route."""
        cdef Program program = self.fast
        cdef double* arrays[MOST_ARRAYS]
        cdef double numbers[MOST_ARRAYS]
        cdef int count = 1, k
        if len(args) != len(self.expected) or not self.take(0, x, arrays, numbers):
            return None
        for k in range(len(args)):
            if self.expected[k] is PARAMETER:
                if not self.take(count, args[k], arrays, numbers):
                    return None
                count += 1
            elif not is_same(args[k], self.expected[k]):
                return None
        if count < program.input_count and not self.take(count, seed, arrays, numbers):
            return None
        first = program.new_output(0)
        second = program.new_output(1) if program.output_count == 2 else first
        arrays[program.input_count] = <double*>cnp.PyArray_DATA(<cnp.ndarray>first)
        arrays[program.input_count + 1] = <double*>cnp.PyArray_DATA(<cnp.ndarray>second)
        try:
            if program.run(arrays, self.values) and (self.careful is None or self.careful.run(arrays, self.values)):
                return None
        except REPLAY_ERRORS:
            return None
        if self.watch is not None:
            self.watch.check(self.allowance)
        return (unwrapped(first), unwrapped(second)) if program.output_count == 2 else unwrapped(first)

    cdef inline bint take(self, int index, object given, double** arrays, double* numbers) except -1:
        if self.fast.fits(index, given):
            arrays[index] = <double*>cnp.PyArray_DATA(<cnp.ndarray>given)
        elif isinstance(given, float) and not self.fast.input_shapes[index]:
            numbers[index] = PyFloat_AS_DOUBLE(given)
            arrays[index] = numbers + index
        else:
            return False
        return True


cdef inline object unwrapped(object array):
    return array if cnp.PyArray_NDIM(<cnp.ndarray>array) else array[()]


cdef bint is_same(object given, object expected) except -1:
    cdef cnp.ndarray a, b
    if type(given) is not type(expected):
        return False
    if not cnp.PyArray_CheckExact(given):
        return given == expected
    a, b = given, expected
    return (
        cnp.PyArray_SAMESHAPE(a, b) and cnp.PyArray_TYPE(a) == cnp.PyArray_TYPE(b) and cnp.PyArray_ISCARRAY_RO(a)
        and memcmp(cnp.PyArray_DATA(a), cnp.PyArray_DATA(b), cnp.PyArray_NBYTES(a)) == 0
    )


def fast_call_for(Program fast, Program careful, int values, arguments):
    """None if the arguments are more than a fast call can check."""
    cdef FastCall fast_call = FastCall.__new__(FastCall)
    expected = []
    if fast.input_count + 2 > MOST_ARRAYS or len(arguments.leaves) != len(arguments.args) + 1:
        return None
    if arguments.lists:  # an array in the place of one may mean something else
        return None
    for k, leaf in enumerate(arguments.leaves[1:], 1):
        if k in arguments.parameters:
            expected.append(PARAMETER)
        elif leaf is None or type(leaf) in (bool, int, str) or isinstance(leaf, np.integer):
            expected.append(leaf)
        elif type(leaf) is np.ndarray and leaf.dtype.kind in "biu" and leaf.dtype.isnative:
            expected.append(leaf.copy())
        else:
            return None
    fast_call.fast, fast_call.careful, fast_call.values, fast_call.expected = fast, careful, values, tuple(expected)
    fast_call.watch, fast_call.allowance = arguments.watch, 50.0 + 0.002 * fast.cost
    return fast_call


cdef tuple JOBS = (VALUE, GRADIENT, VALUE_AND_GRADIENT, HVP, JVP, VJP)


cdef class FastDrivers:
    """The drivers that an optimizer calls a million times. `_drive` is their general route."""

    cdef list fast_calls

    def __cinit__(self):
        self.fast_calls = [None] * len(JOBS)

    def _set_fast_call(self, job, FastCall fast_call):
        self.fast_calls[JOBS.index(job)] = fast_call

    cdef inline object drive(self, int job, object x, object seed, tuple args):
        cdef FastCall fast_call = self.fast_calls[job]
        result = None if fast_call is None else fast_call.call(x, seed, args)
        return self._drive(JOBS[job], x, seed, args) if result is None else result

    def __call__(self, x, *args):
        return self.drive(0, x, None, args)

    def gradient(self, x, *args):
        """gradient(x, *args): the gradient of a function that returns one number, shaped like x."""
        return self.drive(1, x, None, args)

    def value_and_gradient(self, x, *args):
        """value_and_gradient(x, *args): both from one replay, as `scipy.optimize.minimize(jac=True)` wants them."""
        return self.drive(2, x, None, args)

    def hvp(self, x, v, *args):
        """hvp(x, v, *args): the Hessian times v. Calls at one point reuse the work that does not depend on v."""
        return self.drive(3, x, v, args)

    def jvp(self, x, v, *args):
        """jvp(x, v, *args): the Jacobian times v, shaped like the function's result."""
        return self.drive(4, x, v, args)

    def vjp(self, x, w, *args):
        """vjp(x, w, *args): w, shaped like the function's result, times the Jacobian."""
        return self.drive(5, x, w, args)
