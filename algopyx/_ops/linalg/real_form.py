"""Complex matrices as real ones, so that real kernels and rules serve them.

The *real form* has a block [[a, -b], [b, a]] for each entry a + ib. It keeps sums and products, and its transpose is
the conjugate transpose. Its even columns, the *column form*, hold the same numbers once: a real form times a column
form is the column form of the product, and the real product of two columns is the real part of the complex one.
"""

import numpy as np

from algopyx._tape.value import MaybeZero, Value
from algopyx._tape.zero import ZERO

EVEN, ODD = np.s_[::2], np.s_[1::2]


def interleave(even: Value, odd: Value, axis: int) -> Value:
    """Along an axis that is counted from the end."""
    shape, rest = list(even.shape), (slice(None),) * (-1 - axis)
    shape[axis] *= 2
    return even.padded(tuple(shape), (..., EVEN, *rest)) + odd.padded(tuple(shape), (..., ODD, *rest))


def twice(x: MaybeZero, *axes: int) -> MaybeZero:
    """Each entry repeated along these axes."""
    for axis in axes:
        x = x if x is ZERO else interleave(x, x, axis)
    return x


def times_i(columns: MaybeZero) -> MaybeZero:
    return columns if columns is ZERO else interleave(-columns[..., ODD, :], columns[..., EVEN, :], -2)


def completed(columns: MaybeZero) -> MaybeZero:
    """The real form, from the column form."""
    return columns if columns is ZERO else interleave(columns, times_i(columns), -1)


def holds_complex(vectors: Value) -> bool:
    """Whether the vectors of a square basis are in column form."""
    return vectors.shape[-2] == 2 * vectors.shape[-1] > 0
