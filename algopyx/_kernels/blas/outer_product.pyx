"""C += x yᵀ, in one pass over a matrix whose rows are contiguous and do not overlap."""

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.threads.pool cimport parallel_for


cdef extern from "blas/outer_product.h" nogil:
    void ax_add_outer(i64 rows, i64 columns, double* c, i64 down, const double* x, i64 step, const double* y)

cdef enum:
    PANEL = 1024         # entries of y that stay in the first-level cache
    TASK_SIZE = 1 << 15  # elements
    MOST_TASKS = 64

cdef struct Spec:
    i64 rows, columns, down, x_step, y_step
    i64 x_operand  # 0 or 1; y is the other one, and C is operand 2

cdef struct Update:
    const Spec* spec
    double** operands
    i64 height


cdef void update_rows(void* data, i64 index, int worker) noexcept nogil:
    cdef const Update* update = <const Update*>data
    cdef const Spec* s = update.spec
    cdef i64 top = index * update.height, rows = min(update.height, s.rows - top), left = 0, width, j
    cdef const double* x = update.operands[s.x_operand] + top * s.x_step
    cdef const double* y
    cdef double packed[PANEL]
    while left < s.columns:
        width, y = min(<i64>PANEL, s.columns - left), update.operands[1 - s.x_operand] + left * s.y_step
        if s.y_step != 1:
            for j in range(width):
                packed[j] = y[j * s.y_step]
            y = packed
        ax_add_outer(rows, width, update.operands[2] + top * s.down + left, s.down, x, s.x_step, y)
        left += width


cdef int add_outer_product(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef const Spec* s = <const Spec*>spec
    cdef Update update = Update(s, operands, s.rows)
    cdef i64 tasks = min(s.rows * s.columns // TASK_SIZE, <i64>MOST_TASKS) & ~1
    if tasks:
        update.height = (s.rows + tasks - 1) // tasks
        parallel_for((s.rows + update.height - 1) // update.height, MOST_TASKS, update_rows, &update)
    else:
        update_rows(&update, 0, 0)
    return 0


ADD_OUTER_PRODUCT = export(add_outer_product)
