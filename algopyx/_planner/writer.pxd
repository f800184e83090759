from algopyx._kernels.kernel cimport Kernel, i64
from algopyx._planner.allocation cimport Allocator
from algopyx._planner.schedule cimport Schedule
from algopyx._interpreter.program cimport Operand, Program
from algopyx._tape.graph cimport Graph

cdef enum:
    POLL_INTERVAL = 20000000  # nanoseconds

cdef int begin_instruction(
    Program program, double* polled_at, Kernel kernel, i64 spec, double cost, object origin
) except -1
cdef int end_workspace(Program program, i64 values, i64 scratch) except -1


cdef class Writer:
    cdef Graph graph
    cdef Schedule schedule
    cdef Allocator allocator
    cdef readonly Program program
    cdef dict tiled  # for each total that is open, whether its parts may overwrite
    cdef i64 scratch
    cdef double polled_at

    cdef int place_constants(self) except -1
    cdef int lay_out_workspace(self) except -1
    cdef i64 pooled(self, object spec) except -1
    cdef int begin(self, Kernel kernel, i64 spec, double cost, object origin) except -1
    cdef int add_operand(self, Operand place, i64 offset) except -1
    cdef bint open_total(self, int place, bint alone) except -1
    cdef int clear(self, int array, i64 start, i64 stop) except -1
