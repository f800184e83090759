"""A body is recorded on the surrounding tape, as a function of some local variables, and is then cut out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from weakref import WeakKeyDictionary

from algopyx._errors import TraceError
from algopyx._interpreter.program import Program
from algopyx._ops.nesting import Variable
from algopyx._planner.compiler import compile_body
from algopyx._tape.layout import Shape, repeats
from algopyx._tape.nodes import Kind
from algopyx._tape.routine import Routine
from algopyx._tape.value import Value

_POLL_INTERVAL = 1e7  # nanoseconds
_programs: WeakKeyDictionary[Routine, Program] = WeakKeyDictionary()


@dataclass(frozen=True)
class _Local(Variable):
    def simplify(self, first: Value) -> Value | None:
        """A copy of a tape drops `fresh`, so this is how a local that was not cut out is noticed."""
        if first.kind != Kind.FRESH:
            raise TraceError(
                "a value from inside the function that was given to scan, root or a solver is used outside it; "
                "return it from that function instead of storing it"
            )
        return None


def local(first: Value) -> Value:
    """A variable of a body. While the body is traced, it has the value of its first run."""
    return _Local()(first.fresh())


def is_local(value: Value) -> bool:
    return isinstance(value.primitive, _Local)


def cut_out(
    variables: Sequence[Value], outputs: Sequence[Value], effects: Sequence[Value] = ()
) -> tuple[Routine, list[Value]]:
    """The routine from the variables and the captured values to the outputs, and those values.

    Whatever does not depend on the variables is captured, and so is computed once, outside the body.
    """
    graph = [*variables, *outputs][0].graph
    seen = {variable.node for variable in variables}
    varies, captured = graph.dependents(seen), []
    kept = [effect.node for effect in effects if varies[effect.node]]
    pending = [output.node for output in outputs] + kept
    while pending:
        node = pending.pop()
        if node in seen:
            continue
        seen.add(node)
        if varies[node] or (graph.kind(node) == Kind.VIEW and repeats(*graph.layout(node)[:2])):
            pending += graph.args(node)
        elif graph.known(node) is None:
            captured.append(node)
    values = [Value(graph, node) for node in sorted(captured)]
    return Routine.extract([*variables, *values], outputs, kept), values


def inline(body: Routine, args: Sequence[Value]) -> tuple[list[Value], list[Value]]:
    """The body's outputs and effects on the arguments' tape, which is not made to keep the effects."""
    graph = args[0].graph
    replaced = dict(zip(body.inputs, [arg.node for arg in args], strict=True))
    copies = [Value(graph, node) for node in graph.copy(body.graph, replaced, [*body.outputs, *body.graph.effects])]
    return copies[: len(body.outputs)], copies[len(body.outputs) :]


def check_body(name: str, body: Routine, inputs: Sequence[Shape]) -> None:
    if not isinstance(body, Routine) or not inputs or body.input_shapes != list(inputs):
        raise ValueError(f"the body of {name} does not take arguments of shapes {list(inputs)}")


def program_of(body: Routine) -> Program:
    program = _programs.get(body)
    if program is None:
        inputs, outputs = ([Value(body.graph, node) for node in nodes] for nodes in (body.inputs, body.outputs))
        program = _programs[body] = compile_body(inputs, outputs, body.graph.effects)
    return program


def body_spec(program: Program, workspace: int) -> list[int]:
    """The `Body` of `_control_flow/kernels/body.pxd`, for a workspace that starts there in the scratch."""
    return [program.address, workspace, int(_POLL_INTERVAL / (program.cost + 10.0))]


def aligned_size(size: int) -> int:
    """In doubles, rounded up to whole cache lines."""
    return size + -size % 8
