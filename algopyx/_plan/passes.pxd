from algopyx._tape.graph cimport Graph


cdef Graph sharing_tables(Graph source)
