"""Extremes, sorting and searching, in NumPy's order: NaN comes last, and the two zeros are equal."""

from libc.stdint cimport INT64_MAX
from libc.string cimport memcpy

from algopyx._kernels.kernel cimport export, i64
from algopyx._kernels.lanes cimport Lanes, advance, lanes_of


cdef extern from "extreme.h" nogil:
    void ax_extreme(i64 outer, i64 n, i64 inner, double sign, double* y, const double* x)

cdef enum:
    SHORT_RUN = 8

cdef struct Entry:
    i64 key, position


cdef inline i64 key_of(double value) noexcept nogil:
    """An integer that compares as the value sorts."""
    cdef i64 bits
    memcpy(&bits, &value, sizeof(bits))
    return INT64_MAX if value != value else -(bits & INT64_MAX) if bits < 0 else bits


cdef int extreme(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """spec: outer, n, inner, sign."""
    ax_extreme(spec[0], spec[1], spec[2], spec[3], operands[0], operands[1])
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


cdef void sort_runs(Entry* entries, const double* x, i64 n) noexcept nogil:
    """Sorts each short run by counting what precedes each entry, which takes no branch on the data."""
    cdef i64[SHORT_RUN] keys
    cdef i64 start = 0, count, i, j, rank
    while start < n:
        count = min(<i64>SHORT_RUN, n - start)
        for i in range(count):
            keys[i] = key_of(x[start + i])
        for i in range(count):
            rank = start
            for j in range(count):
                rank += (keys[j] < keys[i]) | ((keys[j] == keys[i]) & (j < i))
            entries[rank].key, entries[rank].position = keys[i], start + i
        start += count


cdef void merge(Entry* merged, const Entry* entries, i64 start, i64 middle, i64 stop) noexcept nogil:
    cdef i64 left = start, right = middle, take_right
    if right < stop and entries[right].key < entries[right - 1].key:
        while left < middle and right < stop:
            take_right = entries[right].key < entries[left].key
            merged[left + right - middle] = entries[left + ((right - left) & -take_right)]
            right += take_right
            left += 1 - take_right
    memcpy(merged + left + right - middle, entries + left, (middle - left) * sizeof(Entry))
    memcpy(merged + right, entries + right, (stop - right) * sizeof(Entry))


cdef int argsort(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """A stable merge sort of each row. spec: rows, n. Scratch: 4 n."""
    cdef i64 n = spec[1], row, run, start, i
    cdef Entry* entries = <Entry*>scratch
    cdef Entry* spare = entries + n
    for row in range(spec[0]):
        sort_runs(entries, operands[1] + row * n, n)
        run = SHORT_RUN
        while run < n:
            start = 0
            while start < n:
                merge(spare, entries, start, min(start + run, n), min(start + 2 * run, n))
                start += 2 * run
            entries, spare, run = spare, entries, 2 * run
        for i in range(n):
            operands[0][row * n + i] = entries[i].position
    return 0


cdef inline i64 count_below(const double* table, i64 n, i64 step, i64 key, bint or_equal) noexcept nogil:
    cdef i64 low = 0, half, other
    while n:
        half = n >> 1
        other = key_of(table[(low + half) * step])
        low += (n - half) & -<i64>((other < key) | (or_equal & (other == key)))
        n = half
    return low


cdef int searchsorted(const i64* spec, double** operands, double* scratch) except -1 nogil:
    """Where each value belongs in a sorted table. spec: n, values, the step of each, right, lanes."""
    cdef i64 count = spec[1], i
    cdef Lanes lanes = lanes_of(spec + 5)
    while advance(&lanes):
        for i in range(count):
            operands[0][lanes.index * count + i] = count_below(
                operands[1] + lanes.first, spec[0], spec[2], key_of(operands[2][lanes.second + i * spec[3]]), spec[4]
            )
    return 0


EXTREME = export(extreme)
ARGMAX = export(argmax)
ARGSORT = export(argsort)
SEARCHSORTED = export(searchsorted)
