"""Mixed partial derivatives from Taylor coefficients along lines (Griewank, Utke and Walther, 2000).

Coefficient d of f(x + t v) is a homogeneous polynomial c(v) of degree d. For a multi-index i with |i| = d, the
finite difference of c that belongs to i is exact, wherever it is centred:

    ∂ⁱf = Σ_{0 ≤ k ≤ i} (-1)^|i - k| C(i, k) c(k - i/2)

Centred on zero its terms cancel least, and they come in equal pairs. They still cancel if the variables differ
much in scale. The sum of their sizes shows where they do, and those entries are found again in other units.
"""

from contextlib import suppress
from functools import cached_property, lru_cache
from math import comb, factorial, prod

import numpy as np

from algopyx._drivers.directions import Groups, coefficient_job, planned
from algopyx._errors import DerivativeError
from algopyx._recordings.recording import Point, Recording

Counts = tuple[int, ...]  # the non-zero entries of a multi-index

_WIDEST_GROUP = 256
_LOST_BITS = 10  # that an entry may lose to cancellation
_MOST_RESCALINGS = 8
_EPSILON = np.finfo(float).eps


def direction_count(counts: Counts) -> int:
    return prod(times + 1 for times in counts) // 2 if len(counts) > 1 else 1


@lru_cache(maxsize=16)
def _stencil(counts: Counts) -> tuple[np.ndarray, np.ndarray]:
    """The directions, in the variables that have a count, and their weights."""
    if len(counts) == 1:
        return np.ones((1, 1)), np.array([float(factorial(counts[0]))])
    ks = np.unravel_index(np.arange(direction_count(counts)), [times + 1 for times in counts])
    weights = np.full(len(ks[0]), 2.0)
    for times, k in zip(counts, ks):
        weights *= np.array([(-1.0) ** (times - j) * comb(times, j) for j in range(times + 1)])[k]
    return np.stack(ks, axis=1) - np.array(counts) / 2, weights


class Interpolation:
    """Partials of one order at one point, in some of the `variables`. It expects about `count` directions."""

    def __init__(
        self,
        recording: Recording,
        point: Point,
        variables: np.ndarray,
        order: int,
        count: int,
        of_gradient: bool = False,
    ) -> None:
        self.recording, self.point, self.variables = recording, point, variables
        self.order, self.of_gradient = order, of_gradient
        self.width = min(1 << (count - 1).bit_length(), _WIDEST_GROUP)
        self.outputs = point[0].size if of_gradient else prod(recording.result.flat_shape)

    def groups(self, order: int) -> Groups:
        job = coefficient_job("derivative", order, self.of_gradient)
        return planned(self.recording, Groups.plan, job, self.point[0].size, self.width)

    def partials(self, counts: Counts, chosen: np.ndarray) -> np.ndarray:
        """A row of outputs for each row of `chosen`, which says to which of the variables the counts belong."""
        with np.errstate(invalid="ignore", over="ignore"):
            values, sizes = self._differences(self.order, counts, chosen, np.zeros_like(chosen))
            if len(counts) > 1 and _cancelled(values, sizes).any():
                self._refine(counts, chosen, values, sizes)
            values[np.abs(values) < _EPSILON * sizes] = 0.0  # rounding alone
        return values

    def _differences(
        self, order: int, counts: Counts, chosen: np.ndarray, exponents: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The partials, with each variable in a unit of 2 to its exponent, and the sum of the sizes of their terms."""
        directions, weights = _stencil(counts)
        exponents = exponents - (exponents @ counts // order)[:, None]  # keeps the terms in range
        columns, units = self.variables[chosen], np.ldexp(1.0, exponents)
        values, sizes = np.zeros((2, len(chosen), self.outputs))

        def entries(which: slice) -> tuple[tuple, np.ndarray]:
            rows, terms = np.divmod(np.arange(which.start, which.stop), len(weights))
            return (np.arange(len(rows))[:, None], columns[rows]), directions[terms] * units[rows]

        count = len(chosen) * len(weights)
        for which, coefficients in self.groups(order).run(self.recording, self.point, count, entries):
            rows, terms = np.divmod(np.arange(which.start, which.stop), len(weights))
            weighted, starts = coefficients * weights[terms, None], np.flatnonzero(np.diff(rows, prepend=-1))
            values[rows[starts]] += np.add.reduceat(weighted, starts)
            sizes[rows[starts]] += np.add.reduceat(np.abs(weighted), starts)
        back = -(exponents @ counts)[:, None]
        return np.ldexp(values, back), np.ldexp(sizes, back)

    def _refine(self, counts: Counts, chosen: np.ndarray, values: np.ndarray, sizes: np.ndarray) -> None:
        """Each entry keeps the units in which its terms were smallest, so poor units cost time but no accuracy."""
        tried = [np.zeros_like(chosen)]
        for scaling in self._scalings:
            exponents = scaling[chosen]
            new = np.all([self._gain(exponents - earlier) > _LOST_BITS / 2 for earlier in tried], axis=0)
            rows = np.flatnonzero(new & _cancelled(values, sizes).any(axis=1))
            tried.append(exponents)
            with suppress(DerivativeError):  # an overflow
                again, smaller = self._differences(self.order, counts, chosen[rows], exponents[rows])
                # Units guessed from rounding noise can drown a direction, and give small terms with a wrong sum.
                differs = np.abs(again - values[rows]) > 2.0**_LOST_BITS * _EPSILON * sizes[rows]
                better = (smaller < sizes[rows]) & ~differs
                values[rows] = np.where(better, again, values[rows])
                sizes[rows] = np.where(better, smaller, sizes[rows])

    def _gain(self, change: np.ndarray) -> np.ndarray:
        """The most bits that each row of changes to the exponents could win."""
        return np.ptp(change, axis=-1) * (self.order - 1)

    @cached_property
    def _scalings(self) -> list[np.ndarray]:
        """Exponents to try: from the sizes of the variables, and from each output's first and last pure partials."""
        axes = np.arange(len(self.variables))[:, None]
        with np.errstate(divide="ignore"):
            guesses = [np.log2(np.abs(self.point[0].reshape(1, -1)[:, self.variables]))]
            for order in (1, self.order):
                with suppress(DerivativeError):
                    pure = self._differences(order, (order,), axes, np.zeros_like(axes))[1]
                    guesses.append(np.log2(pure.T) / -order)
        logs = np.ma.masked_invalid(np.concatenate(guesses))
        limit = 900 // self.order
        candidates = (logs - logs.mean(axis=1, keepdims=True)).filled(0.0).clip(-limit, limit).round().astype(int)
        scalings, gains = list[np.ndarray](), self._gain(candidates)
        while len(scalings) < _MOST_RESCALINGS and gains.max() > _LOST_BITS / 2:  # each the least like those before
            scalings.append(candidates[gains.argmax()])
            gains = np.minimum(gains, self._gain(candidates - scalings[-1]))
        return scalings


def _cancelled(values: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    return sizes > 2.0**_LOST_BITS * np.abs(values)
