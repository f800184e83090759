from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.strides cimport Strided


cdef int assembled(Graph graph, const int* nodes, const i64* positions, const Strided* layout, i64* runs) except -1
cdef bint next_row(const Strided* layout, i64* index, i64* start) noexcept
