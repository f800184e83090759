"""The calls that a scalar loop makes at every step, answered in C before a hook's replacement is asked."""

cimport cython
from cpython.object cimport Py_GT, Py_LT, PyObject, PyObject_RichCompare

from algopyx._kernels.elementwise.functions cimport LESS, WHERE
from algopyx._patches.hooks cimport FastPath
from algopyx._tape.nodes cimport NONE
from algopyx._tracing.core cimport (
    Scalar, Traced, TracerBase, current, is_python_number, is_scalar, is_traced, new_scalar, number_node,
    recorded,
)
from algopyx._tracing.fast.arrays cimport array_of
from algopyx._tracing.fast.stamps cimport call_stamped
from algopyx._tracing.fast.ufuncs cimport call_ufunc
from algopyx._tracing.locations cimport caller_reads_memory

import numpy as np

from algopyx._patches.hooks import RETURNS_NONE
from algopyx._tracing.fast.arrays import from_numbers

cdef object FLOAT = np.dtype(np.float64), ABSENT = object()


cdef inline bint is_float(object operand) noexcept:
    return is_scalar(operand) and (<Scalar>operand).dtype is FLOAT


cdef inline object exactly(object result):
    return RETURNS_NONE if result is None else result


cdef dict keywords_of(PyObject* const* values, Py_ssize_t count, tuple names):
    return {names[k]: <object>values[count + k] for k in range(len(names))} if names else None


@cython.final
cdef class MathFunction(FastPath):
    """A function of `math` that is one row of the table of functions. One that can raise must be finite."""

    cdef int code
    cdef str name
    cdef bint can_raise

    def __init__(self, int code, str name, bint can_raise):
        self.code, self.name, self.can_raise = code, name, can_raise

    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        if count != 1 or names or not is_float(<object>values[0]):
            return None
        cdef Scalar result = recorded(<Scalar>values[0], self.code, self.name, <object>values[0], None, 1, FLOAT)
        result.is_python = True
        return result if not self.can_raise or TracerBase.is_finite(result.tracer, result.node) else None


@cython.final
cdef class Float(FastPath):
    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        if count != 1 or names or not is_float(<object>values[0]) or caller_reads_memory():
            return None
        return new_scalar((<Scalar>values[0]).tracer, (<Scalar>values[0]).node, FLOAT, True)


@cython.final
cdef class Ufunc(FastPath):
    cdef object ufunc
    cdef str name
    cdef int operands
    cdef bint has_cores

    def __init__(self, ufunc):
        self.ufunc, self.name, self.operands = ufunc, ufunc.__name__, ufunc.nin
        self.has_cores = ufunc.signature is not None

    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        if count != self.operands or count > 2 or names:
            return None
        a, b = <object>values[0], <object>values[count - 1]
        if not (isinstance(a, Traced) or isinstance(b, Traced)):
            return None
        if self.has_cores:
            return call_stamped(self.ufunc, (a, b), None)
        return call_ufunc(self.ufunc, self.name, a, b, count)


@cython.final
cdef class Stamped(FastPath):
    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        if caller_reads_memory():
            return None
        args = tuple([<object>values[k] for k in range(count)])
        return call_stamped(hook.function, args, keywords_of(values, count, names))


@cython.final
cdef class Conversion(FastPath):
    """`np.array` of a list of numbers, and for those that need not copy, a traced array as it is."""

    cdef bint copies

    def __init__(self, bint copies):
        self.copies = copies

    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        if count + len(names) == 2 and names in ((), ("dtype",)) and values[1] == <PyObject*>float:
            count = 1
        elif names:
            return None
        if count != 1 or caller_reads_memory():
            return None
        source = <object>values[0]
        if array_of(source) is None:
            return from_numbers(source) if is_traced(source) else None
        return source if not self.copies and source.dtype is FLOAT else None


@cython.final
cdef class Extreme(FastPath):
    """`max` or `min`. Between numbers, Python's own rule is recorded: the later one only if it is strictly better."""

    cdef bint is_max

    def __init__(self, bint is_max):
        self.is_max = is_max

    cdef object call(self, object hook, PyObject* const* values, Py_ssize_t count, tuple names):
        if count == 2 and not names:
            best, item = <object>values[0], <object>values[1]
            chosen = self.chosen(item, best, item, best)
            return chosen if chosen is not None else exactly(item if self.is_better(item, best) else best)
        keywords = keywords_of(values, count, names) or {}
        key, default = keywords.pop("key", None), keywords.pop("default", ABSENT) if count == 1 else ABSENT
        if not count or keywords:
            return None
        best = best_key = ABSENT
        for item in <object>values[0] if count == 1 else [<object>values[k] for k in range(count)]:
            item_key = item if key is None else key(item)
            if best is ABSENT:
                best, best_key = item, item_key
                continue
            chosen = self.chosen(item, best, item_key, best_key)
            if chosen is not None:
                best, best_key = chosen, chosen if key is None else self.chosen(item_key, best_key, item_key, best_key)
            elif self.is_better(item_key, best_key):
                best, best_key = item, item_key
        best = default if best is ABSENT else best
        return hook(()) if best is ABSENT else exactly(best)

    cdef bint is_better(self, object item, object best) except -1:
        return PyObject_RichCompare(item, best, Py_GT if self.is_max else Py_LT)

    cdef object chosen(self, object item, object best, object item_key, object best_key):
        """None unless all four are numbers, and a traced float is among both the items and the keys."""
        if not ((is_float(item) or is_float(best)) and (is_float(item_key) or is_float(best_key))):
            return None
        cdef TracerBase tracer = current()
        cdef int own = number_node(tracer.graph, item_key), other = number_node(tracer.graph, best_key)
        cdef int[3] args = [NONE, number_node(tracer.graph, item), number_node(tracer.graph, best)]
        if NONE in (own, other, args[1], args[2]):
            return None
        tracer.locate("max" if self.is_max else "min")
        args[0] = tracer.graph.binary(LESS, other, own) if self.is_max else tracer.graph.binary(LESS, own, other)
        cdef int node = tracer.graph.function(WHERE, args, 3)
        if type(item) is int or type(best) is int:
            tracer.integer_choices[node] = (args[0], True, item) if type(item) is int else (args[0], False, best)
        return new_scalar(tracer, node, FLOAT, is_python_number(item) and is_python_number(best))
