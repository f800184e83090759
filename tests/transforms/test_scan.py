"""Loops whose body is traced once, against the same loops written out in Python."""

import math
import signal
import tracemalloc

import numpy as np
import pytest
from numpy.testing import assert_allclose

import algopyx as ax
from algopyx._control_flow import scan as scan_module

X = np.array([0.5, -0.4, 0.8])


def unrolled(step, state, xs=None, length=None):
    ys = []
    for k in range(len(xs) if length is None else length):
        state, y = step(state, None if xs is None else xs[k])
        ys.append(y)
    return state, None if ys[0] is None else np.stack(ys)


def assert_same_derivatives(f, x):
    """f(x, scan) is a number."""
    tape, reference = ax.trace(lambda x: f(x, ax.scan), abs(x)), ax.trace(lambda x: f(x, unrolled), abs(x))
    assert_allclose(tape(x), f(x, unrolled), rtol=1e-12, equal_nan=False)
    for driver in (lambda t: t.gradient(x), lambda t: t.hessian(x), lambda t: t.taylor(x, X, 3)):
        assert_allclose(driver(tape), driver(reference), rtol=1e-10, atol=1e-13, equal_nan=False)


def test_plain_arrays_and_structures():
    def step(state, x):
        return {"sum": state["sum"] + x[0] * x[1], "count": state["count"] + 1}, (state["sum"], x[0] > 0)

    state, (before, positive) = ax.scan(step, {"sum": 0, "count": 0}, (X, np.arange(3)))
    assert_allclose(state["sum"], 1.2)
    assert (state["count"], type(state["count"])) == (3, np.int64)
    assert_allclose(before, [0, 0, -0.4])
    np.testing.assert_array_equal(positive, X > 0, strict=True)


def test_no_steps_no_state_and_constant_results():
    state, ys = ax.scan(lambda s, x: (s * x, s), X, np.empty((0, 3)))
    assert_allclose(state, X)
    assert ys.shape == (0, 3)
    assert_allclose(ax.jacobian(lambda x: ax.scan(lambda _, row: (None, row**2), None, x)[1])(X), np.diag(2 * X))
    assert_allclose(ax.grad(lambda x: np.sum(ax.scan(lambda s, _: (s, x * x), None, length=4)[1]))(X), 8 * X)
    assert_allclose(ax.grad(lambda x: np.sum(ax.scan(lambda s, _: (x * x, None), X, length=4)[0]))(X), 2 * X)


def test_integers_index_inside_the_body():
    assert_same_derivatives(lambda x, scan: scan(lambda s, i: (np.sin(s) * x[i], None), 1.0, [2, 0, 0, 1])[0], X)


@pytest.mark.parametrize("length", [35, 36])
def test_checkpoints_change_nothing(monkeypatch, length):
    monkeypatch.setattr(scan_module, "MOST_STORED", 1)
    monkeypatch.setattr(scan_module, "_SHORTEST_SEGMENT", 4)

    def f(x, scan):
        state, ys = scan(lambda s, u: (np.sin(s + u * x[::-1]), s[0] * u), x, np.linspace(0, 1, length) * x[0])
        return state @ state + np.sum(np.cos(ys) * np.arange(length))

    assert_same_derivatives(f, X)
    twice = [ax.grad(lambda x, scan=scan: np.sum(ax.grad(f)(x, scan) ** 2))(X) for scan in (ax.scan, unrolled)]
    assert_allclose(*twice, rtol=1e-10)


def test_a_long_loop_needs_little_memory():
    steps, calls = 100_000, []

    def step(y, _):
        calls.append(1)
        return y - y * y / steps, None

    x = np.linspace(0.5, 1.5, 100)
    tracemalloc.start()
    tape = ax.trace(lambda x: np.sum(ax.scan(step, x, length=steps)[0]), x)
    gradient, product = tape.gradient(x), tape.hvp(x, np.ones(100))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert_allclose(gradient, (1 + x) ** -2, rtol=1e-4)
    assert_allclose(product, -2 * (1 + x) ** -3, rtol=1e-4)
    assert peak < 10e6  # the states alone are 80 MB
    assert len(calls) == 1


def test_the_side_not_taken_contributes_nothing():
    def f(x, scan):
        return np.sum(scan(lambda s, _: (s + 0.1 * np.where(s > 0, np.sqrt(s), x[0] * s), None), x, length=3)[0])

    with np.errstate(invalid="ignore"):
        assert_same_derivatives(f, X)


def test_derivatives_inside_the_body():
    def f(x, scan):
        force = ax.grad(lambda q: np.sum(np.where(q > 0, x[2] * np.sqrt(q) ** 5, q * q)))
        return np.sum(scan(lambda q, _: (q - 0.1 * force(q), None), x, length=3)[0] ** 2)

    assert_same_derivatives(f, X)


def test_math_and_filled_arrays_inside_the_body():
    def f(x, scan):
        def step(s, _):
            new = np.zeros(3)
            new[0], new[1:] = math.exp(-s[1] * s[2]), s[:2]
            return new, None

        return np.prod(scan(step, x, length=4)[0])

    assert_same_derivatives(f, X)


def test_an_undefined_derivative_is_an_error():
    tape = ax.trace(lambda x: ax.scan(lambda s, _: (np.sqrt(s) ** 2, None), x, length=2)[0], 1.0)
    with pytest.raises(ax.DerivativeError, match="loop"):
        tape.gradient(0.0)


def test_a_failure_in_a_later_step_keeps_its_message():
    def f(x):
        return ax.scan(lambda s, _: (s - 1, np.linalg.cholesky(s * np.eye(2))), x, length=3)[0]

    tape = ax.trace(f, 5.0)
    for call in (tape, tape.gradient):
        with pytest.raises(np.linalg.LinAlgError, match=r"(?s)not positive definite.*cholesky"):
            call(1.5)
    assert tape(4.0) == 1.0


@pytest.mark.parametrize("body", [lambda s: s if s[0] > 0 else -s, lambda s: s + len(s[s > 0])])
def test_a_branch_is_refused(body):
    with pytest.raises(ax.TraceError, match=r"np\.where"):
        ax.trace(lambda x: ax.scan(lambda s, _: (body(s), None), x, length=3)[0], X)


def test_a_branch_on_what_no_step_changes_is_guarded():
    tape = ax.trace(lambda x: ax.scan(lambda s, _: (s * 2 if x > 0 else s * 3, None), x, length=2)[0], 1.0)
    assert [tape.gradient(1.0), tape.gradient(-1.0)] == [4.0, 9.0]


def test_a_value_cannot_leave_the_body():
    def f(x):
        total = np.zeros(3, like=x)
        ax.scan(lambda s, _: (2 * s, np.add(total, s, out=total)), x, length=3)
        return total

    with pytest.raises(ax.TraceError, match="outside it"):
        ax.trace(f, X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((lambda s, x: (s, x), 0.0), "xs or a length"),
        ((lambda s, x: (s, x), 0.0, X, 2), "one length"),
        ((lambda s, x: (s, x), 0.0, None, -1), "not negative"),
        ((lambda s, x: (s, x), 0.0, 1.0), "first axis"),
        ((lambda s, x: s, 0.0, X), "pair"),
        ((lambda s, x: (X, x), 0.0, X), "has shape"),
        ((lambda s, x: (s[0], x), (0.0, 1.0), X), "tuple of length 2"),
    ],
)
def test_bad_calls(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        ax.scan(*arguments)


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_a_signal_stops_an_endless_loop():
    tape = ax.trace(lambda x: ax.scan(lambda s, _: (np.cos(s), None), x, length=10**12)[0], 1.0)
    before = signal.signal(signal.SIGALRM, signal.default_int_handler)
    try:
        signal.setitimer(signal.ITIMER_REAL, 0.2)
        with pytest.raises(KeyboardInterrupt):
            tape(1.0)
    finally:
        signal.signal(signal.SIGALRM, before)


def test_polynomials():
    result, _ = ax.scan(lambda s, _: (s * s, None), ax.UTPM([[1.0], [1.0], [0.0]]), length=2)
    assert_allclose(result.data[:, 0], [1, 4, 6])


def test_any_part_of_a_tree_may_be_none():
    def step(state, x):
        assert state[1] is None and x["unused"] is None
        return (state[0] + x["row"], None), (None, state[0])

    (total, nothing), (no_ys, ys) = ax.scan(step, (0.0, None), {"row": X, "unused": None})
    assert nothing is None and no_ys is None
    assert_allclose([*ys, total], [0.0, *np.cumsum(X)])
