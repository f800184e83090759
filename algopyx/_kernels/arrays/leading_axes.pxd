# Walks the leading axes of two strided arguments together. `_ops/arrays/leading_axes.py` writes the spec.
from algopyx._kernels.kernel cimport i64


cdef struct LeadingAxes:
    const i64* spec  # the number of problems, the rank, and (length, first stride, second stride) from the last axis up
    i64 index, left
    i64 first, second  # where the current problem starts in each argument


cdef inline LeadingAxes leading_axes_of(const i64* spec) noexcept nogil:
    cdef LeadingAxes leading
    leading.spec, leading.index, leading.left, leading.first, leading.second = spec, -1, spec[2], -spec[3], -spec[4]
    return leading


cdef inline bint advance(LeadingAxes* leading) noexcept nogil:
    """Moves to the next problem, if there is one. Divides only when the last axis has run out."""
    cdef const i64* axes = leading.spec + 2
    cdef i64 rest, axis
    leading.index += 1
    if leading.left:
        leading.left -= 1
        leading.first += axes[1]
        leading.second += axes[2]
        return True
    if leading.index == leading.spec[0]:
        return False
    rest, leading.left, leading.first, leading.second = leading.index, axes[0] - 1, 0, 0
    for axis in range(leading.spec[1]):
        leading.first += rest % axes[3 * axis] * axes[3 * axis + 1]
        leading.second += rest % axes[3 * axis] * axes[3 * axis + 2]
        rest //= axes[3 * axis]
    return True
