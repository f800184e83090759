"""Short code gives what an unoptimized program gives: for every operation, and for random programs."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from rows import ROWS, derivatives_of

import algopyx as ax
from algopyx._ops.arrays.indexing import scatter_add
from algopyx._planner import compiler
from algopyx._planner.short_code.choice import suits_short_code
from algopyx._recordings.jobs import GRADIENT, HVP, VALUE
from algopyx._tape.graph import Graph
from algopyx._tape.value import Value

LENGTHS = [1, 1, 2, 2, 2, 3, 3, 4, 4, 5, 7, 8, 9, 16, 17, 37]


def both_programs(monkeypatch, inputs, outputs, effects=(), late_inputs=0):
    graph, given, roots = compiler._nodes_of(inputs, outputs, effects)
    short = compiler._short_program(graph, given, roots, len(outputs), late_inputs)
    with monkeypatch.context() as patch:
        patch.setenv("ALGOPYX_OPTIMIZE", "0")
        return short, compiler.compile_program(inputs, outputs, effects)


@pytest.mark.parametrize("family", ["arithmetic", "arrays", "structured"])
def test_the_rows_keep_their_values_and_derivatives(monkeypatch, family):
    tried = 0
    for case in (case for name, case in ROWS.items() if name.startswith(f"{family}:")):
        routine, x = derivatives_of(case, False), np.array(case.x, float)
        if suits_short_code(routine.graph, list(routine.outputs), 1):
            tried += 1
            ends = ([Value(routine.graph, node) for node in nodes] for nodes in (routine.inputs, routine.outputs))
            short, plain = both_programs(monkeypatch, *ends, routine.graph.effects)
            for actual, expected in zip(short(x), plain(x), strict=True):
                assert_allclose(actual, expected, rtol=1e-10, atol=1e-10, err_msg=case.name)
    assert tried


def random_function(seed):
    def f(x):
        rng = np.random.default_rng(seed)
        lengths = rng.choice(LENGTHS, 3)
        arrays = [x[: lengths[0]], x[3]]

        def pick():
            return arrays[-1 - min(rng.geometric(0.4) - 1, len(arrays) - 1)]

        def of_shape(*shape):
            fitting = [a for a in arrays if np.shape(a) == shape]
            if fitting and rng.random() < 0.7:
                return fitting[rng.integers(len(fitting))]
            if rng.random() < 0.2:
                return rng.normal(size=shape)
            source, size = np.ravel(pick()), int(np.prod(shape))
            source = source if source.size > size else np.tile(x, size // x.size + 2)
            start = rng.integers(source.size - size + 1)
            return source[start : start + size].reshape(shape[::-1]).T

        def partner(a):
            return of_shape(*[n if rng.random() < 0.8 else 1 for n in np.shape(a)][rng.integers(3) // 2 :])

        def written(a):
            b = np.ravel(a).copy()
            b[rng.integers(b.size) :: rng.integers(1, 4)] += x[rng.integers(9)]
            return b

        def matrix(a):
            return np.reshape(a, (-1, np.shape(a)[-1] if np.ndim(a) else 1))

        moves = [
            lambda a: a + partner(a),
            lambda a: partner(a) - a,
            lambda a: a * partner(a),
            lambda a: a * partner(a) + partner(a) * partner(a),
            lambda a: (a - partner(a)) * partner(a) * partner(a) + partner(a),
            lambda a: (a * 0.7 + partner(a)) * partner(a) - a * 0.2,
            lambda a: partner(a) / (1.5 + a * a) ** rng.choice([1, 1.5, -0.5, 0.3]),
            lambda a: np.where(a > 0.123, a, partner(a)) + partner(a),
            lambda a: np.maximum(a, 0.0789) - np.arctan(a) * np.hypot(a, 2.0),
            lambda a: np.sum(a, axis=rng.integers(np.ndim(a)), keepdims=rng.random() < 0.5) if np.ndim(a) else -a,
            lambda a: np.sum(a),
            lambda a: np.transpose(a),
            lambda a: np.ravel(a)[rng.integers(np.size(a)) :: rng.choice([1, 1, 2, -1])],
            lambda a: np.ravel(a)[rng.integers(np.size(a), size=rng.choice(lengths))],
            lambda a: np.concatenate([np.ravel(a), of_shape(rng.choice(lengths))]),
            lambda a: np.stack([a, of_shape(*np.shape(a))], axis=rng.choice([0, -1])),
            lambda a: np.array([np.ravel(a)[0], x[1], 2.0][: rng.integers(2, 4)]),
            lambda a: np.ravel(a)[:40, None] * of_shape(rng.choice(lengths)),
            lambda a: matrix(a) @ of_shape(matrix(a).shape[1], rng.choice(lengths)),
            lambda a: of_shape(rng.choice(lengths), matrix(a).shape[0]) @ matrix(a),
            lambda a: matrix(a) @ of_shape(matrix(a).shape[1]),
            lambda a: np.cumsum(a),
            lambda a: (b := np.cos(matrix(a)))[rng.integers(len(b))] * b,
            lambda a: (b := np.cos(np.ravel(a)))[1:] * b[:-1] if np.size(a) > 1 else a,
            lambda a: np.concatenate([x[: rng.integers(3)], np.tile(np.ravel(a)[:40], 5)[1:] * x[7] + x[2], x[:1]]),
            lambda a: np.sum(np.ravel(a)[1:] * np.ravel(a)[:-1] * 0.1) - np.sum(a * np.cos(a)),
            written,
        ]
        for _ in range(25):
            made = moves[rng.integers(len(moves))](pick() + 0 * x[0] if rng.random() < 0.05 else pick())
            if np.size(made) <= 700:
                arrays.append(np.sin(made) if rng.random() < 0.4 else made * 0.5 if rng.random() < 0.3 else made)
        return sum(np.sum(np.cos(a)) for a in arrays[::-4])

    return f


def check_random_program(monkeypatch, seed):
    f = random_function(seed)
    x, other, v, w = np.random.default_rng(seed).uniform(-0.5, 0.5, (4, 40))
    recording = ax.trace(f, x)._cache.recordings[0]
    for job, calls in ((VALUE, [[x]]), (GRADIENT, [[x], [other]]), (HVP, [[x, v], [x, w], [other, v], [other, w]])):
        recorded = recording.record(job.by_convention(), [(40,)] * (job is HVP))
        short, plain = both_programs(monkeypatch, *recorded, late_inputs=job is HVP)
        for arrays in calls:
            expected = plain(*arrays)[0]
            assert_allclose(short(*arrays)[0], expected, atol=1e-8 * (1 + abs(expected).max()), err_msg=f"seed {seed}")


def test_random_programs(monkeypatch):
    for seed in range(150):
        check_random_program(monkeypatch, seed)


def bouncing(x):
    y = x
    for k in range(60):
        y = y * 0.9 + np.sin(y[::-1])
        if k == 20 and x[0] > 0:
            y = -y
        if k == 40 and x[1] > 0:
            y = y * 2
    return y[0]


@pytest.mark.tier("planned")
def test_a_guard_fails_with_its_own_line():
    recording = ax.trace(bouncing, np.ones(2))._cache.recordings[0]
    program = recording.program(VALUE, ())
    assert len(program) == 1
    assert_allclose(program(np.array([0.5, 2.0]))[0], bouncing(np.array([0.5, 2.0])))
    for x, line in (([-1.0, 1.0], 4), ([1.0, -1.0], 6), ([-1.0, -1.0], 4), ([1.0, np.nan], 6)):
        with pytest.raises(ax.BranchError, match=rf"\b{bouncing.__code__.co_firstlineno + line}\b"):
            program(np.array(x))


@pytest.mark.tier("planned")
@pytest.mark.parametrize("size", [2, 3, 7])
def test_what_is_not_finite_stays_in_its_entry(size):
    def f(y):
        for _ in range(40):
            y = np.concatenate([y[:1] * 1.01, y[1:] * 0.5 + 1.0])
        return y

    tape = ax.trace(f, np.ones(size))
    for special in (np.nan, np.inf, -np.inf):
        for x in np.where(np.eye(size), special, 1.5):
            assert_array_equal(tape(x), f(x))


def test_large_arrays_are_left_to_fused_loops():
    def f(y):
        for _ in range(100):
            y = np.sin(y)
        return y

    for size, is_short in ((30, True), (3000, False)):
        routine = ax.trace(f, np.ones(size))._cache.recordings[0].routine
        assert suits_short_code(routine.graph, list(routine.outputs), 64) == is_short


def test_a_huge_result_of_a_kernel_is_left_to_fused_loops():
    graph = Graph()
    y = Value(graph, graph.input((2,)))
    for _ in range(100):
        y = y * y + 1.0
    entry = scatter_add(y[0:1], Value(graph, graph.input((1,))), 1 << 33)[0]
    assert suits_short_code(graph, [y.node], 64)
    assert not suits_short_code(graph, [entry.node], 64)
