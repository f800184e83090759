"""A front that has been called twice with one signature is stamped out in C from then on, as a rule's template is.

The signature is the shapes and dtypes of the operands, and the values of all other arguments.
"""

cimport cython
cimport numpy as cnp
from cpython.bytes cimport PyBytes_FromStringAndSize
from cpython.float cimport PyFloat_AS_DOUBLE
from cpython.long cimport PyLong_AsLongLongAndOverflow, PyLong_CheckExact
from libc.string cimport memcpy

from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport NONE, Ints, filled, shape_of
from algopyx._tape.value cimport value_at
from algopyx._tracing.core cimport Scalar, TracerBase, current, is_scalar, new_scalar
from algopyx._tracing.fast.arrays cimport (
    UNCOMMON, Array, array_of, common_node, is_in_c_order, kind_of, new_array,
)

from collections import namedtuple

import numpy as np

cnp.import_array()

cdef enum:
    MOST_WORDS = 192
    MOST_OPERANDS = 24
    MOST_SIGNATURES = 4096
    # The first word of each argument in a signature
    NUMBER, ARRAY, TRANSPOSED, WHOLE, REAL, OTHER, LIST, TUPLE

# `record(args, kwargs)` runs it on stand-ins: see `_tracing.stamping`. `then` sees each result, `unless` the operands.
Front = namedtuple("Front", ["name", "record", "then", "unless"])

cdef dict fronts = {}, stamps = {}
cdef object SEEN = object(), FLOAT64 = np.float64
FRONTS = fronts


def forget():
    stamps.clear()


@cython.final
cdef class Signature:
    cdef i64[MOST_WORDS] words
    cdef int count, traced
    cdef list others, operands

    cdef bint add(self, object arg, int depth) except -1:
        """False for an argument that no signature can hold. A plain array, or a float in a list, is an operand."""
        cdef Array array = array_of(arg)
        cdef int overflow = 0
        cdef double real
        if self.count + 12 > MOST_WORDS or len(self.operands) == MOST_OPERANDS:
            return False
        if array is not None or cnp.PyArray_CheckExact(arg):
            return self.add_array(arg, array)
        if is_scalar(arg) or type(arg) is FLOAT64 or (depth and type(arg) is float):
            self.operands.append(arg)
            self.traced += is_scalar(arg)
            self.put(NUMBER + 16 * (is_scalar(arg) and (<Scalar>arg).is_python), kind_of(arg))
            return kind_of(arg) != UNCOMMON
        if PyLong_CheckExact(arg):
            return self.put(WHOLE, PyLong_AsLongLongAndOverflow(arg, &overflow)) and not overflow
        if type(arg) is float:
            real = PyFloat_AS_DOUBLE(arg)
            self.put(REAL, 0)
            memcpy(self.words + self.count - 1, &real, sizeof(real))
            return real == real
        if arg is None or type(arg) is bool or type(arg) is str or arg is float:
            self.others.append(arg)
            return self.put(OTHER, 0)
        if (type(arg) is list or type(arg) is tuple) and depth < 2:
            self.put(LIST if type(arg) is list else TUPLE, len(arg))
            for item in arg:
                if not self.add(item, depth + 1):
                    return False
            return True
        return False

    cdef bint add_array(self, object arg, Array array) except -1:
        cdef cnp.ndarray plain = arg if array is None else array.shadow
        cdef int kind = kind_of(arg), rank, axis
        cdef const i64* shape
        if plain is None:
            rank, shape = shape_of(array.tracer.graph, array.node).rank, shape_of(array.tracer.graph, array.node).at
        else:
            rank, shape = plain.ndim, <i64*>plain.shape
        cdef bint in_c_order = is_in_c_order(arg)
        if kind == UNCOMMON or rank > 8 or (not in_c_order and rank != 2):
            return False
        self.put(ARRAY if in_c_order else TRANSPOSED, 16 * rank + kind)
        for axis in range(rank):
            if not shape[axis]:
                return False
            self.words[self.count] = shape[axis]
            self.count += 1
        self.operands.append(arg)
        self.traced += array is not None
        return True

    cdef inline bint put(self, i64 first, i64 second) noexcept:
        self.words[self.count], self.words[self.count + 1] = first, second
        self.count += 2
        return True


@cython.final
cdef class Stamp:
    """A front's nodes, from its operands to its results and then to the nodes that it checks."""

    cdef Graph graph
    cdef tuple inputs, outputs, checks
    cdef list results  # for each: its dtype, whether it is an array, and whether a number is Python's
    cdef object build
    cdef bytearray needed

    def __init__(self, routine, list results, build):
        cdef int node
        self.graph, self.inputs, self.results, self.build = routine.graph, routine.inputs, results, build
        self.outputs, self.checks = routine.outputs[: len(results)], routine.outputs[len(results) :]
        self.needed = self.graph.needed(routine.outputs)
        for node in range(self.graph.length):
            self.graph.nodes[node].site = 0

    cdef object apply(self, TracerBase tracer, list operands):
        cdef Ints copies = filled(self.graph.length, NONE)
        cdef int node, k
        for k in range(len(operands)):
            node = copies.at[<int>self.inputs[k]] = common_node(tracer, operands[k])
            if node == NONE:
                return None
        tracer.graph.copy_range(self.graph, copies.at, self.needed, self.graph.length)
        for node in self.checks:
            tracer.check(value_at(tracer.graph, copies.at[node]))
        if self.build is None:
            return self.result(tracer, 0, copies)
        return self.build([self.result(tracer, k, copies) for k in range(len(self.results))])

    cdef object result(self, TracerBase tracer, int k, Ints copies):
        dtype, is_array, is_python = <tuple>self.results[k]
        cdef int node = copies.at[<int>self.outputs[k]]
        return new_array(tracer, node, dtype) if is_array else new_scalar(tracer, node, dtype, is_python)


cdef bint is_stampable(object function) except -1:
    return function in fronts


cpdef object call_stamped(object function, tuple args, dict kwargs):
    """The result; None if the call has no stamp, or not yet."""
    cdef tuple front = <tuple>fronts.get(function)
    if front is None:
        return None
    cdef Signature signature = Signature.__new__(Signature)
    signature.others, signature.operands = [function, *kwargs] if kwargs else [function], []
    for arg in args if not kwargs else args + tuple(kwargs.values()):
        if not signature.add(arg, 0):
            return None
    if not signature.traced:
        return None
    signature.others.append(PyBytes_FromStringAndSize(<char*>signature.words, signature.count * sizeof(i64)))
    key = (len(args), *signature.others)
    stamp = stamps.get(key)
    if stamp is None:
        if len(stamps) >= MOST_SIGNATURES:
            stamps.clear()
        stamps[key] = SEEN
        return None
    if stamp is SEEN:
        stamps[key] = False
        recorded = front[1](args, kwargs or {})
        stamp = stamps[key] = False if recorded is None else Stamp(*recorded)
    if stamp is False:
        return None
    cdef TracerBase tracer = current()
    tracer.locate(front[0])
    cdef int site = tracer.graph.site
    tracer.depth += 1
    try:
        if front[3] is not None and front[3](signature.operands):
            return None
        result = (<Stamp>stamp).apply(tracer, signature.operands)
        return result if result is None or front[2] is None else front[2](result)
    except Exception as error:
        tracer.note_failure(error, site)
        raise
    finally:
        tracer.depth -= 1
