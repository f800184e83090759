"""Sums of products without their absent terms, as `_tape.sweeps.support` defines those."""

from collections.abc import Callable
from math import inf, nan
from typing import NamedTuple

from algopyx._tape.value import Value, where


class _Entries(NamedTuple):
    """An operand's support, the entries in it that are not finite, the signs in it, and its finite part."""

    present: Value
    nonfinite: Value
    sign: Value
    finite: Value

    @classmethod
    def of(cls, x: Value, present: Value) -> "_Entries":
        is_finite = abs(x) < inf
        return cls(
            present, present * (1.0 - is_finite), present * ((x > 0.0) - (x < 0.0)), where(present * is_finite, x, 0.0)
        )


def sum_of_present_terms(
    product: Callable[[Value, Value], Value], left: tuple[Value, Value], right: tuple[Value, Value]
) -> tuple[Value, Value]:
    """A bilinear product and its support, from each operand and its support.

    It sums the finite terms, and counts the others that are present: infinities of one sign give an infinity.
    """
    a, b = _Entries.of(*left), _Entries.of(*right)
    count = product(a.nonfinite, b.present) + product(a.present, b.nonfinite)
    balance = product(a.nonfinite * a.sign, b.sign) + product(a.sign, b.nonfinite * b.sign)
    y = where(count, where(abs(balance).equal(count), balance * inf, nan), product(a.finite, b.finite))
    return y, product(a.present, b.present) > 0.0
