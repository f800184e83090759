# A program that a kernel runs many times, in a workspace inside the kernel's scratch.
from libc.stdint cimport intptr_t

from algopyx._interpreter.program cimport Program
from algopyx._kernels.elementwise.loops cimport check_signals
from algopyx._kernels.kernel cimport i64


cdef struct Body:
    i64 program
    i64 workspace  # where it starts in the scratch
    i64 interval   # runs between two looks at Ctrl-C


cdef inline void set_up(const Body* body, double* scratch) noexcept nogil:
    (<Program><void*><intptr_t>body.program).set_up(scratch + body.workspace)


cdef inline int run(const Body* body, double* scratch, double** arrays, i64* runs) except -1 nogil:
    runs[0] += 1
    if runs[0] >= body.interval:
        runs[0] = 0
        check_signals()
    return (<Program><void*><intptr_t>body.program).execute(scratch + body.workspace, arrays)
