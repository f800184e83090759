"""Sylvester's equation A X + X B = Q. The Schur forms of A and B serve every order and direction."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

from numpy.linalg import LinAlgError

from algopyx._kernels.blas.blas import LARGEST_LAPACK_INT
from algopyx._kernels.linalg.sylvester import SCHUR, SOLVE_SYLVESTER
from algopyx._ops.linalg.matmul import MatMul
from algopyx._ops.linalg.stacks import FAILURES, order_of, stack_call, stack_shape
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call, Primitive
from algopyx._tape.sweeps.taylor import Series, cauchy
from algopyx._tape.value import Derivative, Value, total
from algopyx._tape.zero import ZERO


def _lapack_order(name: str, shape: Shape) -> int:
    n = order_of(name, shape)
    if n * n > LARGEST_LAPACK_INT:
        raise ValueError(f"{name}: a matrix of order {n} is too large for SciPy's LAPACK")
    return n


@dataclass(frozen=True)
class PackedSchur(Primitive):
    """Tᵀ above Zᵀ, where A = Z T Zᵀ is the real Schur form."""

    name = "packed_schur"
    differentiable = False
    strided = True
    core_ranks = (2,)
    failures = FAILURES

    def shape(self, a: Shape) -> Shape:
        n = _lapack_order(self.name, a)
        return (*a[:-2], 2 * n, n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        n = args[0].shape[-1]
        room = 40 * n + (4200 if n > 64 else 0)  # what LAPACK's blocked reduction can use
        cost = 2000.0 + 300.0 * n * n + 3.0 * n**3
        return stack_call(SCHUR, self.shape(args[0].shape), args, [room], cost, scratch=2 * n + room)


@dataclass(frozen=True)
class Sylvester(Primitive):
    """X from A, B, Q and the packed Schur forms of A and B. Either matrix may enter the equation transposed."""

    name = "solve_sylvester"
    core_ranks = (2, 2, 2, 2, 2)
    linear_in = (2,)
    failures: ClassVar = {2: (LinAlgError, "Singular equation: two eigenvalues of its matrices sum to zero")}
    transpose_a: bool = False
    transpose_b: bool = False

    def shape(self, a: Shape, b: Shape, q: Shape, schur_a: Shape, schur_b: Shape) -> Shape:
        stack = stack_shape(self.name, a, b, q, schur_a, schur_b)
        m, n = _lapack_order(self.name, a), _lapack_order(self.name, b)
        if (q[-2:], schur_a[-2:], schur_b[-2:]) != ((m, n), (2 * m, m), (2 * n, n)):
            raise ValueError(f"{self.name}: matrices of shapes {a} and {b} do not fit a right-hand side of shape {q}")
        return (*stack, m, n)

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        m, n = shape[-2:]
        options, cost = [bool(self.transpose_a), bool(self.transpose_b)], 400.0 + m * n * (50.0 + 0.6 * (m + n))
        return stack_call(SOLVE_SYLVESTER, shape, args, options, cost, scratch=2 * m * n)

    def jvp(self, y: Value, args: Sequence[Value], tangents: Sequence[Derivative]) -> Derivative:
        """A dX + dX B = dQ - dA X - X dB."""
        da, db, dq = tangents[:3]
        return self._solved(args, dq - total([self._left(da, y), self._right(db, y)]))

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        ks = range(1, d + 1)
        known = total([cauchy(self._left, args[0], y, d, ks), cauchy(self._right, args[1], y, d, ks)])
        return self._solved([arg.value for arg in args], args[2][d] - known)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """Aᵀ T + T Bᵀ = X̄;  Q̄ += T;  Ā -= T Xᵀ;  B̄ -= Xᵀ T."""
        a, b, q, *forms = args
        t = Sylvester(not self.transpose_a, not self.transpose_b)(a, b, y_bar, *forms)
        a_bar, b_bar = MatMul().summed(-t, y.mT, a.shape), MatMul().summed(y.mT, -t, b.shape)
        a_bar, b_bar = a_bar.mT if self.transpose_a else a_bar, b_bar.mT if self.transpose_b else b_bar
        return [a_bar, b_bar, t.sum_to(q.shape), ZERO, ZERO]

    def _left(self, da: Derivative, x: Value) -> Derivative:
        return (da.mT if self.transpose_a else da) @ x

    def _right(self, db: Derivative, x: Value) -> Derivative:
        return x @ (db.mT if self.transpose_b else db)

    def _solved(self, args: Sequence[Value], q: Derivative) -> Derivative:
        return self(*args[:2], q, *args[3:])


def solve_sylvester(a: Value, b: Value, q: Value) -> Value:
    return Sylvester()(a, b, q, PackedSchur()(a), PackedSchur()(b))


def solve_lyapunov(a: Value, q: Value) -> Value:
    """A X + X Aᵀ = Q."""
    form = PackedSchur()(a)
    return Sylvester(transpose_b=True)(a, a, q, form, form)
