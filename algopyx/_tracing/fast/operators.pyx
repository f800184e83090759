"""The operators of a traced array, and its basic indexing."""

cimport numpy as cnp
from cpython.long cimport PyLong_CheckExact

from algopyx._kernels.kernel cimport i64
from algopyx._tape.nodes cimport NONE, shape_of
from algopyx._tape.shapes cimport Dims
from algopyx._tracing.core cimport (
    Traced, TracerBase, comparison_name, current_tracer, graph_of, new_scalar, number_node,
)
from algopyx._tracing.fast.arrays cimport (
    UNCOMMON, Array, array_of, array_on, common_node, give_storage, kind_of,
)
from algopyx._tracing.fast.stamps cimport call_stamped
from algopyx._tracing.fast.ufuncs cimport call_operator
from algopyx._tracing.storage cimport find_entry

import numpy as np

cnp.import_array()

cdef object FLOAT = np.dtype(np.float64), INT64 = np.int64, MATMUL = np.matmul
cdef object read_masked = None, write_masked = None, update_selection = None


def set_mask_access(read, write, update):
    global read_masked, write_masked, update_selection
    read_masked, write_masked, update_selection = read, write, update


cdef class Operators(Traced):
    """What is not a common case goes to `_operate`, `_select` or `_assign`. It has no fields, as `Traced` has none."""

    def __add__(self, other):
        return operate(self, "add", self, other)

    def __radd__(self, other):
        return operate(self, "add", other, self)

    def __sub__(self, other):
        return operate(self, "subtract", self, other)

    def __rsub__(self, other):
        return operate(self, "subtract", other, self)

    def __mul__(self, other):
        return operate(self, "multiply", self, other)

    def __rmul__(self, other):
        return operate(self, "multiply", other, self)

    def __truediv__(self, other):
        return operate(self, "divide", self, other)

    def __rtruediv__(self, other):
        return operate(self, "divide", other, self)

    def __and__(self, other):
        return operate(self, "bitwise_and", self, other)

    def __rand__(self, other):
        return operate(self, "bitwise_and", other, self)

    def __or__(self, other):
        return operate(self, "bitwise_or", self, other)

    def __ror__(self, other):
        return operate(self, "bitwise_or", other, self)

    def __iadd__(self, other):
        return update(self, "add", other)

    def __isub__(self, other):
        return update(self, "subtract", other)

    def __imul__(self, other):
        return update(self, "multiply", other)

    def __itruediv__(self, other):
        return update(self, "divide", other)

    def __pow__(self, other, modulus):
        return operate(self, "power", self, other) if modulus is None else NotImplemented

    def __rpow__(self, other, modulus):
        return operate(self, "power", other, self) if modulus is None else NotImplemented

    def __matmul__(self, other):
        return multiply_matrices(self, self, other)

    def __rmatmul__(self, other):
        return multiply_matrices(self, other, self)

    def __neg__(self):
        return operate_alone(self, "negative")

    def __abs__(self):
        return operate_alone(self, "absolute")

    def __invert__(self):
        return operate_alone(self, "invert")

    def __richcmp__(self, other, int test):
        return operate(self, comparison_name(test), self, other)

    def __getitem__(self, key):
        cdef Array array = array_of(self)
        result = None if array is None else selected(array, key)
        return self._select(key) if result is None else result

    def __setitem__(self, key, operand):
        cdef Array array = array_of(self)
        if array is None or not assign(array, key, operand):
            self._assign(key, operand)

    def __delitem__(self, key):
        raise ValueError("cannot delete array elements")


cdef object operate(object array, str name, object a, object b):
    result = None if b is None else call_operator(name, a, b)
    return array._operate(name, a, b) if result is None else result


cdef object operate_alone(object array, str name):
    result = call_operator(name, array, None)
    return array._operate(name, array) if result is None else result


cdef object multiply_matrices(object array, object a, object b):
    result = call_stamped(MATMUL, (a, b), None)
    return array._operate("matmul", a, b) if result is None else result


cdef object update(object target, str name, object other):
    """An operator in place."""
    cdef Array array = array_of(target), result
    if array is not None and array.dtype is FLOAT and other is not None:
        result = array_of(call_operator(name, target, other))
        if result is not None and result.shape == array.shape:
            if array.storage is None or array.storage.write_node(array.shadow, result.node):
                array.node = result.node
                if array.storage is not None and not has_repeats(array.shadow):
                    array.version = array.storage.version
                return target
    elif array is None and update_selection(target, name, other):
        return target
    return target._operate(name, target, other, out=(target,))


cdef bint has_repeats(cnp.ndarray shadow) noexcept:
    cdef int axis
    for axis in range(shadow.ndim):
        if shadow.strides[axis] == 0 and shadow.shape[axis] > 1:
            return True
    return False


cdef inline bint is_basic_item(object item) noexcept:
    return type(item) is slice or PyLong_CheckExact(item) or item is None or item is ... or type(item) is INT64


cdef cnp.ndarray basic_view(Array array, object key):
    """The shadow of the view that a key selects; None if it selects none, or is wrong."""
    if type(key) is tuple:
        for item in <tuple>key:
            if not is_basic_item(item):
                return None
    elif not is_basic_item(key):
        return None
    give_storage(array)
    try:
        view = array.shadow[key]
    except (IndexError, TypeError, ValueError):
        return None
    return view if cnp.PyArray_CheckExact(view) else None


cdef object selected(Array array, object key):
    cdef TracerBase tracer = array.tracer
    cdef const Dims* shape
    cdef cnp.ndarray shadow = array.shadow
    cdef i64 position = 0
    graph_of(tracer)
    if array.storage is None:
        shape = shape_of(tracer.graph, array.node)
        strides = tracer.graph.shapes.dense(tracer.graph.nodes[array.node].shape)
        if find_entry(shape.rank, shape.at, tracer.graph.shapes.dims[<int>strides].at, key, &position):
            return new_scalar(tracer, tracer.graph.entry(array.node, position), array.dtype)
    elif find_entry(shadow.ndim, <const i64*>shadow.shape, <const i64*>shadow.strides, key, &position):
        position += shadow.data - array.storage.memory.data
        return new_scalar(tracer, array.storage.entry(position), array.dtype)
    if array_of(key) is not None:
        return read_masked(array, key)
    shadow = basic_view(array, key)
    return None if shadow is None else array_on(array.storage, shadow)


cdef bint assign(Array array, object key, object operand) except -1:
    cdef TracerBase tracer = array.tracer
    cdef i64 position = 0
    cdef int node
    if <void*>tracer != <void*>current_tracer() or array.dtype is not FLOAT:
        return False
    give_storage(array)
    cdef cnp.ndarray shadow = array.shadow
    if not cnp.PyArray_ISWRITEABLE(shadow):
        return False
    if array_of(key) is not None:
        return write_masked(array, key, operand)
    if kind_of(operand) == UNCOMMON:
        return False
    if find_entry(shadow.ndim, <const i64*>shadow.shape, <const i64*>shadow.strides, key, &position):
        node = number_node(tracer.graph, operand)
        if node != NONE:
            array.storage.set_entry(position + (shadow.data - array.storage.memory.data), node)
        return node != NONE
    shadow = basic_view(array, key)
    if shadow is None:
        return False
    if is_same_view(array_of(operand), array, shadow):  # as after a[key] += b
        return True
    tracer.locate("assignment")
    node = common_node(tracer, operand)
    return node != NONE and array.storage.write_node(shadow, node)


cdef bint is_same_view(Array other, Array array, cnp.ndarray shadow) noexcept:
    cdef int axis
    if other is None or other.storage is not array.storage or other.shadow.data != shadow.data:
        return False
    if not cnp.PyArray_SAMESHAPE(other.shadow, shadow):
        return False
    for axis in range(shadow.ndim):
        if other.shadow.strides[axis] != shadow.strides[axis]:
            return False
    return True
