"""Complex results of a real x, and complex further arguments."""

import pickle

import numpy as np
import pytest

import algopyx as ax
from algopyx._recordings.arguments import Arguments
from algopyx._recordings.fingerprint import fingerprint

X, Y, V = np.random.default_rng(0).normal(size=(3, 3))
RATES = np.array([1j, 2 - 1j, -0.5 + 0.3j])


def wave(x):
    return np.exp(RATES * x)


def test_the_forward_drivers_give_complex_arrays(each_tier):
    traced = ax.trace(wave, X)
    for tape in (traced, pickle.loads(pickle.dumps(traced))):
        np.testing.assert_allclose(tape(Y), wave(Y))
        np.testing.assert_allclose(tape.jvp(Y, V), wave(Y) * RATES * V)
        np.testing.assert_allclose(tape.jacobian(Y), np.diag(wave(Y) * RATES))
        np.testing.assert_allclose(tape.taylor(Y, V, 3)[3], wave(Y) * (RATES * V) ** 3 / 6)
        np.testing.assert_allclose(tape.derivative_tensor(Y, 2)[1, 1, 1], (wave(Y) * RATES**2)[1])
        np.testing.assert_allclose(tape.map("value", [X, Y, V]), wave(np.array([X, Y, V])))
        np.testing.assert_allclose(tape.map("jacobian", [X, Y, V])[2], tape.jacobian(V))
    assert ax.check_derivatives(wave, X)


def test_trees_may_mix_real_and_complex_results():
    tape = ax.trace(lambda p: {"z": p["a"] * 1j + p["b"].sum(), "r": p["b"], "c": 2j}, {"a": 1.0, "b": X})
    point = {"a": 2.0, "b": Y}
    assert type(tape(point)["z"]) is np.complex128 and tape(point)["r"].dtype == float and tape(point)["c"] == 2j
    jacobian = tape.jacobian(point)["z"]
    assert jacobian["a"] == 1j and np.array_equal(jacobian["b"], np.ones(3, complex))


def test_a_complex_jacobian_nests(each_tier):
    inner = ax.trace(lambda x, rates: np.exp(rates * x), X, RATES)
    expected = 2 * RATES.real * abs(wave(Y) * RATES) ** 2
    np.testing.assert_allclose(ax.grad(lambda x: np.sum(abs(ax.jacobian(wave)(x)) ** 2))(Y), expected)
    np.testing.assert_allclose(ax.grad(lambda x: np.sum(abs(inner.jacobian(x, RATES)) ** 2))(Y), expected)
    np.testing.assert_allclose(ax.jacobian(lambda x: inner(V, 1j * x))(Y), np.diag(1j * V * np.exp(1j * V * Y)))


@pytest.mark.parametrize(
    "call",
    [
        *(lambda t: t.gradient(Y), lambda t: t.hvp(Y, V), lambda t: t.vjp(Y, 1.0), lambda t: t.hessian(Y)),
        *(lambda t: t.map("gradient", [Y]), lambda t: t.jacobian(Y, sparse=True), lambda t: t(ax.UTPM(Y[None, None]))),
        lambda t: ax.trace(t.gradient, Y),
    ],
)
def test_the_reverse_drivers_refuse_a_complex_result(call):
    with pytest.raises(TypeError, match=r"needs a real result.*y\.real"):
        call(ax.trace(lambda x: wave(x).sum(), X))


@pytest.mark.parametrize("call", [lambda: ax.trace(wave, RATES), lambda: ax.trace(lambda x: ax.grad(abs)(1j * x), 1.0)])
def test_a_complex_x_is_refused_with_the_rewrite(call):
    with pytest.raises(TypeError, match=r"z\.real, z\.imag"):
        call()


def test_complex_arguments_change_without_a_new_trace():
    calls = []

    def f(x, data, options):
        calls.append(None)
        return np.sum(abs(x * options["gain"] - data) ** 2)

    tape = ax.trace(f, X, RATES, {"gain": 1j})
    for replayed in (tape, pickle.loads(pickle.dumps(tape))):
        gradient = replayed.gradient(Y, wave(V), {"gain": 2 - 1j})
        np.testing.assert_allclose(gradient, 2 * ((Y * (2 - 1j) - wave(V)) * (2 + 1j)).real)
    assert len(calls) == 1
    assert tape(Y, V, {"gain": 2.0}) == pytest.approx(f(Y, V, {"gain": 2.0}))


def test_scan_carries_complex_states(each_tier):
    def f(x):
        (state, count), ys = ax.scan(lambda s, r: ((s[0] * np.exp(r * x), s[1] + 1), s[0][0]), (np.ones(3), 0), RATES)
        return state * count, ys

    tape, total = ax.trace(f, X), RATES.sum()
    np.testing.assert_allclose(tape.taylor(Y, V, 2)[0][2], 3 * np.exp(total * Y) * (total * V) ** 2 / 2)
    np.testing.assert_allclose(tape(Y)[1], np.exp((np.cumsum(RATES) - RATES) * Y[0]))
    np.testing.assert_allclose(f(Y)[0], 3 * np.exp(total * Y))
    np.testing.assert_allclose(ax.grad(lambda x: f(x)[0].sum().imag)(Y), (3 * total * np.exp(total * Y)).imag)


def test_a_complex_argument_stays_fixed_for_a_file_that_has_it_so():
    """Release 0.1.0 saved its fingerprint."""
    saved = (*Arguments((None,)).signature()[:1], fingerprint(RATES))
    assert Arguments((RATES,), like=saved).signature() == saved != Arguments((RATES,)).signature()
