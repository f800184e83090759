import math
import pickle

import numpy as np
import pytest
from counted import Counted
from mapping_solver import at_points
from numpy.testing import assert_allclose
from scipy import optimize

import algopyx as ax
from algopyx._tape.nodes import Kind

T = np.linspace(0.0, 9.5, 20)
TABLE = np.sin(np.arange(400.0))
P, Q = np.array([0.7, 1.3]), np.array([0.9, 2.1])


def doses(t, p):
    total = 0.0
    for start in np.arange(0.25, 9.0, 0.5):
        if t - start >= 0:
            total += p[0] * np.exp(-300 * p[1] * (t - start)) + p[0] * (t - start)
    return total


def windows(t, p):
    return sum(p[0] * t for start in range(9) if start <= t < start + 0.6) + p[1]


def halving(t, p):
    while t > p[0]:
        t = t / 2
    return t * p[1]


def assembled(t, p):
    out = np.zeros(3)
    out[0] = p[0] * t
    if t > 4:
        out[1] = p[1] ** 2
    out[2] = 1.0
    return out


def factorized(t, p):
    if t < 3.2:
        return np.linalg.cholesky(np.array([[3.2 - t, 0.0], [0.0, 1.0]]) * p[0])[0, 0]
    return p[1]


def nested(t, p):
    def inner(s):
        return p[0] * TABLE[int(s * t)] if s < t else p[1] * s

    total = at_points(inner, np.arange(1.0, 4.0)).sum()
    return total if total > 2.5 else total * p[0]


def on_two_sides(t, p):
    if t < 1.2 or t > 7.2:
        return optimize.brentq(lambda z: z * z - p[0] * (t - 1.2) * (t - 7.2) - 0.375, 0.0, 9.0) if t != 0 else p[0]
    return p[1]


def in_either_order(t, p):
    first, second = np.sqrt(t + p[0]), np.log(t + p[1])
    if t < 4:
        return second if first > 1.6 else p[0]
    return first if second > 2.2 else p[1]


CALLBACKS = {
    "time": lambda t, p: p[0] * t if t < 5 else p[1],
    "parameter": lambda t, p: t * p[0] if t > 2 * p[1] else p[0] ** 2,
    "array of one": lambda t, p: p[0] if np.array([t]) > 3 else p[1] * t,
    "outside the domain": lambda t, p: (t - 2.2) ** p[0] * math.log(t - 2.2) if t > 2.2 else p[1],
    "either": lambda t, p: p[0] if t < 1 or t > 7 else p[1] * t,
    "table": lambda t, p: TABLE[int(t)] * p[0] + p[1],
    "derivative": lambda t, p: ax.grad(lambda s: np.sin(s * p[0]))(t) if t > 1 else p[1],
    **{f.__name__: f for f in (doses, windows, halving, assembled, factorized, nested, on_two_sides, in_either_order)},
}


@pytest.mark.parametrize("name", CALLBACKS)
def test_all_paths_are_in_one_body(name):
    def f(p):
        return at_points(lambda t: CALLBACKS[name](t, p), T)

    def unrolled(p):
        return np.array([CALLBACKS[name](t, p) for t in T])

    counted = Counted(f)
    tape, oracle = ax.trace(counted, P), ax.trace(unrolled, Q)
    weights = np.ones(f(Q).shape)
    assert_allclose(tape(Q), f(Q), rtol=1e-12)
    assert_allclose(tape.vjp(Q, weights), oracle.vjp(Q, weights), rtol=1e-11)
    assert_allclose(tape.taylor(Q, P, 3), oracle.taylor(Q, P, 3), rtol=1e-10, atol=1e-12)
    assert counted.calls == 1


def functions_of(value):
    graph = value.graph
    needed = graph.needed([value.node])
    return [graph.primitive(k).function for k in range(graph.length) if needed[k] and graph.kind(k) == Kind.FUNCTION]


def test_impossible_paths_are_neither_traced_nor_checked():
    bodies, callback = [], Counted(doses)
    ax.trace(lambda p: at_points(lambda t: callback(t, p), T, bodies), P)
    assert callback.calls == 2 * 19
    assert [effects for _, effects in bodies] == [[]]


def test_entries_that_all_paths_share_are_not_selected():
    bodies = []
    ax.trace(lambda p: at_points(lambda t: assembled(t, p), T, bodies), P)
    assert functions_of(bodies[0][0][0]).count("where") == 1


def test_a_long_table_takes_few_solves():
    bodies, points = [], np.arange(0.5, 400)
    tape = ax.trace(lambda p: at_points(lambda t: p[0] * TABLE[int(t)], points, bodies), P)
    assert_allclose(tape(Q), Q[0] * TABLE)
    assert len(bodies) < 12


def test_a_path_that_raises_does_so_only_where_it_is_taken():
    def callback(t):
        if t < 0:
            raise KeyError("negative")
        return math.sqrt(20 - t)

    tape = ax.trace(lambda x: at_points(callback, x), P)
    assert_allclose(tape(Q), np.sqrt(20 - Q))
    with pytest.raises(KeyError, match="negative"):
        tape(np.array([1.0, -1.0]))
    with pytest.raises(ValueError, match=r"domain|nonnegative"):
        tape(np.array([1.0, 21.0]))
    with pytest.raises(ax.BranchError, match="callback raises an error"):
        pickle.loads(pickle.dumps(tape))(np.array([1.0, -1.0]))
    assert_allclose(tape.jacobian(Q), np.diag(-0.5 / np.sqrt(20 - Q)))


def test_a_caught_error_holds_for_its_point_alone():
    def f(x):
        try:
            return at_points(math.log, x).sum()
        except ValueError:
            return x[0]

    tape = ax.trace(f, np.array([3.0, -1.0]))
    assert_allclose([tape(np.array([3.0, -1.0])), tape(Q)], [3.0, np.log(Q).sum()])


def test_a_new_path_at_a_replay_traces_again():
    tape = ax.trace(lambda x: at_points(lambda t: TABLE[int(t)] * t, x), P)
    assert_allclose(tape(np.array([7.5, 90.5])), TABLE[[7, 90]] * [7.5, 90.5])
    assert_allclose(tape.map("value", np.array([[7.5, 200.5], [300.5, 0.5]]))[:, 0], TABLE[[7, 300]] * [7.5, 300.5])


def test_a_guard_on_a_forced_path_is_kept():
    def f(p):
        return at_points(lambda t: (p[0] if p[1] > 2 else -p[0]) if t > 5 else t, T)

    assert_allclose(ax.trace(f, P)(Q), f(Q))


def test_a_forced_loop_that_never_ends_is_given_up():
    def callback(t):
        while t > 0 and t * t < 1:
            t = 2 * t
        return t

    tape = ax.trace(lambda x: at_points(callback, x), np.array([0.0, 0.3]))
    assert_allclose(tape(np.array([0.0, 0.1])), [0.0, 1.6])


def counting(state, t):
    state["n"] = state.get("n", 0) + 1
    return t * state["n"]


def latching(state, t):
    if t > 5:
        state["on"] = True
    return t if state.get("on") else 0.0


def dosing_once(state, t):
    if t > 5 and not state:
        state["given"] = True
        return 1.0
    return 0.0


def remembering(state, t):
    step, state["last"] = t - state.get("last", 0.0), t
    return step


@pytest.mark.parametrize("callback", [counting, latching, dosing_once, remembering])
def test_state_that_changes_the_result_is_refused(callback):
    def f(p):
        state = {}
        return at_points(lambda t: p[0] * callback(state, t), T)

    with pytest.raises(ax.TraceError, match=r"another result(.|\n)*in at_points at"):
        ax.trace(f, P)


def test_logging_is_harmless():
    log, peak = [], [0.0]

    def callback(t, p):
        log.append((t, t * p[0]))
        if t > peak[0]:
            peak[0] = t
        return t * p[1]

    assert_allclose(ax.trace(lambda p: at_points(lambda t: callback(t, p), T), P)(Q), T * Q[1])


def test_too_many_paths_are_refused():
    def callback(t):
        try:
            return math.log(-t)
        except ValueError:
            return 0.0

    with pytest.raises(ax.TraceError, match="at_points"):
        ax.trace(lambda x: at_points(callback, x * np.arange(1.0, 200)), 1.0)


def test_an_arithmetic_error_can_be_caught_around_a_solver_but_not_inside():
    def around(a):
        try:
            return optimize.brentq(lambda z: a / z - 1, 0.5, 9.0)
        except (ValueError, ZeroDivisionError):
            return -a

    def inside(z, a):
        try:
            return a / z - 1
        except ZeroDivisionError:
            return -1.0

    assert_allclose(ax.trace(around, 2.0).map("value", np.array([3.0, 10.0])), [3.0, -10.0])
    with pytest.raises(ax.TraceError, match=r"Test the operand(.|\n)*return a / z - 1"):
        ax.trace(lambda a: optimize.brentq(inside, 0.0, 9.0, a), 2.0)
