"""The blocks of one pass of a transform, on the threads of the pool.

A thread that meets a taken GIL goes to sleep, so a block asks for it only to call SciPy.
"""

cimport numpy as cnp
from cpython.sequence cimport PySequence_Fast_ITEMS

from algopyx._kernels.kernel cimport i64
from algopyx._kernels.threads.pool cimport parallel_for

cdef extern from "Python.h" nogil:
    void* PyGILState_GetThisThreadState()
    int PyGILState_Ensure()
    void* PyEval_SaveThread()

cnp.import_array()

# A copy between a complex array and its two parts, in one pass over contiguous rows. Strides are in bytes.
cdef struct Walk:
    bint joins
    int rank
    const cnp.npy_intp* shape
    const cnp.npy_intp* strides
    const cnp.npy_intp* part_strides
    char* numbers
    char* real
    char* imag


cdef void walk_from(const Walk* walk, int axis, char* z, char* real, char* imag) noexcept nogil:
    cdef cnp.npy_intp k, count = walk.shape[axis], step = walk.part_strides[axis]
    if axis < walk.rank - 1:
        for k in range(count):
            walk_from(walk, axis + 1, z + k * walk.strides[axis], real + k * step, imag + k * step)
    elif walk.joins:
        for k in range(count):
            (<double*>z)[2 * k], (<double*>z)[2 * k + 1] = (<double*>real)[k], (<double*>imag)[k]
    else:
        for k in range(count):
            (<double*>real)[k], (<double*>imag)[k] = (<double*>z)[2 * k], (<double*>z)[2 * k + 1]


cdef void take_walk(const Walk* walk) noexcept nogil:
    if walk.numbers:
        walk_from(walk, 0, walk.numbers, walk.real, walk.imag)


cdef bint has_rows(cnp.ndarray array, int dtype, cnp.ndarray like) noexcept:
    cdef int last = array.ndim - 1
    if cnp.PyArray_TYPE(array) != dtype or last < 0 or not cnp.PyArray_SAMESHAPE(array, like):
        return False
    return array.shape[last] < 2 or array.strides[last] == cnp.PyArray_ITEMSIZE(array)


cdef Walk walk_over(bint joins, cnp.ndarray z, cnp.ndarray real, cnp.ndarray imag) noexcept:
    """The parts have the same strides."""
    return Walk(joins, z.ndim, z.shape, z.strides, real.strides, z.data, real.data, imag.data)


cdef class Block:
    """`function(numbers)` goes to the arrays `targets`. Two of them are the parts of a complex result.

    If there are two `sources`, they are first joined in `numbers`.
    """

    cdef object function, error
    cdef cnp.ndarray numbers, result
    cdef tuple sources, targets
    cdef Walk before, after

    def __init__(self, function, cnp.ndarray numbers not None, tuple sources, tuple targets):
        self.function, self.numbers, self.sources, self.targets = function, numbers, sources, targets
        if sources:
            self.before = walk_over(True, numbers, sources[0], sources[1])

    cdef int transform(self) except -1:
        cdef cnp.ndarray result = self.function(self.numbers), target = self.targets[0]
        if len(self.targets) == 1:
            if result.data != target.data or (<object>result).strides != (<object>target).strides:  # mostly in place
                target[...] = result
        elif has_rows(result, cnp.NPY_CDOUBLE, target):
            self.result, self.after = result, walk_over(False, result, target, self.targets[1])
        else:  # a backend of SciPy may give any layout
            target[...], self.targets[1][...] = (<object>result).real, (<object>result).imag
        return 0


cdef void transform_block(void* block) noexcept with gil:
    try:
        (<Block>block).transform()
    except BaseException as error:
        (<Block>block).error = error


cdef void run_block(void* blocks, i64 index, int worker) noexcept nogil:
    cdef void* block = (<void**>blocks)[index]
    if not PyGILState_GetThisThreadState():
        # Never released, so the worker keeps its thread state: a new one for each task would map and unmap a stack.
        PyGILState_Ensure()
        PyEval_SaveThread()
    take_walk(&(<Block>block).before)
    transform_block(block)
    take_walk(&(<Block>block).after)


def run_blocks(list blocks):
    """It raises the first error when all have ended."""
    cdef void* items = PySequence_Fast_ITEMS(blocks)
    cdef int count = len(blocks)
    cdef Block block
    with nogil:
        parallel_for(count, count, run_block, items)
    for block in blocks:
        if block.error is not None:
            raise block.error
