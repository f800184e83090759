"""The common case of `keys` and `calls`, in C: a mask of an array's own shape, and ufuncs on what it selects."""

cimport numpy as cnp

from algopyx._kernels.elementwise.functions cimport WHERE
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport ARRAY, NONE, SCALAR, VIEW, args_of, shape_of
from algopyx._tape.value cimport Value, value_at
from algopyx._tracing.core cimport Scalar, TracerBase, current, current_tracer, is_scalar, number_node
from algopyx._tracing.fast.arrays cimport (
    BOOLEANS, FLOATS, UNCOMMON, Array, array_of, common_node, give_storage, kind_of, new_array, node_of_array,
)
from algopyx._tracing.fast.ufuncs cimport call_ufunc

import numpy as np

from algopyx._errors import TraceError
from algopyx._tracing.fast.operators import set_mask_access
from algopyx._tracing.fast.ufuncs import set_uncommon_call
from algopyx._tracing.masks.masked import STAND_IN, Masked

cnp.import_array()

cdef object FLOAT = np.dtype(np.float64), selection_class = None, new_tuple = tuple.__new__


def set_selection_class(selections):
    global selection_class
    selection_class = selections
    set_mask_access(read, write, update)
    set_uncommon_call(call)


cdef inline int source_of(Graph graph, int node) noexcept:
    return args_of(graph, node)[0] if graph.nodes[node].kind == VIEW else node


cdef inline bint is_constant(Graph graph, int node) noexcept:
    return graph.nodes[source_of(graph, node)].kind in (SCALAR, ARRAY)


cdef int flat(Graph graph, int node) except -1:
    return graph.reshaped(node, graph.shapes.number(1, &shape_of(graph, node).size))


cdef int choose(Graph graph, int mask, int inside, int outside) except -1:
    cdef int[3] args = [mask, inside, outside]
    return graph.function(WHERE, args, 3)


cdef int mask_for(TracerBase tracer, object array, object key) except -2:
    """The node of a key that is a traced mask of the array's shape; otherwise NONE."""
    cdef Array mask = array_of(key)
    if mask is None or kind_of(key) != BOOLEANS or mask.shape != array.shape or not mask.ndim:
        return NONE
    cdef int node = common_node(tracer, mask)
    return NONE if is_constant(tracer.graph, node) else node


cdef object selection_of(TracerBase tracer, object whole, Value mask):
    selection = selection_class.__new__(selection_class)
    selection._masked, selection._tracer = new_tuple(Masked, (whole, mask, 0)), tracer
    selection._parent = selection._array = selection._constant = None
    return selection


cdef object vector_of(TracerBase tracer, object operand):
    """The `Masked` of an unsettled selection that has one axis and is no view; otherwise None."""
    if type(operand) is not selection_class or operand._array is not None or operand._parent is not None:
        return None
    return operand._masked if operand._tracer is tracer and operand._masked[0].ndim == 1 else None


def read(array, key):
    cdef TracerBase tracer = current()
    cdef Graph graph = tracer.graph
    cdef bint is_plain = cnp.PyArray_CheckExact(array)
    if kind_of(array) == UNCOMMON:
        return None
    cdef int mask = mask_for(tracer, array, key), node
    if mask == NONE:
        return None
    tracer.locate("indexing")
    mask = flat(graph, mask)
    tracer.mask_nodes.add(source_of(graph, mask))
    if is_plain:
        return selection_of(tracer, array.flatten(), value_at(graph, mask))
    node = flat(graph, common_node(tracer, array))
    if kind_of(array) == FLOATS and not is_constant(graph, node):
        node = choose(graph, mask, node, graph.scalar(STAND_IN))
    return selection_of(tracer, new_array(tracer, node, array.dtype), value_at(graph, mask))


def write(Array array, key, operand):
    """Says whether it did. The array is a writeable one of floats."""
    cdef TracerBase tracer = current()
    cdef Graph graph = tracer.graph
    cdef int mask = mask_for(tracer, array, key), new, shape
    if mask == NONE:
        return False
    tracer.locate("assignment")
    shape, masked = graph.nodes[mask].shape, vector_of(tracer, operand)
    if masked is None:
        new = number_node(graph, operand)
    elif (<Value>masked[1]).node == flat(graph, mask) and (new := common_node(tracer, masked[0])) != NONE:
        new = graph.reshaped(new, shape)
    else:
        return False
    if new == NONE:
        return False
    give_storage(array)
    return array.storage.write_node(array.shadow, choose(graph, mask, new, node_of_array(array)))


cdef object whole_of(TracerBase tracer, object operand, Value mask):
    """What stands for an operand at full size; None unless it is a number, or a selection by this mask."""
    masked = vector_of(tracer, operand)
    if masked is not None:
        return masked[0] if masked[1] == mask else None
    cdef int node = number_node(tracer.graph, operand)
    if node == NONE:
        return None
    if not is_scalar(operand) or (<Scalar>operand).dtype is not FLOAT or is_constant(tracer.graph, node):
        return operand
    return new_array(tracer, choose(tracer.graph, mask.node, node, tracer.graph.scalar(STAND_IN)), FLOAT)


def call(ufunc, str name, a, b, int count):
    if (type(a) is not selection_class and type(b) is not selection_class) or current_tracer() == NULL:
        return None
    cdef TracerBase tracer = current()
    masked = vector_of(tracer, a) or vector_of(tracer, b)
    if masked is None:
        return None
    tracer.locate(name)
    first = whole_of(tracer, a, masked[1])
    second = whole_of(tracer, b, masked[1]) if count == 2 else first
    if first is None or second is None or (array_of(first) is None and array_of(second) is None):
        return None
    tracer.depth += 1  # so that an error is not taken for one that the function has seen
    try:
        result = call_ufunc(ufunc, name, first, second, count)
    except (TraceError, TypeError, ValueError):  # an entry outside the mask may be at fault
        return None
    finally:
        tracer.depth -= 1
    return None if result is None else selection_of(tracer, result, masked[1])


def update(selection, str name, other):
    """An operator in place. Says whether it was done."""
    if type(selection) is not selection_class or current_tracer() == NULL:
        return False
    masked = vector_of(current(), selection)
    cdef Array whole = None if masked is None else array_of(masked[0])
    if whole is None or whole.dtype is not FLOAT or whole.storage is not None:  # no view shares its memory
        return False
    result = call(getattr(np, name), name, selection, other, 2)
    if result is not None:
        whole.node = node_of_array(result._masked[0])
    return result is not None
