"""A few elementwise functions of numbers, which run on arrays of any shape and strides, one tile at a time.

It is the unplanned twin of a fused loop (`_kernels.elementwise.loops`), and calls the same vector loops.
"""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.stdint cimport intptr_t

from algopyx._direct.arena cimport Mark
from algopyx._kernels.elementwise.functions cimport ADD, EQUAL, MULTIPLY, NOT_EQUAL, VectorLoop, find_loop
from algopyx._tape.nodes cimport FUNCTION, NONE, SCALAR, Ints, args_of, filled, scalar_of
from algopyx._tape.strides cimport MOST_AXES

from algopyx._kernels.elementwise.loops import ADD_TILE, LOAD_TILE

ctypedef void (*TileMove)(i64, i64, double*, double*, i64, i64, i64) noexcept nogil

cdef enum:
    TILE = 512
    LONG_ROW = 48                  # from which a tile is one row, and so can use more of its operands in place
    WORTH_RELEASING_GIL = 1 << 16  # elements

cdef struct Loop:
    const Step* steps
    const int* outputs
    int input_count, output_count, step_count, rank
    bint adds
    i64 tile_rows, tile_cols, tile_size
    i64 lengths[MOST_AXES + 2]
    i64* strides     # [axis][operand]
    double** corner  # where each operand's current matrix of rows and columns starts
    double** at      # where each slot's tile is
    char* is_number  # whether one number stands for a slot's whole tile
    double* tiles    # room for four numbers spread out, and then for each slot

cdef TileMove load_tile = <TileMove><intptr_t>LOAD_TILE, add_tile = <TileMove><intptr_t>ADD_TILE
cdef dict single_functions = {}


cdef inline double* spread(const Loop* loop, int room, double number, i64 size) noexcept nogil:
    cdef double* tile = loop.tiles + room * loop.tile_size
    cdef i64 i
    for i in range(size):
        tile[i] = number
    return tile


cdef inline void run_step(const Loop* loop, const Step* step, double* y, i64 size) noexcept nogil:
    """`y` is where the result is wanted. One that is a single number goes to its slot instead."""
    cdef double* x[4]
    cdef int numbers = 0, k
    cdef i64 i
    for k in range(4):
        x[k] = loop.at[step.args[k]]
    for k in range(step.arity):
        numbers |= loop.is_number[step.args[k]] << k
    loop.is_number[step.target] = numbers == (1 << step.arity) - 1
    if loop.is_number[step.target]:
        y = loop.at[step.target] = loop.tiles + (4 + step.target) * loop.tile_size
        y[0] = value_of(step.code, x[0][0], x[1][0], x[2][0], x[3][0])
        return
    loop.at[step.target] = y
    if numbers == 1 and step.code in (ADD, MULTIPLY, EQUAL, NOT_EQUAL):
        x[0], x[1], numbers = x[1], x[0], 2
    cdef VectorLoop vector = find_loop(step.code, numbers)
    if vector == NULL and numbers:
        for k in range(step.arity):
            if numbers >> k & 1:
                x[k] = spread(loop, k, x[k][0], size)
        vector = find_loop(step.code, 0)
    if vector != NULL:
        vector(size, y, x[0], x[1], x[2], x[3])
    else:
        for i in range(size):
            y[i] = function_table()[step.code].scalar(x[0][i], x[step.arity - 1][i])


cdef inline void run_tile(const Loop* loop, i64 row, i64 col, i64 rows, i64 cols) noexcept nogil:
    cdef int inputs = loop.input_count, count = inputs + loop.output_count, k, slot
    cdef const i64* down = loop.strides + (loop.rank - 2) * count
    cdef const i64* across = down + count
    cdef const Step* step
    cdef double* memory
    cdef double* tile
    for k in range(inputs):
        memory = loop.at[k] = loop.corner[k] + row * down[k] + col * across[k]
        loop.is_number[k] = across[k] == 0 and (rows == 1 or down[k] == 0)
        if not (loop.is_number[k] or (across[k] == 1 and (rows == 1 or down[k] == cols))):
            loop.at[k] = loop.tiles + (4 + k) * loop.tile_size
            load_tile(rows, cols, loop.at[k], memory, down[k], across[k], cols)
    for k in range(loop.step_count):
        step = loop.steps + k
        if loop.adds or step.output < 0:
            tile = loop.tiles + (4 + step.target) * loop.tile_size
        else:
            tile = loop.corner[inputs + step.output] + row * down[inputs + step.output] + col
        run_step(loop, step, tile, rows * cols)
    for k in range(inputs, count):
        slot = loop.outputs[k - inputs]
        memory, tile = loop.corner[k] + row * down[k] + col * across[k], loop.at[slot]
        if loop.adds:
            tile = spread(loop, 0, tile[0], rows * cols) if loop.is_number[slot] else tile
            add_tile(rows, cols, tile, memory, down[k], across[k], cols)
        elif tile != memory:
            load_tile(1, rows * cols, memory, tile, 0, not loop.is_number[slot], 0)


cdef void run_tiles(Loop* loop) noexcept nogil:
    cdef int count = loop.input_count + loop.output_count, outer = loop.rank - 2, axis, k
    cdef i64 rows = loop.lengths[outer], cols = loop.lengths[outer + 1], row, col
    cdef i64[MOST_AXES] index
    for axis in range(outer):
        index[axis] = 0
    while True:
        row = 0
        while row < rows:
            col = 0
            while col < cols:
                run_tile(loop, row, col, min(rows - row, loop.tile_rows), min(cols - col, loop.tile_cols))
                col += loop.tile_cols
            row += loop.tile_rows
        for axis in range(outer - 1, -1, -1):
            index[axis] += 1
            if index[axis] < loop.lengths[axis]:
                for k in range(count):
                    loop.corner[k] += loop.strides[axis * count + k]
                break
            for k in range(count):
                loop.corner[k] -= (index[axis] - 1) * loop.strides[axis * count + k]
            index[axis] = 0
        else:
            return


cdef void lay_out(Loop* loop, const Dims* shape, const Operand* operands) noexcept:
    """Joins the axes that are evenly spaced in every operand, behind a first one of length one."""
    cdef int count = loop.input_count + loop.output_count, axis, own, k
    cdef i64* column
    cdef i64 length
    cdef bint joins
    loop.rank, loop.lengths[0], loop.lengths[1] = 1, 1, 1
    for k in range(count):
        loop.corner[k], loop.strides[k], loop.strides[count + k] = operands[k].data, 0, 0
    for axis in range(shape.rank):
        length, column, joins = shape.at[axis], loop.strides + loop.rank * count, loop.rank > 1
        if length == 1:
            continue
        for k in range(count):
            own = axis - shape.rank + operands[k].shape.rank
            column[k] = operands[k].strides[own] if own >= 0 and operands[k].shape.at[own] > 1 else 0
            joins = joins and column[k - count] == column[k] * length
        if joins:
            loop.lengths[loop.rank - 1] *= length
            for k in range(count):
                column[k - count] = column[k]
        else:
            loop.lengths[loop.rank] = length
            loop.rank += 1
    loop.rank = max(loop.rank, 2)
    length = loop.lengths[loop.rank - 1]
    loop.tile_cols = min(length, <i64>TILE)
    loop.tile_rows = 1 if length >= LONG_ROW or loop.rank == 2 else min(loop.lengths[loop.rank - 2], TILE // length)
    loop.tile_size = (loop.tile_rows * loop.tile_cols + 7) & ~7


@cython.final
cdef class Formula:
    def __dealloc__(self):
        PyMem_Free(self.registers)

    cdef int apply(self, const Dims* shape, const Operand* operands, bint adds, Arena arena) except -1:
        """The operands are the inputs, then the outputs. These are C-ordered and whole, unless they are added to."""
        cdef int count = self.input_count + self.output_count, k
        cdef Mark mark = arena.mark
        cdef Loop loop
        if shape.size == 0:
            return 0
        loop.steps, loop.outputs, loop.step_count, loop.adds = self.steps, self.outputs, self.step_count, adds
        loop.input_count, loop.output_count = self.input_count, self.output_count
        loop.strides = <i64*>arena.take((shape.rank + 3) * count + 2 * self.slot_count)
        loop.corner = <double**>(loop.strides + (shape.rank + 2) * count)
        loop.at = loop.corner + count
        loop.is_number = <char*>(loop.at + self.slot_count)
        lay_out(&loop, shape, operands)
        loop.tiles = arena.take((4 + self.slot_count) * loop.tile_size)
        for k in range(self.input_count, self.first_temporary):
            loop.at[k], loop.is_number[k] = self.registers + k, True
        if shape.size < WORTH_RELEASING_GIL:
            run_tiles(&loop)
        else:
            with nogil:
                run_tiles(&loop)
        arena.release(mark)
        return 0


cdef Formula formula_of(Graph graph, list inputs, list outputs):
    """From a graph of numbers. A temporary's slot is used again once its last reader has run."""
    cdef Formula formula = Formula.__new__(Formula)
    cdef bytearray needed = graph.needed(outputs, inputs)
    cdef Ints slots = filled(graph.length, NONE), readers = filled(graph.length, 0)
    cdef list functions = [], spare = []
    cdef int node, k, arg, count = len(inputs)
    cdef Step* step
    formula.registers = <double*>PyMem_Calloc(graph.length + len(outputs), sizeof(double) + sizeof(Step))
    if formula.registers == NULL:
        raise MemoryError
    formula.steps = <Step*>(formula.registers + graph.length)
    formula.outputs = <int*>(formula.steps + graph.length)
    for k, node in enumerate(inputs):
        slots.at[node] = k
    for node in range(graph.length):
        if not needed[node] or slots.at[node] != NONE:
            continue
        if graph.nodes[node].kind == SCALAR:
            slots.at[node], formula.registers[count] = count, scalar_of(&graph.nodes[node])
            count += 1
        elif graph.nodes[node].kind == FUNCTION:
            functions.append(node)
            for k in range(graph.nodes[node].count):
                readers.at[args_of(graph, node)[k]] += 1
        else:
            raise TypeError("the rule of an elementwise function may use only elementwise functions")
    formula.input_count, formula.output_count, formula.first_temporary = len(inputs), len(outputs), count
    first_output = {output: number for number, output in reversed(list(enumerate(outputs)))}
    for node in functions:
        step = formula.steps + formula.step_count
        formula.step_count += 1
        step.code, step.arity, step.output = graph.nodes[node].code, graph.nodes[node].count, first_output.get(node, -1)
        step.target = slots.at[node] = spare.pop() if spare else count
        count = max(count, step.target + 1)
        for k in range(4):
            step.args[k] = slots.at[args_of(graph, node)[min(k, step.arity - 1)]]
        for k in range(step.arity):
            arg = args_of(graph, node)[k]
            readers.at[arg] -= 1
            if not readers.at[arg] and slots.at[arg] >= formula.first_temporary and arg not in first_output:
                spare.append(slots.at[arg])
    for k, node in enumerate(outputs):
        formula.outputs[k] = slots.at[node]
    formula.slot_count = count
    return formula


cdef int apply_function(int code, const Dims* shape, const Operand* operands, bint adds, Arena arena) except -1:
    """`Formula.apply` for one function."""
    cdef Graph graph
    cdef int[4] args
    cdef int arity = function_table()[code].arity, k
    formula = single_functions.get(code)
    if formula is None:
        graph = Graph()
        for k in range(arity):
            args[k] = graph.input(())
        result = graph.append(FUNCTION, code, 0, 0, args, arity)
        formula = single_functions[code] = formula_of(graph, list(range(arity)), [result])
    return (<Formula>formula).apply(shape, operands, adds, arena)


cdef Formula identity():
    cdef Graph graph = Graph()
    inputs = [graph.input(())]
    return formula_of(graph, inputs, inputs)


cdef Formula IDENTITY = identity()


cdef int transfer(Operand source, Operand target, bint adds, Arena arena) except -1:
    """Copies or adds an array to one of its shape."""
    cdef Operand[2] operands = [source, target]
    if source.shape.rank == 0:
        target.data[0] = target.data[0] + source.data[0] if adds else source.data[0]
    elif source.shape.rank == 1 and adds and source.strides[0] == 1:
        add_tile(1, source.shape.size, source.data, target.data, 0, target.strides[0], source.shape.size)
    else:
        IDENTITY.apply(source.shape, operands, adds, arena)
    return 0
