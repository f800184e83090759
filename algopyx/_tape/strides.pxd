# Arithmetic on strided layouts, for the code that runs once for each node. Rules and the planner use `layout.py`.
from algopyx._kernels.kernel cimport i64


cdef enum:
    MOST_AXES = 80  # NumPy's 64, and room for those that derivatives add

cdef struct Strided:  # element `index` is element `offset + index · strides` of a flat array
    int rank
    i64 offset
    i64 shape[MOST_AXES]
    i64 strides[MOST_AXES]


cdef inline void describe(Strided* layout, int rank, const i64* shape, const i64* strides, i64 offset) noexcept:
    cdef int axis
    layout.rank, layout.offset = rank, offset
    for axis in range(rank):
        layout.shape[axis], layout.strides[axis] = shape[axis], 0 if shape[axis] == 1 else strides[axis]


cdef inline void set_dense(int rank, const i64* shape, i64* strides) noexcept:
    cdef i64 step = 1
    cdef int axis
    for axis in range(rank - 1, -1, -1):
        strides[axis] = 0 if shape[axis] == 1 else step
        step *= shape[axis]


cdef inline bint is_dense(int rank, const i64* shape, const i64* strides) noexcept:
    cdef i64 step = 1
    cdef int axis
    for axis in range(rank - 1, -1, -1):
        if shape[axis] > 1 and strides[axis] != step:
            return False
        step *= shape[axis]
    return True


cdef inline bint repeats(int rank, const i64* shape, const i64* strides) noexcept:
    """Whether some axis stays on one element, as a broadcast or a sum does."""
    cdef int axis
    for axis in range(rank):
        if shape[axis] > 1 and strides[axis] == 0:
            return True
    return False


cdef inline i64 position_of(int rank, const i64* shape, const i64* strides, i64 number) noexcept:
    """Where the element with this number in C order lies."""
    cdef i64 position = 0
    cdef int axis
    for axis in range(rank - 1, 0, -1):
        position += number % shape[axis] * strides[axis]
        number //= shape[axis]
    return position + number * strides[0] if rank else 0


cdef inline bint compose(int rank, const i64* shape, const i64* strides, Strided* outer) noexcept:
    """Rewrites `outer`, which reads the C-ordered copy of a strided array, to read that array itself, if it can."""
    cdef i64[MOST_AXES] lengths, steps, start, lowest, highest, composed
    cdef i64 rest, change, offset = 0
    cdef int count = 0, axis, k
    for axis in range(rank):
        if shape[axis] == 1:
            continue
        if count and steps[count - 1] == strides[axis] * shape[axis]:
            lengths[count - 1] *= shape[axis]
        else:
            lengths[count] = shape[axis]
            count += 1
        steps[count - 1] = strides[axis]
    rest = outer.offset
    for k in range(count - 1, -1, -1):
        start[k] = lowest[k] = highest[k] = rest % lengths[k]
        rest //= lengths[k]
        offset += start[k] * steps[k]
    for axis in range(outer.rank):
        rest, composed[axis] = outer.offset + outer.strides[axis], 0
        for k in range(count - 1, -1, -1):
            change = rest % lengths[k] - start[k]
            rest //= lengths[k]
            if <double>(outer.shape[axis] - 1) * (change if change > 0 else -change) >= lengths[k]:
                return False
            if change > 0:
                highest[k] += (outer.shape[axis] - 1) * change
            else:
                lowest[k] += (outer.shape[axis] - 1) * change
            if lowest[k] < 0 or highest[k] >= lengths[k]:
                return False
            composed[axis] += change * steps[k]
    outer.offset = offset
    for axis in range(outer.rank):
        outer.strides[axis] = composed[axis]
    return True
