"""Reading and adding to rows by their numbers."""

from libc.stdint cimport int32_t, intptr_t
from libc.string cimport memset

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.arrays.leading_axes cimport LeadingAxes, advance, leading_axes_of


cdef extern from "arrays/columns.h" nogil:
    void ax_put_column(
        i64 count, const int32_t* numbers, i64 pitch, i64 offset, double* table, i64 size, const double* column
    )
    void ax_take_column(i64 count, const int32_t* numbers, i64 pitch, i64 offset, const double* table, double* column)

cdef enum:
    OUT_OF_BOUNDS = 1

cdef struct Spec:
    i64 length, count, width  # rows that can be named, indices, and elements of a row
    i64 row_step, column_step, index_step, accumulate
    i64 leading

cdef struct Positions:  # of rows whose numbers have been checked: see `_planner.rows.indices`
    i64 numbers, per_row, count, width, pitch, offset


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


cdef inline void move_checked(
    bint puts, Positions p, i64 width, const int32_t* numbers, double* table, double* rows
) noexcept nogil:
    cdef i64 i, j, start
    for i in range(p.count):
        start = p.offset + width * numbers[i]
        if puts:
            for j in range(width):
                table[start + j] += rows[i * width + j]
        else:
            for j in range(width):
                rows[i * width + j] = table[start + j]


cdef inline void move_block(
    bint puts, Positions p, double first_row, double* table, i64 size, double* rows
) noexcept nogil:
    cdef const int32_t* numbers = <const int32_t*><intptr_t>p.numbers + <i64>first_row * p.per_row
    if p.width == 1 and puts:
        ax_put_column(p.count, numbers, p.pitch, p.offset, table, size, rows)
    elif p.width == 1:
        ax_take_column(p.count, numbers, p.pitch, p.offset, table, rows)
    elif p.width == 2:
        move_checked(puts, p, 2, numbers, table, rows)
    elif p.width == 3:
        move_checked(puts, p, 3, numbers, table, rows)
    else:
        move_checked(puts, p, p.width, numbers, table, rows)


cdef int take(const i64* spec, double** operands, double* scratch) except -1 nogil:
    move_block(False, (<const Positions*>spec)[0], operands[2][0], operands[1], 0, operands[0])
    return 0


cdef int put(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """spec: the table's size, whether to add to it, the number of arrays, and the positions of each."""
    cdef const Positions* positions = <const Positions*>(spec + 3)
    cdef i64 k
    if not spec[1]:
        memset(operands[0], 0, spec[0] * sizeof(double))
    for k in range(spec[2]):
        move_block(True, positions[k], operands[1 + spec[2]][0], operands[0], spec[0], operands[1 + k])
    return 0


TAKE, PUT = export(take), export(put)
GATHER = export(gather)
SCATTER_ADD = export(scatter_add)
