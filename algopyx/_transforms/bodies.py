"""What `scan` and `root` share: their function is traced once, as the body of one operation."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from algopyx._errors import TraceError
from algopyx._ops.guard import Guard
from algopyx._patches.tracer import PatchingTracer
from algopyx._recordings.recording import Recording
from algopyx._recordings.structure import AnyTree, Structure, complex_of
from algopyx._tape.routine import Routine
from algopyx._tape.sites import located
from algopyx._tape.value import Value
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import as_value
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current
from algopyx._utpm import eager


def check_callable(name: str, function: object) -> None:
    if not callable(function):
        raise TypeError(f"{name} needs a function, not {type(function).__name__}")


@contextmanager
def traced_body(name: str, variables: Sequence[Value]) -> Iterator[list[Value]]:
    """Gives a list that will hold the effects that depend on the variables. A guard cannot be among them."""
    tracer = current()
    with tracer.apart(variables) as effects:
        yield effects
    for effect in effects:
        if isinstance(effect.primitive, Guard):
            message = (
                f"the function that is given to {name} is traced once for all its calls, so it cannot branch on its "
                "traced arguments, or use them as a size or a Python integer; select with np.where"
            )
            tracer.refusal = TraceError(located(message, effect.graph.site_of(effect.node)))
            raise tracer.refusal


def outside_trace(function: Function, *args: object) -> AnyTree:
    """Traces the call, and replays it once."""
    if eager.holds_polynomial(args):
        return eager.apply(function, args, {})
    leaves: list[object] = []
    with PatchingTracer() as tracer:
        unused = tracer.argument(np.zeros(()), as_scalar=True)[1]
        traced = function(*args)
        eager.mapped(leaves.append, traced)
        outputs = [as_value(part) for leaf in leaves if leaf is not None for part in _parts(leaf)]
        routine = Routine.extract([unused], outputs, tracer.effects())
    arrays = iter(Recording(routine, Structure(), []).values([np.zeros(())]))

    def plain(leaf: Any) -> object:
        if is_complex(leaf):
            return complex_of(next(arrays), next(arrays))[()]
        return leaf if leaf is None else next(arrays).astype(leaf.dtype, copy=False)[()]

    return eager.mapped(plain, traced)


def _parts(leaf: object) -> tuple[object, ...]:
    return parts_of(leaf) if is_complex(leaf) else (leaf,)
