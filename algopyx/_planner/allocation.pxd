from algopyx._kernels.kernel cimport i64
from algopyx._interpreter.program cimport Operand, Words
from algopyx._tape.graph cimport Graph
from algopyx._tape.nodes cimport Ints


cdef enum:
    ARENA = -3  # like WORKSPACE, but counted from the end of the registers, which is not known until the last
    UNPLACED = -4

cdef class Allocator:
    cdef Graph graph
    cdef Words room, spare_registers
    cdef Operand* places
    cdef int* reads
    cdef Ints pinned
    cdef i64 registers, arena
    cdef dict spare_arrays

    cdef void pin(self, int node, i64 base, i64 offset) noexcept
    cdef i64 capacity(self, int node) except -1
    cdef int allocate(self, int node) except -1
    cdef Operand operand(self, int node) noexcept
    cdef int was_read(self, int node) except -1
    cdef int free_if_unread(self, int node) except -1
    cdef void pin_all_live(self) noexcept
