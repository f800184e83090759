"""Splines and tables of complex data in one variable. They are linear in it, so the real fronts run on each part."""

from copy import copy
from functools import partial
from typing import Any

from algopyx._scipy.interpolate import bspline, cubic, interp1d, piecewise  # noqa: F401  (their fronts are extended here)
from algopyx._tracing.complex.convert import joined
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.dispatch import WRAPPED, Function

_DATA_OF_TABLE = ("y", "_y", "_fill_value_below", "_fill_value_above")


def _part_of_spline(spline: Any, k: int) -> Any:
    c = parts_of(spline.c)[k].copy()
    if hasattr(spline, "t"):
        return spline.construct_fast(spline.t, c, spline.k, spline.extrapolate, spline.axis)
    return spline.construct_fast(c, spline.x, spline.extrapolate, spline.axis)


def _part_of_table(table: Any, k: int) -> Any:
    part = copy(table)
    vars(part).update({name: parts_of(data)[k] for name, data in vars(table).items() if name in _DATA_OF_TABLE})
    if hasattr(table, "_spline"):
        part._spline = _part_of_spline(table._spline, k)
    return part


def _read(data: str, part_of: Function, front: Function, original: Function, self: Any, *args: Any, **kw: Any) -> Any:
    if not is_complex(getattr(self, data, None)):
        return front(original, self, *args, **kw)
    return joined(*[front(original, part_of(self, k), *args, **kw) for k in range(2)])


def _has_values(given: Any) -> bool:
    """Whether some argument is an end condition with a value of its own."""
    return isinstance(given, (tuple, list)) and any(isinstance(item, (tuple, list)) for item in given)


def _fit(position: int, front: Function, original: Function, *args: Any, **kw: Any) -> Any:
    """`position` is that of y. A constructor has its object in front of x, and returns nothing."""
    y = args[position] if position < len(args) else kw.get("y")
    options = [*args[position + 1 :], *(given for name, given in kw.items() if name not in ("x", "y"))]
    if not is_complex(y) or any(map(_has_values, options)):
        return front(original, *args, **kw)
    coefficients = []
    for part in parts_of(y):
        if position < len(args):
            returned = front(original, *args[:position], part, *args[position + 1 :], **kw)
        else:
            returned = front(original, *args, **kw | {"y": part})
        spline = args[0] if returned is None else returned
        coefficients.append(spline.c)
    spline.c = joined(*coefficients)
    return returned


def _extend(path: str, extension: Function) -> None:
    front, holds_traced = WRAPPED["scipy.interpolate", path]
    WRAPPED["scipy.interpolate", path] = partial(extension, front), holds_traced


for _path in ("PPoly.__call__", "PPoly.integrate", "BSpline.__call__", "BSpline.integrate"):
    _extend(_path, partial(_read, "c", _part_of_spline))
_extend("interp1d.__call__", partial(_read, "_y", _part_of_table))
_extend("CubicSpline.__init__", partial(_fit, 2))
_extend("make_interp_spline", partial(_fit, 1))
