"""The push-forward of Taylor polynomials, recorded coefficient by coefficient.

A first-order rule is enough for every order. Along a curve, y' = jvp(x, y, x'), so coefficient d of y is
coefficient d - 1 of the rule's own result, over d; and that needs only coefficients of y below d.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

from algopyx._tape.nodes import Kind
from algopyx._tape.sweeps.forward import propagate
from algopyx._tape.value import Derivative, Value, all_zero, or_zeros, total
from algopyx._tape.zero import ZERO

_HIGHEST_ORDER = 1000
_MOST_TERMS = 10**8


def pushforward(
    outputs: Sequence[Value], seeds: Mapping[Value, Sequence[Derivative]], order: int
) -> list[list[Derivative]]:
    """Coefficients 1..order of each output, given those of the variables (inputs, or made by `fresh`)."""
    if order > 1 and outputs:
        check_order(order, outputs[0].graph.dependents([x.node for x in seeds]).count(1))
    return propagate(outputs, dict(seeds), order, _TaylorRule(order))


def check_order(order: int, operations: int) -> None:
    """Refuses an expansion that would take minutes, and all the memory, to record."""
    if order > _HIGHEST_ORDER or operations * order**2 > _MOST_TERMS:
        raise MemoryError(
            f"a Taylor series of order {order} through {operations} operations is too long to record; "
            "lower the order, or record a long loop once with algopyx.scan"
        )


def tangents(outputs: Sequence[Value], seeds: dict[Value, Derivative]) -> list[Derivative]:
    return [row[0] for row in pushforward(outputs, {x: [dx] for x, dx in seeds.items()}, 1)]


class Series:
    """The Taylor coefficients of a value, each recorded when it is first asked for."""

    def __init__(self, expansion: Expansion, value: Value, source: Callable[[int], Derivative] | None) -> None:
        self.value = value
        self.order = expansion.order
        self.constant = source is None
        self._expansion = expansion
        self._source = source
        self._coefficients: list[Derivative] = [value]
        self._slope: Series | None = None
        self._rate: Series | None = None

    def __getitem__(self, d: int) -> Derivative:
        if self._source is None:
            return ZERO if d else self.value
        while len(self._coefficients) <= d:
            self._coefficients.append(self._source(len(self._coefficients)))
        return self._coefficients[d]

    def of(self, value: Value) -> Series:
        """The series of any value that a rule has computed from this one and its arguments."""
        return self._expansion.series(value)

    def integrated(self, d: int) -> Derivative:
        """Coefficient d, from the first-order rule of the operation that made this value."""
        y, args = self.value, self.value.args
        if d == 1:
            first = [self.of(arg)[1] for arg in args]
            return ZERO if all_zero(first) else y.primitive.jvp(y, args, first)
        if self._slope is None:
            rates = [self.of(arg).rate() for arg in args]
            self._slope = self.of(or_zeros(y.primitive.jvp(y, args, rates), y))
        return self._slope[d - 1] * (1 / d)

    def rate(self) -> Derivative:
        """A value whose series is the derivative of this one along the curve."""

        def differentiated(d: int) -> Derivative:
            return self[d + 1] * float(d + 1)

        if self._rate is None and not self.constant:
            self._rate = self._expansion.define(or_zeros(self[1], self.value).fresh(), differentiated)
        return ZERO if self._rate is None else self._rate.value


def cauchy(
    product: Callable[[Value, Value], Derivative], a: Series, b: Series, d: int, ks: range | None = None
) -> Derivative:
    """The sum of product(a[k], b[d - k]) over `ks`, by default 0..d. Only those coefficients are asked for."""
    pairs = [(a[k], b[d - k]) for k in (range(d + 1) if ks is None else ks)]
    return total(product(left, right) for left, right in pairs if left is not ZERO and right is not ZERO)


class Expansion:
    """The series of all the values on one template's tape."""

    def __init__(self, order: int) -> None:
        self.order = order
        self._known: dict[int, Series] = {}

    def define(self, value: Value, source: Callable[[int], Derivative] | None) -> Series:
        self._known[value.node] = Series(self, value, source)
        return self._known[value.node]

    def series(self, value: Value) -> Series:
        if value.node in self._known:
            return self._known[value.node]
        primitive = value.primitive
        args = [self.series(arg) for arg in value.args] if primitive is None or primitive.differentiable else []

        def coefficient(d: int) -> Derivative:
            if primitive is None:
                return _moved(value, [arg[d] for arg in args])
            return primitive.coefficient(self._known[value.node], args, d).broadcast_to(value.shape)

        return self.define(value, None if all(arg.constant for arg in args) else coefficient)


def _moved(y: Value, coefficients: Sequence[Derivative]) -> Derivative:
    """Data movement is linear, so it acts on each coefficient alone."""
    if y.kind in (Kind.TOTAL, Kind.FRESH):
        return total(coefficients)
    return ZERO if coefficients[0] is ZERO else y.with_args([coefficients[0]])


class _TaylorRule:
    absent = ZERO
    movement = None

    def __init__(self, order: int) -> None:
        self.order = order

    def operation(
        self, primitive: Callable[..., Value], args: list[Value], companions: list[list[Derivative]]
    ) -> list[Derivative]:
        expansion = Expansion(self.order)
        for arg, coefficients in zip(args, companions):
            expansion.define(arg, None if all_zero(coefficients) else [arg, *coefficients].__getitem__)
        y = expansion.series(primitive(*args))
        return [y[d] for d in range(1, self.order + 1)]
