"""Adding operations to a tape. Each constructor applies the simplifications that leave every value as it is, so a
derivative is already tidy when it has been recorded.
"""

from libc.math cimport fabs, floor, frexp, isfinite
from libc.stdint cimport uint64_t
from libc.string cimport memcmp, memcpy, memset

cimport numpy as cnp

from algopyx._kernels.elementwise.functions cimport (
    ADD, DIVIDE, EQUAL, MULTIPLY, NEGATIVE, NOT_EQUAL, SQRT, SUBTRACT, WHERE, function_table, function_value,
)
from algopyx._tape.nodes cimport (
    ARRAY, FRESH, FUNCTION, KERNEL, NONE, PLACE, SCALAR, TOTAL, VIEW, Ints, Node, args_of, checked_shape, filled, mixed,
    scalar_of,
)

from math import prod

import numpy as np

from algopyx._kernels.elementwise.functions import CODES
from algopyx._tape.constants import Frozen
from algopyx._tape.layout import Layout, broadcast_strides, compose, dense_strides, memory_order, reach, repeats

cnp.import_array()

cdef enum:
    LARGEST_EXPANDED_POWER = 16
    LONG_SUM = 1024


cdef inline bint is_power_of_two(double value) noexcept:
    cdef int exponent
    return fabs(frexp(value, &exponent)) == 0.5 and -32 < exponent < 32


cdef tuple checked_strides(tuple shape, tuple strides, i64 offset, object size):
    """The strides in canonical form. The interpreter trusts them, so they must stay inside `size` elements."""
    low, high = reach(shape, strides) if shape else (0, 0)
    if len(shape) != len(strides) or offset + low < 0 or offset + high >= size:
        raise ValueError(f"a layout of shape {shape}, strides {strides} and offset {offset} leaves {size} elements")
    if 1 in shape:
        return tuple([0 if length == 1 else stride for length, stride in zip(shape, strides)])
    return strides


cdef class Graph(Nodes):
    """A growing tape, in node numbers. `Value` is the convenient face."""

    def __cinit__(self, bint careful=False):
        self.inferred_shapes, self.effects, self.careful = {}, [], careful

    # Constants

    cpdef int full(self, tuple shape, double value) except -1:
        if 0 in shape:
            return self.constant(np.empty(shape))
        return self.broadcast(self.scalar(value), shape)

    cpdef int constant(self, object array) except -1:
        """Holds a copy of the array, unless it holds an equal one already."""
        cdef cnp.ndarray given = np.asarray(array, dtype=np.float64, order="C"), held
        cdef const uint64_t* words = <const uint64_t*>cnp.PyArray_DATA(given)
        cdef Py_ssize_t size = cnp.PyArray_SIZE(given), i = 1
        cdef uint64_t digest = 0
        shape = (<object>given).shape
        while i < size and words[i] == words[0]:
            i += 1
        if i == size:
            return self.full(shape, (<const double*>words)[0])
        for i in range(0, size, 1 + 2 * (size >> 16)):
            digest = mixed(digest, words[i])
        cdef list candidates = self.array_nodes.setdefault((shape, digest), [])
        for node in candidates:
            held = self.arrays[self.nodes[<int>node].code]
            if memcmp(cnp.PyArray_DATA(held), words, size * sizeof(double)) == 0:
                return node
        held = given if type((<object>given).base) is Frozen else np.asarray(Frozen(given))
        self.arrays.append(held)
        node = self.append(ARRAY, len(self.arrays) - 1, self.number_of(shape), 0, NULL, 0)
        candidates.append(node)
        return node

    # Data movement

    cpdef int view(self, int node, tuple shape, tuple strides, i64 offset) except -1:
        cdef Node source = self.nodes[node]
        if 0 in shape:
            return self.full(shape, 0.0)
        cdef tuple whole = self.tuples[source.shape]
        strides = checked_strides(checked_shape(shape), strides, offset, prod(whole))
        if source.kind == VIEW:
            if self.tuples[source.code] == dense_strides(whole):
                return self.view(self.links[source.first], shape, strides, offset + source.offset)
            layout = compose(self.layout(node), Layout(shape, strides, offset))
            if layout is not None:
                return self.view(self.links[source.first], shape, layout.strides, layout.offset)
        if shape == whole and strides == dense_strides(shape):
            return node
        if source.kind == ARRAY and not any(strides):
            return self.full(shape, self.arrays[source.code].item(offset))
        return self.intern(VIEW, self.number_of(strides), self.number_of(shape), offset, &node, 1)

    cpdef int broadcast(self, int node, tuple shape) except -1:
        cdef tuple own = self.shape(node)
        return node if own == shape else self.view(node, shape, broadcast_strides(own, dense_strides(own), shape), 0)

    cpdef int place(self, int node, tuple shape, tuple strides, i64 offset) except -1:
        """Zeros of `shape`, to whose element `offset + index · strides` element `index` of the node is added."""
        cdef tuple part = self.shape(node)
        cdef double value
        if 0 in part or (self.is_uniform(node, &value) and value == 0.0):
            return self.full(shape, 0.0)
        size = prod(checked_shape(shape))
        strides = checked_strides(part, strides, offset, size)
        if prod(part) == size and (order := memory_order(part, strides)) is not None:
            own = dense_strides(part)
            node = self.view(node, tuple([part[axis] for axis in order]), tuple([own[axis] for axis in order]), 0)
            return self.view(node, shape, dense_strides(shape), 0)
        unscaled = self.without_exact_factor(node, &value)
        if unscaled != node and prod(part) >= LONG_SUM and repeats(part, strides):
            kept = tuple([length if stride else 1 for length, stride in zip(part, strides)])
            node = self.binary(MULTIPLY, self.place(unscaled, kept, dense_strides(kept), 0), self.scalar(value))
            return self.place(self.broadcast(node, kept), shape, strides, offset)
        if self.nodes[node].kind == PLACE:
            inner = self.layout(node)
            if not repeats(inner.shape, inner.strides):
                layout = compose(Layout(part, strides, offset), inner)
                if layout is not None:
                    return self.place(args_of(self, node)[0], shape, layout.strides, layout.offset)
        return self.intern(PLACE, self.number_of(strides), self.number_of(shape), offset, &node, 1)

    cpdef int total(self, list terms) except -1:
        """The sum of nodes of one shape. Terms that can add themselves to a buffer do; the rest can fuse."""
        cdef int term, plain = NONE, shape = self.nodes[<int>terms[0]].shape, count = 0, kind
        cdef Ints parts = filled(len(terms), NONE)
        for term in terms:
            if self.nodes[term].shape != shape:
                raise ValueError("the terms of a total differ in shape")
            kind = self.nodes[term].kind
            if shape and (kind == PLACE or (kind == KERNEL and self.primitive(term).accumulates)):
                parts.at[count] = term
                count += 1
            else:
                plain = term if plain == NONE else self.binary(ADD, plain, term)
        cdef double value
        if plain != NONE and not (count and self.is_uniform(plain, &value) and value == 0.0):
            parts.at[count] = plain
            count += 1
        return parts.at[0] if count == 1 else self.intern(TOTAL, 0, shape, 0, parts.at, count)

    # Elementwise functions

    cdef bint is_uniform(self, int node, double* value) noexcept:
        if self.nodes[node].kind == VIEW:
            node = args_of(self, node)[0]
        value[0] = scalar_of(&self.nodes[node])
        return self.nodes[node].kind == SCALAR

    cdef int without_exact_factor(self, int node, double* factor) noexcept:
        """Splits off a sign or a power of two, which can be applied after a sum with no change in rounding."""
        factor[0] = -1.0
        if negated(self, node) != NONE:
            return negated(self, node)
        if self.nodes[node].kind == FUNCTION and self.nodes[node].code == MULTIPLY:
            if self.is_uniform(args_of(self, node)[1], factor) and is_power_of_two(factor[0]):
                return args_of(self, node)[0]
        return node

    cdef int without_repeats(self, int node) except -1:
        """The smallest node that broadcasts to this one."""
        cdef tuple shape = self.shape(node), strides
        cdef Py_ssize_t leading = 0
        if self.nodes[node].kind != VIEW:
            return self.view(node, (), (), 0) if prod(shape) == 1 else node
        strides = self.tuples[self.nodes[node].code]
        if 0 not in strides:
            return node
        while leading < len(shape) and strides[leading] == 0:
            leading += 1
        shape = tuple([length if stride else 1 for length, stride in zip(shape, strides)])
        return self.view(args_of(self, node)[0], shape[leading:], strides[leading:], self.nodes[node].offset)

    cdef int function(self, int code, const int* given, int count) except -1:
        """Computes on the operands as they were before any broadcast, and broadcasts the result."""
        cdef int args[4]
        cdef double values[4]
        cdef int k, result, shape = 0
        cdef bint known = True
        cdef tuple outer = ()
        memset(values, 0, sizeof(values))
        memset(args, 0, sizeof(args))
        memcpy(args, given, count * sizeof(int))
        for k in range(count):
            if self.nodes[args[k]].shape:
                outer = joint_shape(outer, self.shape(args[k]))
        if outer and 0 in outer:
            return self.full(outer, 0.0)
        for k in range(count):
            if self.nodes[args[k]].shape:
                args[k] = self.without_repeats(args[k])
                shape = self.number_of(joint_shape(self.tuples[shape], self.shape(args[k])))
            known = known and self.nodes[args[k]].kind == SCALAR
            values[k] = scalar_of(&self.nodes[args[k]])
        result = self.scalar(function_value(code, values)) if known else self.simplified(code, args)
        if result == NONE:
            result = self.intern(FUNCTION, code, shape, 0, args, count)
        return self.broadcast(result, outer) if outer else result

    cdef int binary(self, int code, int a, int b) except -1:
        cdef int[2] args = [a, b]
        return self.function(code, args, 2)

    cdef int simplified(self, int code, int* args) except -2:
        """A cheaper node with the same value, or NONE. Orders the operands of what commutes: constants last."""
        if code in (ADD, MULTIPLY, EQUAL, NOT_EQUAL) and self.nodes[args[1]].kind != SCALAR:
            if args[0] > args[1] or self.nodes[args[0]].kind == SCALAR:
                args[0], args[1] = args[1], args[0]
        cdef int a = args[0], b = args[1], product
        cdef int negated_a = negated(self, a), negated_b = negated(self, b)
        cdef bint known_b = self.nodes[b].kind == SCALAR
        cdef double value = scalar_of(&self.nodes[b])
        if code == NEGATIVE:
            return self.scaled(a, -1.0)
        if code == ADD or code == SUBTRACT:
            if known_b and value == 0.0:
                return a
            if negated_b != NONE:
                return self.binary(SUBTRACT if code == ADD else ADD, a, negated_b)
            if negated_a != NONE and code == ADD:
                return self.binary(SUBTRACT, b, negated_a)
            if a == b and code == ADD:
                return self.binary(MULTIPLY, a, self.scalar(2.0))
        elif code == MULTIPLY:
            if known_b:
                return self.function(NEGATIVE, &a, 1) if value == -1.0 else self.scaled(a, value)
            if negated_a != NONE or negated_b != NONE:  # a sign that moves outwards ends in a subtraction
                product = self.binary(MULTIPLY, negated_a, b) if negated_a != NONE else self.binary(code, a, negated_b)
                return self.function(NEGATIVE, &product, 1)
            if a == b:
                return smooth_square(self, a)
        elif code == DIVIDE and known_b and is_power_of_two(value):
            return self.binary(MULTIPLY, a, self.scalar(1.0 / value))
        elif code == WHERE:
            if self.nodes[a].kind == SCALAR:
                return b if scalar_of(&self.nodes[a]) != 0.0 else args[2]
            if b == args[2]:
                return b
        elif known_b and code == CODES.get("power"):
            return self.power(a, value)
        return NONE

    cdef int scaled(self, int node, double factor) except -2:
        """Merges `factor` into the node's own constant factor, where that rounds the same; else NONE."""
        cdef int inner = negated(self, node)
        cdef double own
        if factor == 1.0:
            return node
        if inner != NONE:
            return self.binary(MULTIPLY, inner, self.scalar(-factor))
        if self.nodes[node].kind == FUNCTION and self.nodes[node].code == MULTIPLY:
            if self.is_uniform(args_of(self, node)[1], &own) and (is_power_of_two(own) or is_power_of_two(factor)):
                if isfinite(own * factor) and fabs(own * factor) > 1e-290:
                    inner = args_of(self, node)[0]
                    return self.binary(MULTIPLY, inner, self.scalar(own * factor))
        return NONE

    cdef int power(self, int base, double exponent) except -2:
        """Small whole powers become products, which are faster and have every derivative at zero."""
        cdef int half
        if exponent == 0.5:
            return self.function(SQRT, &base, 1)
        if exponent != floor(exponent) or fabs(exponent) > LARGEST_EXPANDED_POWER:
            return NONE
        if exponent < 0.0:
            return self.power(self.binary(DIVIDE, self.scalar(1.0), base), -exponent)
        if exponent <= 1.0:
            return base if exponent else self.scalar(1.0)
        half = self.power(base, floor(exponent / 2))
        half = self.binary(MULTIPLY, half, half)
        return self.binary(MULTIPLY, half, base) if <int>exponent & 1 else half

    def elementwise(self, int code, list args):
        cdef int nodes[4]
        cdef int k
        if len(args) != function_table()[code].arity:
            raise ValueError(f"function {code} does not take {len(args)} operands")
        for k in range(len(args)):
            nodes[k] = args[k]
        return self.function(code, nodes, len(args))

    # Other primitives

    cpdef int apply(self, object primitive, list args) except -1:
        cdef Ints nodes = filled(len(args), NONE)
        cdef int k
        code = self.primitive_numbers.get(primitive)
        if code is None:
            code = self.primitive_numbers[primitive] = len(self.primitives)
            self.primitives.append(primitive)
        shapes = tuple([self.shape(arg) for arg in args])
        shape = self.inferred_shapes.get((code, shapes))
        if shape is None:
            shape = self.inferred_shapes[code, shapes] = checked_shape(tuple(primitive.shape(*shapes)))
        if 0 in shape:
            return self.full(shape, 0.0)
        simpler = primitive.simplified_node(self, args)
        if simpler is not None:
            return simpler
        for k in range(len(args)):
            nodes.at[k] = args[k]
        return self.intern(KERNEL, code, self.number_of(shape), 0, nodes.at, len(args))

    # Copying

    cdef int rebuilt(self, Graph source, int node, const int* args) except -1:
        """The operation of a node of `source`, applied to `args` of this graph."""
        cdef Node old = source.nodes[node]
        if old.kind == FUNCTION:
            return self.function(old.code, args, old.count)
        if old.kind == SCALAR:
            return self.scalar(scalar_of(&old))
        if old.kind == VIEW:
            return self.view(args[0], source.tuples[old.shape], source.tuples[old.code], old.offset)
        if old.kind == PLACE:
            return self.place(args[0], source.tuples[old.shape], source.tuples[old.code], old.offset)
        if old.kind == TOTAL:
            return self.total([args[k] for k in range(old.count)])
        if old.kind == KERNEL:
            return self.apply(source.primitives[old.code], [args[k] for k in range(old.count)])
        if old.kind == ARRAY:
            return self.constant(source.arrays[old.code])
        if old.kind == FRESH:
            return args[0]
        raise ValueError("a result depends on an input that was not given")

    def rebuild(self, Graph source, int node, list args):
        cdef Ints nodes = filled(len(args), NONE)
        for k in range(len(args)):
            nodes.at[k] = args[k]
        return self.rebuilt(source, node, nodes.at)

    cdef int copy_range(self, Graph source, int* copies, const char* needed, int stop) except -1:
        """Fills in copies[node] for each needed node of `source` below `stop` that has none yet."""
        cdef int few[4]
        cdef int* args
        cdef int node, k, site = self.site
        cdef Ints many
        for node in range(stop):
            if not needed[node] or copies[node] != NONE:
                continue
            args = few
            if source.nodes[node].count > 4:
                many = filled(source.nodes[node].count, NONE)
                args = many.at
            for k in range(source.nodes[node].count):
                args[k] = copies[args_of(source, node)[k]]
            self.site = source.nodes[node].site or site
            copies[node] = self.rebuilt(source, node, args)
        self.site = site
        return 0

    def copy(self, Graph source, dict replaced, roots):
        """Records here what computes `roots` in `source`, with some of its nodes replaced by nodes of this graph."""
        cdef Ints copies = filled(source.length, NONE)
        cdef bytearray needed = source.needed(roots, replaced)
        for old, new in replaced.items():
            if source.shape(old) != self.shape(new):
                raise ValueError(f"expected shape {source.shape(old)}, got {self.shape(new)}")
            copies.at[<int>old] = new
        self.copy_range(source, copies.at, needed, len(needed))
        return [NONE if root == NONE else copies.at[<int>root] for root in roots]


cdef inline int negated(Graph graph, int node) noexcept:
    """x, if the node is -x; else NONE."""
    if graph.nodes[node].kind == FUNCTION and graph.nodes[node].code == NEGATIVE:
        return args_of(graph, node)[0]
    return NONE


cdef int without_absolute(Graph graph, int node, int depth) except -1:
    """A node of the same magnitude, with x for each |x| that is under at most `depth` views, products and quotients."""
    cdef Node own = graph.nodes[node]
    cdef int args[2]
    cdef int k
    cdef bint changed = False
    if own.kind == FUNCTION and own.code == CODES["absolute"]:
        return args_of(graph, node)[0]
    if depth and (own.kind == VIEW or (own.kind == FUNCTION and own.code in (MULTIPLY, DIVIDE))):
        for k in range(own.count):
            args[k] = without_absolute(graph, args_of(graph, node)[k], depth - 1)
            changed = changed or args[k] != args_of(graph, node)[k]
    return graph.rebuilt(graph, node, args) if changed else node


cdef int smooth_square(Graph graph, int node) except -2:
    """The square of |x| or of a norm, which is smooth at zero although their rules cannot see that; else NONE."""
    cdef int source = args_of(graph, node)[0] if graph.nodes[node].kind == VIEW else node
    if graph.nodes[source].kind == KERNEL and graph.primitive(source).root_of is not None:
        return viewed_like(graph, node, graph.args(source)[graph.primitive(source).root_of])
    source = without_absolute(graph, node, 3)
    return NONE if source == node else graph.binary(MULTIPLY, source, source)


cdef int viewed_like(Graph graph, int node, int source) except -1:
    return graph.rebuilt(graph, node, &source) if graph.nodes[node].kind == VIEW else source


cdef tuple joint_shape(tuple a, tuple b):
    if not a or a == b:
        return b
    if not b:
        return a
    cdef Py_ssize_t rank = max(len(a), len(b))
    cdef list lengths = []
    for m, n in zip((1,) * (rank - len(a)) + a, (1,) * (rank - len(b)) + b):
        if m != n and m != 1 and n != 1:
            raise ValueError(f"operands could not be broadcast together with shapes {a} {b}")
        lengths.append(n if m == 1 else m)
    return checked_shape(tuple(lengths))
