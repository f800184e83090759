"""The vectorised functions, on each instruction set. That is chosen at import, so each runs in a process of its own."""

import os
import pickle
import subprocess
import sys
from functools import cache
from pathlib import Path

import mpmath as mp
import numpy as np
import pytest
from scipy import special

import algopyx as ax

RNG = np.random.default_rng(0)
EDGES = np.array([0.0, 5e-324, 1e-310, 1e-300, 1e-20, 0.5, 1.0, 1.5, 2.0, 2.5, 3.0, 1e300, 1.7e308, np.inf, np.nan])
EDGES = np.concatenate([EDGES, -EDGES, [2.0**52 - 0.5, 2.0**52 + 1, 709.7, 710.4, -745.1, -745.2, 0.49999999999999994]])
SIGNED = np.concatenate(
    [
        *(RNG.uniform(-size, size, 250) for size in (1, 4, 40, 750)),
        RNG.choice([-1, 1], 250) * 10 ** RNG.uniform(-20, 7, 250),
        np.pi / 2 * RNG.integers(1, 600_000, 50),
    ]
)
POSITIVE = np.concatenate([RNG.uniform(0, 3, 600), 10 ** RNG.uniform(-320, 308, 400), 1 + RNG.normal(0, 1e-8, 100)])
# Each function, with its exact value and the operands on which the two are compared.
ROUNDED = {
    np.exp: (mp.exp, [SIGNED]),
    np.expm1: (mp.expm1, [SIGNED]),
    np.sin: (mp.sin, [SIGNED]),
    np.cos: (mp.cos, [SIGNED]),
    np.sinh: (mp.sinh, [SIGNED]),
    np.cosh: (mp.cosh, [SIGNED]),
    np.tanh: (mp.tanh, [SIGNED]),
    special.expit: (mp.sigmoid, [SIGNED]),
    np.log: (mp.log, [POSITIVE]),
    np.log1p: (mp.log1p, [np.concatenate([POSITIVE, RNG.uniform(-1, 0, 300)])]),
    np.power: (mp.power, [POSITIVE, RNG.uniform(-1, 1, POSITIVE.size) ** 3 * 750 / np.log(POSITIVE)]),
    np.hypot: (mp.hypot, [POSITIVE, POSITIVE * RNG.uniform(-1, 1, POSITIVE.size)]),
    np.logaddexp: (lambda a, b: mp.log(mp.exp(a) + mp.exp(b)), [abs(SIGNED) + 1, SIGNED[::-1]]),
}
EXACT = [np.rint, np.floor, np.ceil, np.trunc, np.sign, np.copysign, np.fmod, np.remainder, np.floor_divide]
FUNCTIONS = [*ROUNDED, *EXACT, special.xlogy, special.xlog1py]


def edges(function):
    return np.array(np.meshgrid(*[EDGES] * function.nin)).reshape(function.nin, -1)


def replayed(function, operands):
    operands = np.array(operands, dtype=float)
    return ax.trace(lambda x: function(*x), np.ones_like(operands))(operands)


def measure(function):
    sample = edges(function)[:, :: 1 if function.nin == 1 else 19]
    one_by_one = ax.trace(lambda x: function(*x), np.ones(function.nin))
    return {
        "random": replayed(function, ROUNDED[function][1]) if function in ROUNDED else None,
        "edges": replayed(function, edges(function)),
        "together": replayed(function, sample),
        "shifted": replayed(function, sample[:, 3:])[:-1],
        "alone": np.array([one_by_one(operands) for operands in sample.T.copy()]),
    }


@pytest.fixture(scope="module", params=["widest", "avx2", "baseline"])
def results(request):
    path = os.pathsep.join([str(Path(ax.__file__).parents[1]), *sys.path])
    environment = os.environ | {"ALGOPYX_SIMD": request.param, "PYTHONPATH": path}
    output = subprocess.run([sys.executable, __file__], env=environment, stdout=subprocess.PIPE, check=True).stdout
    return dict(zip(FUNCTIONS, pickle.loads(output)))


@cache
def exact_values(function):
    """The nearest doubles, and the remainders in units of their last place."""
    oracle, operands = ROUNDED[function]
    with mp.workdps(40), np.errstate(all="ignore"):
        exact = [oracle(*map(mp.mpf, row)) for row in zip(*operands)]
        nearest = np.array([float(value) for value in exact])
        return nearest, np.array([float((e - n) / u) for e, n, u in zip(exact, nearest, np.spacing(abs(nearest)))])


@pytest.mark.parametrize("function", ROUNDED, ids=lambda f: f.__name__)
def test_the_error_is_within_two_ulp(results, function):
    actual, (nearest, remainder) = results[function]["random"], exact_values(function)
    finite = np.isfinite(nearest)
    np.testing.assert_array_equal(actual[~finite], nearest[~finite])
    errors = (actual[finite] - nearest[finite]) / np.spacing(abs(nearest[finite])) - remainder[finite]
    assert abs(errors).max() <= 2.0


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__name__)
def test_special_operands_give_what_numpy_gives(results, function):
    with np.errstate(all="ignore"):
        actual, expected = results[function]["edges"], function(*edges(function))
    np.testing.assert_allclose(actual, expected, rtol=0 if function in EXACT else 4e-15, atol=1e-323)
    np.testing.assert_array_equal(np.signbit(actual[expected == 0]), np.signbit(expected[expected == 0]))


@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda f: f.__name__)
def test_a_result_does_not_depend_on_its_position(results, function):
    np.testing.assert_array_equal(results[function]["alone"], results[function]["together"])
    np.testing.assert_array_equal(results[function]["shifted"], results[function]["together"][3:-1])


def test_a_power_that_a_double_can_hold_is_exact():
    rows = [(base, n, base**n) for base in range(1, 200) for n in range(54) if base**n < 2**53]
    base, n, power = np.array(rows, dtype=float).T
    np.testing.assert_array_equal(replayed(np.power, [base, n]), power)
    np.testing.assert_array_equal(replayed(np.power, [base**2, np.full_like(base, 0.5)]), base)


if __name__ == "__main__":
    pickle.dump([measure(function) for function in FUNCTIONS], sys.stdout.buffer)
