import sys
import types

import numpy as np
import pytest
from scipy import integrate, optimize

import algopyx as ax
from algopyx._scipy.callbacks.solvers import intercepts_solver, try_plain
from algopyx._tracing.tracer import current


def test_a_front_gets_every_call_of_a_trace():
    module = sys.modules["some_solvers"] = types.ModuleType("some_solvers")
    module.solve = solve = eval("lambda f, start: f(start)", {"__name__": "scipy.some_solvers"})

    @intercepts_solver("some_solvers", "solve")
    def front(original, f, start):
        if start is None:
            raise ax.TraceError("no start")
        return original(f, start) + 1.0

    assert ax.trace(lambda x: solve(lambda t: t * x, 2.0), 1.0)(3.0) == 7.0
    assert solve(abs, 2.0) == 2.0
    with pytest.raises(ax.TraceError, match=r"no start\n  in some_solvers.solve at .*solve\(abs, None\)"):
        ax.trace(lambda x: solve(abs, None), 1.0)


@pytest.mark.parametrize(
    "run",
    [
        lambda f: optimize.brentq(f, -1.0, 3.0),
        lambda f: optimize.fsolve(f, 0.5)[0],
        lambda f: integrate.quad(f, 0.0, 1.0)[0],
        lambda f: integrate.odeint(lambda y, t: f(t), 0.0, [0.0, 1.0])[1, 0],
    ],
)
def test_a_plain_run_ends_at_the_first_traced_value(run, capfd):
    expected = run(lambda t: t - 1.0)

    def f(x):
        assert try_plain(run, lambda t: t - 1.0) == expected
        assert try_plain(run, lambda t: t - x**0) == expected
        assert try_plain(run, lambda t: t - (x if t > 0.6 else 1.0)) is NotImplemented
        assert try_plain(run, lambda t: t - 1.0 if t < x else t) is NotImplemented
        assert not current().graph.effects
        return x

    ax.trace(f, 2.0)
    assert capfd.readouterr() == ("", "")


def test_the_guard_of_what_a_callback_keeps_stays():
    def f(x):
        kept = []

        def callback():
            if not kept:
                kept.append(1.0 if x > 0 else 2.0)

        try_plain(lambda watched: watched(), callback)
        return kept[0] * x

    assert ax.trace(f, 1.0)(-1.0) == -2.0


def test_the_optimizers_of_algopyx_run_inside_a_trace():
    def f(x):
        return x * ax.minimize(lambda z: np.sum((z - 2.0) ** 2), np.zeros(1)).x[0]

    assert ax.trace(f, 1.0).gradient(3.0) == pytest.approx(2.0)
