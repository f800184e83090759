# A list of records of one size, for a kernel that cannot know how many it will need.
from libc.stdlib cimport realloc

from algopyx._kernels.kernel cimport i64


cdef struct Growing:
    char* data  # its owner frees it
    i64 record, count, capacity


cdef inline Growing growing(i64 record) noexcept nogil:
    return Growing(NULL, record, 0, 0)


cdef inline void* item(const Growing* items, i64 k) noexcept nogil:
    return items.data + k * items.record


cdef inline int out_of_memory() except -1 with gil:
    raise MemoryError("an integral needs more memory than there is; lower its limit")


cdef inline void* appended(Growing* items) except NULL nogil:
    """Room for one more. The others may move."""
    cdef void* data
    if items.count == items.capacity:
        data = realloc(items.data, (2 * items.count + 2) * items.record + 1)
        if data == NULL:
            out_of_memory()
        items.data, items.capacity = <char*>data, 2 * items.count + 2
    items.count += 1
    return item(items, items.count - 1)
