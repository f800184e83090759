"""`stop_gradient`."""

from __future__ import annotations

from algopyx._drivers.nested import holds_traced
from algopyx._ops import markers
from algopyx._recordings.structure import AnyTree, Tree
from algopyx._tracing import core
from algopyx._tracing.complex.convert import as_pair, is_complex, wrap_pair
from algopyx._tracing.convert import as_value, dtype_of, wrap
from algopyx._utpm import eager


def stop_gradient(x: Tree) -> AnyTree:
    """The value of x, or of a tuple or dict, through which no derivative passes. Plain values are unchanged."""
    if eager.holds_polynomial(x):
        return eager.apply(stop_gradient, (x,), {})
    return eager.mapped(_stopped, x) if holds_traced(x) else x


def _stopped(leaf: object) -> object:
    if isinstance(leaf, core.Traced) and is_complex(leaf):
        return wrap_pair(as_pair(leaf).map(markers.stop_gradient))
    return wrap(markers.stop_gradient(as_value(leaf)), dtype_of(leaf)) if isinstance(leaf, core.Traced) else leaf
