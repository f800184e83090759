"""Spells out short scans step by step, for an analysis that cannot look into a body."""

from collections.abc import Sequence

from algopyx._control_flow.bodies import inline
from algopyx._control_flow.scan import Scan
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value, concatenate

_MOST_NODES = 20_000  # that one scan may become


def unrolled(routine: Routine, kinds: tuple[type, ...]) -> Routine:
    """The results of the routine without its effects, if it has scans with such operations inside. Else the routine."""
    source = routine.graph
    if not any(_holds(primitive, kinds) for primitive in source.primitives):
        return routine

    def body(*inputs: Value) -> list[Value]:
        graph, copies = inputs[0].graph, dict(zip(routine.inputs, [x.node for x in inputs]))
        for node, is_needed in enumerate(source.needed(routine.outputs)):
            if is_needed and node not in copies:
                graph.site, args = source.site_of(node), [copies[arg] for arg in source.args(node)]
                scan = source.primitive(node)
                step = unrolled(scan.body, kinds) if isinstance(scan, Scan) and _holds(scan, kinds) else None
                if step is not None and scan.length * step.graph.length <= _MOST_NODES:
                    copies[node] = _steps(scan, step, [Value(graph, arg) for arg in args]).node
                else:
                    copies[node] = graph.rebuild(source, node, args)
        return [Value(graph, copies[node]) for node in routine.outputs]

    return Routine.build(routine.input_shapes, body)


def _holds(primitive: object, kinds: tuple[type, ...]) -> bool:
    inner = primitive.body.graph.primitives if isinstance(primitive, Scan) else ()
    return any(isinstance(each, kinds) or _holds(each, kinds) for each in inner)


def _steps(scan: Scan, step: Routine, args: Sequence[Value]) -> Value:
    """The scan's packed result."""
    end = scan.states + scan.stacks
    states, rows = list(args[: scan.states]), dict[int, list[Value]]()
    for k in range(scan.length)[:: -1 if scan.reverse else 1]:
        outputs, _ = inline(step, [*states, *(stack[k] for stack in args[scan.states : end]), *args[end:]])
        states, rows[k] = outputs[: scan.states], outputs[scan.states :]
    stacks = zip(*(rows[k] for k in range(scan.length)))
    return concatenate([y.reshape((y.size,)) for y in (*states, *(y for stack in stacks for y in stack))])
