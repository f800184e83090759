"""Taylor series of eigenvalues along a curve through a repeated one.

By Rellich's theorem the eigenvalues of a symmetric analytic curve have analytic branches. To find them, make the
curve block diagonal with one block for each cluster. A block is then λ I + t C(t), and C is a curve of the same
kind, one order shorter. All blocks are treated at once, under masks, since which they are depends on the point.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import NamedTuple

from algopyx._ops.linalg.eigenvalue_gaps import differences, doubt, nan_where, pairwise_larger, resolution
from algopyx._ops.linalg.eigh_kernels import BlockEigenpairs
from algopyx._ops.linalg.factors import as_column, as_row
from algopyx._tape.value import Value, total, where


class Level(NamedTuple):
    """The step that finds one Taylor coefficient of the branches."""

    values: Value  # that coefficient, with the branches in their order for small t > 0
    rotation: Value  # from the basis of the level above to the one in which the coefficient is diagonal
    basis: list[Value]  # coefficients 1, 2, ... of the orthogonal series that separates the clusters
    closeness: Value  # for two branches that part at this level, their relative gap; otherwise one
    together: Value  # one for two branches that have not parted after this level


def levels(w: Value, q: Value, curve: Sequence[Value], depth: int | None = None) -> list[Level]:
    """Levels 0..d, or 0..depth, for the curve with eigenpairs (w, q) and further coefficients 1..d."""
    sizes = [(abs(a) @ abs(q)).sum(-2) for a in curve]
    values, labels, rotation, size, together = w, w, q, w, w.lift(1.0)
    found = []
    while True:
        curve = [rotation.mT @ (a @ rotation) for a in curve]
        gaps, same = differences(values), as_row(labels).equal(as_column(labels))
        parting = together * (1.0 - same)
        basis, blocks = _separated(curve, same, where(parting, 1.0 / gaps, 0.0))
        found.append(Level(values, rotation, basis, where(parting, abs(gaps) / pairwise_larger(size), 1.0), same))
        if not curve or len(found) - 1 == depth:
            return found
        size, *sizes = _term_sizes(sizes, basis)
        packed = BlockEigenpairs()(blocks[0], as_row(labels), as_row(size))
        rotation, values, labels = packed[..., :-2, :].mT, packed[..., -2, :], packed[..., -1, :]
        curve, together = blocks[1:], same


def _separated(curve: Sequence[Value], same: Value, inverse_gaps: Value) -> tuple[list[Value], list[Value]]:
    """Coefficients from 1 of the orthogonal U and the block diagonal Λ with C U = U Λ, where C₀ is diagonal."""
    basis: list[Value] = []
    blocks: list[Value] = []
    for k, c_k in enumerate(curve):
        coupling = reduce(add, (curve[j] @ basis[k - 1 - j] - basis[k - 1 - j] @ blocks[j] for j in range(k)), c_k)
        overlap = total(basis[j].mT @ basis[k - 1 - j] for j in range(k))
        basis.append(where(same, -0.5 * overlap, inverse_gaps * coupling))
        blocks.append(where(same, coupling, 0.0))
    return basis, blocks


def _term_sizes(sizes: Sequence[Value], basis: Sequence[Value]) -> list[Value]:
    """The size of the terms that make up each column of each coefficient of Λ."""
    norms = [abs(u).sum(-2) for u in basis]
    return [reduce(add, (sizes[j] * norms[k - 1 - j] for j in range(k)), size) for k, size in enumerate(sizes)]


def _unresolved(found: Sequence[Level], divisions: int) -> Value:
    """Flags the branches that part too narrowly for a result that divides by the first gaps so many times."""
    flags = [level.closeness <= resolution(divisions - k) for k, level in enumerate(found)]
    flags += [doubt(level.closeness, divisions - k) for k, level in enumerate(found[1:], 1)]
    return reduce(add, flags).sum(-2)


def eigenvalue_coefficient(w: Value, q: Value, curve: Sequence[Value]) -> Value:
    """The last coefficient of the branches."""
    found = levels(w, q, curve)
    return found[-1].values * nan_where(_unresolved(found, len(curve) - 1))


def spectral_coefficient(w: Value, q: Value, curve: Sequence[Value], g: Sequence[Value], factor: Value) -> Value:
    """The last coefficient of Q diag(g) Qᵀ, where branches that have not parted yet have equal coefficients of g.

    `factor` is one for each eigenvalue, or NaN for those that must not be used.
    """
    found = levels(w, q, curve)
    used = reduce(add, (g_k.not_equal(0.0) for g_k in g))
    g = [*g[:-1], g[-1] * where(used, factor * nan_where(_unresolved(found, len(curve))), 1.0)]
    series: list[Value] = []
    for level, g_k in zip(reversed(found), reversed(g)):
        half = _times(level.basis, [g_k.as_diagonal(), *series])
        series = [level.rotation @ m @ level.rotation.mT for m in _times(level.basis, [m.mT for m in half])]
    return series[-1]


def branch_vectors(w: Value, q: Value, curve: Sequence[Value], depth: int) -> tuple[list[Value], Value]:
    """Coefficients 0..d of the branches' vectors, and which branches have not parted by level `depth`.

    Each level shortens the curve by one, so it is continued with zeros. The vectors are the product of the levels'
    rotations and bases. They are NaN where branches part too narrowly.
    """
    d, zeros = len(curve), q.full(q.shape, 0.0)
    found = levels(w, q, [*curve, *[zeros] * depth], depth)
    narrow = reduce(add, (level.closeness <= resolution(d) for level in found)).sum(-2)
    series = [nan_where(narrow).as_diagonal(), *[zeros] * d]
    for level in reversed(found):
        series = [level.rotation @ m for m in _times(level.basis, series)]
    return series, found[-1].together


def _times(basis: Sequence[Value], series: Sequence[Value]) -> list[Value]:
    """(I + U₁ t + ...) times the series."""
    return [reduce(add, (basis[j] @ series[k - 1 - j] for j in range(k)), m_k) for k, m_k in enumerate(series)]
