"""Sets of variables, known by their numbers, and the colouring of sets that must not meet."""

cimport numpy as cnp
from libc.stdint cimport int64_t, uint64_t
from libc.stdlib cimport qsort
from libc.string cimport memcpy, memset

from algopyx._interpreter.program cimport Words

import numpy as np

cnp.import_array()

cdef enum:
    FIRST = 2  # the set of variable 0 alone
    SMALL = 48
    LAZINESS = 4

# Two empty sets: for an entry that vanishes at every point, and for any other that has no derivative.
VANISHES, CONSTANT = 0, 1

cdef struct Set:
    int64_t start  # in the pool: of the sorted variables or, if `lazy`, of the sets whose union this is
    int64_t work   # bounds the time to list the variables
    int count
    int size       # bounds their number from below
    int visit
    bint lazy


cdef inline int* ints(Words words) noexcept:
    return <int*>words.data


cdef inline Py_ssize_t length(Words words) noexcept:
    return words.size // sizeof(int)


cdef inline int push(Words words, int number) except -1:
    (<int*>words.extend(sizeof(int)))[0] = number
    return 0


cdef inline void* start_of(object array) noexcept:
    return cnp.PyArray_DATA(<cnp.ndarray>array)


cdef int ascending(const void* a, const void* b) noexcept nogil:
    return (<const int*>a)[0] - (<const int*>b)[0]


cdef inline bint holds(const int* items, int count, int item) noexcept:
    cdef int half
    while count > 1:
        half = count // 2
        if items[half] <= item:
            items += half
        count -= half
    return items[0] == item


cdef class Sets:
    """A union with a large set is only noted, and is listed once the notes outweigh it.

    So a running sum of n terms costs O(n), and so does adding that sum to n entries. Set numbers are trusted.
    """

    cdef Words table, pool, pending, listed, extra
    cdef int visit
    cdef int64_t most_bytes

    def __init__(self, int variables, int64_t most_bytes):
        cdef int variable
        self.table, self.pool, self.pending, self.listed, self.extra = Words(), Words(), Words(), Words(), Words()
        self.most_bytes = most_bytes
        for variable in range(-FIRST, variables):
            self.add(variable >= 0, variable >= 0, 1, False)[0] = variable

    @staticmethod
    def of_variables(tuple shape):
        return np.arange(FIRST, FIRST + np.prod(shape, dtype=int), dtype=np.intc).reshape(shape)

    cdef inline Set* at(self, int number) noexcept:
        return <Set*>self.table.data + number

    cdef inline int newest(self) noexcept:
        return self.table.size // sizeof(Set) - 1

    cdef int* add(self, int count, int size, int64_t work, bint lazy) except NULL:
        """Adds a set, and returns where its items go."""
        if self.pool.size + self.table.size > self.most_bytes or self.newest() >= 1 << 30:
            raise MemoryError("the sparsity pattern does not fit in memory; use hvp, jvp or vjp, which need none")
        (<Set*>self.table.extend(sizeof(Set)))[0] = Set(length(self.pool), work, count, size, 0, lazy)
        return <int*>self.pool.extend(count * sizeof(int))

    cdef inline bint is_first_visit(self, int number) noexcept:
        if self.at(number).visit == self.visit:
            return False
        self.at(number).visit = self.visit
        return True

    cdef int unite(self, const int* numbers, int64_t count) except -1:
        cdef int64_t k, work = 0
        cdef int highest = 0, size = 0
        self.visit += 1
        self.pending.size = 0
        for k in range(count):
            highest = max(highest, numbers[k])
            if numbers[k] >= FIRST and self.is_first_visit(numbers[k]):
                push(self.pending, numbers[k])
                work += self.at(numbers[k]).work
                size = max(size, self.at(numbers[k]).size)
        if length(self.pending) < 2:
            return highest
        if work <= SMALL or work > LAZINESS * <int64_t>size:
            return self.list_pending()
        memcpy(self.add(length(self.pending), size, work + 1, True), self.pending.data, self.pending.size)
        return self.newest()

    cdef int list_pending(self) except -1:
        """The union of the pending sets, which count as visited, as a sorted list."""
        cdef int largest = 0, number, k, item
        cdef Py_ssize_t i
        cdef Set part
        self.listed.size = self.extra.size = 0
        while self.pending.size:
            self.pending.size -= sizeof(int)
            number = ints(self.pending)[length(self.pending)]
            part = self.at(number)[0]
            if not part.lazy:
                push(self.listed, number)
                largest = number if part.count > self.at(largest).count else largest
                continue
            for k in range(part.count):
                if self.is_first_visit(ints(self.pool)[part.start + k]):
                    push(self.pending, ints(self.pool)[part.start + k])
        cdef Set base = self.at(largest)[0]
        self.visit += 1
        for i in range(length(self.listed)):
            part = self.at(ints(self.listed)[i])[0]
            for k in range(part.count if part.start != base.start else 0):
                item = ints(self.pool)[part.start + k]
                if self.is_first_visit(FIRST + item) and not holds(ints(self.pool) + base.start, base.count, item):
                    push(self.extra, item)
        return self.merged_with_extra(base) if self.extra.size else largest

    cdef int merged_with_extra(self, Set base) except -1:
        cdef int count = length(self.extra), size = base.count + count, i = 0, j = 0
        cdef int* merged = self.add(size, size, size, False)
        cdef int* old = ints(self.pool) + base.start
        cdef int* extra = ints(self.extra)
        qsort(extra, count, sizeof(int), ascending)
        while i + j < size:
            if j == count or (i < base.count and old[i] < extra[j]):
                merged[i + j] = old[i]
                i += 1
            else:
                merged[i + j] = extra[j]
                j += 1
        return self.newest()

    def union(self, int a, int b):
        cdef int[2] numbers = [a, b]
        return self.unite(numbers, 2)

    def unions(self, numbers, starts):
        """The union of numbers[starts[k]:starts[k + 1]], for each k."""
        numbers, starts = np.ascontiguousarray(numbers, np.intc), np.ascontiguousarray(starts, np.int64)
        result = np.empty(len(starts) - 1, np.intc)
        cdef const int64_t* start = <int64_t*>start_of(starts)
        cdef Py_ssize_t k
        for k in range(len(result)):
            (<int*>start_of(result))[k] = self.unite(<int*>start_of(numbers) + start[k], start[k + 1] - start[k])
        return result

    def total_size(self, numbers, bint exact):
        """The sum of the sets' sizes, or else a bound from below that costs nothing."""
        numbers = np.ascontiguousarray(numbers, np.intc)
        cdef int64_t total = 0
        cdef Py_ssize_t k
        cdef int number, listed
        for k in range(numbers.size):
            number = (<int*>start_of(numbers))[k]
            if exact and self.at(number).lazy:
                self.visit += 1
                self.pending.size = 0
                push(self.pending, number)
                listed = self.list_pending()
                self.at(number)[0] = self.at(listed)[0]
            total += self.at(number).size
        return total

    def rows(self, numbers):
        """The `indices` and `indptr` of the CSR pattern that has these sets as its rows."""
        numbers = np.ascontiguousarray(numbers, np.intc)
        indices, indptr = np.empty(self.total_size(numbers, True), np.intc), np.zeros(numbers.size + 1, np.int64)
        cdef int64_t* starts = <int64_t*>start_of(indptr)
        cdef const Set* row
        cdef Py_ssize_t k
        for k in range(numbers.size):
            row = self.at((<int*>start_of(numbers))[k])
            memcpy(<int*>start_of(indices) + starts[k], ints(self.pool) + row.start, row.count * sizeof(int))
            starts[k + 1] = starts[k] + row.count
        return indices, indptr


def colour_rows(pattern):
    """Greedy colours for the rows of a CSR pattern: rows of one colour share no column. An empty row gets -1.

    Each pass hands out 64 colours, and keeps a word for each column that says which of them it has met.
    """
    indices, indptr = np.ascontiguousarray(pattern.indices, np.intc), np.ascontiguousarray(pattern.indptr, np.int64)
    colours, words = np.full(pattern.shape[0], -1, np.int64), np.empty(pattern.shape[1], np.uint64)
    cdef const int* columns = <int*>start_of(indices)
    cdef const int64_t* starts = <int64_t*>start_of(indptr)
    cdef int64_t* colour = <int64_t*>start_of(colours)
    cdef uint64_t* met = <uint64_t*>start_of(words)
    cdef uint64_t free
    cdef int64_t row, k, bit, first = 0
    cdef bint unfinished = True
    while unfinished:
        unfinished = False
        memset(met, 0, len(words) * sizeof(uint64_t))
        for row in range(len(colours)):
            if colour[row] >= 0 or starts[row] == starts[row + 1]:
                continue
            free, k, bit = ~(<uint64_t>0), starts[row], 0
            while free and k < starts[row + 1]:
                free &= ~met[columns[k]]
                k += 1
            if not free:
                unfinished = True
                continue
            while not free >> bit & 1:
                bit += 1
            colour[row] = first + bit
            for k in range(starts[row], starts[row + 1]):
                met[columns[k]] |= (<uint64_t>1) << bit
        first += 64
    return colours
