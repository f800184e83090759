"""Cuts an integrand out of the tape, and chooses what it captures."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from heapq import heapify, heappop, heappush
from typing import NamedTuple

import numpy as np

from algopyx._control_flow.bodies import cut_out
from algopyx._ops.markers import StopGradient, stop_gradient
from algopyx._tape.graph import Graph
from algopyx._tape.nodes import Kind
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

_ARITHMETIC = frozenset(["add", "subtract", "multiply", "divide", "less", "less_equal", "maximum", "minimum"])
_COMMUTING = ("add", "multiply", "equal", "not_equal")
# The operand at which each has a singularity.
_SINGULAR = {"divide": 1} | dict.fromkeys(("sqrt", "cbrt", "power", "log", "log1p", "arcsin", "arccos", "arccosh"), 0)
_MOST_ANCESTORS, _LARGEST_ANCESTOR = 100, 64


class Integrand(NamedTuple):
    """`routine(x, *captured)` gives the integrand, and then those limits and break points that are not constant."""

    routine: Routine
    captured: list[Value]


def integrands(x: Value, y: Value, cuts: Sequence[Value], effects: Sequence[Value]) -> list[Integrand]:
    """The integrand; and a second form of it, if that may have a derivative where the first has none.

    A reverse sweep integrates the adjoint of each captured value alone. In ∫₀ʳ (r² - x²)^-½ dx those of r and r²
    diverge, and only their sum does not. So values are captured by the ancestors that they share: always through
    arithmetic on numbers, and in the second form through any small operation, such as a root that gives a limit.
    """
    routine, captured = cut_out([x], [y], effects)
    if any(isinstance(primitive, StopGradient) for primitive in routine.graph.primitives):
        y, *effects = _with_x_free(routine, x, captured)
        routine, captured = cut_out([x], [y], effects)
    moving = [cut for cut in cuts if cut.known is None]
    forms = [_shared_sources([*captured, *moving], _is_arithmetic)]
    if moving and _may_be_singular(routine):
        forms.append(_shared_sources([*captured, *moving], _is_small))
    varies = x.graph.dependents([x.node]) if effects else b""
    kept = [effect for effect in effects if varies[effect.node]]
    return [_standard_form(x, sources, [y, *moving], kept) for sources in dict.fromkeys(forms)]


def _with_x_free(routine: Routine, x: Value, captured: list[Value]) -> list[Value]:
    """The output and the effects, with each `stop_gradient` moved to what is captured: x must follow the edges."""
    source, graph = routine.graph, x.graph
    live = dict(zip(routine.inputs, [value.node for value in (x, *captured)]))
    held = dict(zip(routine.inputs, [value.node for value in (x, *map(stop_gradient, captured))]))
    for node in source.kernels():
        if isinstance(source.primitive(node), StopGradient):
            live[node] = held[node] = graph.copy(source, held, source.args(node))[0]
    return [Value(graph, node) for node in graph.copy(source, live, [*routine.outputs, *source.effects])]


def _is_arithmetic(value: Value) -> bool:
    return value.kind == Kind.FUNCTION and not value.shape


def _is_small(value: Value) -> bool:
    primitive = value.primitive
    if value.kind in (Kind.INPUT, Kind.FRESH) or (primitive and (primitive.varies or not primitive.differentiable)):
        return False
    return all(arg.size <= _LARGEST_ANCESTOR for arg in value.args)


def _may_be_singular(routine: Routine) -> bool:
    graph = routine.graph
    with_x, with_captured = graph.dependents(routine.inputs[:1]), graph.dependents(routine.inputs[1:])
    names = ((node, _name(graph, node)) for node in range(graph.length))
    operands = (graph.args(node)[_SINGULAR[name]] for node, name in names if name in _SINGULAR)
    return any(with_x[operand] and with_captured[operand] for operand in operands)


def _shared_sources(values: Iterable[Value], can_enter: Callable[[Value], bool]) -> tuple[Value, ...]:
    """What the values are computed from, going back as far as the latest ancestors at which any of them meet."""
    roots = {value.node: value for value in values}
    known, owners, meetings = dict(roots), {node: node for node in roots}, set[int]()
    entered: dict[int, list[int]] = {}
    heapify(pending := [-node for node in roots])
    while pending and len(roots) > 1 and len(entered) < _MOST_ANCESTORS:
        if not can_enter(value := known[node := -heappop(pending)]):
            continue
        args = {arg.node: arg for arg in value.args if arg.known is None}
        entered[node] = list(args)
        for arg in args:
            if arg not in known:
                known[arg], owners[arg] = args[arg], owners[node]
                heappush(pending, -arg)
            elif owners[arg] != owners[node]:
                owners[arg] = arg
                meetings.add(arg)
    inside = set[int]()
    for node in reversed(entered):
        if any(arg in meetings or arg in inside for arg in entered[node]):
            inside.add(node)
    return tuple(known[node] for node in sorted(set(roots).union(*map(entered.__getitem__, inside)) - inside))


def _standard_form(x: Value, sources: Sequence[Value], outputs: list[Value], effects: list[Value]) -> Integrand:
    """A routine that is the same for the same code, whichever of its nodes the tape held before, and in which order.

    It captures the constants that may be a loop's data, so that the loop's integrands are the same too.
    """
    routine = Routine.extract([x, *sources], outputs, [effect.node for effect in effects])
    source, roots = routine.graph, [*routine.outputs, *routine.graph.effects]
    captures = dict(zip(routine.inputs[1:], sources)) | {node: x.lift(known) for node, known in _data(source)}
    order = _structural_order(source, roots, {routine.inputs[0]: -1} | {n: v.kind for n, v in captures.items()})
    graph, inputs = Graph(), [routine.inputs[0], *(node for node in order if node in captures)]
    copies = {node: graph.input(source.shape(node)) for node in inputs}
    for node in order:
        if node not in copies:
            graph.site = source.site_of(node)
            copies[node] = graph.rebuild(source, node, [copies[arg] for arg in source.args(node)])
    graph.effects = [copies[node] for node in source.effects]
    standard = Routine(graph, *(tuple(map(copies.__getitem__, nodes)) for nodes in (inputs, routine.outputs)))
    return Integrand(standard, [captures[node] for node in inputs[1:]])


def _name(graph: Graph, node: int) -> str:
    return getattr(graph.primitive(node), "function", "")


def _data(graph: Graph) -> Iterator[tuple[int, np.ndarray]]:
    """The constants that are only operands of arithmetic, and that no rule or plan could simplify."""
    is_data = dict[int, bool]()
    for node in range(graph.length):
        for arg in graph.args(node):
            is_data[arg] = is_data.get(arg, True) and _name(graph, node) in _ARITHMETIC
    for node in filter(is_data.__getitem__, is_data):
        if (known := graph.known(node)) is not None and known.all() and (known.shape or abs(known) not in (0.5, 1, 2)):
            yield node, known


def _structural_order(graph: Graph, roots: list[int], leaves: dict[int, int]) -> list[int]:
    """The nodes that the roots need, each after its arguments. Operands that commute are taken by their structure."""
    marks, operands = dict[int, int](), dict[int, list[int]]()
    for node in range(graph.length):
        name, args = _name(graph, node), [] if node in leaves else graph.args(node)
        operands[node] = sorted(args, key=marks.__getitem__) if name in _COMMUTING else args
        marks[node] = hash(
            (leaves.get(node, graph.kind(node)), *name.encode(), *[marks[arg] for arg in operands[node]])
        )
    order, pending = dict[int, None](), roots[::-1]
    while pending:
        if missing := [arg for arg in operands[pending[-1]] if arg not in order]:
            pending += missing[::-1]
        else:
            order[pending.pop()] = None
    return list(order)
