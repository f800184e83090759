"""Writes a schedule out as a program: its rounds, and their kernels and fused loops."""

from libc.math cimport INFINITY

from algopyx._kernels.kernel cimport i64
from algopyx._planner.scalar_code cimport ScalarWriter
from algopyx._planner.schedule cimport Schedule
from algopyx._interpreter.program cimport WORKSPACE, ArrayInfo, Operand
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport KERNEL, NONE, PLACE, VIEW, args_of

from math import prod

from algopyx._planner.chunks import BAND_CHUNK, Band, Store
from algopyx._planner.loops import Group, compile_loop
from algopyx._tape.layout import Layout, broadcast_strides, dense_strides

cdef enum:
    NEAR = 64  # elements


cdef class Emitter(ScalarWriter):
    cdef readonly double early_cost
    cdef dict calls, broadcasts
    cdef bint in_block

    def __init__(
        self, Schedule schedule, list inputs, list outputs, list output_shapes, int early_inputs, bint in_block=False
    ):
        """The program of a block has one thread, hears no signal, and adds to its last output, which is a total."""
        cdef int node, start = 0, stop
        cdef bint late = False
        super().__init__(schedule, inputs, outputs, output_shapes)
        self.calls, self.broadcasts = {}, {}
        self.in_block = in_block
        if in_block:
            (node, _), = outputs[-1]
            self.tiled[node], self.polled_at = False, INFINITY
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

    cdef int end_early_part(self, int early_inputs) except -1:
        self.flush_scalars()
        self.allocator.pin_all_live()
        self.program.first_late, self.early_cost = self.program.instruction_count, self.program.cost
        self.program.early_inputs = early_inputs if self.program.first_late else 0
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
        if len(shape) == 1 and shape[0] >= 4 * BAND_CHUNK and not self.in_block:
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
        followers = self.followers(loads)
        key = (shape, strides, tuple(operations), tuple(stores), tuple([band for _, band in bands]), followers)
        kernel, spec, cost = self.calls.get(key) or self.remember(
            key,
            compile_loop(
                Group(shape, strides, key[2], tuple([Store(*store) for store in stores]), *key[4:], self.in_block)
            ),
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

    cdef tuple followers(self, list loads):
        cdef Operand before, place
        cdef list found = []
        cdef int k
        for k in range(1, len(loads)):
            before, place = self.allocator.operand(loads[k - 1]), self.allocator.operand(loads[k])
            if self.graph.nodes[<int>loads[k]].kind == VIEW and before.base == place.base:
                if abs(before.offset - place.offset) <= NEAR:
                    found.append(k)
        return tuple(found)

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
