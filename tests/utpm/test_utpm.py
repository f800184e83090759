"""Eager Taylor arithmetic, against closed forms and against NumPy on each coefficient."""

import copy
import math
import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import algopyx as ax
from algopyx._utpm import eager


def polynomial(*shape, D=4, P=2, seed=0, shared=False):
    data = np.random.default_rng(seed).uniform(0.5, 1.5, (D, P, *shape))
    if shared:
        data[0] = data[0, 0]
    return ax.UTPM(data)


def cauchy(product, a, b):
    return np.array(
        [[sum(product(a[k, p], b[d - k, p]) for k in range(d + 1)) for p in range(a.shape[1])] for d in range(len(a))]
    )


def each(linear, u):
    return np.array([[linear(coefficient.copy()) for coefficient in row] for row in u.data])


def constant(array, like):
    data = np.zeros(like.data.shape[:2] + np.shape(array))
    data[0] = array
    return data


def test_known_series():
    t = ax.UTPM([[0.0], [1.0], [0.0], [0.0], [0.0]])
    assert_allclose(np.exp(t).data[:, 0], [1 / math.factorial(d) for d in range(5)])
    assert_allclose((1 / (1 - t)).data[:, 0], np.ones(5))
    assert_allclose(((1 + t) ** 2.0).data[:, 0], [1, 2, 1, 0, 0])
    assert_allclose((2**t).data[:, 0], [math.log(2) ** d / math.factorial(d) for d in range(5)])


@pytest.mark.parametrize("shared", [False, True])
def test_products(shared):
    a, b = polynomial(3, 3, shared=shared), polynomial(3, seed=1, shared=shared)
    assert_allclose((a * b).data, cauchy(np.multiply, a.data, b.data))
    assert_allclose((a @ b).data, cauchy(np.matmul, a.data, b.data))
    assert_allclose((a / b * b).data, a.data)


def test_factorizations_return_named_tuples():
    a = polynomial(4, 3)
    factors = np.linalg.qr(a)
    assert_allclose(cauchy(np.matmul, factors.Q.data, factors.R.data), a.data)
    gram = ax.linalg.cho_factor(a.T @ a)
    assert_allclose(ax.linalg.cho_solve(gram, a.T @ a[:, 0]).data, constant([1, 0, 0], a), atol=1e-6)


def test_plain_operands_on_either_side_may_change():
    u = polynomial(3)
    for c in [2, 3.5, np.float64(0.25), np.array([1.0, 2, 3]), np.array([4.0, 5, 6]), [1, 2, 3], [1, 2, 4], True]:
        assert_allclose((c * u).data, u.data * c)
        assert_allclose((u - c).data, u.data - constant(np.broadcast_to(c, 3), u))
    order = np.array([0, 1, 2])
    for _ in range(2):
        assert_allclose((u * order).data, u.data * order)
        order += 1


@pytest.mark.parametrize(
    "linear",
    [
        lambda a: a.T,
        lambda a: a.mT,
        lambda a: a.reshape(2, -1),
        lambda a: a.T.ravel(),
        lambda a: a.sum(),
        lambda a: a.sum(axis=0, keepdims=True),
        lambda a: np.add.reduce(a, 1),
        lambda a: a[1],
        lambda a: a[-1, 2],
        lambda a: a[..., None, ::-2],
        lambda a: a[[0, 0, 2], None, [1, 1, 3]],
        lambda a: a[np.eye(3, 4) > 0],
        lambda a: a[:0] * 2,
        lambda a: sum(row for row in a),
        lambda a: np.stack([a[0], 2 * a[1], a[0]], axis=1),
        lambda a: np.array([a[0, 0], a[1, 1]]) + a[0, :2],
        lambda a: np.asarray(a).sum(),
        lambda a: np.zeros_like(a) + np.zeros(4, like=a),
    ],
)
def test_linear_maps_act_on_each_coefficient(linear):
    u = polynomial(3, 4)
    assert_allclose(linear(u).data, each(linear, u))


def updates(a):
    row, number = a[1], a[0, 0]
    row *= 2
    number += a[2, 2]
    a.T[0] = a[0, 1:]
    a[0][1], a[0][2] = a[0][2], a[0][1]
    a[1:] += a[:-1]
    a.reshape(-1)[5] = 0
    a.T.flat[::5] += a.flat[1]
    np.transpose(a)[3] -= number
    a[[0, 0], [1, 1]] = [a[2, 0], a[2, 1]]
    np.add.at(a[2], [0, 0, 1], a[1, :3])
    assert np.negative(a[0], out=row) is row
    return a


def test_writes_and_views_alias_as_in_numpy():
    u = polynomial(3, 4)
    expected = each(updates, u)
    assert updates(u) is u
    assert_allclose(u.data, expected)


def test_assigning_a_constant_clears_the_higher_coefficients():
    u = polynomial(3)
    u[:2] = [5, 6]
    assert_array_equal(u[:2].data, constant([5, 6], u))


def test_comparisons_and_truth_look_at_the_base_point():
    u = ax.UTPM([[[1.0, -2.0]] * 2, [[-9.0, 9.0], [9.0, 9.0]]])
    assert (u > 0).tolist() == [True, False]
    assert u[0] > u[1] and u[0] == 1 and u[1] and not u[0] - 1 and int(u[1]) == -2
    assert_array_equal(max(u).data, u.data[..., 0])
    assert_array_equal(u[u < 0].data, u.data[..., 1:])
    assert (u.shape, u.ndim, u.size, len(u), np.shape(u)) == ((2,), 1, 2, 2, (2,))


def test_directions_that_disagree_can_select_but_not_branch():
    u = ax.UTPM([[1.0, -2.0], [3.0, 4.0]])
    assert_array_equal(np.where((u > 0) & (u < 5), u, -u).data, [[1, 2], [3, -4]])
    with pytest.raises(ValueError, match="different branches"):
        bool(u > 0)


def test_one_direction_serves_for_all():
    one, three = polynomial(2, P=1), polynomial(2, P=3, seed=1)
    assert_allclose((one + three).data, one.data + three.data)
    with pytest.raises(ValueError, match="P = 1 cannot hold"):
        one += three
    with pytest.raises(ValueError, match="P = 1 cannot hold"):
        one[0] = three[0]


@pytest.mark.parametrize("other", [polynomial(2, D=1), polynomial(2, D=3), polynomial(2, P=3)])
def test_mismatched_polynomials_are_refused(other):
    u = polynomial(2)
    with pytest.raises(ValueError, match="D must be equal"):
        u + other
    with pytest.raises(ValueError, match="D must be equal"):
        u[:] = other


@pytest.mark.parametrize(
    "drop",
    [
        lambda u: float(u[0]),
        lambda u: math.exp(u[0]),
        lambda u: np.asarray(u, dtype=float),
        lambda u: np.asarray(u).astype(float),
        lambda u: np.zeros(2).__iadd__(u),
        lambda u: np.zeros(2).__setitem__(0, u[0]),
        lambda u: np.zeros(2).__setitem__(..., u),
        lambda u: ax.trace(lambda x: x * u, np.ones(2)),
        lambda u: ax.trace(np.sum, np.ones(2)).gradient(u),
    ],
)
def test_coefficients_are_never_dropped_in_silence(drop):
    with pytest.raises((TypeError, ValueError)):
        drop(polynomial(2))


def test_errors_are_numpys():
    u = polynomial(2)
    with pytest.raises(IndexError, match="1-dimensional"):
        u[0, 0]
    with pytest.raises(ValueError, match=r"\(3,\) into shape \(2,\)"):
        u[:] = polynomial(3)
    with pytest.raises(ValueError, match="broadcast"):
        u + polynomial(3)


def test_an_undefined_derivative_names_its_own_line():
    np.linalg.norm(polynomial(2, D=3, P=1))
    at_zero = ax.UTPM([[[0.0, 0.0]], [[1.0, 2.0]], [[1.0, 0.0]]])
    with pytest.raises(ax.DerivativeError, match="at_zero"):
        np.linalg.norm(at_zero)


def test_calling_a_tape_pushes_forward():
    u, tape = polynomial(3), ax.trace(lambda x, c: c * x * x, np.ones(3), 1.0)
    assert_allclose(tape(u, 2.0).data, 2 * cauchy(np.multiply, u.data, u.data))


def test_copies_are_independent():
    u = polynomial(2)
    for other in (u.copy(), copy.copy(u), copy.deepcopy(u), pickle.loads(pickle.dumps(u)), +u):
        assert_array_equal(other.data, u.data)
        assert not np.shares_memory(other.data, u.data)


def test_calls_are_traced_once_and_the_cache_is_bounded(monkeypatch):
    monkeypatch.setattr(eager, "_kept", {})
    monkeypatch.setattr(eager, "_MOST_KEPT_CALLS", 3)
    for k in range(5):
        polynomial(2) * k
    assert [len(kept.recordings) for kept in eager._kept.values()] == [1]
    for n in range(6):
        -polynomial(n)
    assert len(eager._kept) == 3
