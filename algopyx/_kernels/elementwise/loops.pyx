"""Fused elementwise loops. All the steps run on one tile, which stays in the cache, before the next is begun."""

from cpython.exc cimport PyErr_CheckSignals
from libc.stdint cimport int32_t, intptr_t
from libc.string cimport memset

from algopyx._kernels.elementwise.functions cimport ScalarFunction, VectorLoop, find_loop, function_table
from algopyx._kernels.kernel cimport export
from algopyx._kernels.threads.pool cimport parallel_for


cdef extern from "elementwise/tiles.h" nogil:
    ctypedef void (*TileMove "ax_tile_move")(i64, i64, double*, double*, i64, i64, i64) noexcept nogil
    TileMove ax_load_tile, ax_set_tile, ax_add_tile
    ctypedef void (*TileProducts "ax_tile_products")(i64, i64, double*, double*, i64, i64, const double*) noexcept nogil
    TileProducts ax_add_products, ax_add_scaled
    void ax_prefetch(const double* values, i64 start, i64 stop)
    bint ax_any_nan(const double* values, i64 count)

cdef extern from "elementwise/scalars.h" nogil:
    void ax_run_scalars(const int32_t* code, double** buffers)

cpdef enum StepKind:
    VECTOR       # slot[target] = function(slots), over the tile
    EACH_SCALAR  # the same, for a function that has no vector loop
    MOVE         # between slot[target], of pitch args[3] or dense, and slot[args[0]], of strides args[1] and args[2]
    PRODUCTS     # a move that adds the temporary times slot[args[3]]
    PREFETCH     # asks for elements args[0] to args[1] of the operand slot[target], which a later tile will read

cdef enum:
    WAVE = 32          # chunks that are handed to the threads at once
    MOST_AXES = 64
    SWEEP = 1 << 15    # elements in one task of a plain pass over memory

cdef struct Step:
    i64 kind
    i64 function
    i64 target
    i64 args[4]

cdef struct Partial:  # an operand that each chunk sums into privately
    i64 operand
    i64 low
    i64 size
    i64 start

cdef struct Band:  # a vector that only this loop writes, which each chunk looks after while it is in the cache
    i64 operand    # the store that starts at its first element
    i64 margin     # how much further the last store starts; if any, the chunks clear the vector
    i64 flag       # the operand to set if it holds a NaN, or 0

# Followed by lengths[axes], strides[axes][operands], the steps, the partials and the bands: see `_planner.loops`.
cdef struct Loop:
    i64 axes           # at least two: the last are the rows and columns of tiles
    i64 operands
    i64 temporaries
    i64 tile_rows
    i64 tile_cols
    i64 tile_size      # with padding
    i64 first_steps    # how many steps run once, before the tiles
    i64 steps
    i64 chunks
    i64 chunk_length
    i64 split_axis
    i64 phases         # 2 if neighbouring chunks add to the same elements
    i64 workers
    i64 worker_scratch
    i64 partials
    i64 partial_size
    i64 bands
    i64 waves_per_poll

cdef struct Wave:
    const Loop* loop
    double** operands
    double* scratch
    i64 first_chunk


cdef inline const i64* lengths_of(const Loop* loop) noexcept nogil:
    return <const i64*>(loop + 1)


cdef inline const Step* steps_of(const Loop* loop) noexcept nogil:
    return <const Step*>(lengths_of(loop) + loop.axes * (1 + loop.operands))


cdef inline const Partial* partials_of(const Loop* loop) noexcept nogil:
    return <const Partial*>(steps_of(loop) + loop.steps)


cdef inline const Band* bands_of(const Loop* loop) noexcept nogil:
    return <const Band*>(partials_of(loop) + loop.partials)


cdef inline void run_steps(const Step* step, const Step* end, double** slot, i64 rows, i64 cols) noexcept nogil:
    cdef i64 i
    while step != end:
        if step.kind == VECTOR:
            (<VectorLoop><intptr_t>step.function)(
                rows * cols, slot[step.target],
                slot[step.args[0]], slot[step.args[1]], slot[step.args[2]], slot[step.args[3]],
            )
        elif step.kind == MOVE:
            (<TileMove><intptr_t>step.function)(
                rows, cols, slot[step.target], slot[step.args[0]], step.args[1], step.args[2], step.args[3] or cols
            )
        elif step.kind == PREFETCH:
            ax_prefetch(slot[step.target], step.args[0], step.args[1])
        elif step.kind == PRODUCTS:
            (<TileProducts><intptr_t>step.function)(
                rows, cols, slot[step.target], slot[step.args[0]], step.args[1], step.args[2], slot[step.args[3]]
            )
        else:
            for i in range(rows * cols):
                slot[step.target][i] = (<ScalarFunction><intptr_t>step.function)(
                    slot[step.args[0]][i], slot[step.args[1]][i]
                )
        step += 1


cdef inline double** slots_in(const Loop* loop, double** operands, double* scratch) noexcept nogil:
    """Scratch holds the temporaries, then the slots, then two more pointers for each operand."""
    cdef double** slot = <double**>(scratch + loop.temporaries * loop.tile_size)
    cdef i64 k
    for k in range(loop.operands):
        slot[k] = operands[k]
    for k in range(loop.temporaries):
        slot[loop.operands + k] = scratch + k * loop.tile_size
    return slot


cdef void run_tiles(const Loop* loop, double** operands, i64 length, double* scratch) noexcept nogil:
    """Runs the loop with its split axis cut to `length`."""
    cdef i64 count = loop.operands, outer_axes = loop.axes - 2, axis, row, col, k
    cdef const i64* lengths = lengths_of(loop)
    cdef const i64* strides = lengths + loop.axes
    cdef const i64* row_strides = strides + outer_axes * count
    cdef const i64* col_strides = row_strides + count
    cdef const Step* steps = steps_of(loop)
    cdef double** slot = slots_in(loop, operands, scratch)
    cdef double** corner = slot + count + loop.temporaries
    cdef i64 index[MOST_AXES]
    cdef i64 rows = length if loop.split_axis == outer_axes else lengths[outer_axes]
    cdef i64 cols = length if loop.split_axis == outer_axes + 1 else lengths[outer_axes + 1]
    run_steps(steps, steps + loop.first_steps, slot, min(rows, loop.tile_rows), min(cols, loop.tile_cols))
    for axis in range(outer_axes):
        index[axis] = 0
    for k in range(count):
        corner[k] = operands[k]
    while True:
        row = 0
        while row < rows:
            col = 0
            while col < cols:
                for k in range(count):
                    slot[k] = corner[k] + row * row_strides[k] + col * col_strides[k]
                run_steps(
                    steps + loop.first_steps, steps + loop.steps, slot,
                    min(rows - row, loop.tile_rows), min(cols - col, loop.tile_cols),
                )
                col += loop.tile_cols
            row += loop.tile_rows
        for axis in range(outer_axes - 1, -1, -1):
            index[axis] += 1
            if index[axis] < (length if axis == loop.split_axis else lengths[axis]):
                for k in range(count):
                    corner[k] += strides[axis * count + k]
                break
            for k in range(count):
                corner[k] -= (index[axis] - 1) * strides[axis * count + k]
            index[axis] = 0
        else:
            return


cdef void run_chunk(void* data, i64 index, int worker) noexcept nogil:
    cdef const Wave* wave = <const Wave*>data
    cdef const Loop* loop = wave.loop
    cdef const Partial* partial = partials_of(loop)
    cdef const i64* strides = lengths_of(loop) + loop.axes + loop.split_axis * loop.operands
    cdef const Band* band = bands_of(loop)
    cdef i64 chunk = wave.first_chunk + index * loop.phases, start = chunk * loop.chunk_length, k, low, high
    cdef i64 length = min(loop.chunk_length, lengths_of(loop)[loop.split_axis] - start)
    cdef double* sums = wave.scratch + loop.workers * loop.worker_scratch + index * loop.partial_size
    cdef double* scratch = wave.scratch + worker * loop.worker_scratch
    cdef double** operands = <double**>(scratch + loop.worker_scratch) - loop.operands
    for k in range(loop.operands):
        operands[k] = wave.operands[k] + start * strides[k]
    memset(sums, 0, loop.partial_size * sizeof(double))
    for k in range(loop.partials):
        operands[partial[k].operand] = sums + partial[k].start - partial[k].low + start * strides[partial[k].operand]
    for k in range(loop.bands):
        if band[k].margin:  # the even chunks run first, and clear the margins that they share
            low = band[k].margin if chunk & 1 else 0
            high = length if chunk & 1 and chunk + 1 < loop.chunks else length + band[k].margin
            memset(operands[band[k].operand] + low, 0, (high - low) * sizeof(double))
    run_tiles(loop, operands, length, scratch)
    for k in range(loop.bands):
        if band[k].flag and ax_any_nan(operands[band[k].operand], length + band[k].margin):
            wave.operands[band[k].flag][0] = 1.0


cdef int chunked_loop(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The chunks, and the order in which their sums are added, are the same for any number of threads."""
    cdef const Loop* loop = <const Loop*>spec
    cdef const Partial* partial = partials_of(loop)
    cdef Wave wave = Wave(loop, operands, scratch, 0)
    cdef double* sums = scratch + loop.workers * loop.worker_scratch
    cdef i64 waves = 0, phase, count, index, k
    for k in range(loop.bands):
        if bands_of(loop)[k].flag:
            operands[bands_of(loop)[k].flag][0] = 0.0
    for phase in range(loop.phases):
        wave.first_chunk = phase
        while wave.first_chunk < loop.chunks:
            waves += 1
            if waves % loop.waves_per_poll == 0:
                check_signals()
            count = min(<i64>WAVE, (loop.chunks - wave.first_chunk + loop.phases - 1) // loop.phases)
            parallel_for(count, loop.workers, run_chunk, &wave)
            for index in range(count):
                for k in range(loop.partials):
                    ax_add_tile(
                        1, partial[k].size, sums + index * loop.partial_size + partial[k].start,
                        operands[partial[k].operand] + partial[k].low, 0, 1, partial[k].size,
                    )
            wave.first_chunk += count * loop.phases
    return 0


cdef int tiled_loop(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef const Loop* loop = <const Loop*>spec
    run_tiles(loop, operands, loop.chunk_length, scratch)
    return 0


cdef int single_tile(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef const Loop* loop = <const Loop*>spec
    cdef const Step* steps = steps_of(loop)
    run_steps(steps, steps + loop.steps, slots_in(loop, operands, scratch), loop.tile_rows, loop.tile_cols)
    return 0


cdef struct Span:
    double* values
    i64 count
    bint found[WAVE]


cdef void clear_part(void* data, i64 index, int worker) noexcept nogil:
    cdef Span* span = <Span*>data
    memset(span.values + index * SWEEP, 0, min(<i64>SWEEP, span.count - index * SWEEP) * sizeof(double))


cdef int clear(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef Span span
    if spec[0] < 2 * SWEEP:
        memset(operands[0], 0, spec[0] * sizeof(double))
    else:
        span.values, span.count = operands[0], spec[0]
        parallel_for((spec[0] + SWEEP - 1) // SWEEP, WAVE, clear_part, &span)
    return 0


cdef void search_part(void* data, i64 index, int worker) noexcept nogil:
    cdef Span* span = <Span*>data
    span.found[worker] |= ax_any_nan(span.values + index * SWEEP, min(<i64>SWEEP, span.count - index * SWEEP))


cdef bint any_nan(const double* values, i64 count) noexcept nogil:
    cdef Span span
    cdef int worker
    if count < 2 * SWEEP:
        return ax_any_nan(values, count)
    memset(&span, 0, sizeof(span))
    span.values, span.count = <double*>values, count
    parallel_for((count + SWEEP - 1) // SWEEP, WAVE, search_part, &span)
    for worker in range(WAVE):
        if span.found[worker]:
            return True
    return False


cdef int scalars(const i64* spec, double** operands, double* scratch) except -1 nogil:
    ax_run_scalars(<const int32_t*>spec, operands)
    return 0


cdef int check_signals() except -1 nogil:
    with gil:
        return PyErr_CheckSignals()


cdef int poll(const i64* spec, double** operands, double* scratch) except -1 nogil:
    return check_signals()


cdef int compare(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """Fails unless two arrays are equal, NaN for NaN."""
    cdef const double* a = operands[1]
    cdef const double* b = operands[2]
    cdef i64 i
    operands[0][0] = 0.0
    for i in range(spec[0]):
        if a[i] != b[i] and (a[i] == a[i] or b[i] == b[i]):
            return 1
    return 0


def vector_loop(int code, int scalar_mask):
    """The address of a function's loop, or 0."""
    return <intptr_t>find_loop(code, scalar_mask)


def scalar_function(int code):
    return <intptr_t>function_table()[code].scalar


def function_cost(int code):
    return function_table()[code].cost


CHUNKS_IN_WAVE = WAVE
LOAD_TILE, SET_TILE, ADD_TILE = <intptr_t>ax_load_tile, <intptr_t>ax_set_tile, <intptr_t>ax_add_tile
ADD_PRODUCTS, ADD_SCALED = <intptr_t>ax_add_products, <intptr_t>ax_add_scaled
SINGLE_TILE, TILED_LOOP, CHUNKED_LOOP = export(single_tile), export(tiled_loop), export(chunked_loop)
CLEAR, SCALARS, POLL, COMPARE = export(clear), export(scalars), export(poll), export(compare)
