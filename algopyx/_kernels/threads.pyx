"""The pool of threads that long loops share."""


cdef void parallel_for(i64 count, int max_workers, Task task, void* data) noexcept nogil:
    cdef i64 index
    for index in range(count):
        task(data, index, 0)
