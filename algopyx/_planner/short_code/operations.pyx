"""The steps for an elementwise function, a small product of matrices, and any other kernel."""


from algopyx._kernels.elementwise.functions cimport ADD, ARITHMETIC_COUNT, COPY, DIVIDE, SQRT, Function, function_table
from algopyx._kernels.short_code.instructions cimport (
    ADD_PRODUCT, CALL, CALL_EACH, CALL_LOOP, CHECK, DOT, FORMS, ON_MANY, ON_NUMBER, ON_VECTOR, SET_PRODUCT,
)
from algopyx._planner.short_code.steps cimport (
    ADDRESS, CALL_KERNEL, GIVES_NOTHING, GIVES_NUMBER, GIVES_VECTOR, OTHER, POOL, Word, in_vectors, literal, operand,
    result,
)
from algopyx._planner.stacked_products cimport factors_of, is_whole_product
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport ARRAY, FUNCTION, NONE, VIEW, args_of, shape_of, strides_of
from algopyx._tape.shapes cimport Dims
from algopyx._tape.strides cimport is_dense

from algopyx._kernels.elementwise.loops import COMPARE
from algopyx._tape.layout import Layout, dense

cdef enum:
    LARGEST_PRODUCT = 4096  # multiplications
    LARGEST_MATRIX = 5000   # that multiplies a vector
    FEWEST_COLUMNS = 9      # whose sums overlap enough to keep the processor busy
    LONGEST_NARROW = 16     # the inner length of a product whose sums are too few to overlap


cdef class Operations(Operands):
    def __cinit__(self):
        self.lowered = {}

    cdef Place formula(self, int code, const Place* operands, int count, i64 size, int repeated) except *:
        """`repeated` has a bit for each operand that is one vector for the whole length."""
        cdef bint paired = 1 < size <= 4, reuses = True
        cdef int k
        code = ~code if code < 0 else code
        cdef double cost = (1.0 if code in (DIVIDE, SQRT) else 0.04 * count) * size
        if size == 1:
            self.begin(FORMS * code + ON_NUMBER, 1, GIVES_NUMBER, 1.0 + cost, count)
        elif size <= 4:
            self.begin(FORMS * code + ON_VECTOR, 4, GIVES_VECTOR, 1.0 + cost, count)
        else:
            self.begin(FORMS * code + ON_MANY, in_vectors(size), OTHER, 1.5 + cost, count + 2)
        for k in range(count):
            operand(self, operands[k], 0)
            paired = paired and self.is_paired(operands[k])
            if size > 4 and repeated >> k & 1 and self.steps[operands[k].step].size > 4:
                reuses = False  # a row of an array, which must last until the end
        self.steps[self.count - 1].paired, self.steps[self.count - 1].reuses = paired, reuses
        if size > 4:
            literal(self, size)
            literal(self, repeated)
        return result(self)

    cdef int spread_all(self, const Formula* formula, int shape, Place* operands) except -1:
        """Returns the bits that say which are repeated."""
        cdef int repeated = 0, k
        cdef bint is_one_vector
        for k in range(formula.count):
            is_one_vector = formula.code < ARITHMETIC_COUNT
            if self.graph.shapes.dims[shape].size == 1:
                operands[k] = self.own(formula.args[k])
            else:
                operands[k] = self.spread(formula.args[k], shape, &is_one_vector)
            repeated |= is_one_vector << k
        return repeated

    cdef Place formula_into(self, Place target, i64 offset, const Formula* formula, int shape, bint adds) except *:
        """Writes a long formula over exactly a part of the target. If it `adds`, that part is its last operand."""
        cdef Place[4] operands
        cdef int code = ~formula.code if formula.code < 0 else formula.code
        cdef int repeated = self.spread_all(formula, shape, operands), k
        cdef i64 size = self.graph.shapes.dims[shape].size, start = 0, length
        while start < size:
            length = size & ~3 if start == 0 else 1
            self.begin(FORMS * code + (ON_NUMBER if start else ON_MANY), 0, OTHER, 1.5 + 0.12 * length, 7)
            self.write_from(offset + start)
            for k in range(formula.count):
                operand(self, operands[k], start % 4 if repeated >> k & 1 else start)
            if adds:
                self.words[self.word_count] = self.words[self.steps[self.count - 1].start + 1]
                self.word_count += 1
            if start == 0:
                literal(self, length)
                literal(self, repeated)
            self.take_over(target.step)
            target, start = result(self), start + length
        return target

    cdef Place function(self, const Formula* formula, int shape) except *:
        cdef i64 size = self.graph.shapes.dims[shape].size
        cdef Place[4] operands
        cdef int code = formula.code, count = formula.count, repeated = self.spread_all(formula, shape, operands), k
        if code < ARITHMETIC_COUNT:
            return self.formula(code, operands, count, size, repeated)
        cdef const Function* row = &function_table()[code]
        if size == 1:
            self.begin(CALL, 1, GIVES_NUMBER, 8.0 + row.cost, 4)
        else:
            self.begin(CALL_EACH if row.loop == NULL else CALL_LOOP, in_vectors(size), OTHER, 8.0 + row.cost * size, 7)
        for k in range(2 if size == 1 or row.loop == NULL else 4):
            operand(self, operands[min(k, count - 1)], 0)
        if size == 1 or row.loop == NULL:
            self.address(<void*>row.scalar)
            if size > 1:
                literal(self, size)
            return result(self)
        self.address(<void*>row.loop)
        literal(self, in_vectors(size))
        if size == 2:
            self.steps[self.count - 1].paired = self.is_paired(operands[0]) and self.is_paired(operands[count - 1])
        return result(self)

    cdef Place added(self, Place a, Place b, i64 size) except *:
        """The step of `a` may be NONE."""
        cdef Place[2] operands = [a, b]
        return b if a.step == NONE else self.formula(ADD, operands, 2, size, 0)

    cdef Place changeable(self, Place place, i64 size) except *:
        """These entries as the whole value of a step."""
        if place.step != POOL and place.offset == 0 and size <= self.steps[place.step].size <= size + 6:
            return place
        return self.formula(COPY, &place, 1, size, 0)

    cdef bint is_small_product(self, int node) except -1:
        if not is_whole_product(self.graph, node):
            return False
        cdef const Dims* dims = shape_of(self.graph, node)
        cdef i64 inner = shape_of(self.graph, args_of(self.graph, node)[0]).at[1]
        if 1 in (dims.at[0], dims.at[1]):
            return dims.size * inner <= LARGEST_MATRIX
        return dims.size * inner <= LARGEST_PRODUCT and (dims.at[1] > 4 or inner <= LONGEST_NARROW)

    cdef Place product(self, int node, Place addend) except *:
        """A small or an outer product, plus the addend unless its step is NONE."""
        cdef Graph graph = self.graph
        cdef i64 rows = shape_of(graph, node).at[0], columns = shape_of(graph, node).at[1], size = rows * columns
        cdef i64 inner = 1, a_rows = 1, a_step = 0, b_rows = 0
        cdef Strided first, second
        cdef Place a, b
        left, right = factors_of(graph, node)
        if graph.nodes[node].kind == FUNCTION:
            a, b = self.contiguous(left), self.dense(right)
        else:
            self.lay_out(left, &first)
            self.lay_out(right, &second)
            inner = first.shape[1]
            if 1 in (rows, columns) and (size == 1 or 2 * size < inner) and size < FEWEST_COLUMNS:
                return self.added(addend, self.dots(left, right, size, inner), size)
            if columns == 1:  # as a row, it fills the vectors
                a, a_rows, a_step, rows, columns = self.own(right), 0, second.strides[0], 1, rows
                if first.strides[0] == 1:
                    b, b_rows = self.own(left), first.strides[1]
                else:
                    b, b_rows = self.transposed(left), columns
            else:
                a, a_rows, a_step = self.own(left), first.strides[0], first.strides[1]
                if second.strides[1] == 1:
                    b, b_rows = self.own(right), second.strides[0]
                else:
                    b, b_rows = self.dense(right), columns
        cdef bint adds = addend.step != NONE and columns % 4 == 0
        if adds:
            addend = self.changeable(addend, size)
        self.begin(
            ADD_PRODUCT if adds else SET_PRODUCT, in_vectors(size + -columns % 4), OTHER,
            4.0 + rows * (1.0 + 0.06 * inner * max(in_vectors(columns), 8)), 8,
        )
        operand(self, a, 0)
        operand(self, b, 0)
        literal(self, rows)
        literal(self, inner)
        literal(self, columns)
        literal(self, a_rows)
        literal(self, a_step)
        literal(self, b_rows)
        if adds:
            self.take_over(addend.step)
        return result(self) if adds else self.added(addend, result(self), size)

    cdef Place dots(self, int left, int right, int size, i64 inner) except *:
        """A product of a matrix and a vector whose few entries are each a long sum."""
        cdef Place[FEWEST_COLUMNS] entries
        cdef bint is_row = shape_of(self.graph, left).at[0] < size
        cdef Place vector = self.contiguous(left if is_row else right)
        cdef Place matrix = self.transposed(right) if is_row else self.contiguous(left)
        cdef int k
        for k in range(size):
            self.begin(DOT, 1, GIVES_NUMBER, 2.0 + 0.15 * inner, 3)
            operand(self, matrix, k * inner)
            operand(self, vector, 0)
            literal(self, inner)
            entries[k] = result(self)
        return entries[0] if size == 1 else self.picked(entries, size, 1)

    cdef Place kernel(self, int node, Place addend) except *:
        """The kernel's result, plus the addend unless its step is NONE."""
        cdef Graph graph = self.graph
        cdef const int* args = args_of(graph, node)
        cdef int count = graph.nodes[node].count, number = self.lowered_call(node, addend.step != NONE), k, source
        cdef i64 size = shape_of(graph, node).size
        primitive, call = self.calls[number]
        if call.kernel is COMPARE and shape_of(graph, args[0]).size == 1:
            actual, expected = self.own(args[0]), self.own(args[1])
            self.begin(CHECK, 0, GIVES_NOTHING, 1.0, 4)
            operand(self, actual, 0)
            operand(self, expected, 0)
            literal(self, number)
            literal(self, graph.nodes[node].site)
            return self.zero
        cdef bint strided = primitive.strided
        if addend.step != NONE:
            addend = self.changeable(addend, size)
        for k in range(count):  # the steps that these may need come first
            if constant_behind(graph, args[k], strided) == NONE:
                self.own(args[k]) if strided else self.contiguous(args[k])
        self.begin(CALL_KERNEL, 1 if size == 1 else in_vectors(size), OTHER, 0.0, 2 + count)
        literal(self, number)
        literal(self, graph.nodes[node].site)
        for k in range(count):
            source = constant_behind(graph, args[k], strided)
            if source == NONE:
                operand(self, self.own(args[k]) if strided else self.contiguous(args[k]), 0)
                continue
            self.words[self.word_count] = Word(len(self.addresses), ADDRESS)
            self.word_count += 1
            offset = graph.nodes[args[k]].offset if source != args[k] else 0
            self.addresses.append((graph.arrays[graph.nodes[source].code], offset))
        if addend.step != NONE:
            self.take_over(addend.step)
        return result(self)

    cdef int lowered_call(self, int node, bint adds) except -1:
        """The number of the node's primitive and call."""
        cdef Graph graph = self.graph
        cdef list key = [graph.nodes[node].code, adds]
        cdef int k, arg
        for k in range(graph.nodes[node].count):
            arg = args_of(graph, node)[k]
            key += [graph.nodes[arg].shape, graph.nodes[arg].code if graph.nodes[arg].kind == VIEW else NONE]
        number = self.lowered.get(tuple(key))
        if number is None:
            primitive = graph.primitive(node)
            layouts = [
                Layout(graph.shape(arg), graph.tuples[graph.nodes[arg].code])
                if primitive.strided and graph.nodes[arg].kind == VIEW else dense(graph.shape(arg))
                for arg in graph.args(node)
            ]
            number = self.lowered[tuple(key)] = len(self.calls)
            self.calls.append((primitive, primitive.lower(layouts, adds)))
        return number


cdef int constant_behind(Graph graph, int node, bint strided) noexcept:
    """The constant array in which a kernel can read the node, or NONE."""
    cdef const Dims* dims = shape_of(graph, node)
    if graph.nodes[node].kind == VIEW and (strided or is_dense(dims.rank, dims.at, strides_of(graph, node))):
        node = args_of(graph, node)[0]
    return node if graph.nodes[node].kind == ARRAY else NONE
