"""Functions of a complex matrix, as those of its real form, which has the conjugate eigenvalues too."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import ClassVar

from numpy.linalg import LinAlgError

from algopyx._ops.complex.pair import Pair
from algopyx._ops.finite import RequireFinite
from algopyx._ops.linalg import expm as real_expm
from algopyx._ops.linalg.complex.forms import of_column_form, of_real_form, real_form
from algopyx._ops.linalg.eigenvalue_gaps import largest, nan_where
from algopyx._ops.linalg.real_form import EVEN
from algopyx._ops.linalg.sylvester import PackedSchur
from algopyx._tape.value import Value

# An eigenvalue this close to the negative axis is as close to its conjugate, on the other side of the cut.
_NEAR_THE_CUT = 1e-4
_ROUNDED_ZERO = 1e-14
_HALF_THE_DIGITS = 1e-6


@dataclass(frozen=True)
class RequireOffCut(RequireFinite):
    name = "require_off_cut"
    failures: ClassVar = {
        1: (LinAlgError, "A complex root or logarithm cannot be traced with an eigenvalue on or near the negative axis")
    }


def expm(a: Pair) -> Pair:
    return of_column_form(real_expm.expm(real_form(a))[..., EVEN])


def principal(function: Callable[[Value], Value], a: Pair) -> tuple[Pair, Value]:
    """`sqrtm` or `logm`, and a node that fails where the cut may have come between the two copies of an eigenvalue."""
    form = real_form(a)
    y = function(form)
    t = PackedSchur()(form)[..., : form.shape[-1], :]
    scale = largest(t.reshape((*t.shape[:-2], t.shape[-1] ** 2)))
    real, above, below = (x.diagonal() / scale for x in (t[..., 1:, 1:], t[..., :-1, 1:], t[..., 1:, :-1]))
    squares = abs(above * below)  # of the imaginary parts, where a block of the Schur form holds a conjugate pair
    near = (real < -_ROUNDED_ZERO) * (squares > 0.0) * (squares < (_NEAR_THE_CUT * real) ** 2)
    result = of_real_form(y)
    stray = abs(y - real_form(result)).sum((-2, -1)) > _HALF_THE_DIGITS * abs(y).sum((-2, -1)) + _ROUNDED_ZERO
    return result, RequireOffCut()(nan_where(near.sum(-1) + stray))
