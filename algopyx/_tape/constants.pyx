"""The arrays that a tape holds: aligned copies that nobody can write to, so that any number of tapes can share them."""

cimport cython
cimport numpy as cnp
from cpython.mem cimport PyMem_RawFree, PyMem_RawMalloc
from libc.stdint cimport intptr_t
from libc.string cimport memcmp, memcpy

from algopyx._tape.shapes cimport mixed

from weakref import WeakValueDictionary

cnp.import_array()

cdef enum:
    WORTH_SHARING = 1 << 12  # elements

cdef object living = WeakValueDictionary()


@cython.final
cdef class Block:
    """Owns the memory of a frozen array. It offers no buffer, so NumPy refuses to make the array writeable."""

    cdef void* memory

    def __dealloc__(self):
        PyMem_RawFree(self.memory)


cpdef cnp.ndarray frozen(cnp.ndarray array):
    """A frozen copy, unless the array is one."""
    cdef cnp.ndarray given = cnp.PyArray_FROMANY(array, cnp.NPY_DOUBLE, 0, 0, cnp.NPY_ARRAY_CARRAY_RO)
    if cnp.PyArray_BASE(given) != NULL and type(<object>cnp.PyArray_BASE(given)) is Block:
        return given
    cdef Block block = Block.__new__(Block)
    block.memory = PyMem_RawMalloc(cnp.PyArray_NBYTES(given) + 64)
    if block.memory == NULL:
        raise MemoryError
    cdef void* data = <void*>((<intptr_t>block.memory + 63) & ~63)
    memcpy(data, given.data, cnp.PyArray_NBYTES(given))
    cdef cnp.ndarray copy = cnp.PyArray_SimpleNewFromData(given.ndim, given.shape, cnp.NPY_DOUBLE, data)
    cnp.set_array_base(copy, block)
    cnp.PyArray_CLEARFLAGS(copy, cnp.NPY_ARRAY_WRITEABLE)
    return copy


cdef cnp.ndarray shared_copy(cnp.ndarray array, object key):
    """`frozen`; but a large array that an earlier trace has copied, and still holds, is not copied again."""
    if cnp.PyArray_SIZE(array) < WORTH_SHARING:
        return frozen(array)
    held = living.get(key)
    if held is None or not same_bits(held, array):
        held = living[key] = frozen(array)
    return held


cdef uint64_t digest_of(cnp.ndarray array) noexcept:
    """Of every bit: masks and unit vectors differ in few places. Sums and shifts keep pace with memory."""
    cdef const uint64_t* words = <const uint64_t*>array.data
    cdef uint64_t[8] sums = [0, 0, 0, 0, 0, 0, 0, 0], weighted = [0, 0, 0, 0, 0, 0, 0, 0]
    cdef Py_ssize_t size = cnp.PyArray_SIZE(array), i = 0, k
    cdef uint64_t digest = size
    while i + 8 <= size:
        for k in range(8):
            sums[k] += words[i + k] ^ (words[i + k] >> 32)
            weighted[k] += sums[k]
        i += 8
    for k in range(8 if i else 0):
        digest = mixed(mixed(digest, sums[k]), weighted[k])
    for k in range(i, size):
        digest = mixed(digest, words[k])
    return digest


cdef bint same_bits(cnp.ndarray a, cnp.ndarray b) noexcept:
    """For C-ordered arrays of doubles."""
    return cnp.PyArray_SAMESHAPE(a, b) and (a.data == b.data or memcmp(a.data, b.data, cnp.PyArray_NBYTES(a)) == 0)
