"""Appends instructions to a program, and lays out the memory that they use."""

cimport numpy as cnp
from libc.stdint cimport intptr_t

from algopyx._planner.allocation cimport ARENA
from algopyx._planner.passes cimport parts_tile
from algopyx._interpreter.program cimport ABSOLUTE, WORKSPACE, Binding, Instruction, padded
from algopyx._tape.nodes cimport ARRAY, SCALAR, Node, scalar_of

from math import prod

from algopyx._kernels.elementwise.loops import CLEAR, POLL
from algopyx._tape.layout import dense_strides

cnp.import_array()

cdef enum:
    LONG_PART = 256  # elements from which it pays to clear only round the first part of a total


cdef int begin_instruction(
    Program program, double* polled_at, Kernel kernel, i64 spec, double cost, object origin
) except -1:
    """After a poll for signals, if the program has cost enough since `polled_at`."""
    if program.cost - polled_at[0] > POLL_INTERVAL:
        polled_at[0] = program.cost
        begin_instruction(program, polled_at, POLL, 0, 0.0, None)
    (<Instruction*>program.instructions.extend(sizeof(Instruction)))[0] = Instruction(
        kernel.function, spec, program.operands.size // sizeof(Operand)
    )
    program.instruction_count += 1
    program.cost += cost
    program.origins.append(origin)
    return 0


cdef int end_workspace(Program program, i64 values, i64 scratch) except -1:
    """After the values come the operands' addresses, the scratch, and the snapshot of the early inputs."""
    program.pointer_start = values
    program.scratch_start = values + padded(program.operands.size // sizeof(Operand))
    program.snapshot_start = program.scratch_start + padded(scratch)
    snapshot = sum([prod(shape) for shape in program.input_shapes[:program.early_inputs]])
    program.workspace_size = padded(program.snapshot_start + 1 + snapshot)
    return 0


cdef class Writer:
    def __init__(self, Schedule schedule, list inputs, list outputs, list output_shapes):
        cdef int node
        self.schedule, self.graph, self.allocator, self.tiled = schedule, schedule.graph, Allocator(schedule), {}
        self.program = Program([self.graph.shape(node) for node in inputs], output_shapes)
        for base, node in enumerate(inputs):
            self.allocator.pin(node, base, 0)
        for base, parts in enumerate(outputs, len(inputs)):
            for node, offset in parts:
                self.allocator.pin(node, base, offset)
        self.place_constants()

    cdef int place_constants(self) except -1:
        cdef const Node* at
        cdef int node
        for node in range(self.graph.length):
            at = &self.graph.nodes[node]
            if at.kind == SCALAR:
                (<double*>self.program.presets.extend(sizeof(double)))[0] = scalar_of(at)
                self.allocator.pin(node, WORKSPACE, self.allocator.registers)
                self.allocator.registers += 1
            elif at.kind == ARRAY:
                array = self.graph.arrays[at.code]
                self.program.owned.append(array)
                self.allocator.pin(node, ABSOLUTE, <intptr_t>cnp.PyArray_DATA(<cnp.ndarray>array))
        return 0

    cdef int lay_out_workspace(self) except -1:
        cdef Program program = self.program
        cdef Operand* operands = <Operand*>program.operands.data
        cdef i64 count = program.operands.size // sizeof(Operand), arena = padded(self.allocator.registers), k
        for k in range(count):
            if operands[k].base == ARENA:
                operands[k] = Operand(WORKSPACE, arena + operands[k].offset)
            elif operands[k].base >= 0:
                (<Binding*>program.bindings.extend(sizeof(Binding)))[0] = Binding(
                    k, operands[k].base, operands[k].offset
                )
        return end_workspace(program, arena + self.allocator.arena, self.scratch)

    cdef i64 pooled(self, object spec) except -1:
        cdef i64 start = self.program.specs.size // sizeof(i64), k = 0
        cdef i64* words = <i64*>self.program.specs.extend(len(spec) * sizeof(i64))
        for word in spec:
            words[k] = word
            k += 1
        return start

    cdef int begin(self, Kernel kernel, i64 spec, double cost, object origin) except -1:
        """Starts an instruction, whose operands are added next."""
        return begin_instruction(self.program, &self.polled_at, kernel, spec, cost + 10.0, origin)

    cdef int add_operand(self, Operand place, i64 offset) except -1:
        place.offset += offset
        (<Operand*>self.program.operands.extend(sizeof(Operand)))[0] = place
        return 0

    cdef bint open_total(self, int place, bint alone) except -1:
        """Makes the place's total ready for it. Returns whether it must add, where otherwise it may overwrite."""
        cdef int total = self.schedule.totals.at[place]
        if total in self.tiled:
            return not self.tiled[total]
        self.allocator.allocate(total)
        self.tiled[total] = parts_tile(self.graph, total, self.graph.args(total))
        if self.tiled[total] or (alone and parts_tile(self.graph, total, [place])):
            return False
        size, (shape, strides, start) = prod(self.graph.shape(total)), self.graph.layout(place)
        if alone and prod(shape) >= LONG_PART and strides == dense_strides(shape):
            self.clear(total, 0, start)
            self.clear(total, start + prod(shape), size)
            return False
        self.clear(total, 0, size)
        return True

    cdef int clear(self, int array, i64 start, i64 stop) except -1:
        if start < stop:
            self.begin(CLEAR, self.pooled([stop - start]), 0.1 * (stop - start), None)
            self.add_operand(self.allocator.operand(array), start)
        return 0
