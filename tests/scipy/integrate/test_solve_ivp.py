"""`solve_ivp` and `odeint` beside SciPy's: keywords, results, failures, and large and awkward systems."""

import _thread
import pickle
import threading
import warnings

import numpy as np
import pytest
import scipy.integrate
import scipy.linalg
from numpy.testing import assert_allclose
from scipy.integrate import ODEintWarning, odeint, solve_ivp

import algopyx as ax

TIGHT = {"rtol": 1e-9, "atol": 1e-11}
P, ELSEWHERE, TIMES = np.array([1.1, 0.4]), np.array([1.2, 0.5]), np.linspace(0, 5, 6)


def predators(t, y, p):
    return np.array([p[0] * y[0] - y[0] * y[1], p[1] * y[0] * y[1] - y[1]])


def counted(f):
    def wrapper(p):
        wrapper.calls += 1
        return f(p)

    wrapper.calls = 0
    return wrapper


def slopes(f, x, h=1e-5):
    return np.stack([(f(x + h * e) - f(x - h * e)) / (2 * h) for e in np.eye(x.size)], axis=-1)


@pytest.mark.parametrize(
    "options",
    [
        {"method": "RK23"},
        {},
        {"method": scipy.integrate.DOP853},
        {"max_step": 0.3},
        {"first_step": 0.01},
        {"atol": [1e-3, 1e-9], "rtol": 1e-6},
        {"vectorized": True},
        {"method": "Radau", "jac": lambda t, y, p: [[p[0] - y[1], -y[0]], [p[1] * y[1], p[1] * y[0] - 1]]},
        {"method": "BDF", "jac": lambda t, y, p: [[p[0] - y[1], -y[0]], [p[1] * y[1], p[1] * y[0] - 1]]},
    ],
)
def test_it_takes_the_steps_of_scipy_even_at_a_loose_tolerance(options):
    def f(p):
        return solve_ivp(predators, (0, 5), [2.0, 1.0], t_eval=TIMES, args=(p,), **options).y

    assert_allclose(ax.trace(f, P)(ELSEWHERE), f(ELSEWHERE), rtol=1e-5 if "jac" in options else 1e-11)


def test_the_result_has_the_fields_of_scipy():
    def f(p):
        solution = solve_ivp(predators, (0, 5), [2.0, 1.0], t_eval=[1, 2], args=(p,))
        assert isinstance(solution, scipy.optimize.OptimizeResult)
        assert solution.success is True and solution["status"] == 0 and "end of" in solution.message
        assert solution.sol is None and solution.t_events is None and solution.get("y_events", 1) is None
        assert type(solution.t) is np.ndarray and len(solution) == len(dict(solution)) == 11
        return solution.nfev + solution.njev + solution.nlu + solution.y[0] @ solution.t

    assert_allclose(ax.trace(f, P)(ELSEWHERE), f(ELSEWHERE))


@pytest.mark.parametrize(
    "read",
    [
        lambda s: s.y[:, -1],
        lambda s: s.y[0][-1] + s.y[1, 0] + s.t[-1],
        lambda s: s.y.T[-1] * len(s.y),
        lambda s: s.y[[1, 0], -1] + s.y[..., -1:][:, 0],
        lambda s: sum(row[-1] for row in s.y),
    ],
)
def test_the_ends_of_a_solution_need_no_new_trace(read):
    def f(p):
        return read(solve_ivp(predators, (0, 5 * p[0]), [2.0, 1.0], args=(p,), **TIGHT))

    tape = ax.trace(traced := counted(f), P)
    assert_allclose(tape(3 * P), f(3 * P))
    assert_allclose(tape.jacobian(3 * P), slopes(f, 3 * P), atol=1e-4)
    assert traced.calls == 1


@pytest.mark.parametrize("method", ["RK45", "LSODA"])
def test_all_the_steps_are_those_of_scipy_and_come_with_a_warning(method):
    def f(p):
        solution = solve_ivp(predators, (0, 5), [2.0, 1.0], method, args=(p,), rtol=1e-7, atol=1e-9)
        return np.max(solution.y[0]) + len(solution.t) + np.interp(2.0, solution.t, solution.y[1])

    with pytest.warns(ax.TapeWarning, match="pass t_eval"):
        tape = ax.trace(f, P)
        assert_allclose([tape(P + 1e-3), tape(2 * P)], [f(P + 1e-3), f(2 * P)], rtol=1e-6)


def test_a_call_without_traced_values_is_scipys_own():
    def f(p):
        solution = solve_ivp(lambda t, y: 1j * y, (0, 1), [1 + 0j])
        return p * solution.y[0, -1].real + odeint(lambda y, t: -y, 1.0, [0, 1], tcrit=[0.5])[1, 0]

    assert_allclose(ax.trace(f, P)(ELSEWHERE), f(ELSEWHERE), rtol=1e-15)


def test_a_parameter_that_only_moves_a_branch_has_its_derivative():
    def f(p):
        return solve_ivp(lambda t, y: 1.0 if t < p[0] else -2.0, (0, 3), [0.0]).y[0, -1]

    assert_allclose(ax.trace(f, P).gradient(ELSEWHERE), [3, 0])


def test_a_schedule_in_lists():
    starts, doses = [1.0, 2.5, 4.0, 4.5], [3.0, 1.0, 2.0, 0.5, 0.1, 4.0]

    def f(p):
        def rate(t, y):
            inflow = doses[min(int(t), 5)]
            for start in starts:
                if start <= t < start + 0.01:
                    inflow += 100 * p[1]
            return p[0] * inflow

        return solve_ivp(rate, (0, 6), [0.0]).y[0, -1]

    tape = ax.trace(traced := counted(f), P)
    assert_allclose(tape.gradient(ELSEWHERE), [sum(doses) + 4 * ELSEWHERE[1], 4 * ELSEWHERE[0]], rtol=1e-9)
    assert traced.calls == 1


@pytest.mark.parametrize("size", [1e-14, 1e14])
@pytest.mark.parametrize("n", [1, 30])
def test_the_accuracy_does_not_depend_on_the_size_of_a_direction_or_a_weight(size, n):
    def f(y0):
        return solve_ivp(lambda t, y: np.cos(8 * t) * y, (0, 9), y0, rtol=1e-7, atol=1e-9).y[:, -1]

    tape, x, v = ax.trace(f, np.ones(n)), np.zeros(n), np.full(n, size)
    assert_allclose([tape.jvp(x, v), tape.vjp(x, v)], np.exp(np.sin(72) / 8) * size, rtol=1e-5)


@pytest.mark.parametrize("method", ["BDF", "Radau", "LSODA"])
def test_robertsons_reactions(method):
    def f(p, method=method, rtol=1e-8):
        def rate(t, y):
            slow, fast, back = p[0] * y[0], p[1] * y[1] ** 2, p[2] * y[1] * y[2]
            return [back - slow, slow - back - fast, fast]

        return solve_ivp(rate, (0, 4e5), [1.0, 0, 0], method, rtol=rtol, atol=1e-6 * rtol).y[:, -1] * [1, 1e5, 1]

    rates = np.array([0.04, 3e7, 1e4])
    tape = ax.trace(f, 2 * rates)
    assert_allclose(tape(rates), [4.938e-3, 1.985e-3, 0.9951], rtol=2e-4)  # as in the manual of LSODE
    h = 1e-4 * rates * [1, -2, 3]
    assert_allclose(tape.jvp(rates, h), (f(rates + h, "LSODA", 1e-12) - f(rates - h, "LSODA", 1e-12)) / 2, rtol=2e-5)


def diffusion(k, u, is_periodic):
    """As a matrix times u."""
    flux = k * (np.roll(u, -1, 0) - u) if is_periodic else k * np.diff(u, axis=0, append=0 * u[:1])
    return flux - np.roll(flux, 1, 0) if is_periodic else np.diff(flux, axis=0, prepend=0 * u[:1])


@pytest.mark.parametrize(("method", "is_periodic"), [("RK45", False), ("BDF", False), ("Radau", True), ("LSODA", True)])
def test_the_method_of_lines_has_the_gradient_of_the_matrix_exponential(method, is_periodic):
    n = 40
    start, weights, k = np.exp(-((np.arange(n) - 9.0) ** 2) / 9), np.cos(np.arange(n) / 3), 30 + np.sin(np.arange(n))

    def f(k):
        solution = solve_ivp(lambda t, u: diffusion(k, u, is_periodic), (0, 2), start, method, [1, 2], **TIGHT)
        return np.sum(weights @ solution.y)

    matrices = [diffusion(c[:, None], np.eye(n), is_periodic) for c in (k, *np.eye(n))]
    exact = [
        sum(weights @ scipy.linalg.expm_frechet(t * matrices[0], t * e)[1] @ start for t in (1, 2))
        for e in matrices[1:]
    ]
    assert_allclose(ax.trace(f, k + 1).gradient(k), exact, atol=1e-6 * np.max(np.abs(exact)))


def test_two_species_end_to_end_keep_their_tolerances_and_their_places():
    def f(p):
        def rate(t, y):
            u, v = y[:60], y[60:]
            spread = [diffusion(50 * p[0], c, is_periodic=True) for c in (u, v)]
            return np.concatenate([spread[0] + 1 + u * u * v - 4 * u, spread[1] + p[1] * u - u * u * v])

        start, atol = 2 + np.sin(np.arange(120) / 9), np.repeat([1e-2, 1e-9], 60)
        return solve_ivp(rate, (0, 1), start, "BDF", [0.5, 1], atol=atol, rtol=1e-8).y

    assert_allclose(ax.trace(f, P)(ELSEWHERE), f(ELSEWHERE), rtol=1e-7)


def test_a_long_history_is_solved_again_from_checkpoints():
    """All its 2,000 steps would take 160 MB."""
    n = 2000
    k = np.linspace(0.1, 1, n)

    def f(k):
        def rate(t, y):
            return -k * y + (t > 0.7)

        return solve_ivp(rate, (0, 2), np.ones(n), t_eval=[0.5, 2], max_step=1e-3).y.sum()

    late = (1.3 * k * np.exp(-1.3 * k) + np.expm1(-1.3 * k)) / k**2
    assert_allclose(ax.trace(f, 2 * k).gradient(k), late - 0.5 * np.exp(-0.5 * k) - 2 * np.exp(-2 * k), rtol=1e-8)


def blow_up(p):
    return solve_ivp(lambda t, y: p[0] * y**2, (0, 1), [p[1]], t_eval=[0.1, 1], **TIGHT)


def test_a_failure_names_the_line_and_the_reason_and_leaves_the_tape_usable():
    tape = ax.trace(lambda p: blow_up(p).y[0, -1], P)
    saved = pickle.loads(pickle.dumps(tape))
    for failing, error in ((tape, RuntimeError), (saved, ax.BranchError)):
        with pytest.raises(error, match=r"(?s)Required step size.*test_solve_ivp.py"):
            failing.gradient(np.array([2.0, 1.0]))
        assert_allclose(failing(ELSEWHERE), 1 / (2 - 1.2))


def test_a_function_that_reads_the_status_gets_it():
    def f(p):
        solution = blow_up(p)
        return solution.y.sum() if solution.success else solution.y.sum() + 1000 * solution.status

    tape, far = ax.trace(f, P), np.array([2.0, 1.0])
    for x in (far, ELSEWHERE, far + 0.1):
        assert_allclose(tape(x), f(x))
        assert_allclose(tape.gradient(x), slopes(f, x), rtol=1e-5)


@pytest.mark.parametrize("method", ["RK45", "BDF", "Radau", "LSODA"])
def test_a_rate_that_turns_nan_is_a_failure(method):
    tape = ax.trace(lambda p: solve_ivp(lambda t, y: np.log(p[0] - t), (0, 1), [0.0], method).y[0, -1], P)
    for x in ([0.5, 0], [-1, 0], [np.nan, 0]):
        with pytest.raises(RuntimeError, match="could not be solved"):
            tape(np.array(x))


def test_odeint_reports_a_failure_in_its_full_output():
    def f(p):
        y, information = odeint(lambda t, y: p[0] * y**2, p[1], [0, 1], full_output=True, tfirst=True)
        return y[-1, 0] if information["message"] == "Integration successful." else p[0]

    tape = ax.trace(f, P)
    assert_allclose(tape(ELSEWHERE), 1.25, rtol=1e-6)
    with pytest.warns(ODEintWarning):
        assert tape(np.array([2.0, 1.0])) == 2


def test_a_sliding_solution_has_a_value_and_no_derivative():
    tape = ax.trace(lambda p: solve_ivp(lambda t, y: p[1] - np.sign(y - 1), (0, 2), p[:1]).y[0, -1], P)
    assert_allclose(tape(ELSEWHERE), 1, atol=1e-2)
    with pytest.raises(ax.DerivativeError, match="slides"):
        tape.gradient(ELSEWHERE)


def test_an_event_function_that_jumps_has_no_derivative():
    def f(p):
        return solve_ivp(lambda t, y: p[0], (0, 2), [0.0], events=lambda t, y: y[0] - 1.5 + (y[0] > 1)).t_events[0][0]

    tape = ax.trace(f, P)
    assert_allclose(tape(ELSEWHERE), 1 / 1.2)
    with pytest.raises(ax.DerivativeError, match="event function jumps"):
        tape.gradient(ELSEWHERE)


def test_another_number_of_events_is_another_trace():
    def f(p):
        return (
            solve_ivp(lambda t, y: np.cos(t), (0, 5 * p[0]), [p[1]], events=lambda t, y: y[0], **TIGHT)
            .t_events[0]
            .sum()
        )

    tape = ax.trace(f, P)
    for x in (np.array([3, 0.2]), np.array([0.1, 0.2])):
        assert_allclose(tape(x), f(x))
        assert_allclose(tape.gradient(x), slopes(f, x), atol=1e-4)


@pytest.mark.filterwarnings("ignore:invalid value")
@pytest.mark.parametrize("n", [1, 30])
def test_a_slope_that_is_infinite_only_where_it_does_not_count(n):
    """At the start, and on the side of the branch that is not taken."""

    def f(k):
        def rate(t, y):
            return np.concatenate([np.ones(1), k * np.sqrt(y[0]) + np.where(y[1:] > 99, np.sqrt(y[1:] - 99), 0)])

        return solve_ivp(rate, (0, 1), np.zeros(n + 1), **TIGHT).y[1:, -1].sum()

    assert_allclose(ax.trace(f, np.ones(n)).gradient(np.full(n, 2.0)), 2 / 3, rtol=1e-7)


def test_a_tank_that_runs_dry():
    def f(p):
        def rate(t, y):
            outflow = p[0] * np.sqrt(y[0]) if y[0] > 0 else 0.0
            return [-outflow, y[0]]

        return solve_ivp(rate, (0, 3), [p[1], 0], **TIGHT).y[1, -1]

    a, b = ELSEWHERE
    assert_allclose(ax.trace(f, P).gradient(ELSEWHERE), [-2 * b**1.5 / (3 * a**2), b**0.5 / a], rtol=1e-5)


def test_traced_times_are_checked_at_each_replay():
    tape = ax.trace(lambda t: solve_ivp(lambda t, y: -y, (0, 2), [1.0], t_eval=t).y, P[::-1])
    for times, message in ((P, "not properly sorted"), (np.array([1, 2.5]), "not within")):
        with pytest.raises(ValueError, match=message):
            tape(times)


@pytest.mark.parametrize(
    ("call", "error", "message"),
    [
        (lambda p: solve_ivp(lambda t, y: -y, (0, 1), p, "LSODA", min_step=0.1), ax.TraceError, "min_step="),
        (lambda p: odeint(lambda y, t: -y, p, [0, 1], tcrit=[0.5]), ax.TraceError, "tcrit="),
        (lambda p: odeint(lambda y, t: -y, p, [0, 1], full_output=1)[1]["hu"], ax.TraceError, "'hu'"),
        (lambda p: solve_ivp(lambda t, y: -y, (0, 1), p, "Euler"), ValueError, "must be one of"),
        (lambda p: solve_ivp(lambda t, y: [1, 2, 3], (0, 1), p), ValueError, "3 numbers for 2"),
        (lambda p: solve_ivp(lambda t, y: -y, (0, 1), p, t_eval=[2]), ValueError, "not within"),
        (lambda p: solve_ivp(lambda t, y: -y, (0, 1), p, atol=[1, 2, 3]), ValueError, "wrong shape"),
        (lambda p: solve_ivp(lambda t, y: -y, (0, 1), p, max_step=0), ValueError, "must be positive"),
        (lambda p: odeint(lambda y, t: -y, p, [0, 2, 1]), ValueError, "monotonically"),
    ],
)
def test_what_is_refused(call, error, message):
    with pytest.raises(error, match=message):
        ax.trace(call, P)


def test_a_solver_of_the_users_is_traced_step_by_step():
    class Mine(scipy.integrate.RK23):
        pass

    def f(p):
        return solve_ivp(lambda t, y: -p[0] * y, (0, 1), p[1:], Mine, rtol=1e-5).y[0, -1]

    with pytest.warns(ax.TapeWarning, match="Mine is traced step by step"):
        assert_allclose(ax.trace(f, P).gradient(P), np.exp(-1.1) * np.array([-0.4, 1]), rtol=1e-3)


def test_it_runs_in_a_loop_in_a_root_and_for_many_points():
    def decayed(k, y):
        return solve_ivp(lambda t, y: -k * y, (0, 1), y, **TIGHT).y[:, -1]

    def f(p):
        half_life = ax.root(lambda k: decayed(k, p[1:])[0] - 0.1, 1.0)
        return half_life + ax.scan(lambda y, _: (decayed(p[0], y), None), p[1:], length=3)[0][0]

    tape, points = ax.trace(f, P), np.array([P, ELSEWHERE])
    a, b = points.T
    assert_allclose(tape.map("gradient", points).T, [-3 * b * np.exp(-3 * a), 1 / b + np.exp(-3 * a)], rtol=1e-7)


def test_ctrl_c_stops_a_long_solution():
    tape = ax.trace(lambda p: solve_ivp(lambda t, y: -p[0] * y, (0, 1e3), np.ones(2000)).y[0, -1], P)
    threading.Timer(0.05, _thread.interrupt_main).start()
    with pytest.raises(KeyboardInterrupt):
        tape(np.array([1e6, 0]))
    assert abs(tape(P)) < 1e-5


def test_a_complex_right_hand_side_may_be_all_that_is_traced():
    def f(w):
        y = solve_ivp(lambda t, y: 1j * w * y, (0, 2), [1 + 0j], rtol=1e-10, atol=1e-12).y[0, -1]
        return y.real + scipy.integrate.quad_vec(lambda t: np.exp(1j * w * t), 0, 2)[0].real * w

    with warnings.catch_warnings(action="error"):
        np.testing.assert_allclose(ax.trace(f, 0.3).gradient(0.8), 2 * np.cos(1.6) - 2 * np.sin(1.6), rtol=1e-8)
