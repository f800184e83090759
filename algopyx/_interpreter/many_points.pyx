"""One program at many points, on all the threads of the pool."""

cimport numpy as cnp
from libc.stdint cimport intptr_t

from algopyx._kernels.kernel cimport i64
from algopyx._kernels.elementwise.loops cimport any_nan
from algopyx._kernels.threads.pool cimport parallel_for, thread_count
from algopyx._interpreter.program cimport Program, aligned_start

import numpy as np

cnp.import_array()

cdef enum:
    TASK_COST = 200000  # nanoseconds: enough to hide that each task takes the GIL twice


cdef class ManyPoints:
    """The first input differs from point to point, and the others are shared. One call at a time."""

    cdef Program program
    cdef list shared, workspaces
    cdef tuple expected_errors
    cdef i64 searched, count, task_length
    cdef cnp.ndarray rows, succeeded  # a row is the address of an array and its step from one point to the next
    cdef object error
    cdef public bint stopped

    def __init__(self, Program program, list shared, i64 searched, tuple expected_errors):
        """A point fails by a kernel's code, an expected error, or a NaN in an output from number `searched` on."""
        self.program, self.searched, self.expected_errors = program, searched, expected_errors
        self.shared, self.workspaces = [np.require(array, np.float64, "CAE") for array in shared], []
        if [array.shape for array in self.shared] != program.input_shapes[1:]:
            raise ValueError(f"expected arrays of shapes {program.input_shapes[1:]}")

    def __call__(self, points):
        """The stacked outputs, and for each point whether they hold."""
        cdef Program program = self.program
        points = np.require(points, np.float64, "CAE")
        if points.shape[1:] != program.input_shapes[0]:
            raise ValueError(f"expected points of shape {program.input_shapes[0]}")
        self.count, self.task_length = len(points), 1 + int(TASK_COST / (program.cost + 10.0))
        outputs = [np.empty((self.count, *shape)) for shape in program.output_shapes]
        rows = [row_of(points, True), *[row_of(array, False) for array in self.shared]]
        self.rows = np.array(rows + [row_of(array, True) for array in outputs], np.int64)
        self.succeeded = np.zeros(self.count, bool)
        cdef i64 tasks = (self.count + self.task_length - 1) // self.task_length
        cdef int workers = min(tasks, thread_count())
        while len(self.workspaces) < workers:
            self.workspaces.append(np.empty(program.workspace_size + 8 + len(self.rows)))
            program.set_up(aligned_start(self.workspaces[len(self.workspaces) - 1]))
        with nogil:
            parallel_for(tasks, workers, run_task, <void*>self)
        if self.error is not None:
            error, self.error = self.error, None
            raise error
        return outputs, self.succeeded

    cdef int run_points(self, i64 start, i64 stop, double* workspace) except -1:
        cdef char* succeeded = self.succeeded.data
        while start < stop and not self.stopped:
            try:
                with nogil:
                    while start < stop:
                        succeeded[start] = self.run_point(start, workspace)
                        start += 1
            except self.expected_errors:
                start += 1
        return 0

    cdef int run_point(self, i64 point, double* workspace) except -1 nogil:
        """Unlike `Program.execute`, it makes no exception of a failure, which would need the GIL."""
        cdef const i64* rows = <const i64*>self.rows.data
        cdef double** arrays = <double**>(workspace + self.program.workspace_size)
        cdef i64 k, first = 0, count = self.program.input_count + self.program.output_count
        for k in range(count):
            arrays[k] = <double*><intptr_t>rows[2 * k] + point * rows[2 * k + 1]
        self.program.bind(workspace, arrays)
        if self.stopped or self.program.run_quietly(workspace, &first, self.program.instruction_count, &self.stopped):
            return False
        for k in range(self.program.input_count + self.searched, count):
            if any_nan(arrays[k], rows[2 * k + 1]):
                return False
        return True


cdef tuple row_of(cnp.ndarray array, bint stacked):
    return <intptr_t>array.data, cnp.PyArray_SIZE(array) // max(len(array), 1) if stacked else 0


cdef void run_task(void* data, i64 index, int worker) noexcept with gil:
    """Starts with the GIL, since a thread of the pool needs a Python thread state to carry a kernel's exception."""
    cdef ManyPoints runner = <ManyPoints>data
    cdef i64 start = index * runner.task_length
    try:
        workspace = aligned_start(runner.workspaces[worker])
        runner.run_points(start, min(start + runner.task_length, runner.count), workspace)
    except BaseException as error:
        runner.error, runner.stopped = runner.error or error, True
