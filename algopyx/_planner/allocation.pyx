"""The place of each node. A register or an array is used again once its last reader has run."""

from algopyx._planner.schedule cimport Schedule
from algopyx._interpreter.program cimport ABSOLUTE, WORKSPACE
from algopyx._tape.nodes cimport VIEW, args_of, filled

from math import prod


cdef class Allocator:
    def __init__(self, Schedule schedule):
        cdef int node
        self.graph, self.reads = schedule.graph, schedule.reads.at
        self.room, self.spare_registers, self.spare_arrays = Words(), Words(), {}
        self.places = <Operand*>self.room.extend(self.graph.length * sizeof(Operand))
        self.pinned = filled(self.graph.length, False)
        for node in range(self.graph.length):
            self.places[node] = Operand(UNPLACED, 0)

    cdef void pin(self, int node, i64 base, i64 offset) noexcept:
        self.places[node] = Operand(base, offset)
        self.pinned.at[node] = True

    cdef i64 capacity(self, int node) except -1:
        """Sizes are rounded up, by an eighth at most, so that arrays of nearly one size can take turns."""
        size = prod(self.graph.shape(node))
        unit = 1 << max(3, size.bit_length() - 4)
        return -(-size // unit) * unit + (8 if size > 256 else 0)  # large arrays start on different cache sets

    cdef int allocate(self, int node) except -1:
        cdef i64 size
        if self.places[node].base != UNPLACED:
            return 0
        if self.graph.nodes[node].shape:
            size = self.capacity(node)
            spare = self.spare_arrays.get(size)
            self.places[node] = Operand(ARENA, spare.pop() if spare else self.arena)
            if self.places[node].offset == self.arena:
                self.arena += size
                if self.arena >> 56:
                    raise MemoryError("the arrays of this computation do not fit in memory")
        elif self.spare_registers.size:
            self.spare_registers.size -= sizeof(i64)
            self.places[node] = Operand(WORKSPACE, (<i64*>(self.spare_registers.data + self.spare_registers.size))[0])
        else:
            self.places[node] = Operand(WORKSPACE, self.registers)
            self.registers += 1
        return 0

    cdef Operand operand(self, int node) noexcept:
        cdef Operand place
        if self.graph.nodes[node].kind != VIEW:
            return self.places[node]
        place = self.places[args_of(self.graph, node)[0]]
        place.offset += self.graph.nodes[node].offset * (sizeof(double) if place.base == ABSOLUTE else 1)
        return place

    cdef int was_read(self, int node) except -1:
        if self.graph.nodes[node].kind == VIEW:
            node = args_of(self.graph, node)[0]
        self.reads[node] -= 1
        return self.free_if_unread(node)

    cdef int free_if_unread(self, int node) except -1:
        if self.reads[node] or self.pinned.at[node]:
            return 0
        if self.places[node].base == ARENA:
            self.spare_arrays.setdefault(self.capacity(node), []).append(self.places[node].offset)
        else:
            (<i64*>self.spare_registers.extend(sizeof(i64)))[0] = self.places[node].offset
        return 0

    cdef void pin_all_live(self) noexcept:
        cdef int node
        for node in range(self.graph.length):
            self.pinned.at[node] |= self.places[node].base != UNPLACED
