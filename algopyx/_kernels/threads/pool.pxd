from algopyx._kernels.kernel cimport i64

# `worker` is below the `max_workers` of the call, and no two tasks run at once under one number: it picks scratch.
ctypedef void (*Task)(void* data, i64 index, int worker) noexcept nogil

# Runs task(data, 0..count-1, worker) and returns when all have ended. If the pool is in use, the caller runs them
# all. Results must not depend on the thread count, so the split into tasks must come from the sizes alone.
cdef void parallel_for(i64 count, int max_workers, Task task, void* data) noexcept nogil

# The most threads that a call would use now, the caller included. It can change between calls.
cdef int thread_count() noexcept nogil
