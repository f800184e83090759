"""Writes operations on single numbers as code for `scalars.h`, which gathers until something else must run."""

from libc.stdint cimport intptr_t
from libc.string cimport memcpy

from algopyx._kernels.elementwise.functions cimport ARITHMETIC_COUNT, function_table
from algopyx._interpreter.program cimport WORKSPACE, Operand
from algopyx._tape.nodes cimport NONE, PLACE, VIEW, Node, args_of

from algopyx._kernels.elementwise.loops import SCALARS


cdef extern from "elementwise/scalars.h":
    enum:
        AX_VARIANTS, AX_CALL, AX_LOAD, AX_STORE, AX_STORE_ADD, AX_END


cdef class ScalarWriter(Writer):
    def __cinit__(self):
        self.code, self.buffers, self.loaded, self.latest = Words(), {}, [], NONE

    cdef int32_t register(self, int node) noexcept:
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
