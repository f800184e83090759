"""What the process remembers of each primitive: its kernel for each layout, and its template for each signature.

A path that changes brings new tapes but the same few operations, so no rule runs in Python a second time.
"""

cimport cython
from cpython.bytes cimport PyBytes_FromStringAndSize

from algopyx._direct.arena cimport Mark
from algopyx._kernels.kernel cimport Kernel, KernelFunction, i64

from array import array

from algopyx._ops.guard import Guard
from algopyx._tape.layout import Layout
from algopyx._tape.nodes import ELEMENTWISE
from algopyx._tape.zero import ZERO

cdef enum:
    WORTH_RELEASING_GIL = 30000  # nanoseconds. Another thread may keep it for far longer than a small kernel takes.
    MOST_REMEMBERED = 200000     # nodes of templates, with a kernel counted as a few; some tens of megabytes
    CALL_SIZE = 4

cdef dict operations = {}  # by the primitive, or by the code of a function
cdef Py_ssize_t remembered = 0


@cython.final
cdef class Lowered:
    cdef KernelFunction function
    cdef const i64[::1] spec
    cdef i64 scratch
    cdef bint is_long
    cdef object owns

    def __init__(self, call):
        self.function, self.spec = (<Kernel?>call.kernel).function, array("q", [*call.spec, 0])
        self.scratch, self.is_long, self.owns = call.scratch, call.cost > WORTH_RELEASING_GIL, call.owns


@cython.final
cdef class Operation:
    def __init__(self, primitive):
        self.primitive, self.calls, self.templates = primitive, {}, {}
        self.alias, self.strided, self.accumulates = primitive.alias, primitive.strided, primitive.accumulates
        self.differentiable, self.is_guard = primitive.differentiable, isinstance(primitive, Guard)
        self.used_args = primitive.first_careful_arg or 1 << 30

    cdef int remember(self, dict cache, object key, object entry, Py_ssize_t size) except -1:
        global remembered
        cache[key] = entry
        remembered += size
        if remembered > MOST_REMEMBERED:
            forget()
        return 0

    cdef int run(self, Operand* operands, int count, bint adds, Arena arena) except -1:
        """Operand 0 is the result, and the arguments follow. Returns the kernel's code."""
        cdef Mark mark = arena.mark
        cdef i64 size = 1
        cdef int k, axis, code
        for k in range(1, count):
            size += 1 + 2 * operands[k].shape.rank
        cdef i64* words = <i64*>arena.take(size + count)
        cdef double** pointers = <double**>(words + size)
        words[0], size, pointers[0] = adds, 1, operands[0].data
        for k in range(1, count):
            pointers[k], words[size] = operands[k].data, operands[k].shape.rank
            for axis in range(operands[k].shape.rank):
                words[size + 1], words[size + 2] = operands[k].shape.at[axis], operands[k].strides[axis]
                size += 2
            size += 1
        key = PyBytes_FromStringAndSize(<char*>words, size * sizeof(i64))
        cdef Lowered call = self.calls.get(key)
        if call is None:
            call = Lowered(self.primitive.lower([layout_of(operands[k]) for k in range(1, count)], adds))
            self.remember(self.calls, key, call, CALL_SIZE)
        cdef double* scratch = arena.take(call.scratch + 1)
        if call.is_long:
            with nogil:
                code = call.function(&call.spec[0], pointers, scratch)
        else:
            code = call.function(&call.spec[0], pointers, scratch)
        arena.release(mark)
        return code


cdef object layout_of(Operand operand):
    cdef int rank = operand.shape.rank, k
    return Layout(tuple([operand.shape.at[k] for k in range(rank)]), tuple([operand.strides[k] for k in range(rank)]))


cdef Operation operation_of(object primitive):
    """A primitive that holds a routine or a function belongs to one tape, and must not outlive it."""
    if primitive.holds_code:
        return Operation(primitive)
    operation = operations.get(primitive)
    if operation is None:
        operation = operations[primitive] = Operation(primitive)
    return operation


cdef Operation elementwise_operation(int code):
    cdef Operation operation = operations.get(code)
    if operation is None or operation.primitive is not ELEMENTWISE[code]:
        operation = operations[code] = Operation(ELEMENTWISE[code])
        operation.differentiable = any([rule is not ZERO for rule in operation.primitive.rules])
    return operation


def forget():
    """Sweeps in progress hold what they are using."""
    global remembered
    remembered = 0
    for operation in list(operations.values()):
        (<Operation>operation).calls, (<Operation>operation).templates = {}, {}
    operations.clear()
