"""The shapes and strides of a tape, each under a number, so that a node holds and compares them as integers."""

cimport cython
from cpython.mem cimport PyMem_Free, PyMem_Malloc, PyMem_Realloc
from libc.string cimport memcpy, memset

from algopyx._tape.strides cimport MOST_AXES, set_dense

MOST_ELEMENTS = 1 << 48


cdef int unpack(tuple numbers, i64* room) except -1:
    """Copies the numbers into room for `MOST_AXES`, and returns how many they are."""
    cdef int k
    if len(numbers) > MOST_AXES:
        raise ValueError(f"an array cannot have {len(numbers)} axes")
    try:
        for k in range(len(numbers)):
            room[k] = numbers[k]
    except OverflowError:
        raise MemoryError(f"an array of shape {numbers} is too large") from None
    return len(numbers)


cdef inline int hash_of(int rank, const i64* numbers) noexcept:
    cdef uint64_t state = rank
    cdef int k
    for k in range(rank):
        state = mixed(state, numbers[k])
    return mixed(state, 0) & 0x7FFFFFFF


cdef inline bint holds(const Dims* dims, int rank, const i64* numbers) noexcept:
    cdef int k
    if dims.rank != rank:
        return False
    for k in range(rank):
        if dims.at[k] != numbers[k]:
            return False
    return True


cdef i64 size_of(int rank, const i64* shape) noexcept:
    cdef double size = 1.0
    cdef int k
    for k in range(rank):
        if shape[k] < 0:
            return -1
        size = min(size * shape[k], 1e100)
    return <i64>size if size <= 2.0**48 else -2


@cython.final
cdef class Shapes:
    """Number 0 is the empty tuple."""

    def __cinit__(self):
        self.tuples, self.mask = [], 7
        self.grow()
        self.number(0, NULL)

    def __dealloc__(self):
        cdef int k
        for k in range(self.count):
            PyMem_Free(self.dims[k])
        PyMem_Free(self.dims)
        PyMem_Free(self.table)

    cdef int grow(self) except -1:
        cdef int mask = 2 * self.mask + 1, k, slot
        cdef void* dims = PyMem_Realloc(self.dims, (mask + 1) // 2 * sizeof(Dims*))
        if dims == NULL:
            raise MemoryError
        self.dims = <Dims**>dims
        cdef int* table = <int*>PyMem_Malloc((mask + 1) * sizeof(int))
        if table == NULL:
            raise MemoryError
        memset(table, 0xFF, (mask + 1) * sizeof(int))
        for k in range(self.count):
            slot = hash_of(self.dims[k].rank, self.dims[k].at) & mask
            while table[slot] >= 0:
                slot = (slot + 1) & mask
            table[slot] = k
        PyMem_Free(self.table)
        self.table, self.mask = table, mask
        return 0

    cdef int number(self, int rank, const i64* numbers) except -1:
        cdef int slot = hash_of(rank, numbers) & self.mask, k
        while self.table[slot] >= 0:
            if holds(self.dims[self.table[slot]], rank, numbers):
                return self.table[slot]
            slot = (slot + 1) & self.mask
        if 2 * self.count >= self.mask:
            self.grow()
            return self.number(rank, numbers)
        listed = tuple([numbers[k] for k in range(rank)])
        cdef Dims* dims = <Dims*>PyMem_Malloc(sizeof(Dims) + rank * sizeof(i64))
        if dims == NULL:
            raise MemoryError
        dims[0] = Dims(rank, -1, size_of(rank, numbers), <i64*>(dims + 1))
        if rank:
            memcpy(dims.at, numbers, rank * sizeof(i64))
        self.tuples.append(listed)
        self.dims[self.count], self.table[slot] = dims, self.count
        self.count += 1
        return self.count - 1

    cdef int of_tuple(self, tuple numbers) except -1:
        cdef i64[MOST_AXES] room
        return self.number(unpack(numbers, room), room)

    cdef int checked(self, int shape) except -1:
        """The number again, if an array can have this shape."""
        if self.dims[shape].size == -1:
            raise ValueError("negative dimensions are not allowed")
        if self.dims[shape].size == -2:
            raise MemoryError(f"an array of shape {self.tuples[shape]} is too large")
        return shape

    cdef int dense(self, int shape) except -1:
        cdef i64[MOST_AXES] strides
        cdef Dims* dims = self.dims[shape]
        if dims.dense < 0:
            set_dense(dims.rank, dims.at, strides)
            dims.dense = self.number(dims.rank, strides)
        return dims.dense

    cdef int joint(self, int a, int b) except -1:
        """The shape that two shapes broadcast to."""
        if a == 0 or a == b or b == 0:
            return a or b
        cdef const Dims* first = self.dims[a]
        cdef const Dims* second = self.dims[b]
        cdef i64[MOST_AXES] lengths
        cdef int rank = max(first.rank, second.rank), k
        cdef i64 m, n
        for k in range(1, rank + 1):
            m = first.at[first.rank - k] if k <= first.rank else 1
            n = second.at[second.rank - k] if k <= second.rank else 1
            if m != n and m != 1 and n != 1:
                raise ValueError(
                    f"operands could not be broadcast together with shapes {self.tuples[a]} {self.tuples[b]}"
                )
            lengths[rank - k] = n if m == 1 else m
        return self.checked(self.number(rank, lengths))
