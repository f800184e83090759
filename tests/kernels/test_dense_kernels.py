"""Products, solves and factorizations at every size and layout that takes a path of its own, against NumPy."""

import os
import subprocess
import sys

import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax
from algopyx._ops.linalg.cholesky import cholesky
from algopyx._ops.linalg.eigh_kernels import Eigenpairs
from algopyx._ops.linalg.lu import inverse, lu_factor, solve
from algopyx._ops.linalg.matmul import matmul
from algopyx._ops.linalg.triangles import triangle_of, tril, triu
from algopyx._ops.linalg.triangular import invert_triangular, solve_triangular
from algopyx._planner.compiler import compile_program
from algopyx._tape.graph import Graph
from algopyx._tape.value import Value, total
from algopyx._tape.zero import ZERO

SIZES = [1, 2, 3, 4, 5, 8, 9, 13, 31, 37, 101, 270]
PARTS = {"": np.asarray, "lower": np.tril, "upper": np.triu}
# Each pair stores an array in some way, and views what is stored as the array again.
LAYOUTS = [
    (lambda a: a, lambda v: v),
    (lambda a: a.mT, lambda v: v.mT),
    (lambda a: np.repeat(a[..., ::-1, :], 2, -1), lambda v: v[..., ::-1, ::2]),
]


def computed(f, arrays, rng):
    graph = Graph()
    layouts = [LAYOUTS[k] for k in rng.choice(3, len(arrays), p=[0.5, 0.4, 0.1])]
    stored = [np.ascontiguousarray(store(a)) for a, (store, _) in zip(arrays, layouts)]
    inputs = [Value(graph, graph.input(a.shape)) for a in stored]
    return compile_program(inputs, f(*(view(v) for v, (_, view) in zip(inputs, layouts))))(*stored)


def test_products():
    rng = np.random.default_rng(0)
    for trial in range(240):
        m, k, n = rng.choice(SIZES, 3).tolist()
        if trial % 20 == 0:
            m, k = min(m, 31), 6000
        stack = [(), (3,), (2, 1), (40, 30)][rng.integers(4 if m * k * n < 200 else 3)] if m * k * n < 1e5 else ()
        parts = rng.choice(["", "", "lower", "upper"], 3).tolist() if trial % 2 else [""] * 3
        a, b = PARTS[parts[0]](rng.normal(size=(*stack, m, k))), PARTS[parts[1]](rng.normal(size=(*stack[1:], k, n)))
        expected = PARTS[parts[2]](a @ b)
        c = rng.normal(size=expected.shape) * (trial % 3 == 0)

        def f(a, b, c, parts=parts, adds=trial % 3 == 0):
            return [total([matmul(a, b, *parts), c if adds else ZERO])]

        assert_allclose(computed(f, [a, b, c], rng)[0], expected + c, atol=1e-10, err_msg=f"{m, k, n, stack, parts}")


def test_stacks_of_products():
    rng = np.random.default_rng(4)
    for trial in range(120):
        m, k, n = rng.integers(2, 18, 3).tolist()
        m, k, n = [(m, k, n), (1, 2 * k - 3, n), (2 * m - 3, k, 1), (50 + m, 50 + k, 40 + n)][rng.integers(7) % 4]
        stack = [(3,), (5,), (2, 3), (70,)][rng.integers(4 if m < 50 else 3)]
        parts = rng.choice(["", "", "lower", "upper"], 3).tolist() if trial % 2 else [""] * 3
        a, b = PARTS[parts[0]](rng.normal(size=(*stack, m, k))), PARTS[parts[1]](rng.normal(size=(*stack, k, n)))
        c = rng.normal(size=(*stack, m, n))

        def f(a, b, c, parts=parts, adds=trial % 3 == 0):
            return [total([matmul(a, b, *parts), -c if adds else ZERO])]

        expected = PARTS[parts[2]](a @ b) - c * (trial % 3 == 0)
        assert_allclose(computed(f, [a, b, c], rng)[0], expected, atol=1e-11, err_msg=f"{m, k, n, stack, parts}")


@pytest.mark.parametrize("shapes", [((1030, 1040), (1040, 1020)), ((5, 0), (0, 4)), ((90001, 3), (3, 1))], ids=str)
def test_extreme_products(shapes):
    rng = np.random.default_rng(1)
    a, b = (rng.normal(size=shape) for shape in shapes)
    product, back = computed(lambda a, b: [a @ b, a.mT @ (a @ b[:, :1])], [a, b], rng)
    assert_allclose(product, a @ b, atol=1e-10)
    assert_allclose(back, a.T @ (a @ b[:, :1]), atol=1e-7)


def test_a_broadcast_operand():
    rng = np.random.default_rng(2)
    a, b = rng.normal(size=(1, 20)), rng.normal(size=(20, 1))
    (product,) = computed(lambda a, b: [a.broadcast_to((30, 20)) @ b.broadcast_to((2, 20, 40))], [a, b], rng)
    assert_allclose(product, np.full((2, 30, 40), (a @ b).item()))


@pytest.mark.parametrize("n", SIZES)
def test_triangular_systems(n):
    rng = np.random.default_rng(n)
    for columns, lower, unit, transpose in zip([1, 3, 9, 70] * 2, *rng.integers(2, size=(3, 8)).astype(bool).tolist()):
        a, b = rng.normal(size=(n, n)) / n + 3 * np.eye(n), rng.normal(size=(n, columns))
        t = np.tril(a) if lower else np.triu(a)
        t = np.where(np.eye(n) * unit, 1.0, t)
        options = (lower, unit, transpose)

        def f(a, b, options=options):
            left, right = solve_triangular(a, b, *options), solve_triangular(a, b.mT, *options, right=True)
            return [left, right, invert_triangular(a, *options[:2])]

        left, right, inverted = computed(f, [np.where(t == a, a, np.nan), b], rng)
        assert_allclose(t @ inverted, np.eye(n), atol=1e-13)
        assert_allclose((t.T if transpose else t) @ left, b, atol=1e-12)
        assert_allclose(right @ (t.T if transpose else t), b.T, atol=1e-12)


@pytest.mark.parametrize("n", SIZES)
def test_factorizations(n):
    rng = np.random.default_rng(n)
    stack = (500 if n < 6 else 2,)
    a, b = rng.normal(size=(*stack, n, n)), rng.normal(size=(*stack, n, 2))
    positive = a @ a.mT + np.eye(n)
    unread = np.where(np.tri(n), positive, np.nan)
    factor, x, inverted = computed(lambda p, a, b: [cholesky(p), solve(a, b), inverse(a)], [unread, a, b], rng)
    assert_allclose(factor, np.linalg.cholesky(positive), atol=1e-11)
    assert_allclose(a @ x, b, atol=1e-9)
    assert_allclose(a @ inverted - np.eye(n), 0, atol=1e-9)
    for shape in [(n, n), (n, 11), (11, n)]:
        a = rng.normal(size=shape)
        for actual, expected in zip(computed(lu_factor, [a], rng), scipy.linalg.lu_factor(a)):
            assert_allclose(actual, expected, atol=1e-10)


@pytest.mark.parametrize("n", [24, 37, 101])
def test_eigenpairs_without_signs(n):
    rng = np.random.default_rng(n)
    a = rng.normal(size=(n, n))
    spectra = [np.geomspace(1, 1e-3, n), np.geomspace(1, 1e-12, n), 1 + 3e-6 * np.arange(n), np.arange(n) // 2]
    spectra += [np.r_[np.arange(n - 1), 3 + gap] for gap in (1e-3, 1e-7)]
    basis, neighbours = np.linalg.qr(a).Q, np.eye(n, k=1)
    halves = [a, 1e-100 * a, 1e100 * a, neighbours, neighbours + np.diag(abs(np.arange(n) - n // 2))]
    halves = np.array(halves + [basis * w @ basis.T for w in spectra])
    stack = halves + halves.mT
    norms = np.linalg.norm(stack, 2, axis=(1, 2), keepdims=True)
    for lower in (False, True):
        (packed,) = computed(lambda a, lower=lower: [Eigenpairs(False, lower)(a)], [stack], rng)
        vectors, values = packed[:, :-1], packed[:, -1, :, None]
        assert_allclose(values / norms, np.linalg.eigvalsh(stack)[..., None] / norms, rtol=0, atol=2e-14)
        assert_allclose(vectors @ vectors.mT - np.eye(n), 0, atol=3e-14)
        assert_allclose((vectors @ stack - values * vectors) / norms, 0, atol=1e-14)


def test_results_do_not_depend_on_the_thread_count():
    rng = np.random.default_rng(3)
    arrays = [rng.normal(size=(200, 200)), rng.normal(size=(9001, 50)), rng.normal(size=(3000, 3, 3))]

    def f(a, tall, stack):
        return [inverse(a), inverse(cholesky(a @ a.mT)), tall.mT @ (tall @ a[:50, :1]), inverse(stack) @ stack]

    before, results = ax.get_num_threads(), []
    try:
        for count in (1, 2, 5):
            ax.set_num_threads(count)
            results.append(computed(f, arrays, np.random.default_rng(0)))
    finally:
        ax.set_num_threads(before)
    for one, two, five in zip(*results):
        assert_array_equal(one, two)
        assert_array_equal(one, five)


def test_triangles_are_recognised_only_where_they_are_certain():
    graph = Graph()
    x = Value(graph, graph.input((2, 3, 3)))
    factor = cholesky(x)
    for lower in [factor, factor[1], 2 * factor, tril(x), triu(x).mT, tril(x, -1) + x[0, 0].as_diagonal()]:
        assert (triangle_of(lower), triangle_of(lower.mT)) == ("lower", "upper")
    for full in [x, factor + 1, tril(x, 1), factor + factor.mT, factor[:, ::-1], factor[:, 1:, :2], factor.fresh()]:
        assert not triangle_of(full)


@pytest.mark.parametrize("instructions", ["avx2", "baseline"])
def test_narrower_instruction_sets(instructions):
    tests = "test_products or test_stacks or 37"
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", "-x", __file__, "-k", tests]
    result = subprocess.run(command, env=os.environ | {"ALGOPYX_SIMD": instructions}, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
