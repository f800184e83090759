"""Toeplitz systems, in O(n²) time and O(n) memory. Entry (i, j) of the matrix is entry n - 1 - i + j of its line."""

from collections.abc import Sequence
from dataclasses import dataclass

from numpy.linalg import LinAlgError

from algopyx._kernels.structured.toeplitz import SOLVE_TOEPLITZ
from algopyx._ops.arrays.correlation import Correlation, correlate
from algopyx._ops.linalg.stacks import FAILURES, stack_call, stack_shape
from algopyx._ops.linalg.triangular import LinearSystem
from algopyx._tape.layout import Layout, Shape
from algopyx._tape.primitive import Call
from algopyx._tape.value import Derivative, Value


@dataclass(frozen=True)
class SolveToeplitz(LinearSystem):
    """A⁻¹ B, given the line of A as a matrix of one row. As in SciPy, no leading block of A may be singular."""

    name = "solve_toeplitz"
    strided = False
    core_ranks = (2, 2)
    failures = FAILURES | {2: (LinAlgError, "Singular principal minor")}

    def shape(self, line: Shape, b: Shape) -> Shape:  # type: ignore[override]
        stack = stack_shape(self.name, line, b)
        if line[-2:] != (1, 2 * b[-2] - 1):
            raise ValueError(f"{self.name}: diagonals of shape {line} do not fit right-hand sides of shape {b}")
        return (*stack, *b[-2:])

    def lower(self, args: Sequence[Layout], accumulate: bool) -> Call:
        shape = self.shape(*(arg.shape for arg in args))
        n, columns = shape[-2:]
        return stack_call(SOLVE_TOEPLITZ, shape, args, [], (2 + columns) * n * (20.0 + 0.2 * n), (2 + columns) * n)

    def applied(self, da: Derivative, x: Value) -> Derivative:
        return Correlation()(da, x.mT)[..., ::-1].mT

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        """T = A⁻ᵀ X̄;  B̄ += T;  Ā -= T Xᵀ, summed along each diagonal."""
        line, b = args
        t, margin = self(line[..., ::-1], y_bar), y.shape[-2] - 1
        return [-correlate(y.mT, t.mT, margin, margin).sum_to(line.shape), t.sum_to(b.shape)]
