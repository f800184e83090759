"""One checker, which sends a function through every driver.

The oracle is NumPy's value. Coefficient 1 along a curve must be the numerical derivative of that value, and each
further coefficient the numerical derivative of the one before, so no rule of the product vouches for itself.
Everything else must then agree with those coefficients by the duality of the sweeps.
"""

from collections.abc import Callable
from dataclasses import dataclass
from math import comb

import numpy as np

import algopyx as ax

MOST_COEFFICIENTS = 6
STENCIL = {1: 4 / 5, 2: -1 / 5, 3: 4 / 105, 4: -1 / 280}  # the central difference of eighth order


@dataclass
class Case:
    """`f` is plain NumPy, and smooth within a few hundredths of `x`, relative to `scale`."""

    name: str
    f: Callable
    x: object
    scale: float = 1.0
    tolerance: float = 1e-7  # against finite differences; identities are held a thousand times tighter


def leaves(result):
    return list(result) if isinstance(result, tuple) else [result]


def assert_close(actual, expected, tolerance, what, floor=1e-3):
    actual, expected = np.asarray(actual), np.asarray(expected, dtype=float)
    assert actual.shape == expected.shape, f"{what}: shape {actual.shape}, expected {expected.shape}"
    size = max(np.abs(expected).max(initial=0.0), floor)
    error = np.abs(actual - expected).max(initial=0.0)
    assert error <= tolerance * size, f"{what}: off by {error:.2e} in {size:.2e}"


def slope(g, step):
    return sum(weight * (g(k * step) - g(-k * step)) for k, weight in STENCIL.items()) / step


def shifted(curve, t):
    """The coefficients of the same polynomial about t."""
    return np.array(
        [sum(comb(k, d) * t ** (k - d) * curve[k] for k in range(d, len(curve))) for d in range(len(curve))]
    )


def paired(a, b):
    """The inner product of two polynomials of shape (D, P, ...), as a polynomial of shape (D, P)."""
    a, b = (c.reshape(*c.shape[:2], c[0, 0].size) for c in (a, b))
    return np.array([sum((a[k] * b[d - k]).sum(-1) for k in range(d + 1)) for d in range(len(a))])


class Checker:
    def __init__(self, case):
        self.case, self.exact = case, case.tolerance * 1e-3
        self.rng = np.random.default_rng(0)
        traced_at = np.asarray(case.x, dtype=float)
        self.tape = ax.trace(case.f, traced_at.copy())
        self.x = traced_at + 1e-3 * self.direction(traced_at.shape)
        self.is_tuple = isinstance(case.f(self.given(self.x)), tuple)

    @staticmethod
    def given(x):
        return np.array(x)[()]

    def direction(self, shape):
        return self.case.scale * self.rng.uniform(-1, 1, shape)

    def numpy(self, x):
        return [np.asarray(y, dtype=float) for y in leaves(self.case.f(self.given(x)))]

    def forward(self, curve):
        return [y.data for y in leaves(self.tape.forward(ax.UTPM(curve)))]

    def reverse(self, curve, bars):
        bars = tuple(map(ax.UTPM, bars))
        return self.tape.reverse(ax.UTPM(curve), bars if self.is_tuple else bars[0]).data

    def curve(self, coefficients, directions, shared):
        curve = self.direction((coefficients, directions, *self.x.shape))
        curve[0] = self.x + (0 if shared else 1e-3 * curve[0])
        return curve

    def check_value(self):
        for k, (actual, expected) in enumerate(zip(leaves(self.tape(self.x)), self.numpy(self.x), strict=True)):
            assert_close(actual, expected, self.exact, f"value of output {k}")

    def check_pushforward(self):
        """The points of the stencil are the directions of one sweep, each with a base point of its own."""
        step, offsets = 1e-3, [0, *STENCIL, *(-k for k in STENCIL)]
        curve = self.curve(MOST_COEFFICIENTS, 1, shared=True)[:, 0]
        curves = np.stack([shifted(curve, k * step) for k in offsets], axis=1)
        values = [self.numpy(base) for base in curves[0]]
        for k, y in enumerate(self.forward(curves)):
            assert_close(y[0], [value[k] for value in values], self.exact, f"coefficient 0 of output {k}")
            for d in range(1, MOST_COEFFICIENTS):
                below = dict(zip(offsets, y[d - 1] if d > 1 else [value[k] for value in values]))
                expected = slope(below.get, 1) / step / d
                floor = max(np.abs(y[d - 1]).max(initial=0.0), 1e-3)
                assert_close(y[d, 0], expected, self.case.tolerance, f"coefficient {d} of output {k}", floor)
        return curves[:, :2]

    def check_every_length(self, curves):
        """Fewer coefficients, and a shared base point, give the same numbers; the pullback is their transpose."""
        shared = curves.copy()
        shared[0, 1] = shared[0, 0]
        whole = self.forward(shared)
        for y, distinct in zip(whole, self.forward(curves)):
            assert_close(y[:, 0], distinct[:, 0], self.exact, "a shared base point")
        bars = [self.rng.uniform(-1, 1, y.shape) for y in whole]
        x_bar = self.reverse(shared, bars)
        for length in range(1, MOST_COEFFICIENTS):
            for y, longer in zip(self.forward(shared[:length]), whole):
                assert_close(y, longer[:length], self.exact, f"push-forward at D = {length}")
            actual = self.reverse(shared[:length], [bar[:length] for bar in bars])
            assert_close(actual, x_bar[:length], self.exact, f"pullback at D = {length}")
        assert_close(self.reverse(curves, bars)[:, 0], x_bar[:, 0], self.exact, "pullback at distinct base points")
        self.check_duality(shared, bars)

    def check_duality(self, curve, bars):
        """⟨Ȳ, J V⟩ = ⟨X̄, V⟩ as polynomials, where V is the curve's own derivative and J V is the image's."""
        longer = np.concatenate([curve, self.direction(curve[:1].shape)])

        def rate(c):
            return np.array([(d + 1) * c[d + 1] for d in range(len(c) - 1)])

        images = self.forward(longer)
        for k, (y, bar) in enumerate(zip(images, bars)):
            alone = [b if b is bar else np.zeros_like(b) for b in bars]
            actual, expected = paired(self.reverse(curve, alone), rate(longer)), paired(bar, rate(y))
            for d in range(len(curve)):
                floor = max(np.abs(rate(y)[: d + 1]).max(initial=0.0), 1e-3)
                assert_close(actual[d], expected[d], 10 * self.exact, f"duality of output {k} in degree {d}", floor)

    def check_drivers(self):
        tape, x, v = self.tape, self.x, self.direction(self.x.shape)
        series = [y[:, 0] for y in self.forward(np.array([[x], [v], [0 * v]]))]
        weights = [self.rng.uniform(-1, 1, y.shape[1:]) for y in series]
        jacobians = leaves(tape.jacobian(x))
        for y, taylor, jvp, jacobian in zip(series, leaves(tape.taylor(x, v, 2)), leaves(tape.jvp(x, v)), jacobians):
            assert_close(taylor, y, self.exact, "taylor")
            assert_close(jvp, y[1], self.exact, "jvp")
            assert_close(np.tensordot(jacobian, v, x.ndim), y[1], self.exact, "jacobian")
        gradient = sum(np.tensordot(w, jacobian, w.ndim) for w, jacobian in zip(weights, jacobians))
        assert_close(tape.vjp(x, tuple(weights) if self.is_tuple else weights[0]), gradient, self.exact, "vjp")

        scalar = ax.trace(lambda x: sum(np.sum(w * y) for w, y in zip(weights, leaves(self.case.f(x)))), x.copy())
        value = sum(np.sum(w * y[0]) for w, y in zip(weights, series))
        bars = [np.array([[w], [0 * w]]) for w in weights]
        product = self.reverse(np.array([[x], [v]]), bars)[1, 0]
        for _ in range(2):  # the second call takes the fast route, and reuses the point
            assert_close(scalar.gradient(x), gradient, self.exact, "gradient")
            assert_close(scalar.value_and_gradient(x)[0], value, 10 * self.exact, "value_and_gradient", 1.0)
            assert_close(scalar.value_and_gradient(x)[1], gradient, self.exact, "value_and_gradient")
            assert_close(scalar.hvp(x, v), product, self.exact, "hvp", 1.0)
        assert_close(np.tensordot(scalar.hessian(x), v, x.ndim), product, self.exact, "hessian", 1.0)


def check(case):
    checker = Checker(case)
    checker.check_value()
    checker.check_every_length(checker.check_pushforward())
    checker.check_drivers()


def assert_same(actual, expected, tolerance=1e-11):
    assert isinstance(actual, tuple) == isinstance(expected, tuple)
    for k, (ours, theirs) in enumerate(zip(leaves(actual), leaves(expected), strict=True)):
        assert_close(ours, theirs, tolerance, f"result {k}")
