"""The QR factorization. Its rules are Walter and Lehmann's, with the lifting taken one coefficient at a time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algopyx._kernels.kernel import Kernel
from algopyx._kernels.linalg.qr import HOUSEHOLDER, HOUSEHOLDER_PRODUCT, INVERT_FULL_RANK
from algopyx._ops.linalg import lu
from algopyx._ops.linalg.factors import Alias, Packed, lapack_room, padded_size, scale_columns
from algopyx._ops.linalg.matmul import matmul
from algopyx._ops.linalg.stacks import order_of, product_cost, stack_call, stack_shape
from algopyx._ops.linalg.triangles import by_diagonal, identity_like, tril, triu
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, MaybeZero, Value, concatenate, total, where
from algopyx._tape.zero import ZERO


def _workspace(m: int, n: int) -> int:
    if n > m:
        raise ValueError(f"a Householder factorization cannot take {m} rows and {n} columns")
    lapack_room("qr", m + n + 1)
    return lapack_room("qr", 64 * n + 4224)


def _call(kernel: Kernel, result: Shape, args: Sequence[Layout], m: int, n: int) -> Call:
    small, room = n <= 32 or (n <= 160 and m * n <= 1 << 17), _workspace(m, n)
    scratch = (1 + small) * padded_size(n, m) + n + room
    return stack_call(kernel, result, args, [small, room], 60 * n + 2 * product_cost(m, n, n), scratch)


@dataclass(frozen=True)
class Householder(Packed):
    """Row j holds Householder vector j, row j of R, and the vector's factor."""

    name = "householder"

    def shape(self, a: Shape) -> Shape:
        stack, (m, n) = stack_shape("qr", a), a[-2:]
        _workspace(m, n)
        return (*stack, n, m + n + 1)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        return _call(HOUSEHOLDER, self.shape(args[0].shape), args, *args[0].shape[-2:])


@dataclass(frozen=True)
class HouseholderProduct(Packed):
    name = "householder_product"

    def shape(self, packed: Shape) -> Shape:
        stack, (n, width) = stack_shape("qr", packed), packed[-2:]
        _workspace(width - n - 1, n)
        return (*stack, width - n - 1, n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(args[0].shape)
        return _call(HOUSEHOLDER_PRODUCT, shape, args, *shape[-2:])


@dataclass(frozen=True)
class InvertFullRank(Primitive):
    """R⁻¹, or NaN if the matrix of `rows` rows that R came from has dependent columns, to rounding error."""

    name = "invert_full_rank"
    strided = True
    core_ranks = (2,)
    triangle = "upper"
    undefined = (
        "a rank-deficient matrix leaves qr no derivative; drop the dependent columns, or use np.linalg.lstsq or pinv"
    )
    rows: int

    def shape(self, r: Shape) -> Shape:
        if not order_of(self.name, r) <= self.rows < 1 << 48:
            raise ValueError(f"{self} cannot take matrices of shape {r}")
        return r

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1]
        return stack_call(INVERT_FULL_RANK, args[0].shape, args, [self.rows], 2 * product_cost(n, n, n))

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        return -_upper_product(y, _upper_product(tangents[0], y))

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return -_upper_product(y.value, cauchy(_upper_product, args[0], y, d, range(1, d + 1)))


@dataclass(frozen=True)
class OrthogonalFactor(Alias):
    """Q, as a function of A and R."""

    name = "qr_q"
    core_ranks = (2, 2, 2)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """From Q = A R⁻¹:  Z = Q̄ R⁻ᵀ;  Ā += Z;  R̄ -= Qᵀ Z.  The two factors then share the rest of the work."""
        q, _, inverse = _factors(args[1])
        z = matmul(y_bar, inverse.mT, right="lower")
        return [ZERO, z, -matmul(q.mT, z, triangle="upper")]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """Q_d = X - Q₀ T. For a square matrix that is Q₀ K, and K is formed so that K + Kᵀ = -G exactly."""
        q, (x, c, u) = _factors(args[1].value)[0], _step(args[1], d)
        if q.shape[-2] > q.shape[-1]:
            return x - matmul(q, total([triu(c), u]), right="upper")
        return q @ (tril(c, -1) - u)


@dataclass(frozen=True)
class TriangularFactor(Alias):
    name = "qr_r"
    core_ranks = (2, 2)
    triangle = "upper"

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Ā += Q (R̄ + low(R R̄ᵀ - R̄ Rᵀ) R⁻ᵀ)."""
        q, r, inverse = _factors(args[1])
        r_bar = triu(y_bar)
        product = matmul(r, r_bar.mT, "upper", "lower")
        return [ZERO, q @ (r_bar + matmul(tril(product - product.mT, -1), inverse.mT, "lower", "lower", "lower"))]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        """R_d = T R₀."""
        _, c, u = _step(args[1], d)
        return _upper_product(total([triu(c), u]), _factors(args[1].value)[1])


def _upper_product(a: MaybeZero, b: MaybeZero) -> MaybeZero:
    return matmul(a, b, "upper", "upper", "upper")


def _factors(a: Value) -> tuple[Value, Value, Value]:
    """Q, R and R⁻¹ of a matrix that is not wide."""
    packed, m = Householder()(a), a.shape[-2]
    r = TriangularFactor()(packed[..., m:-1], a)
    return OrthogonalFactor()(HouseholderProduct()(packed), a, r), r, InvertFullRank(m)(r)


def _step(a: Series, d: int) -> tuple[Derivative, Derivative, Derivative]:
    """X = (A_d - Σ Q_k R_{d-k}) R₀⁻¹, C = Q₀ᵀ X, and the upper triangle U that makes T together with that of C.

    The sums run over 0 < k < d. Coefficient d of Q R = A and of Qᵀ Q = I holds for Q_d = X - Q₀ T and R_d = T R₀,
    with the upper triangular T that has T + Tᵀ = C + Cᵀ + G, where G = Σ Q_kᵀ Q_{d-k}.
    """
    q, r, inverse = map(a.of, _factors(a.value))
    rest = a[d] - cauchy(lambda q_k, r_k: matmul(q_k, r_k, right="upper"), q, r, d, range(1, d))
    x = matmul(rest, inverse.value, right="upper")
    c, middle = q.value.mT @ x, ZERO if d % 2 else q[d // 2]
    pairs = cauchy(lambda left, right: left.mT @ right, q, q, d, range(1, (d + 1) // 2))  # G holds each one twice
    square = matmul(middle.mT, middle, triangle="upper") * by_diagonal(r.value, 0.0, 0.5, 1.0)
    mirrored = total([c, pairs])
    return x, c, total([triu(mirrored.mT, 1), triu(pairs), square])


def qr(a: Value) -> tuple[Value, Value]:
    """The reduced factors, with NumPy's signs. The columns beyond the square part of a wide matrix only extend R."""
    m, n = a.shape[-2:]
    q, r, _ = _factors(a[..., :m])
    return q, r if n <= m else concatenate([r, q.mT @ a[..., m:]], -1)


def complete_qr(a: Value) -> tuple[Value, Value]:
    """With a square Q. It is a product of reflections, which is I + W W₁⁻ᵀ Wᵀ for W = Q - I and its square top W₁.

    LAPACK skips the reflection of a column that is already clear. For W that counts as a change of sign, as it is
    at every point nearby.
    """
    (m, n), (q, r) = a.shape[-2:], qr(a)
    if m <= n:
        return q, r
    w = scale_columns(q, where(Householder()(a)[..., -1], 1.0, -1.0)) - identity_like(q)
    rest = w @ lu.solve(w[..., :n, :].mT, w[..., n:, :].mT)
    return concatenate([q, rest + by_diagonal(rest, 0.0, 1.0, 0.0, -n)], -1), r.padded(a.shape, np.s_[..., :n, :])
