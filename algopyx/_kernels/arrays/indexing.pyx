"""Reading and adding to rows by their numbers."""

from libc.stdint cimport INT32_MAX, int32_t, intptr_t
from libc.string cimport memset

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.arrays.leading_axes cimport LeadingAxes, advance, leading_axes_of
from algopyx._kernels.threads.pool cimport parallel_for


cdef extern from "arrays/numbered.h" nogil:
    void ax_put_column(
        i64 count, const int32_t* numbers, i64 pitch, i64 offset, double* table, i64 size, const double* column
    )
    void ax_take_column(i64 count, const int32_t* numbers, i64 pitch, i64 offset, const double* table, double* column)
    void ax_move_rows(bint puts, i64 count, const int32_t* numbers, i64 cols, i64 offset, double* table, double* rows)
    bint ax_check_numbers(i64 count, const double* indices, double length, int32_t* numbers)

cdef enum:
    OUT_OF_BOUNDS = 1
    PART = 1 << 14  # elements that are worth a task
    MOST_PARTS = 16
    BATCH = 512     # indices that are checked at once
    FEWEST_IN_BATCH = 32

cdef struct Spec:
    i64 length, count, width  # rows that can be named, indices, and elements of a row
    i64 row_step, column_step, index_step, accumulate
    i64 leading

cdef struct Positions:  # of rows whose numbers have been checked: see `_planner.rows.indices`
    i64 numbers, per_row, count, width, pitch, offset

cdef struct Taking:
    const Positions* positions
    double** operands
    i64 parts


cdef inline i64 row_number(double index, double length) noexcept nogil:
    """Negative if the index is out of bounds, or NaN."""
    if 0.0 <= index < length:
        return <i64>index
    return <i64>index + <i64>length if -length <= index <= -1.0 else -1


cdef inline int gather_rows(Spec s, i64 width, double* y, const double* x, const double* indices) noexcept nogil:
    cdef i64 i, j, row
    for i in range(s.count):
        row = row_number(indices[i * s.index_step], s.length)
        if row < 0:
            return OUT_OF_BOUNDS
        for j in range(width):
            y[i * width + j] = x[row * s.row_step + j * s.column_step]
    return 0


cdef inline int scatter_rows(Spec s, i64 width, double* y, const double* x, const double* indices) noexcept nogil:
    cdef i64 i, j, row
    for i in range(s.count):
        row = row_number(indices[i * s.index_step], s.length)
        if row < 0:
            return OUT_OF_BOUNDS
        for j in range(width):
            y[row * width + j] += x[i * s.row_step + j * s.column_step]
    return 0


cdef inline int move_rows(bint scatter, Spec s, i64 width, double* y, double* x, double* indices) noexcept nogil:
    return scatter_rows(s, width, y, x, indices) if scatter else gather_rows(s, width, y, x, indices)


cdef bint moved_in_batches(bint scatter, Spec* s, double** y, double** x, double** indices) noexcept nogil:
    """Moves what it can of contiguous rows whose indices count from the front, and leaves the rest in its arguments."""
    cdef int32_t numbers[BATCH]
    cdef i64 count
    if s.index_step != 1 or s.length > INT32_MAX:
        return False
    if (s.row_step != s.width and (scatter or s.width > 1)) or (s.width > 1 and s.column_step != 1):
        return False
    while s.count:
        count = min(s.count, <i64>BATCH)
        if not ax_check_numbers(count, indices[0], s.length, numbers):
            return False
        if s.width > 1:
            ax_move_rows(scatter, count, numbers, s.width, 0, y[0] if scatter else x[0], x[0] if scatter else y[0])
        elif scatter:
            ax_put_column(count, numbers, 1, 0, y[0], s.length, x[0])
        else:
            ax_take_column(count, numbers, s.row_step, 0, x[0], y[0])
        (x if scatter else y)[0] += count * s.width
        indices[0] += count
        s.count -= count
    return True


cdef inline int move_lanes(bint scatter, const Spec* spec, double** operands) noexcept nogil:
    """Narrow rows get loops of their own, which the compiler unrolls."""
    cdef Spec s = spec[0]
    cdef LeadingAxes leading = leading_axes_of(&spec.leading)
    cdef i64 size = (s.length if scatter else s.count) * s.width
    cdef double* y
    cdef double* x
    cdef double* indices
    cdef int failure = 0
    if scatter and not s.accumulate:
        memset(operands[0], 0, s.leading * size * sizeof(double))
    while not failure and advance(&leading):
        y, x, indices = operands[0] + leading.index * size, operands[1] + leading.first, operands[2] + leading.second
        s.count = spec.count
        if s.count >= FEWEST_IN_BATCH and moved_in_batches(scatter, &s, &y, &x, &indices):
            continue
        if s.width == 1:
            failure = move_rows(scatter, s, 1, y, x, indices)
        elif s.width == 2:
            failure = move_rows(scatter, s, 2, y, x, indices)
        elif s.width == 3:
            failure = move_rows(scatter, s, 3, y, x, indices)
        else:
            failure = move_rows(scatter, s, s.width, y, x, indices)
    return failure


cdef int gather(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """y[i, :] = x[indices[i], :]."""
    return move_lanes(False, <const Spec*>spec, operands)


cdef int scatter_add(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """y[indices[i], :] += x[i, :]."""
    return move_lanes(True, <const Spec*>spec, operands)


cdef inline const int32_t* numbers_of(const Positions* p, double first_row) noexcept nogil:
    return <const int32_t*><intptr_t>p.numbers + <i64>first_row * p.per_row


cdef void take_part(void* data, i64 index, int worker) noexcept nogil:
    cdef const Taking* taking = <const Taking*>data
    cdef const Positions* p = taking.positions
    cdef i64 start = p.count * index // taking.parts, count = p.count * (index + 1) // taking.parts - start
    cdef const int32_t* numbers = numbers_of(p, taking.operands[2][0]) + start
    cdef double* rows = taking.operands[0] + start * p.width
    if p.width == 1:
        ax_take_column(count, numbers, p.pitch, p.offset, taking.operands[1], rows)
    else:
        ax_move_rows(False, count, numbers, p.width, p.offset, taking.operands[1], rows)


cdef int take(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef Taking taking = Taking(<const Positions*>spec, operands, 0)
    taking.parts = 1 + min(taking.positions.count * taking.positions.width // PART, <i64>MOST_PARTS - 1)
    parallel_for(taking.parts, taking.parts, take_part, &taking)
    return 0


cdef int put(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """spec: the table's size, whether to add to it, the number of arrays, and the positions of each."""
    cdef const Positions* p
    cdef const int32_t* numbers
    cdef i64 k
    if not spec[1]:
        memset(operands[0], 0, spec[0] * sizeof(double))
    for k in range(spec[2]):
        p = <const Positions*>(spec + 3) + k
        numbers = numbers_of(p, operands[1 + spec[2]][0])
        if p.width == 1:
            ax_put_column(p.count, numbers, p.pitch, p.offset, operands[0], spec[0], operands[1 + k])
        else:
            ax_move_rows(True, p.count, numbers, p.width, p.offset, operands[0], operands[1 + k])
    return 0


TAKE, PUT = export(take), export(put)
GATHER = export(gather)
SCATTER_ADD = export(scatter_add)
