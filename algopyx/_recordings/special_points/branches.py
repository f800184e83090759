"""Kinks on the same tie as a Python `if`, as in `(z if z > 0 else 0) + log1p(exp(-abs(z)))` at 0.

A recording knows only the side that the `if` took, so those kinks must take it too.
"""

import numpy as np

from algopyx._direct.evaluator import Evaluator
from algopyx._direct.switches import gaps
from algopyx._ops.guard import Guard
from algopyx._recordings.special_points.edges import changes
from algopyx._recordings.special_points.neighbours import Point, evaluator_beside, neighbour
from algopyx._tape.graph import Graph
from algopyx._tape.routine import Routine

_SAME_TIE = 1e-4  # in the angle of two gaps, which the curvature between the neighbours blurs


def branching(graph: Graph, nodes: list[int]) -> list[int]:
    """The inequalities of single numbers, among these switches, that are guarded."""
    guarded = {graph.args(node)[0] for node in graph.effects if isinstance(graph.primitive(node), Guard)}
    scalars = [node for node in nodes if node in guarded and not graph.shape(node)]
    return [node for node in scalars if graph.primitive(node).function in ("less", "less_equal")]


def sides_taken(routine: Routine, here: Evaluator, point: Point, branches: list[int], nodes: list[int]) -> np.ndarray:
    """For each gap of the nodes, the side that one of the tied branches has taken, or 0.

    Two gaps belong to one tie if they are in the same proportion along two lines.
    """
    at = [
        evaluator_beside(routine, point, neighbour(point, side, line=line)) for side, line in ((0, 0), (1, 0), (0, 2))
    ]
    (ahead, behind, aside), (own, _, own_aside) = ([gaps(e, some) for e in at] for some in (branches, nodes))
    gap_of = dict(zip(branches, np.array([ahead, behind]).T))
    leaves = np.array([changes(routine.graph, [node], gap_of.__getitem__) for node in branches])
    crosses = leaves[:, 0] != leaves[:, 1]
    if not crosses.any():
        return np.zeros(own.size)
    angles, own_angles = np.arctan(aside / ahead)[crosses], np.arctan(own_aside / own)
    order = np.argsort(angles)
    nearest = order[np.searchsorted((angles[order][1:] + angles[order][:-1]) / 2, own_angles)]
    is_bound = (gaps(here, nodes) == 0.0) & (np.abs(angles[nearest] - own_angles) < _SAME_TIE)
    return np.where(is_bound, np.sign(own) * np.where(leaves[crosses, 0][nearest], -1.0, 1.0), 0.0)
