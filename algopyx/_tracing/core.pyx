"""What tracing does once for each scalar operation: finding the user's line, arithmetic, and access to one entry."""

from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.long cimport PyLong_CheckExact
from cpython.object cimport Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT, Py_NE, PyObject

cimport numpy as cnp

from algopyx._kernels.elementwise.functions cimport ADD, DIVIDE, EQUAL, MULTIPLY, NEGATIVE, NOT_EQUAL, SUBTRACT
from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport ARRAY, NONE, PLACE, SCALAR, VIEW, args_of

import numpy as np

from algopyx._errors import TraceError
from algopyx._kernels.elementwise.functions import CODES
from algopyx._tape.sites import located, site_number

cnp.import_array()

cdef extern from "Python.h":
    ctypedef struct PySequenceMethods:
        void* sq_item
    ctypedef struct SequenceType "PyTypeObject":
        PySequenceMethods* tp_as_sequence

    ctypedef struct Py_tss_t
    Py_tss_t* PyThread_tss_alloc()
    int PyThread_tss_create(Py_tss_t*)
    void* PyThread_tss_get(Py_tss_t*)
    int PyThread_tss_set(Py_tss_t*, void*)

    PyFrameObject* PyEval_GetFrame()
    object PyFrame_GetCode "(PyObject*)PyFrame_GetCode"(PyFrameObject*)
    int PyFrame_GetLasti(PyFrameObject*)

cdef enum:
    DEEPEST_NESTING = 64  # NumPy's limit on dimensions; it also ends the search of a list that holds itself

cdef object FLOAT = np.dtype(np.float64), BOOL = np.dtype(np.bool_)
cdef int ABSOLUTE = CODES["absolute"], POWER = CODES["power"], LESS = CODES["less"], LESS_EQUAL = CODES["less_equal"]
cdef frozenset LIBRARIES = frozenset(["algopyx", "numpy", "scipy", "pandas", "contextlib", "functools", "copy"])
cdef Py_tss_t* current_key = PyThread_tss_alloc()
PyThread_tss_create(current_key)

# The ufuncs that are one row of the table of functions, from floats to a float.
cdef dict function_codes = {}
FUNCTION_CODES = function_codes
# The classes of traced values, by their kind. They are defined above this module, which must make instances.
cdef dict classes = {}
CLASSES = classes


cpdef bint is_library(object frame) except -1:
    """Whether a frame is not the user's."""
    return frame is None or str(frame.f_globals.get("__name__")).partition(".")[0] in LIBRARIES


cdef class TracerBase:
    """A graph that one thread is recording."""

    def __cinit__(self):
        self.graph = Graph()
        self.sites = {}

    cdef int locate(self, str operation) except -1:
        """Sets the graph's site. What an operation calls in turn keeps that operation's name."""
        cdef object frame = <object>PyEval_GetFrame() if PyEval_GetFrame() != NULL else None
        cdef tuple known
        cdef dict sites = None
        while frame is not None:
            code = PyFrame_GetCode(<PyFrameObject*>frame)
            known = self.sites.get(<size_t><PyObject*>code)
            if known is None:
                known = self.sites[<size_t><PyObject*>code] = (code, None if is_library(frame) else {})
            sites = known[1]
            if sites is not None:
                break
            frame = frame.f_back
        if sites is None:
            return 0
        cdef int instruction = PyFrame_GetLasti(<PyFrameObject*>frame)
        if self.depth and self.frame == <PyFrameObject*>frame and self.instruction == instruction:
            return 0
        self.frame, self.instruction = <PyFrameObject*>frame, instruction
        known = sites.get(instruction)
        if known is None or known[0] != operation:
            known = sites[instruction] = (operation, site_number(operation, code.co_filename, frame.f_lineno or 0))
        self.graph.site = known[1]
        return 0


cdef PyObject* current_tracer() noexcept:
    return <PyObject*>PyThread_tss_get(current_key)


def active():
    """This thread's tracer, or None."""
    return <object>current_tracer() if current_tracer() != NULL else None


def activate(TracerBase tracer):
    """Makes this the thread's tracer. The caller keeps it alive until it has activated another, or None."""
    PyThread_tss_set(current_key, NULL if tracer is None else <void*>tracer)


cpdef object escaped():
    return TraceError(
        "a traced value was used outside the trace that made it: after that trace had ended, in another trace, or "
        "in another thread. Return it from the traced function, or pass it as an argument, instead of storing it"
    )


cpdef TracerBase current():
    if current_tracer() == NULL:
        raise escaped()
    return <TracerBase>current_tracer()


cdef inline Graph graph_of(TracerBase tracer):
    if <PyObject*>tracer != current_tracer():
        raise escaped()
    return tracer.graph


def perform(str operation, function, /, *args, **kwargs):
    """Calls `function` as one operation of the user's: its nodes and its errors name that operation and its line."""
    cdef TracerBase tracer = current()
    tracer.locate(operation)
    cdef int site = tracer.graph.site
    tracer.depth += 1
    try:
        return function(*args, **kwargs)
    except Exception as error:
        name_site(error, site)
        if tracer.depth == 1 and tracer.refusal is None and isinstance(error, TraceError):
            tracer.refusal = error
        raise
    finally:
        tracer.depth -= 1


cdef int name_site(object error, int site) except -1:
    cdef str place = located("", site)
    if "\n  in " in str(error) or any(["\n  in " in f"\n{note}" for note in getattr(error, "__notes__", ())]):
        return 0
    if len(error.args) == 1 and error.args[0] == str(error):
        error.args = (error.args[0] + place,)
    else:
        error.add_note(place[1:])
    return 0


cdef class Traced:
    """The base of every traced value. It has no fields, so that a retyped ndarray can become one."""


cdef class Scalar(Traced):
    """A traced number. Arithmetic on floats is recorded here; the rest goes to the general `_operate`."""

    cdef TracerBase tracer
    cdef int node
    cdef readonly object dtype
    cdef bint is_python  # it stands for one of Python's own numbers, not for NumPy's

    @property
    def _node(self):
        graph_of(self.tracer)
        return self.node

    def _as_python(self):
        cdef Scalar number = new_scalar(self.tracer, self.node, self.dtype)
        number.is_python = True
        return number

    def __add__(self, other):
        return arithmetic(self, ADD, "add", self, other)

    def __radd__(self, other):
        return arithmetic(self, ADD, "add", other, self)

    def __sub__(self, other):
        return arithmetic(self, SUBTRACT, "subtract", self, other)

    def __rsub__(self, other):
        return arithmetic(self, SUBTRACT, "subtract", other, self)

    def __mul__(self, other):
        return arithmetic(self, MULTIPLY, "multiply", self, other)

    def __rmul__(self, other):
        return arithmetic(self, MULTIPLY, "multiply", other, self)

    def __truediv__(self, other):
        return arithmetic(self, DIVIDE, "divide", self, other)

    def __rtruediv__(self, other):
        return arithmetic(self, DIVIDE, "divide", other, self)

    def __pow__(self, other, modulus):
        return arithmetic(self, POWER, "power", self, other) if modulus is None else NotImplemented

    def __rpow__(self, other, modulus):
        return arithmetic(self, POWER, "power", other, self) if modulus is None else NotImplemented

    def __neg__(self):
        result = recorded(self, NEGATIVE, "negative", self, None, 1, FLOAT)
        return self._operate("negative", self) if result is None else result

    def __abs__(self):
        result = recorded(self, ABSOLUTE, "absolute", self, None, 1, FLOAT)
        return self._operate("absolute", self) if result is None else result

    def __richcmp__(self, other, int test):
        if test == Py_EQ or test == Py_NE:
            name = "equal" if test == Py_EQ else "not_equal"
            result = recorded(self, EQUAL if test == Py_EQ else NOT_EQUAL, name, self, other, 2, BOOL)
        elif test == Py_LT or test == Py_LE:
            name = "less" if test == Py_LT else "less_equal"
            result = recorded(self, LESS if test == Py_LT else LESS_EQUAL, name, self, other, 2, BOOL)
        else:
            name = "greater_equal" if test == Py_GE else "greater"
            result = recorded(self, LESS if test == Py_GT else LESS_EQUAL, name, other, self, 2, BOOL)
        return self._operate(name, self, other) if result is None else result

    def __bool__(self):
        if self.dtype is not BOOL:
            return bool(self != 0)
        graph_of(self.tracer)
        self.tracer.locate("bool")
        return self.tracer.decide(self.node)

    def __hash__(self):
        return self._hash()

    def __array_ufunc__(self, ufunc, method, *inputs, **kwargs):
        cdef tuple row = function_codes.get(ufunc)
        if row is not None and not kwargs and method == "__call__":
            result = recorded(self, row[0], row[1], inputs[0], inputs[-1], len(inputs), FLOAT)
            if result is not None:
                (<Scalar>result).is_python = False
                return result
        return self._apply_ufunc(ufunc, method, *inputs, **kwargs)


def forbid_iteration(scalars):
    """A class with `__getitem__` is a sequence to Python and NumPy. A NumPy scalar takes indices, and is none."""
    (<SequenceType*>scalars).tp_as_sequence.sq_item = NULL


cpdef Scalar new_scalar(TracerBase tracer, int node, object dtype):
    cdef Scalar scalar = Scalar.__new__(<type>classes["scalar"])
    scalar.tracer, scalar.node, scalar.dtype = tracer, node, dtype
    return scalar


cpdef bint is_python_number(object number) noexcept:
    if isinstance(number, Scalar):
        return (<Scalar>number).is_python
    return type(number) is float or type(number) is int or type(number) is bool


cdef int number_node(Graph graph, object number) except -2:
    """The node of a traced or plain number; NONE for anything else, and for NaN, which needs a closer look."""
    if isinstance(number, Scalar):
        graph_of((<Scalar>number).tracer)
        return (<Scalar>number).node
    if PyFloat_Check(number):
        return graph.scalar(PyFloat_AS_DOUBLE(number)) if number == number else NONE
    return graph.scalar(number) if PyLong_CheckExact(number) else NONE


cdef object recorded(Scalar traced, int code, str name, object a, object b, int count, object dtype):
    """A function of numbers, or None unless `traced` is a float among them."""
    cdef Graph graph = graph_of(traced.tracer)
    cdef int args[2]
    if traced.dtype is not FLOAT:
        return None
    args[0] = number_node(graph, a)
    args[1] = number_node(graph, b) if count == 2 else 0
    if args[0] == NONE or args[1] == NONE:
        return None
    traced.tracer.locate(name)
    cdef Scalar result = new_scalar(traced.tracer, graph.function(code, args, count), dtype)
    result.is_python = traced.is_python and is_python_number(a) and (count == 1 or is_python_number(b))
    return result


cdef object arithmetic(Scalar traced, int code, str name, object a, object b):
    result = recorded(traced, code, name, a, b, 2, FLOAT)
    return traced._operate(name, a, b) if result is None else result


cdef bint holds_traced(object operand, int depth) except -1:
    if isinstance(operand, Traced):
        return True
    if isinstance(operand, (list, tuple)):
        items = operand
    elif cnp.PyArray_CheckExact(operand) and cnp.PyArray_TYPE(<cnp.ndarray>operand) == cnp.NPY_OBJECT:
        items = operand.flat
    else:
        return False
    if depth:
        for item in items:
            if item is operand:
                break
            if holds_traced(item, depth - 1):
                return True
    return False


cpdef bint is_traced(object operand) except -1:
    """Whether this is a traced value, or a list, tuple or object array that holds one."""
    return holds_traced(operand, DEEPEST_NESTING)


cdef int entry_node(Graph graph, int node, i64 position) except -1:
    """`Graph.view` for one element, without its general checks: the position is known to be inside."""
    cdef i64 offset, length, stride
    if graph.nodes[node].kind == VIEW and graph.nodes[node].shape:
        offset = graph.nodes[node].offset
        for length, stride in zip(reversed(graph.shape(node)), reversed(graph.tuples[graph.nodes[node].code])):
            offset += position % length * stride
            position //= length
        node, position = args_of(graph, node)[0], offset
    if graph.nodes[node].shape == 0:
        return node
    if graph.nodes[node].kind == ARRAY:
        return graph.view(node, (), (), position)
    return graph.intern(VIEW, 0, 0, position, &node, 1)


cdef inline void note_origin(Graph graph, int node, int* origin, i64* position) noexcept:
    """An entry that was read from an array is known by that array, so that neighbours can be joined again."""
    cdef bint is_read = graph.nodes[node].kind == VIEW
    origin[0] = args_of(graph, node)[0] if is_read else node
    position[0] = graph.nodes[node].offset if is_read else 0


def origins(Graph graph, items):
    """The node and the position in it of each number of a sequence; None if it holds anything else."""
    cdef cnp.ndarray nodes = np.empty(len(items), np.intc), positions = np.empty(len(items), np.int64)
    cdef Py_ssize_t k
    cdef int node
    for k in range(nodes.shape[0]):
        node = number_node(graph, items[k])
        if node == NONE:
            return None
        note_origin(graph, node, <int*>nodes.data + k, <i64*>positions.data + k)
    return nodes, positions


def placed_entries(Graph graph, list nodes, list positions, list targets, i64 size):
    """For each element of a node, a vector of `size` > 1 zeros that holds it at its target."""
    cdef int shape = graph.number_of((size,)), node
    cdef list placed = []
    for source, position, target in zip(nodes, positions, targets):
        node = entry_node(graph, source, position)
        if graph.nodes[node].kind != SCALAR or graph.nodes[node].offset:
            placed.append(graph.intern(PLACE, 0, shape, target, &node, 1))
    return placed


cdef class StorageBase:
    """Memory that traced arrays share. Element i is element `positions[i]` of node `nodes[i]`, or of `base`.

    An array on it is given by a shadow: a view of `memory`, which has one unused byte for each element.
    """

    cdef readonly TracerBase tracer
    cdef readonly object dtype
    cdef readonly cnp.ndarray memory
    cdef public int base
    cdef public cnp.ndarray nodes, positions  # `nodes` is None while `base` is all that there is
    cdef readonly dict recent  # the nodes of the layouts that were read or written since the last write

    def __init__(self, TracerBase tracer, int base, cnp.ndarray memory, dtype):
        self.tracer, self.base, self.memory, self.dtype, self.recent = tracer, base, memory, dtype, {}

    @property
    def graph(self):
        return graph_of(self.tracer)

    def layout(self, cnp.ndarray shadow):
        return (<object>shadow).shape, (<object>shadow).strides, shadow.data - self.memory.data

    cdef i64 position(self, cnp.ndarray shadow, object key) except -2:
        """The element that integers inside the bounds select; -1 for any other index."""
        cdef tuple indices = key if type(key) is tuple else (key,)
        cdef i64 position = shadow.data - self.memory.data, index
        cdef int axis
        if len(indices) != shadow.ndim:
            return -1
        for axis in range(shadow.ndim):
            item = indices[axis]
            if not (PyLong_CheckExact(item) or type(item) is np.int64):
                return -1
            if not -shadow.shape[axis] <= item < shadow.shape[axis]:
                return -1
            index = item
            position += shadow.strides[axis] * (index + shadow.shape[axis] if index < 0 else index)
        return position

    def read_entry(self, cnp.ndarray shadow, key):
        """The traced number at an index of integers; None for any other index."""
        cdef Graph graph = graph_of(self.tracer)
        cdef i64 position = self.position(shadow, key)
        cdef int node = self.base
        if position < 0:
            return None
        if self.nodes is not None:
            node, position = (<int*>self.nodes.data)[position], (<i64*>self.positions.data)[position]
        self.tracer.locate("indexing")
        return new_scalar(self.tracer, entry_node(graph, node, position), self.dtype)

    def write_entry(self, cnp.ndarray shadow, key, number):
        """Writes a number at an index of integers, and says whether it was that simple."""
        cdef Graph graph = graph_of(self.tracer)
        cdef i64 position = self.position(shadow, key)
        if position < 0 or self.dtype is not FLOAT or not cnp.PyArray_ISWRITEABLE(shadow):
            return False
        cdef int node = number_node(graph, number)
        if node == NONE:
            return False
        if self.nodes is None:
            self.itemize()
        self.recent.clear()
        note_origin(graph, node, <int*>self.nodes.data + position, <i64*>self.positions.data + position)
        return True
