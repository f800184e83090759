"""`Tape.report` names the causes of traces, the tiers and the costly lines, and leaves the tape as it was."""

import copy
import math
import pickle
import re

import numpy as np
import pytest

import algopyx as ax
from algopyx._recordings import cache, first_tier

TABLE = np.arange(50.0)
POINTS = [np.array([1.0, 1.5, 2.0]), np.array([-3.0, 90.0, 0.5]), np.array([7.0, -1.0, -2.0])]


def words(report):
    return " ".join(report.split())


def timed_lines(report):
    return re.findall(r"^ +\d+% .*test_report\.py:\d+  (.*)$", report, re.MULTILINE)


def used(f, points=POINTS):
    tape = ax.trace(f, points[0])
    for x in points[1:]:
        tape.gradient(x)
    return tape


def branch(x):
    if x[0] > 0:
        return x[1] ** 2
    return x[2]


def choice(x):
    return x[1] if x[0] > 0 else x[2]


def converging(x):
    z = 1.0
    while abs(z * z - x[1] ** 2) > 1e-9:
        z = 0.5 * (z + x[1] ** 2 / z)
    return z


def breaking(x):
    z = x[1] ** 2
    for _ in range(100):
        if z < 1e-3:
            z = -z
            break
        z = z / 2
    return z


def skipping(x):
    total = 0.0
    for entry in x:
        if entry < 0:
            continue
        total += entry
    return total


def counting(x):
    return x.sum() * len(x[x > 0])


def accumulating(x):
    return np.cumsum(x[x > 0]).sum()


def truncating(x):
    return x.sum() * int(x[0])


def slicing(x):
    return x[: np.argmax(x)].sum()


def looking_up(x):
    return x.sum() * TABLE[np.argmax(x)]


def sorting(x):
    return sorted(x)[0]


def close(x):
    return x[0] if np.allclose(x, 1.0, atol=2.0) else x[1]


def catching(x):
    try:
        return np.linalg.cholesky(np.diag(x)).sum()
    except np.linalg.LinAlgError:
        return x.sum()


def catching_math(x):
    try:
        y = math.log(x[0])
    except ValueError:
        y = 0.0
    return y + x.sum()


@pytest.mark.parametrize(
    ("f", "line", "advised", "not_advised"),
    [
        (branch, "if x[0] > 0:", "np.where(condition", "ax.root"),
        (choice, "return x[1] if", "max(a, b)", "ax.root"),
        (converging, "while abs(", "ax.root", "np.where"),
        (breaking, "if z < 1e-3:", "ax.scan", "np.where"),
        (skipping, "if entry < 0:", "np.where(condition", "ax.root"),
        (counting, "return x.sum() * len(", "mask.sum()", "ax.root"),
        (accumulating, "return np.cumsum(", "np.where(mask", "ax.root"),
        (truncating, "return x.sum() * int(", "np.floor", "ax.root"),
        (slicing, "return x[: np.argmax", "np.arange(n) < i", "ax.root"),
        (looking_up, "return x.sum() * TABLE", "np.take", "ax.root"),
        (sorting, "return sorted(", "np.sort", "np.where"),
        (close, "return x[0] if np.allclose", "np.where(condition", "ax.root"),
        (catching, "return np.linalg.cholesky(", "caught the error", "np.where"),
        (catching_math, "y = math.log(", "np.log", "np.where"),
    ],
)
def test_the_advice_fits_the_line_that_caused_a_trace(f, line, advised, not_advised, each_tier):
    report = words(used(f).report())
    causes = re.findall(r"\d+ traces? from test_report\.py:\d+ (.*?) Tracing again", report)
    assert len(causes) == 1 and causes[0].startswith(line)
    assert advised in causes[0] and not_advised not in report
    assert "about three evaluations" in report


@pytest.mark.parametrize(
    "f",
    [
        lambda x: np.where(x[0] > 0, x[1], x[2]) + max(x[0], x[1]) + min(x[0], x[2]),
        lambda x: x[x > 0].sum() * (x > 0).sum(),
        lambda x: np.take(TABLE, np.floor(x[0]).astype(int)) * np.interp(x[1], TABLE, TABLE),
        lambda x: np.take(np.outer(x, x), np.argmax(x), axis=0).sum(),
        lambda x: np.where(np.arange(3) < np.argmax(x), x, 0.0).sum(),
        lambda x: np.sort(x)[0] * np.searchsorted(TABLE, x[0]),
    ],
)
def test_what_is_advised_needs_no_second_trace(f):
    report = used(f).report()
    assert "was traced once" in report and "No line decides the path" in report


def test_traces_are_counted_by_their_cause():
    calls = []

    def model(x, scale, options):
        calls.append(1)
        return branch(x) * scale * options["steps"]

    tape = ax.trace(model, POINTS[0], 1.0, {"steps": 1})
    tape(POINTS[1], 2.0, {"steps": 1})
    for steps in (2, 3, 4):
        tape(POINTS[1], 3.0, {"steps": steps})
    report = tape.report()
    assert len(calls) == 5 and "model was traced 5 times" in report
    assert re.search(r"1 trace from test_report\.py:\d+  if x\[0\] > 0:", report)
    assert "3 traces from a new int in the argument options" in report and "as a float" in words(report)
    assert "whose cause was seen" not in words(report)


def test_arguments_without_a_name_and_of_another_number():
    tape = ax.trace(lambda x, *rest: x * len(rest), 1.0, 2.0, "a")
    tape(1.0, 2.0, "b")
    tape(1.0, 2.0)
    assert "1 trace from a new str in args[1]" in tape.report()
    assert "1 trace from another number of arguments" in tape.report()


def test_a_replay_that_fails_is_a_cause():
    assert "1 trace from an operation that failed" in used(catching, POINTS[:2]).report()


def test_a_call_that_raises_is_no_trace():
    def checked(x):
        if x < 0:
            raise ValueError("negative")
        return x

    tape = ax.trace(checked, 1.0)
    with pytest.raises(ValueError, match="negative"):
        tape(-1.0)
    assert "traced once" in tape.report() and "trace from" not in tape.report()


@pytest.mark.tier(None)
def test_traces_without_a_seen_cause(monkeypatch):
    monkeypatch.setattr(cache.RecordingCache, "_has_given_up", lambda self, recording: True)
    report = words(used(skipping).report())
    assert "traced 3 times" in report and "whose cause was seen. For 2 more" in report
    assert re.search(r"3 decisions at test_report\.py:\d+ if entry < 0:", report)


@pytest.mark.tier(None)
def test_tiers():
    tape = ax.trace(lambda x: np.sum(np.sin(x)), POINTS[0])
    assert "No driver has run" in tape.report()
    tape.gradient(POINTS[1])
    tape.gradient(POINTS[2])
    assert "gradient: direct, 2 calls so far" in tape.report() and "unplanned" not in tape.report()
    for _ in range(first_tier.PATIENCE):
        tape.gradient(POINTS[1])
    tape.jvp(POINTS[1], POINTS[2])
    report = words(tape.report())
    assert "gradient: planned" in report and "directional derivative: direct, 1 call" in report
    assert "The planned gradient takes" in report and "those of the unplanned sweeps" in report


def test_the_costly_line_is_listed_first(each_tier):
    matrix = np.random.default_rng(0).normal(size=(300, 300)) + 300 * np.eye(300)

    def f(x):
        a = x[0] * matrix
        b = np.sin(x[1]) * np.ones(300)
        z = np.linalg.solve(a, b)
        return z @ z

    tape = used(f)
    for report in (tape.report(), tape.report(POINTS[2]), pickle.loads(pickle.dumps(tape)).report(POINTS[1])):
        assert timed_lines(report)[0] == "z = np.linalg.solve(a, b)"


def test_a_report_changes_nothing(each_tier):
    calls = []

    def f(x):
        calls.append(1)
        return branch(x)

    def state():
        paths = [(dict(r.first_tier.replays), r.planned_jobs(), r.was_replayed, r) for r in tape._cache.recordings]
        return len(calls), tape._cache.traces, dict(tape._cache.causes), tape._cache._spent, paths

    tape = used(f)
    before = state()
    for x in (None, *POINTS):
        assert "The direct sweeps of one gradient take" in tape.report(x)
    assert state() == before


def test_the_traced_point_is_kept_although_the_caller_changes_it():
    x = POINTS[0].copy()
    tape = ax.trace(branch, x)
    x[0] = -1.0
    assert "at the latest traced point" in words(tape.report())
    assert "no recording holds at this point" in words(tape.report(x))
    assert "traced once" in tape.report()


def test_only_the_latest_point_is_kept():
    assert sum(recording.traced_point is not None for recording in used(skipping)._cache.recordings) == 1


def test_a_loaded_tape():
    report = words(pickle.loads(pickle.dumps(used(converging))).report())
    assert "no function" in report and "BranchError" in report and "ax.root" in report
    assert "Pass one: tape.report(x, *args)" in report


def test_a_copy_counts_for_itself():
    tape = ax.trace(branch, POINTS[0])
    other = copy.copy(tape)
    other(POINTS[1])
    assert "1 trace from" in other.report() and "trace from" not in tape.report()


def test_trees_arrays_and_bodies():
    def f(x, rate):
        state, ys = ax.scan(lambda s, _: (s * rate + x["a"], s), x["b"], length=5)
        return ys, ax.grad(lambda u: u**3)(state)

    x = {"a": 1.0, "b": 2.0}
    tape = ax.trace(f, x, 0.5)
    assert "one pullback (vjp) take" in tape.report() and "at this point" in words(tape.report(x, 0.7))


def test_a_derivative_that_fails_leaves_the_values():
    tape = ax.trace(lambda x: ax.root(lambda z, a: z**3 - a, np.zeros(2), x).sum(), np.zeros(2))
    assert "reverse sweep is left out" in tape.report() and "one value take" in tape.report()


def test_a_recording_too_large_for_a_direct_sweep(monkeypatch):
    monkeypatch.setattr(first_tier, "_MOST_ELEMENTS", 1)
    tape = ax.trace(np.sin, POINTS[0])
    assert "too much memory" in words(tape.report()) and "too much memory" in words(tape.report(POINTS[1]))


def test_wrong_arguments():
    tape = ax.trace(lambda x, p: x @ p, POINTS[0], POINTS[1])
    with pytest.raises(ValueError, match="shape"):
        tape.report(np.ones(2), POINTS[1])
    with pytest.raises(ValueError, match="shape"):
        tape.report(POINTS[0], np.ones(2))
    with pytest.raises(TypeError, match="after a point"):
        tape.report(None, POINTS[1])


def test_it_shows_as_it_prints_and_pickles_as_text():
    report = ax.trace(lambda x: x, 1.0).report()
    assert repr(report) == str(report) and "\n" in report
    assert b"algopyx._" not in pickle.dumps(report) and pickle.loads(pickle.dumps(report)) == report
