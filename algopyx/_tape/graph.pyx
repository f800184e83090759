"""Adding operations to a tape. Each constructor applies the simplifications that leave every value as it is, so a
derivative is already tidy when it has been recorded.
"""

from libc.math cimport fabs, floor, isfinite, signbit
from libc.stdint cimport intptr_t, uint64_t
from libc.string cimport memcpy

cimport cython
cimport numpy as cnp

from algopyx._kernels.elementwise.functions cimport (
    ABSOLUTE, ADD, DIVIDE, EQUAL, MULTIPLY, NEGATIVE, NOT_EQUAL, SQRT, SUBTRACT, WHERE, function_table, function_value,
)
from algopyx._tape.constants cimport digest_of, same_bits, shared_copy
from algopyx._tape.nodes cimport (
    ARRAY, FRESH, FUNCTION, KERNEL, NONE, PLACE, SCALAR, TOTAL, VIEW, Ints, Node, args_of, filled, scalar_of,
    shape_of, strides_of,
)
from algopyx._tape.shapes cimport Dims, unpack
from algopyx._tape.strides cimport MOST_AXES, compose, describe, is_dense, position_of, repeats, set_dense

import numpy as np

import algopyx._kernels.elementwise.elementary  # no-cython-lint  (it registers the power)
from algopyx._kernels.elementwise.functions import CODES

cnp.import_array()

cdef enum:
    LARGEST_EXPANDED_POWER = 16
    LONG_SUM = 1024
    FEW_ARGS = 16

cdef int POWER = CODES["power"]


cdef inline bint is_power_of_two(double value) noexcept:
    """Of either sign, and between 2⁻³² and 2³⁰."""
    cdef uint64_t bits
    memcpy(&bits, &value, sizeof(bits))
    return bits << 12 == 0 and 1023 - 32 <= (bits >> 52 & 0x7FF) <= 1023 + 30


cdef inline bint are_plain_arrays(Graph graph, int code, int a, int b) noexcept:
    """Spares a loop over short arrays `simplified`, where that would only order the operands."""
    if code not in (ADD, MULTIPLY, SUBTRACT) or a == b or graph.nodes[a].shape != graph.nodes[b].shape:
        return False
    if graph.nodes[a].kind == VIEW or graph.nodes[b].kind == VIEW or shape_of(graph, a).size < 2:
        return False
    return negated(graph, a) == NONE and negated(graph, b) == NONE


cdef int unpack_layout(Strided* layout, tuple shape, tuple strides, i64 offset) except -1:
    layout.rank, layout.offset = unpack(shape, layout.shape), offset
    if unpack(strides, layout.strides) != layout.rank:
        raise ValueError(f"a layout of shape {shape} cannot have strides {strides}")
    return 0


cdef int check_inside(Strided* layout, i64 size) except -1:
    """Puts the strides in canonical form. The kernels trust them, so they must stay inside `size` elements."""
    cdef double low = layout.offset, high = layout.offset, span  # exact wherever the answer is close
    cdef int axis
    for axis in range(layout.rank):
        if layout.shape[axis] == 1:
            layout.strides[axis] = 0
        span = <double>(layout.shape[axis] - 1) * layout.strides[axis]
        low, high = low + min(span, 0.0), high + max(span, 0.0)
    if low < 0 or high >= size:
        shape, strides = [layout.shape[k] for k in range(layout.rank)], [layout.strides[k] for k in range(layout.rank)]
        raise ValueError(
            f"a layout of shape {tuple(shape)}, strides {tuple(strides)} and offset {layout.offset} "
            f"leaves {size} elements"
        )
    return 0


cdef bint invert(const Strided* layout, Strided* inverse) noexcept:
    """If the layout is dense in some order of its axes, gives the view of the part that has them in that order."""
    cdef i64[MOST_AXES] own, sorted_strides
    cdef int axis, k
    set_dense(layout.rank, layout.shape, own)
    inverse.rank, inverse.offset = layout.rank, 0
    for axis in range(layout.rank):
        k = axis
        while k and sorted_strides[k - 1] < layout.strides[axis]:
            sorted_strides[k] = sorted_strides[k - 1]
            inverse.shape[k], inverse.strides[k] = inverse.shape[k - 1], inverse.strides[k - 1]
            k -= 1
        sorted_strides[k], inverse.shape[k], inverse.strides[k] = layout.strides[axis], layout.shape[axis], own[axis]
    return is_dense(layout.rank, inverse.shape, sorted_strides)


@cython.final
cdef class Graph(Nodes):
    """A growing tape, in node numbers. `Value` is the convenient face."""

    def __cinit__(self, bint careful=False):
        self.constants, self.primitive_numbers, self.inferred_shapes = {}, {}, {}
        self.effects, self.careful = [], careful

    # Constants

    cpdef int full(self, tuple shape, double value) except -1:
        return self.uniform(self.shapes.checked(self.number_of(shape)), value)

    cdef int uniform(self, int shape, double value) except -1:
        if self.shapes.dims[shape].size == 0:
            return self.constant(np.empty(self.tuples[shape]))
        return self.broadcast_to(self.scalar(value), shape)

    cpdef int constant(self, object array) except -1:
        """Holds a copy of the array, unless it holds an equal one already."""
        cdef cnp.ndarray given
        if type(array) is cnp.ndarray and cnp.PyArray_TYPE(array) == cnp.NPY_DOUBLE and cnp.PyArray_ISCARRAY_RO(array):
            given = array
        else:
            given = np.require(array, np.float64, "CAE")
        cdef const uint64_t* words = <const uint64_t*>given.data
        cdef Py_ssize_t size = cnp.PyArray_SIZE(given), i = 1
        cdef int shape = self.shapes.number(given.ndim, <const i64*>given.shape)
        while i < size and words[i] == words[0]:
            i += 1
        if i == size:
            return self.uniform(shape, (<const double*>words)[0])
        # An array is likely to come again from the same address, and comparing is quicker than a digest.
        address = -<intptr_t>words
        node = self.constants.get(address)
        if node is None or not same_bits(self.arrays[self.nodes[<int>node].code], given):
            node = self.constants[address] = self.constant_by_digest(given, shape)
        return node

    cdef int constant_by_digest(self, object array, int shape) except -1:
        digest = digest_of(array)
        cdef list candidates = self.constants.setdefault(digest, [])
        for node in candidates:
            if same_bits(self.arrays[self.nodes[<int>node].code], array):
                return node
        self.arrays.append(shared_copy(array, digest))
        node = self.append(ARRAY, len(self.arrays) - 1, shape, 0, NULL, 0)
        candidates.append(node)
        return node

    # Data movement. The methods that take a `Strided` may change it.

    cpdef int view(self, int node, tuple shape, tuple strides, i64 offset) except -1:
        cdef Strided layout
        unpack_layout(&layout, shape, strides, offset)
        return self.viewed(node, &layout)

    cdef int viewed(self, int node, Strided* layout) except -1:
        cdef int shape = self.shapes.checked(self.shapes.number(layout.rank, layout.shape)), axis
        cdef const Dims* whole = shape_of(self, node)
        if self.shapes.dims[shape].size == 0:
            return self.uniform(shape, 0.0)
        check_inside(layout, whole.size)
        while self.nodes[node].kind == VIEW:
            whole = shape_of(self, node)
            if not is_dense(whole.rank, whole.at, strides_of(self, node)):
                if not compose(whole.rank, whole.at, strides_of(self, node), layout):
                    break
            layout.offset += self.nodes[node].offset
            node = args_of(self, node)[0]
        if shape == self.nodes[node].shape and is_dense(layout.rank, layout.shape, layout.strides):
            return node
        if self.nodes[node].kind == ARRAY:
            for axis in range(layout.rank):
                if layout.strides[axis]:
                    break
            else:
                return self.uniform(shape, self.entry_of_constant(node, layout.offset))
        return self.intern(VIEW, self.shapes.number(layout.rank, layout.strides), shape, layout.offset, &node, 1)

    cdef double entry_of_constant(self, int node, i64 position) noexcept:
        return (<const double*>cnp.PyArray_DATA(<cnp.ndarray>self.arrays[self.nodes[node].code]))[position]

    cdef int entry(self, int node, i64 position) except -1:
        """The view of one element, without the general checks: the position is known to be inside."""
        cdef const Dims* whole
        while self.nodes[node].kind == VIEW and self.nodes[node].shape:
            whole = shape_of(self, node)
            position = self.nodes[node].offset + position_of(whole.rank, whole.at, strides_of(self, node), position)
            node = args_of(self, node)[0]
        if self.nodes[node].shape == 0:
            return node
        if self.nodes[node].kind == ARRAY:
            return self.scalar(self.entry_of_constant(node, position))
        return self.intern(VIEW, 0, 0, position, &node, 1)

    cdef int reshaped(self, int node, int shape) except -1:
        cdef Strided layout
        cdef const Dims* dims = self.shapes.dims[shape]
        describe(&layout, dims.rank, dims.at, dims.at, 0)
        set_dense(dims.rank, dims.at, layout.strides)
        return self.viewed(node, &layout)

    cpdef int broadcast(self, int node, tuple shape) except -1:
        return self.broadcast_to(node, self.number_of(shape))

    cdef int broadcast_to(self, int node, int shape) except -1:
        if shape == self.nodes[node].shape:
            return node
        cdef Strided layout
        cdef const Dims* own = shape_of(self, node)
        cdef const Dims* target = self.shapes.dims[shape]
        cdef int added = target.rank - own.rank, axis
        for axis in range(own.rank):
            if added < 0 or own.at[axis] not in (1, target.at[added + axis]):
                raise ValueError(
                    f"could not broadcast an array of shape {self.shape(node)} to shape {self.tuples[shape]}"
                )
        layout.rank, layout.offset = target.rank, 0
        for axis in range(target.rank):
            layout.shape[axis], layout.strides[axis] = target.at[axis], 0
        set_dense(own.rank, own.at, layout.strides + added)
        return self.viewed(node, &layout)

    cpdef int place(self, int node, tuple shape, tuple strides, i64 offset) except -1:
        """Zeros of `shape`, to whose element `offset + index · strides` element `index` of the node is added."""
        cdef Strided layout
        unpack_layout(&layout, self.shape(node), strides, offset)
        return self.placed(node, self.shapes.checked(self.number_of(shape)), &layout)

    cdef int placed(self, int node, int shape, Strided* layout) except -1:
        """The layout has the node's shape."""
        cdef Strided other
        cdef i64 count = shape_of(self, node).size, size = self.shapes.dims[shape].size
        cdef const Dims* part
        cdef double value
        if count == 0 or (self.is_uniform(node, &value) and value == 0.0 and not signbit(value)):
            return self.uniform(shape, 0.0)
        check_inside(layout, size)
        if count == size and invert(layout, &other):
            return self.reshaped(self.viewed(node, &other), shape)
        if count >= LONG_SUM and self.without_exact_factor(node, &value) != node:
            if repeats(layout.rank, layout.shape, layout.strides):
                return self.scaled_after_sum(node, shape, layout)
        if self.nodes[node].kind == PLACE:
            part = shape_of(self, args_of(self, node)[0])
            describe(&other, part.rank, part.at, strides_of(self, node), self.nodes[node].offset)
            if not repeats(other.rank, other.shape, other.strides):
                if compose(layout.rank, layout.shape, layout.strides, &other):
                    other.offset += layout.offset
                    return self.placed(args_of(self, node)[0], shape, &other)
        return self.intern(PLACE, self.shapes.number(layout.rank, layout.strides), shape, layout.offset, &node, 1)

    cdef int scaled_after_sum(self, int node, int shape, Strided* layout) except -1:
        cdef Strided summing
        cdef double factor
        cdef int axis, unscaled = self.without_exact_factor(node, &factor)
        describe(&summing, layout.rank, layout.shape, layout.strides, 0)
        for axis in range(layout.rank):
            if not layout.strides[axis]:
                layout.shape[axis] = 1
        set_dense(layout.rank, layout.shape, summing.strides)
        cdef int kept = self.shapes.number(layout.rank, layout.shape)
        node = self.placed(unscaled, kept, &summing)
        return self.placed(self.broadcast_to(self.binary(MULTIPLY, node, self.scalar(factor)), kept), shape, layout)

    cpdef int total(self, list terms) except -1:
        cdef Ints nodes = ints_of(terms)
        return self.summed(nodes.at, len(terms))

    cdef int summed(self, int* terms, int count) except -1:
        """The sum of nodes of one shape. Terms that can add themselves to a buffer do; the rest can fuse."""
        cdef int plain = NONE, shape = self.nodes[terms[0]].shape, parts = 0, term, kind, k
        for k in range(count):
            term = terms[k]
            if self.nodes[term].shape != shape:
                raise ValueError("the terms of a total differ in shape")
            kind = self.nodes[term].kind
            if shape and (kind == PLACE or (kind == KERNEL and self.primitive(term).accumulates)):
                terms[parts] = term
                parts += 1
            else:
                plain = term if plain == NONE else self.binary(ADD, plain, term)
        cdef double value
        if plain != NONE and not (parts and self.is_uniform(plain, &value) and value == 0.0):
            terms[parts] = plain
            parts += 1
        return terms[0] if parts == 1 else self.intern(TOTAL, 0, shape, 0, terms, parts)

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
        cdef const Dims* shape = shape_of(self, node)
        if self.nodes[node].kind != VIEW:
            return self.entry(node, 0) if shape.size == 1 else node
        cdef const i64* strides = strides_of(self, node)
        cdef Strided layout
        cdef bint has_zero = False
        cdef int axis
        layout.rank, layout.offset = 0, self.nodes[node].offset
        for axis in range(shape.rank):
            has_zero |= strides[axis] == 0
            if strides[axis] or layout.rank:
                layout.shape[layout.rank] = shape.at[axis] if strides[axis] else 1
                layout.strides[layout.rank] = strides[axis]
                layout.rank += 1
        return self.viewed(args_of(self, node)[0], &layout) if has_zero else node

    cdef int function(self, int code, const int* given, int count) except -1:
        """Computes on the operands as they were before any broadcast, and broadcasts the result."""
        cdef int[4] args = [0, 0, 0, 0]
        if count == 2 and stays_as_it_is(self, code, given[0], given[1], args):
            return self.intern(FUNCTION, code, 0, 0, args, 2)
        if count == 2 and are_plain_arrays(self, code, given[0], given[1]):
            args[0], args[1] = given[0], given[1]
            if code in (ADD, MULTIPLY) and args[0] > args[1]:
                args[0], args[1] = args[1], args[0]
            return self.intern(FUNCTION, code, self.nodes[args[0]].shape, 0, args, 2)
        cdef double[4] values = [0.0, 0.0, 0.0, 0.0]
        cdef int k, result, shape = 0, outer = 0
        cdef bint known = True
        for k in range(count):
            args[k] = given[k]
            if self.nodes[args[k]].shape:
                outer = self.shapes.joint(outer, self.nodes[args[k]].shape)
        if outer and self.shapes.dims[outer].size == 0:
            return self.uniform(outer, 0.0)
        for k in range(count):
            if self.nodes[args[k]].shape:
                args[k] = self.without_repeats(args[k])
                shape = self.shapes.joint(shape, self.nodes[args[k]].shape)
            known = known and self.nodes[args[k]].kind == SCALAR
            values[k] = scalar_of(&self.nodes[args[k]])
        result = self.scalar(function_value(code, values)) if known else self.simplified(code, args)
        if result == NONE:
            result = self.intern(FUNCTION, code, shape, 0, args, count)
        return self.broadcast_to(result, outer) if outer else result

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
        elif known_b and code == POWER:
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
        cdef Ints nodes = ints_of(args)
        return self.applied(self.code_of(primitive), nodes.at, len(args))

    cdef int code_of(self, object primitive) except -1:
        code = self.primitive_numbers.get(id(primitive))  # a dataclass is slow to hash
        if code is None:
            code = self.primitive_numbers.get(primitive)
        if code is None:
            code = self.primitive_numbers[primitive] = self.primitive_numbers[id(primitive)] = len(self.primitives)
            self.primitives.append(primitive)
        return code

    cdef int applied(self, int code, const int* args, int count) except -1:
        cdef int k
        primitive, key = self.primitives[code], (code, *[self.nodes[args[k]].shape for k in range(count)])
        shape = self.inferred_shapes.get(key)
        if shape is None:
            inferred = tuple(primitive.shape(*[self.shape(args[k]) for k in range(count)]))
            shape = self.inferred_shapes[key] = self.shapes.checked(self.number_of(inferred))
        if self.shapes.dims[<int>shape].size == 0:
            return self.uniform(shape, 0.0)
        if primitive.simplifies:
            simpler = primitive.simplified_node(self, [args[k] for k in range(count)])
            if simpler is not None:
                return simpler
        return self.intern(KERNEL, code, shape, 0, args, count)

    # Copying

    cdef int rebuilt(self, Graph source, int node, const int* args) except -1:
        """The operation of a node of `source`, applied to `args` of this graph."""
        cdef Node old = source.nodes[node]
        cdef const Dims* dims = shape_of(source, node)
        cdef const Dims* part
        cdef Strided layout
        cdef int[FEW_ARGS] terms
        if old.kind == FUNCTION:
            return self.function(old.code, args, old.count)
        if old.kind == SCALAR:
            return self.scalar(scalar_of(&old))
        if old.kind == VIEW:
            describe(&layout, dims.rank, dims.at, strides_of(source, node), old.offset)
            return self.viewed(args[0], &layout)
        if old.kind == PLACE:
            part = shape_of(self, args[0])
            if part.rank != source.shapes.dims[old.code].rank:
                raise ValueError(f"an array of shape {self.shape(args[0])} does not fit the place of another")
            describe(&layout, part.rank, part.at, strides_of(source, node), old.offset)
            return self.placed(args[0], self.shapes.number(dims.rank, dims.at), &layout)
        if old.kind == TOTAL:
            if old.count > FEW_ARGS:
                return self.total([args[k] for k in range(old.count)])
            memcpy(terms, args, old.count * sizeof(int))
            return self.summed(terms, old.count)
        if old.kind == KERNEL:
            return self.applied(self.code_of(source.primitives[old.code]), args, old.count)
        if old.kind == ARRAY:
            return self.constant(source.arrays[old.code])
        if old.kind == FRESH:
            return args[0]
        raise ValueError("a result depends on an input that was not given")

    def rebuild(self, Graph source, int node, list args):
        cdef Ints nodes = ints_of(args)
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


cdef int without_absolute(Graph graph, int node, int depth) except -1:
    """A node of the same magnitude, with x for each |x| that is under at most `depth` views, products and quotients."""
    cdef Node own = graph.nodes[node]
    cdef int args[2]
    cdef int k
    cdef bint changed = False
    if own.kind == FUNCTION and own.code == ABSOLUTE:
        return args_of(graph, node)[0]
    if own.kind == FUNCTION and own.code == NEGATIVE:
        args[0] = without_absolute(graph, args_of(graph, node)[0], depth)
        return node if args[0] == args_of(graph, node)[0] else args[0]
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


cdef Ints ints_of(list numbers):
    cdef Ints ints = filled(len(numbers), NONE)
    cdef Py_ssize_t k
    for k in range(len(numbers)):
        ints.at[k] = numbers[k]
    return ints
