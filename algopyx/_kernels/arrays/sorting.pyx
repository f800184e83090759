"""Extremes, sorting and searching, in NumPy's order: NaN comes last, and the two zeros are equal."""

from libc.math cimport INFINITY
from libc.stdint cimport INT64_MAX, uint64_t
from libc.string cimport memcpy, memset

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.arrays.leading_axes cimport LeadingAxes, advance, leading_axes_of
from algopyx._kernels.threads.pool cimport parallel_for


cdef extern from "arrays/extreme.h" nogil:
    void ax_extreme(i64 outer, i64 n, i64 inner, double sign, double* y, const double* x)

cdef enum:
    SHORT_RUN = 16
    MOST_BUCKETS = 2048

cdef struct Entry:
    i64 key, position

cdef struct Extremes:
    i64 outer, n, inner, sign, parts
    double* y
    const double* x


cdef inline i64 key_of(double value) noexcept nogil:
    """An integer that compares as the value sorts."""
    cdef i64 bits, sign
    memcpy(&bits, &value, sizeof(bits))
    sign = -<i64>(bits < 0)
    return INT64_MAX if value != value else ((bits & INT64_MAX) ^ sign) - sign


cdef void extreme_of_part(void* data, i64 index, int worker) noexcept nogil:
    cdef const Extremes* e = <const Extremes*>data
    cdef i64 length = e.outer if e.outer > 1 else e.n
    cdef i64 start = length * index // e.parts, count = length * (index + 1) // e.parts - start
    if e.outer > 1:
        ax_extreme(count, e.n, e.inner, e.sign, e.y + start * e.inner, e.x + start * e.n * e.inner)
    else:
        ax_extreme(1, count, e.inner, e.sign, e.y + index * e.inner, e.x + start * e.inner)


cdef int extreme(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """spec: outer, n, inner, sign, parts. The parts of a single matrix leave a row each in the scratch."""
    cdef Extremes e = Extremes(spec[0], spec[1], spec[2], spec[3], spec[4], operands[0], operands[1])
    if e.outer == 1 < e.parts:
        e.y = scratch
    parallel_for(e.parts, e.parts, extreme_of_part, &e)
    if e.outer == 1 < e.parts:
        ax_extreme(1, e.parts, e.inner, e.sign, operands[0], scratch)
    return 0


cdef int argmax(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The first position of each row's maximum. spec: rows, n."""
    cdef i64 n = spec[1], row, j, best, key, position
    for row in range(spec[0]):
        best, position = key_of(operands[1][row * n]), 0
        for j in range(1, n):
            key = key_of(operands[1][row * n + j])
            position = j if key > best else position
            best = max(key, best)
        operands[0][row] = position
    return 0


cdef inline uint64_t bucket_of(i64 key, i64 low, int shift) noexcept nogil:
    return (<uint64_t>key - <uint64_t>low) >> shift


cdef void distribute(Entry* entries, i64 n, Entry* spare, i64* starts) noexcept nogil:
    """A stable radix sort from the highest bits that differ, which leaves short runs unsorted.

    Each level takes at least four bits of the keys, so an entry is moved at most sixteen times.
    """
    cdef i64 low = entries[0].key, high = low, buckets, i, start = 0
    cdef int shift = 0
    for i in range(n):
        low, high = min(low, entries[i].key), max(high, entries[i].key)
    if low == high:
        return
    while bucket_of(high, low, shift) >= <uint64_t>min(2 * n, <i64>MOST_BUCKETS):
        shift += 1
    buckets = bucket_of(high, low, shift) + 1
    memset(starts, 0, (buckets + 1) * sizeof(i64))
    for i in range(n):
        starts[bucket_of(entries[i].key, low, shift) + 1] += 1
    for i in range(buckets):
        starts[i + 1] += starts[i]
    memcpy(spare, entries, n * sizeof(Entry))
    for i in range(n):
        entries[starts[bucket_of(spare[i].key, low, shift)]] = spare[i]
        starts[bucket_of(spare[i].key, low, shift)] += 1
    while start + SHORT_RUN < n:
        i = start + SHORT_RUN
        while i < n and bucket_of(entries[i].key, low, shift) == bucket_of(entries[start].key, low, shift):
            i += 1
        if i > start + SHORT_RUN:
            distribute(entries + start, i - start, spare, starts)
            start = i
        else:
            start += 1


cdef void sort_by_insertion(Entry* entries, i64 n) noexcept nogil:
    cdef Entry entry
    cdef i64 i, j
    for i in range(1, n):
        entry, j = entries[i], i
        while j and entries[j - 1].key > entry.key:
            entries[j] = entries[j - 1]
            j -= 1
        entries[j] = entry


cdef int argsort(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """The stable order of each row. spec: rows, n. Scratch: 6 n + 1."""
    cdef i64 n = spec[1], row, i
    cdef Entry* entries = <Entry*>scratch
    for row in range(spec[0]):
        for i in range(n):
            entries[i].key, entries[i].position = key_of(operands[1][row * n + i]), i
        if n > SHORT_RUN:
            distribute(entries, n, entries + n, <i64*>(entries + 2 * n))
        sort_by_insertion(entries, n)
        for i in range(n):
            operands[0][row * n + i] = entries[i].position
    return 0


cdef inline i64 count_below(const double* table, i64 n, i64 step, double value, bint or_equal) noexcept nogil:
    """A binary search that takes no branch on the data."""
    cdef i64 low = 0, half
    cdef double entry
    if value != value:
        return n if or_equal else count_below(table, n, step, INFINITY, True)
    while n:
        half = n >> 1
        entry = table[(low + half) * step]
        low += (n - half) & -<i64>(entry <= value if or_equal else entry < value)
        n = half
    return low


cdef int searchsorted(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """Where each value belongs in a sorted table. spec: n, values, the step of each, right, the leading axes."""
    cdef i64 count = spec[1], i
    cdef LeadingAxes leading = leading_axes_of(spec + 5)
    while advance(&leading):
        for i in range(count):
            operands[0][leading.index * count + i] = count_below(
                operands[1] + leading.first, spec[0], spec[2], operands[2][leading.second + i * spec[3]], spec[4]
            )
    return 0


EXTREME = export(extreme)
ARGMAX = export(argmax)
ARGSORT = export(argsort)
SEARCHSORTED = export(searchsorted)
