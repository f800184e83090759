"""Writes a schedule out as a program."""

cimport numpy as cnp
from libc.stdint cimport int32_t, intptr_t
from libc.string cimport memcpy

from algopyx._kernels.elementwise.functions cimport ARITHMETIC_COUNT, function_table
from algopyx._kernels.kernel cimport Kernel, i64
from algopyx._planner.allocation cimport ARENA, Allocator
from algopyx._planner.passes cimport parts_tile
from algopyx._planner.schedule cimport Schedule
from algopyx._interpreter.program cimport (
    ABSOLUTE, WORKSPACE, ArrayInfo, Binding, Instruction, Operand, Program, Words, padded,
)
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport ARRAY, KERNEL, NONE, PLACE, SCALAR, VIEW, Node, args_of, scalar_of

from math import prod

from algopyx._kernels.elementwise.loops import CLEAR, POLL, SCALARS
from algopyx._planner.chunks import BAND_CHUNK, Band, Store
from algopyx._planner.loops import Group, compile_loop
from algopyx._tape.layout import Layout, broadcast_strides, dense_strides


cdef extern from "elementwise/scalars.h":
    enum:
        AX_VARIANTS, AX_CALL, AX_LOAD, AX_STORE, AX_STORE_ADD, AX_END

cnp.import_array()

cdef enum:
    POLL_INTERVAL = 20000000  # nanoseconds


cdef class Emitter:
    cdef Graph graph
    cdef Schedule schedule
    cdef Allocator allocator
    cdef readonly Program program
    cdef readonly double early_cost
    cdef dict calls, tiled, buffers, broadcasts
    cdef Words code
    cdef list loaded
    cdef int latest  # the last result of the scalar code that is gathering
    cdef i64 scratch
    cdef double polled_at

    def __init__(self, Schedule schedule, list inputs, list outputs, list output_shapes, int early_inputs):
        cdef int node, start = 0, stop
        cdef bint late = False
        self.schedule, self.graph, self.allocator = schedule, schedule.graph, Allocator(schedule)
        self.program = Program([self.graph.shape(node) for node in inputs], output_shapes)
        self.calls, self.tiled, self.buffers, self.code, self.loaded = {}, {}, {}, Words(), []
        self.latest, self.broadcasts = NONE, {}
        for base, node in enumerate(inputs):
            self.allocator.pin(node, base, 0)
        for base, parts in enumerate(outputs, len(inputs)):
            for node, offset in parts:
                self.allocator.pin(node, base, offset)
        self.place_constants()
        while start < schedule.count:
            node, stop = schedule.order.at[start], start
            if not late and schedule.late[node]:
                late = True
                self.end_early_part(early_inputs)
            while stop < schedule.count and schedule.rounds.at[schedule.order.at[stop]] == schedule.rounds.at[node]:
                stop += 1
            self.emit_round(start, stop)
            start = stop
        self.flush_scalars()
        self.lay_out_workspace()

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

    cdef int end_early_part(self, int early_inputs) except -1:
        self.flush_scalars()
        self.allocator.pin_all_live()
        self.program.first_late, self.early_cost = self.program.instruction_count, self.program.cost
        self.program.early_inputs = early_inputs if self.program.first_late else 0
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
        program.pointer_start = arena + self.allocator.arena
        program.scratch_start = program.pointer_start + padded(count)
        program.snapshot_start = program.scratch_start + padded(self.scratch)
        snapshot = sum([prod(shape) for shape in program.input_shapes[:program.early_inputs]])
        program.workspace_size = padded(program.snapshot_start + 1 + snapshot)
        return 0

    # Instructions

    cdef i64 pooled(self, object spec) except -1:
        cdef i64 start = self.program.specs.size // sizeof(i64), k = 0
        cdef i64* words = <i64*>self.program.specs.extend(len(spec) * sizeof(i64))
        for word in spec:
            words[k] = word
            k += 1
        return start

    cdef int begin(self, Kernel kernel, i64 spec, double cost, object origin) except -1:
        """Starts an instruction, whose operands are added next."""
        cdef Program program = self.program
        if program.cost - self.polled_at > POLL_INTERVAL:
            self.polled_at = program.cost
            self.begin(POLL, 0, 0.0, None)
        (<Instruction*>program.instructions.extend(sizeof(Instruction)))[0] = Instruction(
            kernel.function, spec, program.operands.size // sizeof(Operand)
        )
        program.instruction_count += 1
        program.cost += cost + 10.0
        program.origins.append(origin)
        return 0

    cdef int add_operand(self, Operand place, i64 offset) except -1:
        place.offset += offset
        (<Operand*>self.program.operands.extend(sizeof(Operand)))[0] = place
        return 0

    cdef tuple remember(self, object key, object call):
        self.scratch = max(self.scratch, call.scratch)
        self.program.owned.append(call.owns)
        self.calls[key] = (call.kernel, self.pooled(call.spec), call.cost)
        return self.calls[key]

    cdef int emit_round(self, int start, int stop) except -1:
        cdef dict loops = {}
        cdef list kernels = []
        cdef int index, node
        for index in range(start, stop):
            node = self.schedule.order.at[index]
            if self.graph.nodes[node].kind == KERNEL:
                kernels.append(node)
            elif self.schedule.groups.at[node] != NONE:
                loops.setdefault(self.schedule.groups.at[node], []).append(node)
            else:
                self.emit_scalar(node)
        if loops or kernels:
            self.flush_scalars()
        for node in kernels:
            self.emit_kernel(node)
        for members in loops.values():
            self.emit_loop(members)
        return 0

    # Totals

    cdef bint open_total(self, int place, bint alone) except -1:
        """Makes the place's total ready for it. Returns whether it must add, where otherwise it may overwrite."""
        cdef int total = self.schedule.totals.at[place]
        if total in self.tiled:
            return not self.tiled[total]
        self.allocator.allocate(total)
        self.tiled[total] = parts_tile(self.graph, total, self.graph.args(total))
        if self.tiled[total] or (alone and parts_tile(self.graph, total, [place])):
            return False
        size = prod(self.graph.shape(total))
        self.begin(CLEAR, self.pooled([size]), 0.1 * size, None)
        self.add_operand(self.allocator.operand(total), 0)
        return True

    # Kernels and loops

    cdef int emit_kernel(self, int node) except -1:
        cdef Graph graph = self.graph
        cdef int place = self.schedule.totals.at[node], arg
        cdef bint adds = place != NONE and self.open_total(place, True)
        primitive, args = graph.primitive(node), graph.args(node)
        layouts = tuple([(graph.shape(arg), self.strides_of(arg)) for arg in args])
        key = (graph.nodes[node].code, layouts, adds)
        kernel, spec, cost = self.calls.get(key) or self.remember(
            key, primitive.lower([Layout(*layout) for layout in layouts], adds)
        )
        self.begin(kernel, spec, cost, (primitive, graph.nodes[node].site))
        if place == NONE:
            self.allocator.allocate(node)
            self.add_operand(self.allocator.operand(node), 0)
        else:
            self.add_operand(self.allocator.operand(self.schedule.totals.at[place]), graph.nodes[place].offset)
        for arg in args:
            self.add_operand(self.allocator.operand(arg), 0)
        for arg in args:
            self.allocator.was_read(arg)
        if place == NONE:
            self.allocator.free_if_unread(node)
        return 0

    cdef tuple strides_of(self, int node):
        if self.graph.nodes[node].kind == VIEW:
            return self.graph.tuples[self.graph.nodes[node].code]
        return dense_strides(self.graph.shape(node))

    cdef tuple strides_over(self, tuple shape, int node):
        key = (self.graph.shape(node), self.strides_of(node), shape)
        strides = self.broadcasts.get(key)
        if strides is None:
            strides = self.broadcasts[key] = broadcast_strides(*key)
        return strides

    cdef int emit_loop(self, list members) except -1:
        cdef Graph graph = self.graph
        cdef dict sources = {}, targets = {}
        cdef list loads = [], reads = [], operations = [], stores = [], written = [], places = [], bands = []
        cdef int node = members[0], arg, total
        cdef tuple shape = graph.shape(args_of(graph, node)[0] if graph.nodes[node].kind == PLACE else node)
        for node in members:
            args = graph.args(node)
            for arg in args:
                if arg not in sources:
                    sources[arg] = ~len(loads)
                    loads.append(arg)
                if sources[arg] < 0:
                    reads.append(arg)
            if graph.nodes[node].kind == PLACE:
                places.append(node)
                targets.setdefault(self.schedule.totals.at[node], []).append(node)
                continue
            sources[node] = len(operations)
            operations.append((graph.nodes[node].code, *[sources[arg] for arg in args]))
            if self.allocator.reads[node] or self.allocator.pinned.at[node]:
                self.allocator.allocate(node)
                stores.append((sources[node], dense_strides(shape), False, NONE, 0))
                written.append((node, 0))
        if len(shape) == 1 and shape[0] >= 4 * BAND_CHUNK:
            bands = self.bands_in(written, places, targets)
        numbers = {total: number for number, total in enumerate(targets)}
        for node in places:
            total = self.schedule.totals.at[node]
            adds = self.open_total(node, len(targets[total]) == 1)
            offset = graph.nodes[node].offset - graph.nodes[<int>targets[total][0]].offset
            source = sources[args_of(graph, node)[0]]
            stores.append((source, graph.tuples[graph.nodes[node].code], adds, numbers[total], offset))
            written.append((total, graph.nodes[node].offset))
        strides = tuple([self.strides_over(shape, arg) for arg in loads])
        key = (shape, strides, tuple(operations), tuple(stores), tuple([band for _, band in bands]))
        kernel, spec, cost = self.calls.get(key) or self.remember(
            key, compile_loop(Group(shape, strides, key[2], tuple([Store(*store) for store in stores]), key[4]))
        )
        self.begin(kernel, spec, cost, None)
        for arg in loads:
            self.add_operand(self.allocator.operand(arg), 0)
        for node, offset in written:
            self.add_operand(self.allocator.operand(node), offset)
        for node, band in bands:
            if band.is_result:
                self.add_operand(self.new_nan_flag(self.allocator.places[node].base), 0)
        for arg in reads:
            self.allocator.was_read(arg)
        return 0

    cdef list bands_in(self, list written, list places, dict targets):
        """The vectors that a long loop writes whole and alone, each with its `Band`."""
        cdef Graph graph = self.graph
        cdef int node, total
        cdef list bands = [
            (node, Band(store, 0, True))
            for store, (node, _) in enumerate(written) if self.is_whole_output(node)
        ]
        for total, parts in targets.items():
            layouts = [graph.layout(node) for node in parts]
            offsets = [layout.offset for layout in layouts]
            margin = prod(graph.shape(total)) - layouts[0].shape[0]
            if (
                len(parts) == graph.nodes[total].count and all([layout.strides == (1,) for layout in layouts])
                and min(offsets) == 0 and 0 < max(offsets) == margin < BAND_CHUNK // 2
            ):
                self.allocator.allocate(total)
                self.tiled[total] = False
                store = len(written) + places.index(parts[offsets.index(0)])
                bands.append((total, Band(store, margin, self.is_whole_output(total))))
        return bands

    cdef bint is_whole_output(self, int node) except -1:
        cdef i64 base = self.allocator.places[node].base
        return base >= 0 and (<ArrayInfo*>self.program.arrays.data)[base].size == prod(self.graph.shape(node))

    cdef Operand new_nan_flag(self, i64 array) noexcept:
        (<ArrayInfo*>self.program.arrays.data)[array].nan_flag = self.allocator.registers
        self.allocator.registers += 1
        return Operand(WORKSPACE, self.allocator.registers - 1)

    # Scalar code gathers until something else must run.

    cdef inline int32_t register(self, int node) noexcept:
        return self.allocator.places[node].offset

    cdef int emit_scalar(self, int node) except -1:
        cdef Node at = self.graph.nodes[node]
        cdef const int* args = args_of(self.graph, node)
        cdef int32_t* words
        cdef i64 function
        cdef int k
        if at.kind == PLACE:
            code = AX_STORE_ADD if self.open_total(node, True) else AX_STORE
            self.emit_transfer(code, args[0], self.schedule.totals.at[node], at.offset)
            return self.allocator.was_read(args[0])
        if self.graph.nodes[args[0]].kind == VIEW or self.allocator.places[args[0]].base >= 0:
            return self.emit_load(node, args[0])
        for k in range(at.count):
            self.allocator.was_read(args[k])
        self.allocator.allocate(node)
        words = <int32_t*>self.code.extend((2 + at.count if at.code < ARITHMETIC_COUNT else 6) * sizeof(int32_t))
        words[0], words[1] = AX_VARIANTS * at.code, self.register(node)
        for k in range(at.count):
            words[2 + k] = self.register(args[k])
            if args[k] == self.latest:
                words[0] = AX_VARIANTS * at.code + k + 1
        self.latest = node
        if at.code >= ARITHMETIC_COUNT:
            function = <intptr_t>function_table()[at.code].scalar
            words[0], words[3] = AX_CALL, words[1 + at.count]
            memcpy(words + 4, &function, sizeof(function))
            self.program.cost += 10.0 + function_table()[at.code].cost
        self.program.cost += 1.5
        return 0

    cdef int emit_load(self, int node, int source) except -1:
        cdef bint viewed = self.graph.nodes[source].kind == VIEW
        cdef int array = args_of(self.graph, source)[0] if viewed else source
        self.allocator.allocate(node)
        self.latest = node
        self.loaded.append(array)  # freed later: a total that took its place would be cleared before this code runs
        return self.emit_transfer(AX_LOAD, node, array, self.graph.nodes[source].offset if viewed else 0)

    cdef int emit_transfer(self, int code, int node, int array, i64 offset) except -1:
        cdef int32_t* words = <int32_t*>self.code.extend(5 * sizeof(int32_t))
        words[0], words[1], words[2] = code, self.register(node), self.buffers.setdefault(array, len(self.buffers) + 1)
        memcpy(words + 3, &offset, sizeof(offset))
        self.program.cost += 1.5
        return 0

    cdef int flush_scalars(self) except -1:
        cdef i64 spec = self.program.specs.size // sizeof(i64)
        cdef int array
        if not self.code.size:
            return 0
        (<int32_t*>self.code.extend(sizeof(int32_t)))[0] = AX_END
        memcpy(self.program.specs.extend((self.code.size + 7) & ~7), self.code.data, self.code.size)
        self.begin(SCALARS, spec, 0.0, None)
        self.add_operand(Operand(WORKSPACE, 0), 0)
        for array in self.buffers:
            self.add_operand(self.allocator.operand(array), 0)
        for array in self.loaded:
            self.allocator.was_read(array)
        self.code.size, self.buffers, self.loaded, self.latest = 0, {}, [], NONE
        return 0
