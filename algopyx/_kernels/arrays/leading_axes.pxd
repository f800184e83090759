# Walks the leading axes of two strided arguments together. `_ops/arrays/leading_axes.py` writes the spec.
from algopyx._kernels.kernel cimport i64


cdef struct Lanes:
    const i64* spec  # the number of lanes, the rank, and (length, first stride, second stride) from the last axis up
    i64 index, left
    i64 first, second  # where the current lane starts in each argument


cdef inline Lanes lanes_of(const i64* spec) noexcept nogil:
    cdef Lanes lanes
    lanes.spec, lanes.index, lanes.left, lanes.first, lanes.second = spec, -1, spec[2], -spec[3], -spec[4]
    return lanes


cdef inline bint advance(Lanes* lanes) noexcept nogil:
    """Moves to the next lane, if there is one. Divides only when the last axis has run out."""
    cdef const i64* axes = lanes.spec + 2
    cdef i64 rest, axis
    lanes.index += 1
    if lanes.left:
        lanes.left -= 1
        lanes.first += axes[1]
        lanes.second += axes[2]
        return True
    if lanes.index == lanes.spec[0]:
        return False
    rest, lanes.left, lanes.first, lanes.second = lanes.index, axes[0] - 1, 0, 0
    for axis in range(lanes.spec[1]):
        lanes.first += rest % axes[3 * axis] * axes[3 * axis + 1]
        lanes.second += rest % axes[3 * axis] * axes[3 * axis + 2]
        rest //= axes[3 * axis]
    return True
