"""The thread's tracer, and the traced number, whose arithmetic is recorded here at about the cost of NumPy's own."""

cimport cython
cimport numpy as cnp
from cpython.float cimport PyFloat_AS_DOUBLE, PyFloat_Check
from cpython.long cimport PyLong_AsDouble, PyLong_CheckExact
from cpython.object cimport Py_EQ, Py_GE, Py_GT, Py_LE, Py_LT, Py_NE, PyObject
from cpython.ref cimport Py_DECREF, Py_INCREF
from libc.math cimport fabs, isfinite
from libc.string cimport memcpy

from algopyx._direct.evaluator cimport Evaluator
from algopyx._kernels.elementwise.functions cimport (
    ABSOLUTE, ADD, DIVIDE, EQUAL, LESS, LESS_EQUAL, MULTIPLY, NEGATIVE, NOT_EQUAL, SUBTRACT,
)
from algopyx._tape.graph cimport Graph, stays_as_it_is
from algopyx._tape.nodes cimport FUNCTION, KERNEL, NONE, SCALAR, interned, scalar_of
from algopyx._tracing.locations cimport find_user

import numpy as np

from algopyx._errors import TraceError
from algopyx._kernels.elementwise.functions import CODES
from algopyx._ops.guard import Guard
from algopyx._tape.sites import located

cnp.import_array()

cdef extern from "Python.h":
    ctypedef struct PySequenceMethods:
        void* sq_item
    ctypedef struct PyNumberMethods:
        void* nb_add
        void* nb_subtract
        void* nb_multiply
        void* nb_true_divide
        void* nb_power
    ctypedef struct Type "PyTypeObject":
        PyNumberMethods* tp_as_number
        PySequenceMethods* tp_as_sequence
        unsigned long tp_flags
        void (*tp_dealloc)(PyObject*) noexcept
        void (*tp_free)(void*) noexcept
        Py_ssize_t tp_basicsize
    ctypedef struct PyHeapTypeObject:
        PyNumberMethods as_number
        PySequenceMethods as_sequence
    enum: Py_TPFLAGS_HAVE_GC, Py_TPFLAGS_HEAPTYPE
    Type* Py_TYPE(PyObject*)
    void* PyObject_Malloc(size_t)
    void PyObject_Free(void*)
    PyObject* PyObject_Init(PyObject*, Type*)

    ctypedef struct Py_tss_t
    Py_tss_t* PyThread_tss_alloc()
    int PyThread_tss_create(Py_tss_t*)
    void* PyThread_tss_get(Py_tss_t*)
    int PyThread_tss_set(Py_tss_t*, void*)

cdef enum:
    SPARE_SCALARS = 32
    FIELDS_IN_FRONT = 1 << 3 | 1 << 4  # the flags of a class that keeps weak references or a dict before its instances
    DEEPEST_NESTING = 64  # NumPy's limit on dimensions; it also ends the search of a list that holds itself

cdef object FLOAT = np.dtype(np.float64), BOOL = np.dtype(np.bool_), GUARD = Guard(), INT64 = np.int64
cdef object FLOAT64 = np.float64
cdef int POWER = CODES["power"]
cdef Py_tss_t* current_key = PyThread_tss_alloc()
PyThread_tss_create(current_key)

# The classes of traced values, by their kind. They are defined above this module, which must make instances.
CLASSES = {}
cdef list steered = []  # the tracers whose `steering` is set, once for each level
STEERED = steered
cdef object scalar_class = None
cdef PyObject* spare_scalars[SPARE_SCALARS]  # the memory of some that were dropped
cdef int spare_count = 0
cdef bint allocates_scalars = False  # or leaves that to Python, where their layout is not the expected one
cdef Operator array_operator = NULL


cdef inline int constant(Graph graph, double value) except -1:
    cdef long long bits
    memcpy(&bits, &value, sizeof(bits))
    return interned(graph, SCALAR, 0, 0, bits, NULL, 0)


cdef class TracerBase:
    """A graph that one thread is recording, and its values at the traced point."""

    def __cinit__(self):
        self.graph = Graph()
        self.evaluator = Evaluator(self.graph)
        self.guard_code = self.finite_sum = NONE
        self.integer_choices = {}

    cdef int locate(self, str operation) except -1:
        """Sets the graph's site. What an operation calls in turn keeps that operation's name."""
        if find_user(operation, &self.place, self.depth > 0):
            self.graph.site = self.place.site
        return 0

    cdef bint decide(self, int condition) except -1:
        """The boolean at the traced point. The recording is only replayed where it is the same."""
        if steered and self.steering is not None and (chosen := self.steering.decide(condition)) is not None:
            return chosen
        cdef double outcome = self.evaluator.number(condition)
        cdef int[2] args
        if self.graph.nodes[condition].kind != SCALAR:
            if self.guard_code == NONE:
                self.guard_code = self.graph.code_of(GUARD)
            args[0], args[1] = condition, constant(self.graph, outcome)
            self.graph.effects.append(interned(self.graph, KERNEL, self.guard_code, 0, 0, args, 2))
        return outcome != 0.0

    cpdef bint is_finite(self, int number) except -1:
        """Whether a number is finite at the traced point. All that are share one guard, on `finite_sum`."""
        if not isfinite(self.evaluator.number(number)):
            return False
        cdef int[2] pair
        if self.finite_sum == NONE:
            self.finite_sum = number
        elif stays_as_it_is(self.graph, ADD, self.finite_sum, number, pair):
            self.finite_sum = interned(self.graph, FUNCTION, ADD, 0, 0, pair, 2)
        else:
            self.finite_sum = self.graph.binary(ADD, self.finite_sum, number)
        return True

    cdef int note_failure(self, object error, int site) except -1:
        """For an error that leaves one of the operations that are running."""
        name_site(error, site)
        if self.depth == 1 and self.refusal is None and isinstance(error, TraceError):
            self.refusal = error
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


cdef Graph graph_of(TracerBase tracer):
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
        tracer.note_failure(error, site)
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


@cython.no_gc
cdef class Scalar(Traced):
    """A traced number. Arithmetic on floats is recorded here; the rest goes to the general `_operate`."""

    @property
    def _node(self):
        graph_of(self.tracer)
        return self.node

    def _as_python(self):
        return new_scalar(self.tracer, self.node, self.dtype, True)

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
        cdef int code = EQUAL if test == Py_EQ else NOT_EQUAL if test == Py_NE else LESS_EQUAL
        cdef str name = comparison_name(test)
        if test in (Py_LT, Py_GT):
            code = LESS
        if test in (Py_GT, Py_GE):
            result = recorded(self, code, name, other, self, 2, BOOL)
        else:
            result = recorded(self, code, name, self, other, 2, BOOL)
        return general(self, name, self, other) if result is None else result

    def __bool__(self):
        if self.dtype is not BOOL:
            return bool(self != 0)
        graph_of(self.tracer)
        TracerBase.locate(self.tracer, "bool")
        return TracerBase.decide(self.tracer, self.node)

    def __hash__(self):
        return self._hash()


cdef str comparison_name(int test):
    if test in (Py_LT, Py_LE):
        return "less" if test == Py_LT else "less_equal"
    if test in (Py_GT, Py_GE):
        return "greater" if test == Py_GT else "greater_equal"
    return "equal" if test == Py_EQ else "not_equal"


cdef void free_scalar(PyObject* scalar) noexcept:
    global spare_count
    Py_DECREF((<Scalar>scalar).tracer)
    Py_DECREF((<Scalar>scalar).dtype)
    if spare_count == SPARE_SCALARS:
        PyObject_Free(scalar)
    else:
        spare_scalars[spare_count] = scalar
        spare_count += 1
    Py_DECREF(scalar_class)


cdef bint owns_slots(object kind) except -1:
    """Whether a class has its tables of slots inside itself, so that writing to them changes no other class."""
    cdef Type* fields = <Type*>kind
    return (
        (fields.tp_flags, fields.tp_basicsize) == (kind.__flags__, kind.__basicsize__)
        and fields.tp_flags & Py_TPFLAGS_HEAPTYPE
        and fields.tp_as_number == &(<PyHeapTypeObject*>kind).as_number
        and fields.tp_as_sequence == &(<PyHeapTypeObject*>kind).as_sequence
    )


cdef bint has_scalar_layout(object kind) except -1:
    """Whether instances hold two references, where `new_scalar` puts them, and nothing else that needs care."""
    cdef Scalar sample = Scalar.__new__(Scalar)
    sample.tracer, sample.dtype = TracerBase(), FLOAT
    cdef PyObject** fields = <PyObject**>(<PyObject*>sample + 1)
    return (
        kind.__basicsize__ == sizeof(PyObject) + 2 * sizeof(PyObject*) + 2 * sizeof(int)
        and not kind.__flags__ & FIELDS_IN_FRONT
        and fields[0] == <PyObject*>sample.tracer
        and fields[1] == <PyObject*>FLOAT
    )


def inherit_arithmetic(kind, base):
    """A class that is written in Python reaches the operators of its Cython base by name. This links them directly."""
    cdef PyNumberMethods* own = (<Type*>kind).tp_as_number
    cdef PyNumberMethods* inherited = (<Type*>base).tp_as_number
    if not issubclass(kind, base):
        raise TypeError(f"{kind} is no subclass of {base}")
    if not owns_slots(kind):
        return
    own.nb_add, own.nb_subtract, own.nb_multiply = inherited.nb_add, inherited.nb_subtract, inherited.nb_multiply
    own.nb_true_divide, own.nb_power = inherited.nb_true_divide, inherited.nb_power


def set_scalar_class(scalars):
    """Makes this subclass of `Scalar`, which adds no fields, as cheap to create and to drop as NumPy's numbers are."""
    global scalar_class, allocates_scalars
    cdef Type* kind = <Type*>scalars
    if scalar_class is not None or not issubclass(scalars, Scalar) or kind.tp_basicsize != (<Type*>Scalar).tp_basicsize:
        raise TypeError("there is one class of traced numbers, and it has no fields of its own")
    inherit_arithmetic(scalars, Scalar)
    scalar_class = scalars
    if not owns_slots(scalars):
        return
    # A class with `__getitem__` is a sequence to Python and NumPy. A NumPy scalar takes indices, and is none.
    kind.tp_as_sequence.sq_item = NULL
    if has_scalar_layout(scalars):
        kind.tp_flags &= ~Py_TPFLAGS_HAVE_GC
        kind.tp_dealloc, kind.tp_free = free_scalar, PyObject_Free
        allocates_scalars = True


cdef void set_array_operator(Operator operator) noexcept:
    global array_operator
    array_operator = operator


cpdef Scalar new_scalar(TracerBase tracer, int node, object dtype, bint is_python=False):
    global spare_count
    cdef PyObject* memory
    cdef Scalar scalar
    if spare_count:
        spare_count -= 1
        memory = spare_scalars[spare_count]
    elif not allocates_scalars:
        scalar = Scalar.__new__(scalar_class)
        scalar.tracer, scalar.dtype, scalar.node, scalar.is_python = tracer, dtype, node, is_python
        return scalar
    else:
        memory = <PyObject*>PyObject_Malloc((<Type*>scalar_class).tp_basicsize)
        if memory == NULL:
            raise MemoryError
    scalar = <Scalar>PyObject_Init(memory, <Type*>scalar_class)
    Py_DECREF(scalar)
    Py_INCREF(tracer)
    Py_INCREF(dtype)
    cdef PyObject** fields = <PyObject**>(memory + 1)  # which hold nothing yet that could be released
    fields[0], fields[1] = <PyObject*>tracer, <PyObject*>dtype
    scalar.node, scalar.is_python = node, is_python
    return scalar


cdef bint is_scalar(object operand) noexcept:
    return <PyObject*>Py_TYPE(<PyObject*>operand) == <PyObject*>scalar_class


cpdef bint is_python_number(object number) noexcept:
    if is_scalar(number):
        return (<Scalar>number).is_python
    return type(number) is float or type(number) is int or type(number) is bool


cdef int number_node(Graph graph, object number) except -2:
    """The node of a traced or plain number; NONE for anything else, and for NaN, which needs a closer look."""
    cdef double value
    if is_scalar(number):
        if (<Scalar>number).tracer.graph is not graph:
            raise escaped()
        return (<Scalar>number).node
    if PyLong_CheckExact(number):
        return constant(graph, PyLong_AsDouble(number))
    if type(number) is FLOAT64 or PyFloat_Check(number):
        value = PyFloat_AS_DOUBLE(number)
        return constant(graph, value) if value == value else NONE
    return graph.scalar(number) if type(number) is INT64 else NONE


cdef inline bint is_plain_scaling(Graph graph, int a, int b) noexcept:
    """As `-rate * t` or `r / 2`. What simplifies these rounds the same, so it can wait until the tape is planned."""
    if graph.nodes[a].kind == SCALAR or graph.nodes[b].kind != SCALAR:
        return False
    return fabs(scalar_of(&graph.nodes[b])) != 1.0


cdef object recorded(Scalar traced, int code, str name, object a, object b, int count, object dtype):
    """A function of numbers, or None unless `traced` is a float among them."""
    cdef TracerBase tracer = traced.tracer
    cdef Graph graph = tracer.graph
    cdef int[2] args, pair
    if <PyObject*>tracer != current_tracer():
        raise escaped()
    if traced.dtype is not FLOAT:
        return None
    args[0] = number_node(graph, a)
    args[1] = number_node(graph, b) if count == 2 else 0
    if args[0] == NONE or args[1] == NONE:
        return None
    if find_user(name, &tracer.place, tracer.depth > 0):
        graph.site = tracer.place.site
    cdef bint is_python = traced.is_python and is_python_number(a) and (count == 1 or is_python_number(b))
    if count == 2 and stays_as_it_is(graph, code, args[0], args[1], pair):
        return new_scalar(tracer, interned(graph, FUNCTION, code, 0, 0, pair, 2), dtype, is_python)
    if code in (MULTIPLY, DIVIDE) and is_plain_scaling(graph, args[0], args[1]):
        return new_scalar(tracer, interned(graph, FUNCTION, code, 0, 0, args, 2), dtype, is_python)
    if count == 1 and code != NEGATIVE and graph.nodes[args[0]].kind != SCALAR:
        return new_scalar(tracer, interned(graph, FUNCTION, code, 0, 0, args, 1), dtype, is_python)
    return new_scalar(tracer, graph.function(code, args, count), dtype, is_python)


cdef object general(Scalar traced, str name, object a, object b):
    result = None if is_python_number(a) and is_python_number(b) else array_operator(name, a, b)
    return traced._operate(name, a, b) if result is None else result


cdef object arithmetic(Scalar traced, int code, str name, object a, object b):
    result = recorded(traced, code, name, a, b, 2, FLOAT)
    return general(traced, name, a, b) if result is None else result


cdef bint holds_traced(object operand, int depth) except -1:
    if type(operand) is float or type(operand) is int:
        return False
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
