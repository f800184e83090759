"""`tape.map` gives what single calls give, to the bit: here, in process pools and on a cluster."""

import multiprocessing
import pickle
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import algopyx as ax
from algopyx._drivers.map.points import BoundDriver

POINTS = np.random.default_rng(0).uniform(-1, 1, (700, 3))
V = np.array([1.0, -2.0, 0.5])


@pytest.fixture(autouse=True)
def several_threads():
    before = ax.get_num_threads()
    ax.set_num_threads(3)
    yield
    ax.set_num_threads(before)


def smooth(x, scale, power):
    return scale * np.sum(np.exp(np.sin(np.outer(x, np.arange(200.0)))) ** power)


def branching(x):
    if x[0] > 0.9:
        return x[1] * x[2]
    return np.sum(np.where(x > 0, np.sqrt(x), 0)) if x[1] > 0 else np.sum(x**3)


def assert_stacked(actual, singles):
    if isinstance(actual, (tuple, dict)):
        assert type(actual) is type(singles[0]) and len(actual) == len(singles[0])
        for key in actual if isinstance(actual, dict) else range(len(actual)):
            assert_stacked(actual[key], [single[key] for single in singles])
    else:
        assert_array_equal(actual, np.array(singles), strict=True)


def assert_like_single_calls(tape, method, points, *args, **options):
    driver = tape if method == "value" else getattr(tape, method)
    assert_stacked(tape.map(method, points, *args, **options), [driver(point, *args) for point in points])


DRIVERS = [("value",), ("__call__",), ("gradient",), ("value_and_gradient",), ("jacobian",), ("hessian",)]
DRIVERS += [("hvp", V), ("jvp", V), ("vjp", 2.0), ("taylor", V, 3)]


@pytest.mark.parametrize("driver", DRIVERS, ids=lambda driver: driver[0])
def test_drivers(driver):
    assert_like_single_calls(ax.trace(smooth, V, 1.0, 2), driver[0], POINTS, *driver[1:], 0.5, 3)
    assert_like_single_calls(ax.trace(branching, V), driver[0], POINTS, *driver[1:])


@pytest.mark.parametrize("method", ["value", "gradient", "hessian"])
def test_few_points_take_the_general_route(monkeypatch, method):
    numbers, single = [], BoundDriver.single
    monkeypatch.setattr(BoundDriver, "single", lambda *args: numbers.append(args[2]) or single(*args))
    ax.trace(branching, V).map(method, POINTS)
    assert len(numbers) <= 5


def test_drivers_of_several_replays():
    tape = ax.trace(smooth, V, 1.0, 2)
    assert_like_single_calls(tape, "derivative_tensor", POINTS[:4], 3, 0.5, 2)
    assert_like_single_calls(tape, "partial", POINTS[:4], (2, 0, 1), 0.5, 2)


def test_costly_points():
    tape = ax.trace(lambda x: np.sum(np.sin(np.outer(x, np.arange(3e6)))), V)
    assert_like_single_calls(tape, "value", POINTS[:3])


def test_structured_points_and_results():
    tape = ax.trace(lambda x: {"y": x["a"] * x["b"], "z": (x["b"] ** 2,)}, {"a": V, "b": 1.0})
    points = [{"a": point, "b": point[0]} for point in POINTS[:9]]
    for method in ("value", "jacobian"):
        assert_like_single_calls(tape, method, points)
    assert_stacked(tape.map("value", {"a": POINTS[:9], "b": POINTS[:9, 0]}), [tape(point) for point in points])


def test_forms_of_points():
    tape = ax.trace(lambda x: x**2, 1.0)
    for points in ([1, 2, 3], range(1, 4), iter([1.0, 2.0, 3.0]), np.arange(3, 0, -1, dtype="f4")[::-1]):
        assert tape.map("gradient", points).tolist() == [2, 4, 6]
    assert_array_equal(tape.map("value", [1.0, np.nan]), [1.0, np.nan])
    assert ax.trace(np.sum, V).map("hessian", []).shape == (0, 3, 3)


def test_bad_requests():
    tape = ax.trace(np.sum, V)
    with pytest.raises(ValueError, match="one of value, gradient"):
        tape.map("save", POINTS)
    with pytest.raises(ValueError, match="shape"):
        tape.map("value", V)
    with pytest.raises(TypeError, match="arguments that hvp takes"):
        tape.map("hvp", POINTS)
    with pytest.raises(TypeError, match="Executor"):
        tape.map("value", POINTS, executor=4)
    with pytest.raises(ValueError, match="cannot be stacked"):
        ax.trace(lambda x: x[x > 0], V).map("value", POINTS)


def test_the_first_point_that_fails_is_named():
    tape, points = ax.trace(lambda a: np.sum(np.linalg.inv(a)), np.eye(2)), np.tile(np.eye(2), (5000, 1, 1))
    points[[1234, 4000]] = 0
    with pytest.raises(np.linalg.LinAlgError) as caught:
        tape.map("gradient", points)
    assert "at point 1234 " in caught.value.__notes__[-1]
    with pytest.raises(ax.BranchError):
        pickle.loads(pickle.dumps(ax.trace(branching, V))).map("value", POINTS)


def test_errors_from_loop_bodies_and_callbacks_cross_the_pool():
    def inverses(x):
        return ax.scan(lambda a, _: (np.linalg.inv(a), None), np.diag(x), length=200)[0]

    def checked_square(x):
        if x[0] == 0:
            raise ZeroDivisionError("from the callback")
        return x**2

    square = ax.primitive(checked_square, lambda x, dx: 2 * x[0] * dx[0])
    points = POINTS.copy()
    points[[400, 699], 0] = 0
    for f, error in [(inverses, np.linalg.LinAlgError), (square, ZeroDivisionError)]:
        tape = ax.trace(f, V)
        with pytest.raises(error):
            tape.map("value", points)
        assert_like_single_calls(tape, "value", POINTS)


def test_progress(capsys, monkeypatch):
    tape = ax.trace(branching, V)
    tape.map("gradient", POINTS, progress=True)
    assert "700/700" in capsys.readouterr().err
    monkeypatch.setitem(sys.modules, "tqdm.auto", None)
    with pytest.raises(ImportError, match="needs tqdm"):
        tape.map("gradient", POINTS, progress=True)


class Weighing:
    """An executor that notes the size of each task."""

    def __init__(self, executor):
        self.executor, self.sizes = executor, []

    def __getattr__(self, name):
        return getattr(self.executor, name)

    def submit(self, *task):
        self.sizes.append(sum(len(part) for part in task if isinstance(part, bytes)))
        return self.executor.submit(*task)


def check_executor(executor, copies):
    heavy = np.random.default_rng(1).uniform(size=(3, 20_000))
    tape, weighing = ax.trace(lambda x, c: c * np.sum(np.tanh(x @ heavy)), V, 1.0), Weighing(executor)
    assert_like_single_calls(tape, "value_and_gradient", POINTS[:200], 2.0, executor=weighing)
    assert weighing.sizes and sum(size > heavy.nbytes for size in weighing.sizes) <= copies
    assert_like_single_calls(ax.trace(branching, V), "hvp", POINTS, V, executor=executor)
    assert_like_single_calls(
        ax.trace(lambda x, f: f(x), V, branching), "value", POINTS[:9], branching, executor=executor
    )
    return tape, weighing


def test_a_process_pool():
    with ProcessPoolExecutor(2, multiprocessing.get_context("spawn")) as pool:
        check_executor(pool, 2)


def test_a_worker_keeps_the_tape_for_the_next_map():
    with ThreadPoolExecutor(2) as pool:
        tape, weighing = check_executor(pool, 1)
        weighing.sizes.clear()
        assert_like_single_calls(tape, "gradient", POINTS[:50], 3.0, executor=weighing)
    assert max(weighing.sizes) < 10_000


def test_a_dask_cluster(tmp_path):
    distributed = pytest.importorskip("distributed")
    loopback = {
        "host": "127.0.0.1",
        "dashboard_address": None,
        "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"},
    }
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        check_executor(client.get_executor(), 0)  # the tape is scattered
