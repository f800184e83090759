"""Functions that are linear in each of their arrays: sums of the real front's results for their parts."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from algopyx._numpy.complex.calls import Call, real_call, real_dtype
from algopyx._numpy.linalg.einsum import labels_of, operand_slots, with_operands
from algopyx._numpy.operands import available
from algopyx._ops.arrays.contraction import contract
from algopyx._tracing.complex.convert import as_pair, joined, wrap_pair
from algopyx._tracing.complex.dispatch import COMPLEX_HANDLERS, Function, implements_complex
from algopyx._tracing.complex.parts import is_complex, parts_of
from algopyx._tracing.convert import as_array, as_traced
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import deliver

_MOST_EXPANDED = 2  # each further complex operand would double the number of real products


def multilinear(product: Callable[..., Any], operands: Sequence[Any]) -> Any:
    """`product(*operands)`, where `product` takes real ones: f(a + ib, ...) = f(a, ...) + i f(b, ...)."""
    k = next((k for k, operand in enumerate(operands) if is_complex(operand)), None)
    if k is None:
        return product(*operands)
    parts = parts_of(as_traced(operands[k]))
    first, second = (multilinear(product, [*operands[:k], part, *operands[k + 1 :]]) for part in parts)
    if not is_complex(first):
        return joined(first, second)
    result = joined(first._real - second._imag, first._imag + second._real)
    return as_array(result) if isinstance(first, np.ndarray) else result


def _complex(result: Traced) -> Traced:
    """Also where only the dtype that was asked for is."""
    return result.astype(complex, copy=False)


def _bilinear(function: Function, conjugated: int | None, /, *args: Any, **options: Any) -> Any:
    """`conjugated` is the operand, if any, whose conjugate NumPy takes."""
    if isinstance(function, np.ufunc):
        options |= {"dtype": real_dtype(function, options["dtype"])} if options.get("dtype") else {}
        operands, out = list(args), None

        def product(*parts: Any) -> Any:
            return real_call(function, parts, options)
    else:
        call = Call(function, args, options)
        names = [*call.positional, *(name for name in ("a", "b", "v", "x1", "x2") if name in options)][:2]
        operands, out = [call.arguments[name] for name in names], call.out

        def product(*parts: Any) -> Any:
            return call.real(dict(zip(names, parts)))

    if conjugated is not None and is_complex(operands[conjugated]):
        operands[conjugated] = as_traced(operands[conjugated]).conj()  # type: ignore[attr-defined]
    return deliver(_complex(multilinear(product, operands)), out)


for _conjugated, _functions in (
    (None, available(np, "matmul", "matvec", "dot", "inner", "outer", "tensordot", "kron", "cross", "convolve")),
    (None, available(np.linalg, "matmul", "outer", "tensordot", "cross")),
    (0, available(np, "vdot", "vecdot", "vecmat") + available(np.linalg, "vecdot")),
    (1, available(np, "correlate")),
):
    COMPLEX_HANDLERS.update({function: partial(_bilinear, function, _conjugated) for function in _functions})


@implements_complex(np.einsum)
def einsum(*arguments: Any, **options: Any) -> Traced:
    options |= {"dtype": real_dtype(np.einsum, options["dtype"])} if options.get("dtype") else {}
    operands = arguments[operand_slots(arguments)]
    if sum(map(is_complex, operands)) <= _MOST_EXPANDED:
        return _complex(
            multilinear(lambda *parts: real_call(np.einsum, tuple(with_operands(arguments, parts)), options), operands)
        )
    pairs: list[Any] = list(map(as_pair, operands))  # which have all that a contraction asks of values
    labels, output = labels_of(arguments, [pair.shape for pair in pairs], {})
    return wrap_pair(as_pair(contract(pairs, labels, output, lambda a, b: a @ b)))
