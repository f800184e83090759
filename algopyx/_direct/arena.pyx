"""Memory for the arrays of a sweep. Taking some moves a pointer, and chunks go round, so their pages stay mapped."""

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free, PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport intptr_t
from libc.string cimport memset


cdef extern from *:
    int leading_zeros "__builtin_clzll"(unsigned long long)

cdef enum:
    SMALLEST_CHUNK = 1 << 8  # doubles
    CHUNK = 1 << 17
    LARGE = CHUNK // 4       # from which an array has a block to itself
    MOST_IDLE_CHUNKS = 32

cdef Block* idle = NULL  # the GIL guards these two
cdef int idle_count = 0


cdef inline double* start_of(Block* block) noexcept:
    return <double*>((<intptr_t>(block + 1) + 63) & ~63)


cdef Block* new_block(i64 size, Block* previous) except NULL:
    global idle, idle_count
    cdef Block* block = idle
    if size == CHUNK and idle != NULL:
        idle, idle_count = idle.previous, idle_count - 1
    else:
        block = <Block*>PyMem_RawMalloc(sizeof(Block) + 64 + size * sizeof(double)) if size >> 56 == 0 else NULL
        if block == NULL:
            raise MemoryError("the arrays of this computation do not fit in memory")
    block[0] = Block(previous, size)
    return block


cdef void free_down_to(Block* block, Block* kept) noexcept:
    global idle, idle_count
    cdef Block* previous
    while block != kept:
        previous = block.previous
        if block.size == CHUNK and idle_count < MOST_IDLE_CHUNKS:
            block.previous, idle, idle_count = idle, block, idle_count + 1
        else:
            PyMem_RawFree(block)
        block = previous


cdef inline int size_class(i64* count) noexcept:
    """Rounds up by an eighth at most, so that arrays of nearly one size can take turns."""
    cdef int shift = max(60 - leading_zeros(count[0] | 1), 3)
    cdef i64 units = ((max(count[0], 1) - 1) >> shift) + 1
    count[0] = units << shift
    return 8 * (shift - 3) + units


@cython.final
cdef class Arena:
    """A stack: `release` frees all that was taken since `mark` was read. Every array is aligned to 64 bytes."""

    def __dealloc__(self):
        self.clear()

    cdef double* take(self, i64 count) except NULL:
        cdef double* memory = self.mark.top
        count = (count + 7) & ~7
        if memory != NULL and count <= self.end - memory:
            self.mark.top += count
            return memory
        if count >= LARGE:
            self.mark.large = new_block(max(count, CHUNK) if 2 * count > CHUNK else count, self.mark.large)
            return start_of(self.mark.large)
        while self.next_size < 2 * count:
            self.next_size *= 2
        self.mark.chunk = new_block(self.next_size, self.mark.chunk)
        memory = start_of(self.mark.chunk)
        self.mark.top, self.end = memory + count, memory + self.next_size
        self.next_size = min(4 * self.next_size, <i64>CHUNK)
        return memory

    cdef double* zeros(self, i64 count) except NULL:
        return <double*>memset(self.take(count), 0, count * sizeof(double))

    cdef void release(self, Mark mark) noexcept:
        if mark.chunk != self.mark.chunk:
            free_down_to(self.mark.chunk, mark.chunk)
            self.end = NULL if mark.chunk == NULL else start_of(mark.chunk) + mark.chunk.size
            self.next_size = SMALLEST_CHUNK if self.next_size < CHUNK else CHUNK
        free_down_to(self.mark.large, mark.large)
        self.mark = mark

    cdef void clear(self) noexcept:
        self.release(Mark(NULL, NULL, NULL))
        PyMem_Free(self.spare)
        self.spare = NULL

    cdef double* borrow(self, i64 count) except NULL:
        """Like `take`, for an array that will be given back. An arena that lends must not be released in part."""
        cdef int kind = size_class(&count)
        if self.spare == NULL:
            self.spare = <double**>PyMem_Calloc(SIZE_CLASSES, sizeof(double*))
            if self.spare == NULL:
                raise MemoryError
        cdef double* memory = self.spare[kind]
        if memory == NULL:
            return self.take(count)
        self.spare[kind] = (<double**>memory)[0]
        return memory

    cdef void give_back(self, double* memory, i64 count) noexcept:
        cdef int kind = size_class(&count)
        (<double**>memory)[0], self.spare[kind] = self.spare[kind], memory


# glibc keeps twice the largest block that it has seen freed. With less, it would give a tape's pages back to the
# system after each trace, and fault them in again for the next.
PyMem_RawFree(PyMem_RawMalloc(8 * CHUNK * sizeof(double)))


cdef Arena new_arena(bint lasting):
    """One that lasts beyond a call starts small, since a program may keep thousands of small tapes."""
    cdef Arena arena = Arena.__new__(Arena)
    arena.next_size = SMALLEST_CHUNK if lasting else CHUNK
    return arena
