"""Random programs with views, writes and branches.

The oracle runs the same program on NumPy's arrays of objects, which alias as arrays of floats do, filled with
hyper-dual numbers a + b ε + c δ + d εδ. These carry exact first and second derivatives along two directions.
"""

import math
import operator

import numpy as np
import pytest

import algopyx as ax

STEPS = 25


class Dual:
    def __init__(self, a, b=0.0, c=0.0, d=0.0):
        self.parts = (float(a), b, c, d)

    @staticmethod
    def of(number):
        return number if isinstance(number, Dual) else Dual(number)

    def chain(self, value, first, second):
        _, b, c, d = self.parts
        return Dual(value, first * b, first * c, first * d + second * b * c)

    def __add__(self, other):
        if isinstance(other, np.ndarray):
            return NotImplemented
        return Dual(*map(operator.add, self.parts, Dual.of(other).parts))

    def __mul__(self, other):
        if isinstance(other, np.ndarray):
            return NotImplemented
        (a, b, c, d), (e, f, g, h) = self.parts, Dual.of(other).parts
        return Dual(a * e, a * f + b * e, a * g + c * e, a * h + b * g + c * f + d * e)

    __radd__, __rmul__ = __add__, __mul__

    def __sub__(self, other):
        return self + -1.0 * other

    def __rsub__(self, other):
        return -1.0 * self + other

    def __gt__(self, other):
        return self.parts[0] > other


def dual_sine(number):
    a = Dual.of(number).parts[0]
    return Dual.of(number).chain(math.sin(a), math.cos(a), -math.sin(a))


class Program:
    """Each step picks arrays from a pool and adds to it or changes them. Only the seed and shapes steer the choices."""

    def __init__(self, seed, x):
        self.rng = np.random.default_rng(seed)
        self.dtype = x.dtype
        self.sine = np.frompyfunc(dual_sine, 1, 1) if x.dtype.kind == "O" else np.sin
        self.pool = [x, x.reshape(3, 4) * 0.5]

    def run(self):
        steps = [self.view, self.rearranged, self.computed, self.created, self.written, self.updated, self.selected]
        steps += [self.entries, self.masked, self.scattered, self.reduced]
        for _ in range(STEPS):
            result = self.pick(steps)(self.pick(self.pool))
            if isinstance(result, np.ndarray) and result.ndim and result.size:
                self.pool.append(result)
        return sum((array * self.rng.uniform(-1, 1, array.shape)).sum() for array in self.pool)

    def pick(self, options):
        return options[self.rng.integers(len(options))]

    def basic_key(self, array):
        options = [slice(None), slice(1, None), slice(None, -1), slice(None, None, -1), slice(None, None, 2), 0, -1]
        return (*(self.pick(options) for _ in array.shape), ...)

    def advanced_key(self, array):
        axis = self.rng.integers(array.ndim)
        indices = self.rng.integers(-array.shape[axis], array.shape[axis], 3)
        if self.rng.integers(3) == 0:  # indices that depend on the point
            indices = (self.operand((3,)) > 0.123).astype(int) * -1
        return (*[slice(None)] * axis, indices)

    def operand(self, shape):
        """A bounded array of this shape, so that no program overflows."""
        source = self.pick(self.pool).ravel()
        return self.sine(source[self.rng.integers(source.size, size=shape)])

    def view(self, a):
        return a[self.basic_key(a)]

    def rearranged(self, a):
        order = self.pick("CFK")
        return self.pick(
            [
                lambda: a.T,
                lambda: a.ravel(order),
                lambda: a.copy(order),
                lambda: a.reshape(-1, 2 - a.size % 2),
                lambda: a.reshape(a.shape[::-1], order="F"),
                lambda: a[:, None] if a.ndim < 3 else a.swapaxes(0, 1),
                lambda: np.concatenate([a[:2], a[-1:]]),
                lambda: np.roll(a, 1),
                lambda: np.flip(a, 0),
            ]
        )()

    def computed(self, a):
        other = self.operand(a.shape[self.rng.integers(a.ndim + 1) :])
        return self.pick([operator.add, operator.sub, operator.mul])(self.sine(a), other)

    def created(self, a):
        return self.pick([np.zeros, np.ones])(a.shape, self.dtype, self.pick("CF"))

    def written(self, a):
        key = self.pick([self.basic_key, self.advanced_key])(a)
        a[key] = self.operand(a[key].shape) if self.rng.integers(4) else 0.25

    def updated(self, a):
        if self.rng.integers(2):
            a[1:] += a[:-1]
        else:
            a *= self.operand(a.shape[-1:])

    def selected(self, a):
        return a[self.advanced_key(a)] if self.rng.integers(2) else np.where(a > 0.123, a, self.operand(a.shape))

    def entries(self, a):
        for _ in range(5):
            here, there = (tuple(self.rng.integers(a.shape)) for _ in range(2))
            a[here] = self.sine(a[there]) * 0.9 if a[there] > 0.123 else a[there] + self.operand(())

    def masked(self, a):
        mask = self.operand(a.shape) > 0.123
        a[mask] = self.operand(()) if self.rng.integers(2) else self.sine(a[mask])

    def scattered(self, a):
        key = self.advanced_key(a)
        np.add.at(a, key, self.operand(a[key].shape))

    def reduced(self, a):
        axis = self.rng.integers(a.ndim)
        return self.pick([np.add.reduce, np.multiply.reduce, np.add.accumulate])(self.sine(a), axis)


@pytest.mark.parametrize("optimize", ["1", "0"])
@pytest.mark.parametrize("seed", range(40))
def test_random_program(seed, optimize, monkeypatch, each_tier):
    monkeypatch.setenv("ALGOPYX_OPTIMIZE", optimize)

    def f(x):
        return Program(seed, x).run()

    traced_at, elsewhere, u, v = np.random.default_rng(seed).uniform(-1, 1, (4, 12))
    tape = ax.trace(f, traced_at)
    for x in (traced_at + 1e-4 * u, elsewhere):
        expected = Dual.of(f(np.array([Dual(*parts) for parts in zip(x, u, v)]))).parts
        assert tape(x) == pytest.approx(f(x.copy()), rel=1e-10, abs=1e-10)
        actual = (tape(x), tape.gradient(x) @ u, tape.jvp(x, v), tape.hvp(x, v) @ u)
        assert actual == pytest.approx(expected, rel=1e-9, abs=1e-9)
