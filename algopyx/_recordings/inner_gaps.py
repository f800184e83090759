"""Close eigenvalues beyond the reach of `narrow_gaps`: in a body, under an inner derivative, or of a general matrix.

The job is recorded without the rules' doubts, and run again with each matrix product disturbed in its last bits. That
measures what cancellation has cost. Nothing is extrapolated.
"""

from collections.abc import Sequence
from dataclasses import fields, is_dataclass, replace
from typing import Any

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._interpreter.program import Program
from algopyx._ops.linalg.complex.phases import Drift
from algopyx._ops.linalg.eig.kernels import EigenBasis, GeneralEigenpairs
from algopyx._ops.linalg.eig.rules import GeneralEigenvectors
from algopyx._ops.linalg.eigenvalue_gaps import Doubt
from algopyx._ops.linalg.eigh_kernels import Eigenpairs
from algopyx._ops.linalg.matmul import MatMul
from algopyx._ops.linalg.svd import SingularTriples
from algopyx._planner.compiler import compile_program
from algopyx._recordings.extrapolation import Estimate
from algopyx._recordings.narrow_gaps import DISTURBANCE, rounding_error
from algopyx._tape.graph import Graph
from algopyx._tape.routine import Routine
from algopyx._tape.sites import warn_at
from algopyx._tape.value import Value

_TRIALS = 3
_FOUR_DIGITS = 1e-4
_FEW_DIGITS = (
    "close eigenvalues or singular values may have left this derivative only four to six digits. Take a lower order, "
    "or write a function that treats the values alike with slogdet, sqrtm, logm or expm"
)
_DECOMPOSITIONS = (Eigenpairs, SingularTriples, GeneralEigenpairs, EigenBasis)
_DISTURBED = (MatMul, GeneralEigenvectors)  # oblique vectors cancel within the very first product


class InnerGaps:
    """Of one recorded job."""

    def __init__(self, job: Routine) -> None:
        self._site = _site_of_doubt(job)  # until it has had its warning
        random, sizes = np.random.default_rng(0), [] if self._site is None else [0.0, *[DISTURBANCE] * _TRIALS]
        self._programs = [_compiled(_undoubted(job, size, random), has_effects=not size) for size in sizes]

    def run(self, arrays: Sequence[np.ndarray]) -> list[np.ndarray] | None:
        """The job's results, or None unless they are known to six digits, or to four with a warning."""
        if not self._programs:
            return None
        try:
            runs = [program(*arrays) for program in self._programs]
        except LinAlgError:
            return None
        with np.errstate(all="ignore"):
            estimates = [Estimate.of(plain, rounding_error(plain, disturbed)) for plain, *disturbed in zip(*runs)]
        if not all((each.within(_FOUR_DIGITS) | (each.error <= each.negligible)).all() for each in estimates):
            return None
        if self._site is not None and not all(each.is_accurate for each in estimates):
            warn_at(self._site, _FEW_DIGITS)
            self._site = None
        return runs[0]


def _bodies(primitive: Any) -> dict[str, Routine]:
    held = (
        {field.name: getattr(primitive, field.name) for field in fields(primitive)} if is_dataclass(primitive) else {}
    )
    return {name: body for name, body in held.items() if isinstance(body, Routine)}


def _site_of_doubt(routine: Routine) -> int | None:
    for node in routine.graph.kernels():
        if isinstance(primitive := routine.graph.primitive(node), (Doubt, Drift)):
            return routine.graph.site_of(node)
        for site in map(_site_of_doubt, _bodies(primitive).values()):
            if site is not None:
                return site
    return None


def _undoubted(routine: Routine, size: float, random: np.random.Generator) -> Routine:
    """A copy in which products are off by a relative `size`, but for those that only make a matrix to decompose."""
    source, graph = routine.graph, Graph()
    kernels = [node for node in source.kernels() if isinstance(source.primitive(node), _DECOMPOSITIONS)]
    before, after = source.needed(kernels).ljust(source.length, b"\0"), source.dependents(kernels)
    copies = {node: graph.input(source.shape(node)) for node in routine.inputs}
    for node, is_needed in enumerate(source.needed([*routine.outputs, *source.effects])):
        if not is_needed or node in copies:
            continue
        primitive: Any = source.primitive(node)
        graph.site, shape, args = source.site_of(node), source.shape(node), [copies[arg] for arg in source.args(node)]
        if isinstance(primitive, Doubt):
            copies[node] = graph.full(shape, 0.0)
        elif isinstance(primitive, Drift):
            copies[node] = graph.full(shape, 2.0 if size else 1.0)
        elif bodies := {name: _undoubted(body, size, random) for name, body in _bodies(primitive).items()}:
            copies[node] = graph.apply(replace(primitive, **bodies), args)
        else:
            copies[node] = graph.rebuild(source, node, args)
        if size and isinstance(primitive, _DISTURBED) and (after[node] or not before[node]):
            copies[node] = (Value(graph, copies[node]) * (1.0 + size * random.uniform(-1.0, 1.0, shape))).node
    graph.effects = [copies[node] for node in source.effects]
    inputs, outputs = (tuple(copies[node] for node in nodes) for nodes in (routine.inputs, routine.outputs))
    return Routine(graph, inputs, outputs)


def _compiled(routine: Routine, has_effects: bool) -> Program:
    inputs, outputs = ([Value(routine.graph, node) for node in nodes] for nodes in (routine.inputs, routine.outputs))
    return compile_program(inputs, outputs, routine.graph.effects if has_effects else [])
