import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from problems import NIST
from scipy.linalg import expm

EXAMPLES = Path(__file__).parents[2] / "examples"
PLOT_ARGUMENT = "[plot.png]"
pytestmark = pytest.mark.filterwarnings("error::algopyx.TapeWarning")


@pytest.fixture
def run(monkeypatch, tmp_path, capsys):
    """Runs a script in an empty folder, and returns its variables and what it printed."""

    def run(name, *arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(EXAMPLES)
        monkeypatch.setattr(sys, "argv", [name, *arguments])
        return runpy.run_path(str(EXAMPLES / name), run_name="__main__"), capsys.readouterr().out

    return run


@pytest.mark.parametrize("name", sorted(path.name for path in EXAMPLES.glob("*.py")))
def test_example_runs(name, run, tmp_path):
    source = (EXAMPLES / name).read_text()
    if "dask" in source:
        pytest.importorskip("dask.distributed")
    plots = ["plot.png"] if PLOT_ARGUMENT in source else []
    assert run(name, *plots)[1].strip()
    assert [path.name for path in tmp_path.iterdir()] == plots


def test_main_job(run):
    script, printed = run("fit_and_design.py")
    rat43 = NIST["Rat43"]
    table = np.array([line.split()[1:] for line in printed.splitlines()[1:5]], dtype=float)
    assert_allclose(table.T, np.repeat([rat43["estimates"], rat43["standard_deviations"]], 2, axis=0), rtol=1e-6)

    def criterion(times):
        """With the Jacobian by complex steps."""
        jacobian = np.transpose([script["model"](b + 1e-30j * e, times).imag * 1e30 for e in np.eye(4)])
        return np.linalg.svd(jacobian, compute_uv=False)[-1] ** -2

    b = np.array(rat43["estimates"])
    times, before, after = script["design"](b)
    assert_allclose([before, after], [criterion(np.array(rat43["x"])), criterion(times)], rtol=1e-9)
    assert len(times) == 15 and times[0] >= 1 and times[-1] <= 15
    assert after < 0.7 * before and f"{before / after:.2f} times better" in printed
    nudges = np.random.default_rng(0).normal(scale=0.01, size=(100, 15))
    assert min(criterion(np.clip(times + nudge, 1, 15)) for nudge in nudges) > after


def test_published_times_for_theophylline(run):
    script, printed = run("d_optimal_design.py")
    assert "0.229, 1.389 and 18.42" in printed
    assert script["result"].success and script["result"].nhev > 0


def test_the_hologram_shows_its_pictures(run):
    correlations = [float(line.split()[-1]) for line in run("phase_retrieval.py")[1].splitlines()[:3]]
    assert min(correlations) > 0.8


def test_soap_film_is_scherks_surface(run):
    script, _ = run("sparse_hessian.py")
    assert_allclose(script["film"](script["result"].x), script["scherk"], atol=1e-3)


def test_rates_and_designs_for_pinene(run):
    script, printed = run("kinetics_design.py")
    rates, errors, published = np.array([line.split()[1:] for line in printed.splitlines()[1:6]], dtype=float).T
    assert_allclose(rates, published, rtol=6e-4)
    assert "sum of squares: 19.872" in printed

    def singular_values(minutes):
        """The reactions are linear, so the solution is a matrix exponential. The Jacobian is by complex steps."""
        matrices = [np.array(script["reactions"](0, np.eye(5), rates * (1 + 1e-30j * e))) for e in np.eye(5)]
        columns = [np.ravel([expm(t * matrix)[:, 0].imag * 1e32 for t in minutes]) for matrix in matrices]
        return np.linalg.svd(np.transpose(columns))[1:]

    values, vectors = singular_values(script["MINUTES"])
    assert_allclose(errors, rates * np.sqrt(19.872 / 35 * (vectors.T**2 @ values**-2)), rtol=5e-3)
    nudges = np.random.default_rng(0).normal(scale=100, size=(20, 8))
    for name, gain in (("D", np.prod), ("E", np.min)):
        minutes = np.array(printed.split(f"{name}-optimal minutes:")[1].split()[:8], dtype=float)
        best = gain(singular_values(minutes)[0])
        assert f"{best / gain(values):.2f} times smaller" in printed
        assert max(gain(singular_values(np.minimum(minutes + nudge, 36420))[0]) for nudge in nudges) < best
