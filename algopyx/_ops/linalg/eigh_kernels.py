"""The kernels of the symmetric eigenproblem. `_ops/linalg/eigh.py` gives their results derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from algopyx._kernels.kernel import Kernel
from algopyx._kernels.linalg.eigh_svd import BLOCK_EIGH, EIGH, signs_agree_with_lapack
from algopyx._ops.linalg.factors import Packed, lapack_room, nan_unless_zero, padded_size
from algopyx._ops.linalg.stacks import order_of, stack_call, stack_shape
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Derivative, Value

# The methods of `_kernels/linalg/eigh_svd.pyx`.
_LAPACK_ONLY, _SMALL_WITH_SIGNS, _SMALL = range(3)
_LARGEST_WITH_SIGNS = 25  # beyond it dsyevd divides and conquers
_LARGEST_SMALL = 200

_signs_agree = cache(signs_agree_with_lapack)


def _workspace(n: int) -> int:
    return lapack_room("eigh", 2 * padded_size(n + 2, n) + 96 * n + 4224)


def _call(kernel: Kernel, result: Shape, args: Sequence[Layout], signed: bool, lower: bool, evr: range) -> Call:
    n = result[-1]
    if signed:
        method = _SMALL_WITH_SIGNS if n <= _LARGEST_WITH_SIGNS and _signs_agree() else _LAPACK_ONLY
    else:
        method = _SMALL if n <= _LARGEST_SMALL else _LAPACK_ONLY
    options = [method, lower, _workspace(n), evr.start, evr.stop]
    return stack_call(kernel, result, args, options, 40 * n**2 + 0.3 * n**3, _workspace(n))


@dataclass(frozen=True)
class Eigenpairs(Packed):
    """The eigenvectors as rows, and a last row of ascending eigenvalues.

    If `signed`, the vectors have the signs that dsyevd gives them from the lower or the upper triangle; those from
    `start` to `stop` have dsyevr's.
    """

    name = "eigenpairs"
    signed: bool
    from_lower: bool = True
    start: int = 0
    stop: int = 0

    def shape(self, a: Shape) -> Shape:
        n = order_of("eigh", a)
        _workspace(n)
        if not 0 <= self.start <= self.stop <= n:
            raise ValueError(f"{self} cannot take matrices of shape {a}")
        return (*a[:-2], n + 1, n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        evr = range(self.start, self.stop)
        return _call(EIGH, self.shape(args[0].shape), args, self.signed and not evr, bool(self.from_lower), evr)


@dataclass(frozen=True)
class BlockEigenpairs(Primitive):
    """The same within each diagonal block that a run of equal labels marks, and a row of labels for its clusters.

    The last argument is the size that rounding errors in each column are relative to.
    """

    name = "block_eigenpairs"
    strided = True
    core_ranks = (2, 2, 2)
    undefined = "the branches of a repeated eigenvalue cannot be differentiated again; use Tape.taylor for their series"

    def shape(self, a: Shape, labels: Shape, sizes: Shape) -> Shape:
        stack, n = stack_shape(self.name, a, labels, sizes), order_of(self.name, a)
        _workspace(n)
        if not labels[-2:] == sizes[-2:] == (1, n):
            raise ValueError(f"{self.name} cannot take arrays of shapes {a}, {labels} and {sizes}")
        return (*stack, n + 2, n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return _call(BLOCK_EIGH, self.shape(*(arg.shape for arg in args)), args, False, True, range(0))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return nan_unless_zero(nan_unless_zero(tangents[0]).sum((-2, -1), keepdims=True).broadcast_to(y.shape))
