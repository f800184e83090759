"""Between a complex array and its two parts in one pass, where NumPy would take two."""

cimport numpy as cnp

cnp.import_array()

cdef struct Walk:
    int rank
    bint joins
    const cnp.npy_intp* shape
    const cnp.npy_intp* strides  # of the complex array, in bytes
    const cnp.npy_intp* part_strides


cdef void copy(const Walk* walk, int axis, char* z, char* real, char* imag) noexcept nogil:
    cdef cnp.npy_intp k, count = walk.shape[axis], step = walk.part_strides[axis]
    if axis < walk.rank - 1:
        for k in range(count):
            copy(walk, axis + 1, z + k * walk.strides[axis], real + k * step, imag + k * step)
    elif walk.joins:
        for k in range(count):
            (<double*>z)[2 * k], (<double*>z)[2 * k + 1] = (<double*>real)[k], (<double*>imag)[k]
    else:
        for k in range(count):
            (<double*>real)[k], (<double*>imag)[k] = (<double*>z)[2 * k], (<double*>z)[2 * k + 1]


cdef bint has_rows(cnp.ndarray array, int dtype, cnp.ndarray like) noexcept:
    cdef int last = array.ndim - 1
    if cnp.PyArray_TYPE(array) != dtype or last < 0 or not cnp.PyArray_SAMESHAPE(array, like):
        return False
    return array.shape[last] < 2 or array.strides[last] == cnp.PyArray_ITEMSIZE(array)


cdef bint copy_rows(cnp.ndarray z, cnp.ndarray real, cnp.ndarray imag, bint joins) noexcept:
    """Returns False, and does nothing, unless the rows are contiguous. The parts have the same strides."""
    cdef Walk walk = Walk(z.ndim, joins, z.shape, z.strides, real.strides)
    if not (has_rows(z, cnp.NPY_CDOUBLE, real) and has_rows(real, cnp.NPY_DOUBLE, imag)):
        return False
    cdef char* numbers = z.data
    cdef char* first = real.data
    cdef char* second = imag.data
    with nogil:
        copy(&walk, 0, numbers, first, second)
    return True


def join_parts(cnp.ndarray z not None, cnp.ndarray real not None, cnp.ndarray imag not None):
    if not copy_rows(z, real, imag, True):
        z.real, z.imag = real, imag


def split_parts(cnp.ndarray z not None, cnp.ndarray real not None, cnp.ndarray imag not None):
    if not copy_rows(z, real, imag, False):  # a backend of SciPy may give any layout
        real[...], imag[...] = z.real, z.imag
