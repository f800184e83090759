"""`root`: the solution of equations whose residual is traced once."""

from algopyx._control_flow.bodies import local
from algopyx._control_flow.root import record_root
from algopyx._drivers.nested import flat_value, own_copy, traced_tree
from algopyx._recordings.recording import as_result
from algopyx._recordings.structure import AnyTree, Structure, Tree
from algopyx._tape.value import Value
from algopyx._tracing.convert import as_value
from algopyx._tracing.core import active, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current
from algopyx._transforms.bodies import check_callable, outside_trace, traced_body
from algopyx._utpm import eager


def root(residual: Function, z0: Tree, *args: object) -> AnyTree:
    """The z, shaped like `z0`, at which `residual(z, *args)` is zero: by Newton's method from `z0`, at each replay.

    Its derivatives, with respect to `args` and whatever else the residual reads, are implicit ones.
    """
    if active() is None:
        return outside_trace(root, residual, z0, *args)
    check_callable("root", residual)
    structure = Structure.of(z0, [], as_value)
    start = _vector(flat_value(structure, z0, "z0"))
    z = local(start)
    with traced_body("root", [z]) as effects:
        returned = residual(traced_tree(structure, z.reshape(structure.flat_shape)), *eager.mapped(own_copy, args))
        equations = _vector(flat_value(Structure.of(returned, [], as_result), returned, "the residual"))
    if equations.size != z.size:
        raise ValueError(f"root needs as many equations as unknowns, and has {equations.size} for {z.size}")
    solution = perform("root", _solved, equations, z, start, effects) if z.size else start
    return traced_tree(structure, solution.reshape(structure.flat_shape))


def _solved(equations: Value, z: Value, start: Value, effects: list[Value]) -> Value:
    """Fails now, as a plain call would; unless derivatives in the residual may need the care that a replay takes."""
    y = record_root(equations, z, start, effects)
    has_derivatives = any(arg.primitive and arg.primitive.starts_sweep for arg in y.args)
    return (y.keep() if has_derivatives else current().check(y))[:-1]


def _vector(value: Value) -> Value:
    return value.reshape((value.size,))
