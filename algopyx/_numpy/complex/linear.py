"""Functions that are linear over the reals in some of their arguments: the real front runs on each part."""

from collections.abc import Callable
from functools import partial
from inspect import signature
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from algopyx._numpy.operands import available
from algopyx._tracing.complex.convert import joined
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, Function, refusal
from algopyx._tracing.complex.parts import is_complex, is_complex_dtype, parts_of
from algopyx._tracing.convert import as_traced
from algopyx._tracing.dispatch import HANDLERS, name_of


def on_parts(function: Function, *args: Any, **options: Any) -> Any:
    """For a function that is linear in its first argument."""
    first, *rest = args or [options.pop(next(iter(signature(function).parameters)))]
    if is_complex(rest) or is_complex(tuple(options.values())):
        raise refusal(name_of(function))
    if is_complex_dtype(options.get("dtype")):
        options["dtype"] = float
    return joined(*[function(part, *rest, **options) for part in parts_of(first)])


_OF_ONE = """
    reshape transpose ravel copy sum mean cumsum diagonal expand_dims moveaxis resize rollaxis squeeze swapaxes tile
    delete broadcast_to array_split dsplit hsplit split vsplit flip fliplr flipud rot90 matrix_transpose unstack repeat
    roll diag diagflat tril triu trace take take_along_axis concatenate stack hstack vstack dstack column_stack
"""
_functions: list[Any] = [*available(np, *_OF_ONE.split()), sliding_window_view, np.fft.fftshift, np.fft.ifftshift]
COMPLEX_HANDLERS.update({function: partial(on_parts, function) for function in _functions})


def _bilinear(function: Callable[..., Any], a: Any, b: Any, **options: Any) -> Any:
    product = partial(function, **options)
    (p, q), (r, s) = parts_of(as_traced(a)), parts_of(as_traced(b))
    if not is_complex(a):
        return joined(product(p, r), product(p, s))
    if not is_complex(b):
        return joined(product(p, r), product(q, r))
    return joined(product(p, r) - product(q, s), product(p, s) + product(q, r))


COMPLEX_HANDLERS.update({function: partial(_bilinear, function) for function in (np.matmul, np.dot, np.outer)})
COMPLEX_HANDLERS[np.isrealobj] = lambda x: False
COMPLEX_HANDLERS[np.iscomplexobj] = lambda x: True
for _function in (np.shape, np.ndim, np.size, np.real, np.imag, np.result_type, np.astype):
    COMPLEX_HANDLERS[_function] = lambda *args, _function=_function, **options: HANDLERS[_function](*args, **options)
