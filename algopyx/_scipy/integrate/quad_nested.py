"""`nquad`, which SciPy's own `dblquad` and `tplquad` call."""

from collections.abc import Sequence
from typing import Any

from algopyx._scipy.callbacks.solvers import intercepts_solver, try_plain
from algopyx._scipy.integrate.quad import Information, traced_quad
from algopyx._tracing.convert import is_traced
from algopyx._tracing.dispatch import Function


@intercepts_solver("scipy.integrate", "nquad")
def nquad(
    original: Function,
    func: Function,
    ranges: Sequence[Any],
    args: Sequence[object] | None = None,
    opts: Any = None,
    full_output: bool = False,
) -> tuple[Any, ...]:
    """SciPy's keeps the largest error of all the inner integrals in an attribute, which a body cannot do."""
    depth, extra = len(ranges), () if args is None else tuple(args)
    options: list[Any] = [opts or {}] * depth if opts is None or isinstance(opts, dict) else list(opts)

    def run_plain(f: Function, *given: object) -> Any:
        return original(f, given[:depth], args, given[depth:], full_output)

    def level(k: int, *outer: object) -> tuple[Any, ...]:
        """The integral over variable k, counted from the end. The variables after it are the first of `outer`."""
        low, high = ranges[k](*outer) if callable(ranges[k]) else ranges[k]
        keywords = dict(options[k](*outer) if callable(options[k]) else options[k])
        inner = func if k == -depth else lambda *values: level(k - 1, *values)[0]
        return traced_quad(inner, low, high, outer, bool(full_output) and k == -1, **keywords)

    values = [list(option.values()) for option in options if isinstance(option, dict)]
    is_plain = not is_traced([*ranges, *extra, *values])
    if is_plain and (plain := try_plain(run_plain, func, *ranges, *options)) is not NotImplemented:
        return plain
    value, error, *_ = level(-1, *extra)
    return (value, error, Information()) if full_output else (value, error)
