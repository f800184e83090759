"""The fields of a traced array, and the nodes of common operands."""

cimport numpy as cnp
from cpython.long cimport PyLong_CheckExact
from cpython.object cimport PyObject
from libc.stdint cimport uint64_t

from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport NONE, shape_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport MOST_AXES
from algopyx._tape.value cimport value_at
from algopyx._tracing.core cimport Scalar, current, escaped, graph_of, is_scalar, new_scalar, number_node
from algopyx._tracing.storage cimport new_storage, note_origin

import numpy as np

cnp.import_array()

cdef extern from "Python.h":
    ctypedef struct Type "PyTypeObject":
        object (*tp_new)(Type*, PyObject*, PyObject*)

cdef uint64_t MARK_BITS = 0x7FFA160700000000
cdef object FLOAT = np.dtype(np.float64), BOOL = np.dtype(np.bool_), INTEGER = np.dtype(np.int64)
cdef object FLOAT64 = np.float64, INT64 = np.int64, NO_ARGUMENTS = ()
cdef object array_class = None, retyped_class = None
cdef dict twins = {}

# A NaN that arithmetic passes on but never makes, and that float32 can hold. It fills the memory of a retyped array.
MARK = np.array([MARK_BITS], np.uint64).view(np.float64)
# A retyped array has no room for fields. They are those of a traced array here, under its id.
TWINS = twins


def set_array_class(arrays):
    global array_class
    array_class = arrays


def set_retyped_class(retyped):
    global retyped_class
    retyped_class = retyped


cdef class Array(Traced):
    """The elements of `_storage` that `_shadow` selects. Most arrays are only read whole, so they never get these."""

    def __init__(self, Storage storage not None, cnp.ndarray shadow not None):
        self.tracer, self.dtype, self.storage, self.shadow = storage.tracer, storage.dtype, storage, shadow
        self.version = -1

    @property
    def _storage(self):
        give_storage(self)
        return self.storage

    @_storage.setter
    def _storage(self, Storage storage not None):
        give_storage(self)
        self.storage, self.version = storage, -1

    @property
    def _shadow(self):
        give_storage(self)
        return self.shadow

    @_shadow.setter
    def _shadow(self, cnp.ndarray shadow not None):
        give_storage(self)
        self.shadow, self.version = shadow, -1

    @property
    def shape(self):
        return self.tracer.graph.shape(self.node) if self.storage is None else (<object>self.shadow).shape

    @shape.setter
    def shape(self, shape):
        self._set_shape(shape)

    @property
    def ndim(self):
        return shape_of(self.tracer.graph, self.node).rank if self.storage is None else self.shadow.ndim

    @property
    def size(self):
        return shape_of(self.tracer.graph, self.node).size if self.storage is None else cnp.PyArray_SIZE(self.shadow)


cdef inline Array blank():
    return <Array>(<Type*>array_class).tp_new(<Type*>array_class, <PyObject*>NO_ARGUMENTS, NULL)


cpdef Array new_array(TracerBase tracer, int node, object dtype):
    """In C order."""
    cdef Array array = blank()
    array.tracer, array.node, array.dtype = tracer, node, dtype
    return array


cdef Array array_on(Storage storage, cnp.ndarray shadow):
    cdef Array array = blank()
    array.tracer, array.dtype, array.storage, array.shadow = storage.tracer, storage.dtype, storage, shadow
    array.version = -1
    return array


cdef object wrapped(TracerBase tracer, int node, object dtype):
    return new_array(tracer, node, dtype) if tracer.graph.nodes[node].shape else new_scalar(tracer, node, dtype)


cdef Array array_of(object operand):
    """None for anything but a plain traced array or a retyped one: subclasses have meanings of their own."""
    if type(operand) is array_class:
        return <Array>operand
    return twins[<size_t><PyObject*>operand] if type(operand) is retyped_class else None


cdef int give_storage(Array array) except -1:
    if array.storage is not None:
        return 0
    cdef const Dims* shape = shape_of(array.tracer.graph, array.node)
    array.shadow = cnp.PyArray_SimpleNew(shape.rank, <cnp.npy_intp*>shape.at, cnp.NPY_INT8)
    array.storage = new_storage(array.tracer, array.node, array.shadow, array.dtype)
    return 0


cdef int node_of_array(Array array) except -1:
    graph_of(array.tracer)
    if array.storage is not None and array.version != array.storage.version:
        array.node, array.version = array.storage.read_node(array.shadow), array.storage.version
    return array.node


cdef inline int kind_of_dtype(object dtype) noexcept:
    return FLOATS if dtype is FLOAT else BOOLEANS if dtype is BOOL else INTEGERS if dtype is INTEGER else UNCOMMON


cdef int kind_of(object operand) except -2:
    cdef Array array = array_of(operand)
    if array is not None:
        return kind_of_dtype(array.dtype)
    if is_scalar(operand):
        return kind_of_dtype((<Scalar>operand).dtype)
    if type(operand) is float or type(operand) is FLOAT64:
        return UNCOMMON if operand != operand else PYTHON_FLOAT if type(operand) is float else FLOATS
    if PyLong_CheckExact(operand):
        return PYTHON_INT
    if cnp.PyArray_CheckExact(operand):
        return kind_of_dtype(<object>cnp.PyArray_DESCR(<cnp.ndarray>operand))
    return INTEGERS if type(operand) is INT64 else UNCOMMON


def is_marked(array):
    """Whether an array of real numbers was computed from the memory of a retyped one."""
    cdef cnp.ndarray floats = np.ascontiguousarray(array, FLOAT)
    cdef Py_ssize_t k
    cdef uint64_t found = 0
    for k in range(cnp.PyArray_SIZE(floats)):
        found |= (<const uint64_t*>floats.data)[k] << 1 == MARK_BITS << 1  # the shift drops the sign
    return found != 0


cdef int common_node(TracerBase tracer, object operand) except -2:
    """The node of a traced value, a number, or an ndarray of a common dtype; otherwise NONE."""
    cdef Array array = array_of(operand)
    if array is not None:
        if array.tracer is not tracer:
            raise escaped()
        return node_of_array(array)
    if not cnp.PyArray_CheckExact(operand):
        return number_node(tracer.graph, operand)
    if kind_of(operand) == UNCOMMON or (tracer.marks_arrays and is_marked(operand)):
        return NONE
    return tracer.graph.constant(operand)


def common_value(operand):
    cdef TracerBase tracer = current()
    cdef int node = common_node(tracer, operand)
    return None if node == NONE else value_at(tracer.graph, node)


cdef bint is_in_c_order(object operand) except -1:
    """Whether NumPy would give a result that is computed from this operand C order: its strides never grow."""
    cdef Array array = array_of(operand)
    cdef cnp.ndarray plain = array.shadow if array is not None else operand if cnp.PyArray_CheckExact(operand) else None
    cdef i64 last = 0, stride
    cdef int axis
    if plain is None:
        return True
    for axis in range(plain.ndim):
        stride = abs(plain.strides[axis]) if plain.shape[axis] > 1 else 0
        if last and stride > last:
            return False
        last = stride or last
    return True


def from_numbers(items):
    """`np.array` of nested lists of numbers, a traced float among them. An entry that is read is the number itself."""
    cdef cnp.npy_intp[MOST_AXES] shape
    cdef cnp.npy_intp size = 1
    cdef int rank = 0
    first = items
    while (type(first) is list or type(first) is tuple) and first and rank < 4:
        shape[rank], size, first = len(first), size * len(first), first[0]
        rank += 1
    if not rank or not (is_scalar(first) or isinstance(first, (float, int))):
        return None
    cdef TracerBase tracer = current()
    cdef Storage storage = new_storage(tracer, NONE, cnp.PyArray_SimpleNew(rank, shape, cnp.NPY_INT8), FLOAT)
    storage.nodes = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_INT)
    storage.positions = cnp.PyArray_SimpleNew(1, &size, cnp.NPY_INT64)
    if note_numbers(tracer.graph, items, rank, shape, <int*>storage.nodes.data, <i64*>storage.positions.data, size) > 0:
        return array_on(storage, storage.memory)
    return None


cdef int note_numbers(
    Graph graph, object items, int rank, const cnp.npy_intp* shape, int* nodes, i64* positions, i64 size
) except -2:
    """1 if a traced float is among them, 0 if none is, and -1 if they are not numbers in this shape."""
    cdef int found = 0, own
    cdef i64 k
    if not rank:
        own = number_node(graph, items)
        if own == NONE:
            return -1
        note_origin(graph, own, nodes, positions)
        return is_scalar(items) and (<Scalar>items).dtype is FLOAT
    if not (type(items) is list or type(items) is tuple) or len(items) != shape[0]:
        return -1
    size //= shape[0]
    for k in range(shape[0]):
        own = note_numbers(graph, items[k], rank - 1, shape + 1, nodes + k * size, positions + k * size, size)
        if own < 0:
            return -1
        found |= own
    return found
