"""Sliding sums of products over several axes.

The results and the taps each lie on a grid in the signal, as rows of neighbouring entries. The inner loop runs along
the rows of whichever has the longer ones. The order of the additions depends on neither threads nor vector width.
"""

from algopyx._kernels.arrays.leading_axes cimport LeadingAxes, advance, leading_axes_of
from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.linalg.stacks cimport heard_signal
from algopyx._kernels.threads.pool cimport parallel_for


cdef extern from * nogil:
    """
    #include "simd/simd.h"

    enum { AX_SUMS = 16, AX_WIDTH_baseline = 2, AX_WIDTH_avx2 = 4, AX_WIDTH_avx512 = 8 };
    typedef struct { int64_t offset; double weight; } ax_tap;

    /* Blocks of n vectors of results stay in registers while the taps go by. The last may overlap the one before. */
    #define AX_BLOCKS(Vector, n) \\
        for (int64_t next = 0, width = n * sizeof(Vector) / 8; next < count; next += width) { \\
            int64_t i = next + width < count ? next : count - width; \\
            Vector sums[n] = {0}; \\
            for (int64_t k = 0; k < m; k++) { \\
                const Vector *at = (const Vector *)(x + i + taps[k].offset); \\
                _Pragma("GCC unroll 8") for (int l = 0; l < n; l++) sums[l] += at[l] * taps[k].weight; \\
            } \\
            _Pragma("GCC unroll 8") for (int l = 0; l < n; l++) ((Vector *)(y + i))[l] = sums[l]; \\
        }

    #define AX_DEFINE_LOOPS(isa, TARGET, unused) \\
        typedef double ax_##isa __attribute__((vector_size(8 * AX_WIDTH_##isa), aligned(8), may_alias)); \\
        TARGET static void ax_slide_##isa(int64_t count, double *y, const double *x, int64_t m, const ax_tap *taps) { \\
            if (count >= 8 * AX_WIDTH_##isa) AX_BLOCKS(ax_##isa, 8) \\
            else if (count >= 2 * AX_WIDTH_##isa) AX_BLOCKS(ax_##isa, 2) \\
            else if (count >= AX_WIDTH_##isa) AX_BLOCKS(ax_##isa, 1) \\
            else AX_BLOCKS(double, 1) \\
        } \\
        TARGET static void ax_add_products_##isa(int64_t m, double *lanes, const double *x, const double *taps) { \\
            enum { n = AX_SUMS / AX_WIDTH_##isa }; \\
            ax_##isa sums[n]; \\
            int64_t k = 0; \\
            _Pragma("GCC unroll 8") for (int l = 0; l < n; l++) sums[l] = ((ax_##isa *)lanes)[l]; \\
            for (; k + AX_SUMS <= m; k += AX_SUMS) { \\
                const ax_##isa *left = (const ax_##isa *)(x + k), *right = (const ax_##isa *)(taps + k); \\
                _Pragma("GCC unroll 8") for (int l = 0; l < n; l++) sums[l] += left[l] * right[l]; \\
            } \\
            _Pragma("GCC unroll 8") for (int l = 0; l < n; l++) ((ax_##isa *)lanes)[l] = sums[l]; \\
            for (int l = 0; k + l < m; l++) lanes[l] += x[k + l] * taps[k + l]; \\
        }
    AX_FOR_EACH_ISA(AX_DEFINE_LOOPS, )
    #define ax_slide AX_CHOOSE(ax_slide)
    #define ax_add_products AX_CHOOSE(ax_add_products)
    """
    enum: LANES "AX_SUMS"
    ctypedef struct Tap "ax_tap":
        i64 offset
        double weight
    void ax_slide(i64 count, double* y, const double* x, i64 m, const Tap* taps)
    void ax_add_products(i64 m, double* lanes, const double* x, const double* taps)

cdef enum:
    GROUP = 16  # results that share one pass over the taps

# In a spec, (length, stride) follows for each of the axes that number the rows, from the last up.
cdef struct Grid:
    i64 size, row_length, rank

# A spec is this header, the grid of the results, that of the taps, and the leading axes.
cdef struct Header:
    i64 along_taps, skips_zeros
    i64 chunk, workers  # the results in a task
    i64 stretch         # the tasks between two looks at Ctrl-C

cdef struct Job:
    const Header* header
    const Grid* results
    const Grid* window
    double* y
    const double* signal
    const double* taps
    Tap* listed
    i64 listed_count, first_task


cdef inline const i64* behind(const Grid* grid) noexcept nogil:
    return <const i64*>(grid + 1) + 2 * grid.rank


cdef inline i64 start_of(const Grid* grid, i64 row) noexcept nogil:
    cdef const i64* axes = <const i64*>(grid + 1)
    cdef i64 offset = 0, axis
    for axis in range(grid.rank):
        offset += row % axes[2 * axis] * axes[2 * axis + 1]
        row //= axes[2 * axis]
    return offset


cdef void list_taps(Job* job) noexcept nogil:
    cdef i64 length = job.window.row_length, row, k, start
    job.listed_count = 0
    for row in range(job.window.size // length):
        start = start_of(job.window, row)
        for k in range(length):
            if job.taps[row * length + k] != 0.0 or not job.header.skips_zeros:
                job.listed[job.listed_count] = Tap(start + k, job.taps[row * length + k])
                job.listed_count += 1


cdef void along_results(const Job* job, i64 start, i64 stop) noexcept nogil:
    cdef i64 length = job.results.row_length, count
    cdef const double* x
    while start < stop:
        count = min(stop - start, length - start % length)
        x = job.signal + start_of(job.results, start // length) + start % length
        ax_slide(count, job.y + start, x, job.listed_count, job.listed)
        start += count


cdef void along_taps(const Job* job, i64 start, i64 count) noexcept nogil:
    cdef double lanes[GROUP][LANES]
    cdef i64 offsets[GROUP]
    cdef i64 length = job.window.row_length, width = job.results.row_length, i, lane, row
    cdef const double* x
    for i in range(count):
        offsets[i] = start_of(job.results, (start + i) // width) + (start + i) % width
        for lane in range(LANES):
            lanes[i][lane] = 0.0
    for row in range(job.window.size // length):
        x = job.signal + start_of(job.window, row)
        for i in range(count):
            ax_add_products(length, lanes[i], x + offsets[i], job.taps + row * length)
    for i in range(count):
        for lane in range(1, LANES):
            lanes[i][0] += lanes[i][lane]
        job.y[start + i] = lanes[i][0]


cdef void task(void* data, i64 index, int worker) noexcept nogil:
    cdef const Job* job = <Job*>data
    cdef i64 start = (job.first_task + index) * job.header.chunk
    cdef i64 stop = min(start + job.header.chunk, job.results.size)
    if not job.header.along_taps:
        along_results(job, start, stop)
        return
    while start < stop:
        along_taps(job, start, min(<i64>GROUP, stop - start))
        start += GROUP


cdef int window_sums(const i64* spec, double** operands, double* scratch) except -1 nogil:
    cdef Job job
    job.header, job.listed = <const Header*>spec, <Tap*>scratch
    job.results = <const Grid*>(job.header + 1)
    job.window = <const Grid*>behind(job.results)
    cdef LeadingAxes leading = leading_axes_of(behind(job.window))
    cdef i64 tasks = (job.results.size + job.header.chunk - 1) // job.header.chunk, count, unheard = 0
    while advance(&leading):
        job.y, job.first_task = operands[0] + leading.index * job.results.size, 0
        job.signal, job.taps = operands[1] + leading.first, operands[2] + leading.second
        if not job.header.along_taps:
            list_taps(&job)
        while job.first_task < tasks:
            count = min(tasks - job.first_task, job.header.stretch)
            if count == 1:
                task(&job, 0, 0)
            else:
                parallel_for(count, job.header.workers, task, &job)
            job.first_task += count
            unheard += count
            if unheard >= job.header.stretch:
                unheard = 0
                if heard_signal():
                    return -1
    return 0


WINDOW_SUMS = export(window_sums)
