from algopyx._interpreter.program cimport Words
from algopyx._kernels.kernel cimport i64
from algopyx._planner.short_code.steps cimport Place, Steps
from algopyx._tape.graph cimport Graph
from algopyx._tape.strides cimport Strided


cdef enum:
    MOST_PICKED = 32  # entries of an array that is put together one by one

cdef struct Copies:  # of one node's entries; a place's step is NONE until it is needed
    Place own    # for a view, where its first entry is
    Place dense
    Place other  # the latest broadcast or transpose
    int other_key


cdef class Operands(Steps):
    cdef Graph graph
    cdef Words copy_room
    cdef Copies* copies
    cdef Place zero, negative_zero

    cdef Place number(self, double value) except *
    cdef Place own(self, int node) except *
    cdef void lay_out(self, int node, Strided* layout) noexcept
    cdef Place contiguous(self, int node) except *
    cdef Place dense(self, int node) except *
    cdef Place spread(self, int node, int shape, bint* is_one_vector) except *
    cdef Place transposed(self, int node) except *
    cdef Place gathered(self, Place source, Strided* layout, i64 size) except *
    cdef Place picked(self, const Place* entries, int size, int terms) except *
    cdef Place unwritten(self, i64 size) except *
    cdef Place cleared(self, Place target, i64 start, i64 stop) except *
    cdef Place moved(self, Place target, bint adds, Place source, Strided* written, Strided* read) except *


cdef void list_offsets(const Strided* layout, int* offsets) noexcept
