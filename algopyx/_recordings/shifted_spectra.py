"""A copy of a tape in which clusters of eigenvalues and singular values can be pulled apart, and rounding imitated."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from algopyx._ops.linalg.eigh import Eigenvectors, OfEigenvalues, ProbedSpectral, Spectral
from algopyx._ops.linalg.eigh_kernels import Eigenpairs
from algopyx._ops.linalg.factors import overridden
from algopyx._ops.linalg.svd import SingularTriples, SingularValues, SingularVectors
from algopyx._tape.nodes import Kind
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, function

_FACTORS = (OfEigenvalues, Eigenvectors, SingularValues, SingularVectors)
_CLUSTERED = 0.2  # the relative gap under which neighbours are pulled apart, times the root of their number


def decompositions_in(routine: Routine) -> list[Value]:
    """The kernels whose values or vectors carry a derivative from x to the results."""
    graph = routine.graph
    needed, varying = graph.needed(routine.outputs), graph.dependents(routine.inputs[:1])
    kernels = [Value(graph, node) for node in graph.kernels() if node < len(needed) and needed[node] and varying[node]]
    sources = [y.args[1].args[:1] for y in kernels if isinstance(y.primitive, _FACTORS)]
    return [y for y in kernels if isinstance(y.primitive, (Eigenpairs, SingularTriples)) and [y] in sources]


def shifted(routine: Routine, decompositions: Sequence[Value]) -> Routine:
    """The routine without its guards, and with further inputs.

    They are a shift for each decomposition's matrix; each one's result without a shift, whose signs are kept; and the
    size and the phase of a relative disturbance of every derivative that comes after a decomposition.
    """
    source, count = routine.graph, len(decompositions)
    needed, disturbed = source.needed(routine.outputs), source.dependents(y.node for y in decompositions)
    matrices, random = [_matrix_of(y) for y in decompositions], np.random.default_rng(0)

    def body(*inputs: Value) -> list[Value]:
        *others, size, phase = inputs[len(routine.inputs) :]
        copies, models = dict(zip(routine.inputs, inputs)), dict(zip(decompositions, others[count:]))
        shifts: dict[Value, Value] = {}
        for matrix, shift in zip(matrices, others):
            if matrix.kind == Kind.VIEW:  # its transpose is a view of the same array, and must move with it
                matrix, shift = matrix.args[0], shift.place(matrix.args[0].shape, matrix.layout)
            shifts[matrix] = shifts[matrix] + shift if matrix in shifts else shift

        def rounded(y: Value) -> Value:
            return y * (1.0 + size * function("sin", phase * random.uniform(1.0, 100.0, y.shape)))

        for old in (Value(source, node) for node, is_needed in enumerate(needed) if is_needed):
            args = [copies[arg.node] for arg in old.args]
            if isinstance(old.primitive, (Spectral, ProbedSpectral)):
                args[4] = rounded(args[4])  # the rule itself takes differences of these values
            y = copies.get(old.node)
            y = Value(size.graph, size.graph.rebuild(source, old.node, [arg.node for arg in args])) if y is None else y
            if old in models:
                y = old.primitive.with_signs_of(y, models[old], old.args[0].shape)
            elif disturbed[old.node] and old.primitive is not None and old.primitive.differentiable:
                y = overridden(y, rounded(y))
            copies[old.node] = y + shifts[old] if old in shifts else y
        return [copies[node] for node in routine.outputs]

    shapes = [y.shape for y in (*matrices, *decompositions)]
    return Routine.build([*routine.input_shapes, *shapes, (), ()], body)


def _matrix_of(decomposition: Value) -> Value:
    """The matrix as the user gave it, before one triangle was mirrored, so that its other uses move too."""
    (a,) = decomposition.args
    is_mirrored = getattr(a.primitive, "function", "") == "where" and a.args[0].known is not None
    return a.args[1] if is_mirrored and a.args[1].shape == a.shape else a


class Spectrum(NamedTuple):
    """A decomposition at one point: its kernel's result, and the parts of that."""

    packed: np.ndarray
    values: np.ndarray
    left: np.ndarray
    right: np.ndarray
    singular: bool

    @property
    def norm(self) -> np.ndarray:
        return np.abs(self.values).max(-1, keepdims=True)

    def shift(self, floor: np.ndarray | float, random: np.random.Generator) -> np.ndarray:
        """A direction that spreads each cluster evenly, in a random basis of its own, and leaves other values alone.

        Gaps and spreads are relative to the size of the values, or to `floor` if that is larger. Singular values near
        zero form a cluster with their own opposites.
        """
        n = self.values.shape[-1]
        is_complex = min(self.left.shape[-2], self.right.shape[-2]) == 2 * n > 0

        def normal(shape: tuple[int, int]) -> np.ndarray:
            return random.normal(size=(*shape, 2)) @ [1.0, 1j] if is_complex else random.normal(size=shape)

        scales = np.maximum(np.abs(self.values), floor)
        inner = np.zeros((*self.values.shape, n), complex if is_complex else float)
        for index in np.ndindex(self.values.shape[:-1]):
            values, reach = self.values[index], scales[index] * _CLUSTERED / n**0.5
            for cluster in np.split(np.arange(n), 1 + np.flatnonzero(np.abs(np.diff(values)) > reach[1:])):
                at_zero = self.singular and values[cluster[-1]] < reach[cluster[-1]]
                if len(cluster) > 1 or at_zero:
                    spread = np.linspace(1.0, 1 / len(cluster) if at_zero else -1.0, len(cluster))
                    basis = np.linalg.qr(normal((len(cluster), len(cluster)))).Q
                    basis *= np.sqrt(scales[index][cluster, None])
                    inner[index][np.ix_(cluster, cluster)] = basis * spread @ basis.T.conj()
        if not is_complex:
            return self.left[..., :n] @ inner @ self.right[..., :n].mT
        left, right = (columns[..., ::2, :n] + 1j * columns[..., 1::2, :n] for columns in (self.left, self.right))
        shift = left @ inner @ right.mT.conj()
        return np.kron(shift.real, np.eye(2)) + np.kron(shift.imag, [[0.0, -1.0], [1.0, 0.0]])  # the real form
