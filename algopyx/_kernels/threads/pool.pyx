"""The pool of threads that long loops share."""

cdef extern from "threads/pool.h" nogil:
    enum: AX_MOST_THREADS
    void ax_parallel_for(i64 count, int max_workers, Task task, void* data)
    int ax_pool_size()
    void ax_resize_pool(int size)


cdef void parallel_for(i64 count, int max_workers, Task task, void* data) noexcept nogil:
    ax_parallel_for(count, max_workers, task, data)


cdef int thread_count() noexcept nogil:
    return max(ax_pool_size(), 1)


def pool_size():
    return thread_count()


def resize_pool(size):
    ax_resize_pool(min(size, <int>AX_MOST_THREADS))
