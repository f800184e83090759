"""Runs a program on each block of the rows of some arrays: see `_planner.rows.blocks`.

The blocks are dealt into shares by their sizes alone. Each share has sums of its own, and these are added in order, so
the result is the same for any number of threads. None of the program's kernels can fail.
"""

from libc.stdint cimport intptr_t
from libc.string cimport memcpy, memset

from algopyx._interpreter.program cimport Program, padded
from algopyx._kernels.elementwise.loops cimport check_signals
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.threads.pool cimport parallel_for

cdef enum:
    SWEEP = 1 << 13  # elements in one task of adding up

cdef struct Window:  # an input of the program
    i64 source
    i64 offset
    i64 step  # from one row to the next

cdef struct Result:  # an output, of shape (outer, rows, step) in the whole
    i64 offset
    i64 step
    i64 outer
    i64 buffer  # where the program writes it, if its block is not contiguous

# Followed by the windows and the results. The program's first input is its first row, and it adds to its last output.
cdef struct Spec:
    i64 program
    i64 last_program  # for a block that is shorter
    i64 rows
    i64 block_length
    i64 shares
    i64 waves  # between which Ctrl-C is heard
    i64 workers
    i64 worker_scratch  # a workspace, the buffers, and the addresses of the inputs and outputs
    i64 workspace
    i64 buffers
    i64 sums
    i64 windows
    i64 results

cdef struct Wave:
    const Spec* spec
    double** operands
    double* scratch
    i64 number


cdef inline double* sums_of(const Wave* wave, i64 share) noexcept nogil:
    if share == 0:
        return wave.operands[0]
    return wave.scratch + wave.spec.workers * wave.spec.worker_scratch + (share - 1) * padded(wave.spec.sums)


cdef void run_block(
    const Wave* wave, void* program, i64 row, i64 length, double* workspace, double* sums
) noexcept nogil:
    cdef const Spec* spec = wave.spec
    cdef const Window* windows = <const Window*>(spec + 1)
    cdef const Result* results = <const Result*>(windows + spec.windows)
    cdef double* buffers = workspace + spec.workspace
    cdef double** arrays = <double**>(buffers + spec.buffers)
    cdef double** outputs = arrays + 1 + spec.windows
    cdef double first_row = row
    cdef i64 k, outer, step, position = 0
    arrays[0], outputs[spec.results] = &first_row, sums
    for k in range(spec.windows):
        arrays[1 + k] = wave.operands[1 + windows[k].source] + windows[k].offset + row * windows[k].step
    for k in range(spec.results):
        outputs[k] = wave.operands[0] + results[k].offset + row * results[k].step
        if results[k].outer > 1:
            outputs[k] = buffers + results[k].buffer
    (<Program>program).bind(workspace, arrays)
    (<Program>program).run_quietly(workspace, &position, (<Program>program).instruction_count, NULL)
    for k in range(spec.results):
        step = results[k].step
        for outer in range(results[k].outer if results[k].outer > 1 else 0):
            memcpy(
                wave.operands[0] + results[k].offset + (outer * spec.rows + row) * step,
                outputs[k] + outer * length * step, length * step * sizeof(double),
            )


cdef void run_share(void* data, i64 share, int worker) noexcept nogil:
    cdef const Wave* wave = <const Wave*>data
    cdef const Spec* spec = wave.spec
    cdef double* workspace = wave.scratch + worker * spec.worker_scratch
    cdef double* sums = sums_of(wave, share)
    cdef i64 blocks = (spec.rows + spec.block_length - 1) // spec.block_length, block, length
    cdef i64 start = blocks * share // spec.shares, stop = blocks * (share + 1) // spec.shares
    cdef i64 per_wave = (stop - start + spec.waves - 1) // spec.waves
    cdef void* ready = NULL
    cdef void* program
    if wave.number == 0:
        memset(sums, 0, spec.sums * sizeof(double))
    for block in range(start + wave.number * per_wave, min(start + (wave.number + 1) * per_wave, stop)):
        length = min(spec.block_length, spec.rows - block * spec.block_length)
        program = <void*><intptr_t>(spec.program if length == spec.block_length else spec.last_program)
        if program != ready:
            (<Program>program).set_up(workspace)
            ready = program
        run_block(wave, program, block * spec.block_length, length, workspace, sums)


cdef void add_up(void* data, i64 index, int worker) noexcept nogil:
    cdef const Wave* wave = <const Wave*>data
    cdef double* total = wave.operands[0]
    cdef const double* sums
    cdef i64 share, i, stop = min((index + 1) * SWEEP, wave.spec.sums)
    for share in range(1, wave.spec.shares):
        sums = sums_of(wave, share)
        for i in range(index * SWEEP, stop):
            total[i] += sums[i]


cdef int blocks(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef Wave wave = Wave(<const Spec*>spec, operands, scratch, 0)
    while wave.number < wave.spec.waves:
        if wave.number:
            check_signals()
        parallel_for(wave.spec.shares, wave.spec.workers, run_share, &wave)
        wave.number += 1
    parallel_for((wave.spec.sums + SWEEP - 1) // SWEEP, wave.spec.workers, add_up, &wave)
    return 0


BLOCKS = export(blocks)
