"""The kernels of the symmetric eigenproblem. `_ops/linalg/eigh.py` gives their results derivatives."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

from algopyx._kernels.kernel import Kernel
from algopyx._kernels.linalg.complex_factors import HERMITIAN_EIGH
from algopyx._kernels.linalg.eigh_svd import BLOCK_EIGH, EIGH, signs_agree_with_lapack
from algopyx._ops.linalg.factors import (
    Packed,
    lapack_room,
    nan_unless_zero,
    padded_size,
    scale_columns,
    signs_towards,
)
from algopyx._ops.linalg.stacks import order_of, stack_call, stack_shape
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.value import Derivative, Value, concatenate

# The methods of `_kernels/linalg/eigh_svd.pyx`.
_LAPACK_ONLY, _SMALL_WITH_SIGNS, _SMALL, _SYEV = range(4)
_LARGEST_WITH_SIGNS = 25  # beyond it dsyevd divides and conquers
_LARGEST_SMALL = 200

_signs_agree = cache(signs_agree_with_lapack)


def _workspace(n: int) -> int:
    return lapack_room("eigh", 2 * padded_size(n + 2, n) + 96 * n + 4224)


def _method(n: int, signed: bool) -> int:
    if signed:
        return _SMALL_WITH_SIGNS if n <= _LARGEST_WITH_SIGNS and _signs_agree() else _LAPACK_ONLY
    return _SMALL if n <= _LARGEST_SMALL else _LAPACK_ONLY


def _call(kernel: Kernel, result: Shape, args: Sequence[Layout], method: int, lower: bool, evr: range) -> Call:
    n = result[-1]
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
        method = _method(args[0].shape[-1], self.signed and not evr)
        return _call(EIGH, self.shape(args[0].shape), args, method, bool(self.from_lower), evr)

    def split(self, packed: Value, matrix: Shape) -> tuple[Value, Value, Value]:
        """The values, and the vectors on the left and on the right, which are the same."""
        return packed[..., -1, :], packed[..., :-1, :].mT, packed[..., :-1, :].mT

    def with_signs_of(self, packed: Value, model: Value, matrix: Shape) -> Value:
        """The result, with its vectors turned the way of those in another."""
        _, q, _ = self.split(packed, matrix)
        q = scale_columns(q, signs_towards(q, self.split(model, matrix)[1]))
        return concatenate([q.mT, packed[..., -1:, :]], -2)


@dataclass(frozen=True)
class IteratedEigenpairs(Eigenpairs):
    """With the signs of dsyev, which runs the QL iteration at every order."""

    name = "iterated_eigenpairs"

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return _call(EIGH, self.shape(args[0].shape), args, _SYEV, bool(self.from_lower), range(0))


@dataclass(frozen=True)
class HermitianEigenpairs(Eigenpairs):
    """Of a real form, with the phases of zheevd, zheev if `iterated`, or zheevr. The vectors are in column form."""

    name = "hermitian_eigenpairs"
    iterated: bool = False

    def _room(self, n: int) -> int:
        return lapack_room("eigh", 4 * n * n + 256 * n + 8448)

    def shape(self, a: Shape) -> Shape:
        n, odd = divmod(order_of("eigh", a), 2)
        self._room(n)
        if odd or not n or not 0 <= self.start <= self.stop <= n:
            raise ValueError(f"{self} cannot take matrices of shape {a}")
        return (*a[:-2], n + 1, 2 * n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1] // 2
        options = [bool(self.iterated), bool(self.from_lower), self._room(n), self.start, self.stop]
        return stack_call(HERMITIAN_EIGH, self.shape(args[0].shape), args, options, 2e3 + 150 * n**2 + n**3, options[2])

    def split(self, packed: Value, matrix: Shape) -> tuple[Value, Value, Value]:
        w, q, _ = super().split(packed, matrix)
        return w[..., : q.shape[-1]], q, q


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
        shape = self.shape(*(arg.shape for arg in args))
        return _call(BLOCK_EIGH, shape, args, _method(shape[-1], signed=False), True, range(0))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return nan_unless_zero(nan_unless_zero(tangents[0]).sum((-2, -1), keepdims=True).broadcast_to(y.shape))
