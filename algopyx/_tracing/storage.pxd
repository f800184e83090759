cimport cython
cimport numpy as cnp

from algopyx._kernels.kernel cimport i64
from algopyx._tape.graph cimport Graph
from algopyx._tape.strides cimport Strided
from algopyx._tracing.core cimport TracerBase


@cython.final
cdef class Storage:
    cdef readonly TracerBase tracer
    cdef readonly object dtype
    cdef readonly cnp.ndarray memory
    cdef int base                    # the node whose elements these are, while `nodes` is None
    cdef cnp.ndarray nodes, positions
    cdef i64 version                 # counts the writes

    cdef void layout_of(self, cnp.ndarray shadow, Strided* layout) noexcept
    cdef int number(self) except -1
    cdef int itemize(self) except -1
    cdef object region(self, cnp.ndarray table, cnp.ndarray shadow)
    cdef int read_node(self, cnp.ndarray shadow) except -1
    cdef int write_node(self, cnp.ndarray shadow, int node) except -1
    cdef int fill(self, const Strided* layout, int node) except -1
    cdef int entry(self, i64 position) except -1
    cdef int set_entry(self, i64 position, int node) except -1


cdef Storage new_storage(TracerBase tracer, int base, cnp.ndarray memory, object dtype)
cdef bint find_entry(int rank, const i64* shape, const i64* strides, object key, i64* position) except -1
cdef void note_origin(Graph graph, int node, int* origin, i64* position) noexcept
