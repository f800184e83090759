"""The QR factorization of a complex matrix. LAPACK keeps the diagonal of R real, which fixes the phases of Q."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from algopyx._kernels.linalg.complex_factors import COMPLEX_QR
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.forms import column_form, of_column_form, real_form
from algopyx._ops.linalg.complex.lu import complex_size
from algopyx._ops.linalg.complex.systems import solve
from algopyx._ops.linalg.factors import Alias, Packed, as_row, lapack_room
from algopyx._ops.linalg.qr import InvertFullRank
from algopyx._ops.linalg.real_form import EVEN, completed
from algopyx._ops.linalg.stacks import product_cost, stack_call
from algopyx._ops.linalg.triangles import by_diagonal, identity_like, triu
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call
from algopyx._tape.value import Derivative, Value, concatenate, where
from algopyx._tape.zero import ZERO


@dataclass(frozen=True)
class ComplexHouseholder(Packed):
    """The transposed column form of Q above R above a row of the reflections' factors."""

    name = "complex_householder"

    def shape(self, a: Shape) -> Shape:
        m, n = complex_size("qr", a)
        if n > m:
            raise ValueError(f"a Householder factorization cannot take {m} rows and {n} columns")
        return (*a[:-2], n, 2 * (m + n + 1))

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        m, n = complex_size("qr", args[0].shape)
        room, cost = lapack_room("qr", 64 * n + 4224), 500.0 * n + 8 * product_cost(m, n, n)
        return stack_call(COMPLEX_QR, self.shape(args[0].shape), args, [room], cost, 2 * (n + room))


@dataclass(frozen=True)
class ComplexFactorsQR(Alias):
    """The column form of Q above R, as a function of that of A."""

    name = "complex_qr"
    core_ranks = (2, 2)

    def shape(self, *shapes: Shape) -> Shape:
        shape, (m, n) = super().shape(*shapes), complex_size("qr", shapes[1])
        if shape[-2:] != (2 * (m + n), n):
            raise ValueError(f"factors of shape {shape} do not belong to matrices of shape {shapes[1]}")
        return shape

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        return self(args[0] if batched[0] else args[0].broadcast_to((args[1].shape[0], *args[0].shape)), args[1])

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """X = dA R⁻¹;  C = Qᴴ X;  dQ = X - Q T;  dR = T R,  for the upper triangle T that has T + Tᴴ = C + Cᴴ."""
        if (da := tangents[1]) is ZERO:
            return ZERO
        rows = da.shape[-2]
        q, r = completed(y[..., :rows, :]), y[..., rows:, :]
        x = completed(da) @ InvertFullRank(rows)(triu(completed(r)))[..., EVEN]
        c = of_column_form(q.mT @ x)
        t = Pair(by_diagonal(c.real, 0.0, 0.5, 1.0) * (c.real + c.real.mT), triu(c.imag - c.imag.mT, 1))
        # A square Q turns by C - T, which is exactly skew.
        dq = q @ column_form(c - t) if rows == r.shape[-2] else x - q @ column_form(t)
        return concatenate([dq, real_form(t) @ r], -2)


def _joined(left: Pair, right: Pair) -> Pair:
    return Pair(concatenate([left.real, right.real], -1), concatenate([left.imag, right.imag], -1))


def qr(a: Pair, complete: bool = False) -> tuple[Pair, Pair]:
    """With NumPy's phases. A square Q is I + W W₁⁻ᴴ Wᴴ, as in `complete_qr` of real matrices."""
    *stack, m, n = a.shape
    k = min(m, n)
    if not k:
        width = m if complete else 0
        q = Pair.of_real(identity_like(a.real.full((m, width), 0.0)).broadcast_to((*stack, m, width)))
        return q, Pair.of_real(a.real.full((*stack, width, n), 0.0))
    packed = ComplexHouseholder()(columns := column_form(a[..., :k])).mT
    factors = of_column_form(ComplexFactorsQR()(packed[..., :-2, :], columns))
    q, r = factors[..., :m, :], Pair(triu(factors.real[..., m:, :]), triu(factors.imag[..., m:, :], 1))
    if n > m:
        return q, _joined(r, q.mH @ a[..., m:])
    if not complete or m == n:
        return q, r
    w = q * as_row(where(packed[..., -2, :], 1.0, -1.0)) - identity_like(q.real)
    rest = w @ solve(w[..., :n, :].mH, w[..., n:, :].mH)
    rest = rest + by_diagonal(rest.real, 0.0, 1.0, 0.0, -n)
    return _joined(q, rest), r.map(lambda part: part.padded(a.shape, np.s_[..., :n, :]))
