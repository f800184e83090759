"""What the orthogonal factorizations share: the opaque kernel that packs factors, and the aliases that name them."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import nan

from numpy.linalg import LinAlgError

from algopyx._kernels.blas.blas import LARGEST_LAPACK_INT
from algopyx._ops.linalg.stacks import FAILURES
from algopyx._tape.layout import Shape
from algopyx._tape.primitive import Primitive, Support
from algopyx._tape.sweeps.taylor import Series
from algopyx._tape.value import Derivative, MaybeZero, Value, where
from algopyx._tape.zero import ZERO


@dataclass(frozen=True)
class Packed(Primitive):
    """A kernel whose result has no derivative of its own."""

    differentiable = False
    strided = True
    core_ranks = (2,)
    failures = FAILURES | {4: (LinAlgError, "The decomposition did not converge")}


@dataclass(frozen=True)
class Alias(Primitive):
    """The first argument, as a function of the others."""

    alias = True

    def shape(self, *shapes: Shape) -> Shape:
        ranks = self.core_ranks or ()
        if len(shapes) != len(ranks) or any(len(shape) < rank for shape, rank in zip(shapes, ranks)):
            raise ValueError(f"{self.name} cannot take arrays of shapes {shapes}")
        return shapes[0]

    def masked(self, args: Sequence[Value], supports: Sequence[Support]) -> tuple[Value, Value]:
        return self(*args), args[0].lift(1.0) if supports[0] is None else supports[0]


@dataclass(frozen=True)
class Overridden(Alias):
    """A value with the derivatives of a formula that is equal to it, or is wherever they exist."""

    name = "overridden"
    core_ranks = (0, 0)

    def shape(self, *shapes: Shape) -> Shape:
        if len(set(shapes)) != 1:
            raise ValueError(f"a value and its formula differ in shape: {shapes}")
        return super().shape(*shapes)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [ZERO, y_bar]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return args[1][d]

    def batch(self, args: Sequence[Value], batched: Sequence[bool]) -> Value:
        shape = args[batched.index(True)].shape
        return self(*(arg.broadcast_to(shape) for arg in args))


@dataclass(frozen=True)
class NanUnlessZero(Alias):
    """NaN times the second argument, except that zeros stay, so an arbitrary result does no harm until it is used."""

    name = "spoiled"
    core_ranks = (0, 0)

    def of(self, x: MaybeZero) -> MaybeZero:
        return x if x is ZERO else self(where(x.equal(0.0), 0.0, nan), x)

    def vjp(self, y: Value, args: Sequence[Value], y_bar: Value, wanted: Sequence[bool]) -> list[Derivative]:
        return [ZERO, self.of(y_bar)]

    def coefficient(self, y: Series, args: Sequence[Series], d: int) -> Derivative:
        return self.of(args[1][d])


overridden = Overridden()
nan_unless_zero = NanUnlessZero().of


def as_row(x: MaybeZero) -> MaybeZero:
    """Vectors as matrices of one row: a product with it scales columns."""
    return x[..., None, :]


def as_column(x: MaybeZero) -> MaybeZero:
    return x[..., :, None]


def column_products(a: MaybeZero, b: MaybeZero) -> MaybeZero:
    """The diagonal of aᵀ b."""
    return (a * b).sum(-2)


def scale_columns(a: MaybeZero, factors: MaybeZero) -> MaybeZero:
    return a * as_row(factors)


def signs_towards(columns: Value, model: Value) -> Value:
    return where(column_products(columns, model) < 0.0, -1.0, 1.0)


def lapack_room(name: str, size: int) -> int:
    """The size of a workspace or a matrix, if LAPACK can count that far."""
    if size > LARGEST_LAPACK_INT:
        raise ValueError(f"{name}: the matrix is too large for LAPACK's integers")
    return size


def padded_size(rows: int, columns: int) -> int:
    """The scratch for a matrix whose rows are whole vectors."""
    return rows * (columns + 7 & -8)
