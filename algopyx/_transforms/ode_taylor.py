"""The Taylor coefficients of the solution of an autonomous differential equation."""

from collections.abc import Callable, Hashable
from functools import lru_cache, partial
from operator import index

import numpy as np

from algopyx._control_flow.bodies import cut_out, inline
from algopyx._drivers.nested import Inner, flat_value, traced_tree
from algopyx._ops.guard import Guard
from algopyx._patches.tracer import PatchingTracer
from algopyx._recordings.jobs import Job, TapedFunction
from algopyx._recordings.recording import Recording
from algopyx._recordings.structure import AnyTree, Shaped, Structure, Tree, real_array
from algopyx._tape.nodes import Kind
from algopyx._tape.routine import Routine
from algopyx._tape.sweeps.taylor import Expansion, check_order
from algopyx._tape.value import Derivative, Value, or_zeros, stack
from algopyx._tracing.convert import as_value, wrap
from algopyx._tracing.core import active
from algopyx._tracing.dispatch import Function
from algopyx._utpm import eager

_MOST_RECORDINGS = 32
_recordings: dict[Hashable, Recording] = {}  # replaced, never changed, so threads need no lock


def ode_taylor(f: Function, x0: Tree, order: int, *args: object) -> AnyTree:
    """Coefficients 0 to `order`, stacked on axis 0, of the solution of `x' = f(x, *args)` with `x(0) = x0`."""
    if not callable(f):
        raise TypeError(f"ode_taylor needs a function, not {type(f).__name__}")
    if index(order) < 0:
        raise ValueError(f"the order must not be negative, and is {order}")
    job, is_nested = _job(index(order)), active() is not None
    if not is_nested and eager.holds_polynomial((x0, args)):
        return eager.apply(ode_taylor, (f, x0, order, *args), {})
    convert: Callable[[object], Shaped] = as_value if is_nested else partial(real_array, name="x0")
    structure = Structure.of(x0, [], convert)

    def slope(x: Tree, *args: object) -> Value:
        return flat_value(structure, f(x, *args), "the result of f")

    if is_nested:
        inner = Inner.of_function(lambda *given: wrap(slope(*given)), x0, args)
        return traced_tree(structure, inner.run(job)[0])
    # f is traced at every call, since what it reads may have changed. Only the compiling is saved.
    x = structure.flat(x0, "x0")
    with PatchingTracer() as tracer:
        flat = tracer.argument(x, as_scalar=True)[1]
        y = slope(traced_tree(structure, flat), *args)
    recording, constants = _shared_recording(flat, y)
    return structure.unflat(recording.run(job, [x, *constants])[0])


def _shared_recording(x: Value, y: Value) -> tuple[Recording, list[np.ndarray]]:
    """One recording serves all traces with the same operations, because their constants are its parameters."""
    global _recordings
    graph = x.graph
    effects = [node for node in graph.effects if not isinstance(graph.primitive(node), Guard)]
    needed = graph.needed([y.node, *effects])
    constants, outline, is_shared = [], list[Hashable]([x.shape, y.node, *effects]), True
    for node in range(x.node + 1, graph.length):
        if not needed[node]:
            continue
        kind, primitive = graph.kind(node), graph.primitive(node)
        if kind in (Kind.SCALAR, Kind.ARRAY):
            constants.append(Value(graph, node))
        layout = graph.layout(node) if kind in (Kind.VIEW, Kind.PLACE) else None
        outline.append((node, kind, graph.shape(node), primitive, layout, graph.site_of(node), *graph.args(node)))
        is_shared = is_shared and not getattr(primitive, "holds_callback", False)  # its rule may have changed
    key = tuple(outline)
    recording = _recordings.get(key)
    if recording is None:
        recording = Recording(Routine.extract([x, *constants], [y], effects), Structure(y.shape), [])
        if is_shared:
            _recordings = dict([*list(_recordings.items())[1 - _MOST_RECORDINGS :], (key, recording)])
    return recording, [np.asarray(constant.known) for constant in constants]


@lru_cache(maxsize=256)
def _job(order: int) -> Job:
    def record(taped: TapedFunction) -> list[Value]:
        body, captured = cut_out([taped.x], taped.ys)
        routine = Routine.build(body.input_shapes, partial(_solution, body, order), taped.x.graph.careful)
        return inline(routine, [taped.x, *captured])[0]

    return Job("Taylor series", record)


def _solution(body: Routine, order: int, start: Value, *captured: Value) -> list[Value]:
    """x_d = f(x)_{d-1} / d, and f's coefficient d - 1 needs only those of x up to d - 1."""
    check_order(order, 1)
    expansion, x, graph = Expansion(order), start.fresh(), start.graph
    (slope,), _ = inline(body, [x, *captured])

    def integrated(d: int) -> Derivative:
        return expansion.series(slope)[d - 1] / float(d)

    solution = expansion.define(x, integrated)
    # Each operation is expanded after its arguments, so that a long chain of them is not a deep recursion.
    chain = [expansion.series(Value(graph, node)) for node in range(graph.length)]
    for d in range(1, order):
        for series in chain:
            graph.site = graph.site_of(series.value.node)
            series[d]
    return [stack([or_zeros(solution[d], x) for d in range(order + 1)])]
