"""The value at zero of a smooth function that can only be sampled away from zero, with a bound on its error.

This is Richardson's extrapolation from both sides. Near zero the samples are noisy, and far from it no polynomial fits
them, so each entry takes the best of many runs of neighbouring samples.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np

# The function at a distance from zero, and the size of its rounding errors there. NaN where it is undefined.
Sampler = Callable[[float], tuple[np.ndarray, np.ndarray]]

_NEAREST, _FARTHEST = 2.0**-20, 2.0**6
_RATIO, _COARSE_RATIO = 2.0 ** (1 / 3), 8.0
_LONGEST_RUN = 10
_PRECISE, _NEGLIGIBLE, _SIX_DIGITS, _ROUGH = 1e-12, 1e-9, 1e-6, 0.05
_MARGIN = 300.0  # by which an error may exceed its estimate
_PAST_THE_BEST = 1e3


@dataclass
class Estimate:
    """Where nothing is known, the value is zero and the error infinite."""

    value: np.ndarray
    error: np.ndarray

    @classmethod
    def of(cls, value: np.ndarray, error: np.ndarray) -> "Estimate":
        known = np.isfinite(value) & np.isfinite(error)
        return cls(np.where(known, value, 0.0), np.where(known, error, np.inf))

    def within(self, tolerance: float) -> np.ndarray:
        return self.error <= tolerance * np.abs(self.value)

    @property
    def negligible(self) -> float:
        """An error that does not count beside the largest entry that is known."""
        return _NEGLIGIBLE * np.abs(self.value[self.within(_SIX_DIGITS)]).max(initial=0.0)

    @property
    def is_accurate(self) -> bool:
        return bool((self.within(_SIX_DIGITS) | (self.error <= self.negligible)).all())

    def improve(self, other: "Estimate") -> None:
        """Samples from further away may have stepped over a feature, so all must agree with what is known."""
        difference = np.abs(self.value - other.value)
        contradicts = difference > _MARGIN * (self.error + other.error)
        if contradicts.any() and difference[contradicts].max() > self.negligible:
            return
        better = (other.error < self.error) & ~contradicts
        self.value, self.error = np.where(better, other.value, self.value), np.where(better, other.error, self.error)


@cache
def _weights(ratio: float, count: int) -> np.ndarray:
    """Lagrange's, for the value at zero of an even polynomial from `count` distances in this ratio."""
    squares = ratio ** (2.0 * np.arange(count))
    return np.array([np.prod([b / (b - a) for b in squares if b != a]) for a in squares])


def _extrapolated(parts: np.ndarray, ratio: float) -> Estimate:
    """From one run of samples. A jump or a pole at zero shows when its first or its last sample is left out."""
    (even, odd, noise), count = parts, parts.shape[1]
    whole, shorter = _weights(ratio, count), _weights(ratio, count - 1)
    changes = np.array([whole - np.append(shorter, 0.0), whole - np.append(0.0, shorter)])
    misfit = np.abs(changes @ even) + np.abs((changes / ratio ** np.arange(count)) @ odd)
    return Estimate.of(whole @ even, misfit.max(0) + np.abs(whole) @ noise)


def _both_sides(sample: Sampler, distance: float) -> np.ndarray:
    """The even part, the odd part and their noise."""
    (right, right_noise), (left, left_noise) = sample(distance), sample(-distance)
    return 0.5 * np.array([right + left, right - left, right_noise + left_noise])


def _distances(ratio: float) -> np.ndarray:
    return _NEAREST * ratio ** np.arange(np.log(_FARTHEST / _NEAREST) / np.log(ratio))


def seems_continuous(sample: Sampler, entries: np.ndarray) -> bool:
    """A quick look at whether these entries have limits, to spare the search where there is a jump or a pole."""
    found, nearer = ~entries, None
    for distance in _distances(_COARSE_RATIO):
        parts = _both_sides(sample, distance)
        if nearer is not None:
            rough = _extrapolated(np.stack([nearer, parts], 1), _COARSE_RATIO)
            found |= rough.error <= _ROUGH * np.abs(rough.value[rough.within(_ROUGH)]).max(initial=0.0)
            if found.all():
                return True
        nearer = parts
    return False


def limit_at_zero(sample: Sampler, known: Estimate) -> Estimate:
    """Improves on what is known already."""
    best, run = Estimate(known.value, known.error), deque[np.ndarray](maxlen=_LONGEST_RUN)
    for distance in _distances(_RATIO):
        run.append(_both_sides(sample, distance))
        parts, least = np.stack(run, 1), np.full_like(best.error, np.inf)
        for count in range(3, len(run) + 1):
            estimate = _extrapolated(parts[:, -count:], _RATIO)
            best.improve(estimate)
            least = np.minimum(least, estimate.error)
        too_far = least > _PAST_THE_BEST * np.maximum(best.error, parts[2].max(0))
        if len(run) == _LONGEST_RUN and (best.within(_PRECISE) | too_far).all():
            break
    return best
