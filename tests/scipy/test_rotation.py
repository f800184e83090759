"""`Rotation`, against SciPy's values, and at the identity against the exponential series."""

import copy
import pickle
from itertools import product
from math import factorial

import mpmath
import numpy as np
import pytest
from replay import assert_follows, cases
from scipy.spatial.transform import Rotation, Slerp
from versions import OLD_SCIPY

import algopyx as ax

TRACED_AT, X = np.random.default_rng(3).uniform(-1.5, 1.5, (2, 5, 4))
FIXED = Rotation.from_rotvec(TRACED_AT[:, 1:])
SEQUENCES = ["".join(axes) for axes in product("xyz", repeat=3) if axes[0] != axes[1] != axes[2]]


def follows(f, **options):
    return assert_follows(f, TRACED_AT, X, **options)


@pytest.mark.parametrize("rows", [0, slice(1), slice(None)], ids=["single", "one", "stack"])
def test_from_and_to_every_form(rows):
    def f(x):
        x = x[rows]
        v, rotation = x[..., :3], Rotation.from_quat(x)
        made = [Rotation.from_rotvec(3 * v), Rotation.from_rotvec(50 * v, degrees=True), Rotation.from_mrp(v)]
        made += [Rotation.from_euler("zy", v[..., :2]), Rotation.from_euler("Y", 40 * v[..., :1], True)]
        made += [
            Rotation.from_matrix(rotation.as_matrix() + noise * v[..., None] * v[..., None, ::-1]) for noise in (0, 0.1)
        ]
        yield from (each.as_quat() for each in made)
        yield from (rotation.as_quat(True), rotation.as_rotvec(degrees=True), rotation.as_mrp(), rotation.magnitude())
        if not OLD_SCIPY:
            yield Rotation(x, scalar_first=True).as_quat(scalar_first=True)
            yield Rotation(x, normalize=False).as_rotvec()
            yield Rotation.from_matrix(rotation.as_matrix(), assume_valid=True).as_quat()
            yield Rotation.from_euler("xyz", np.stack([v, -v])).inv().apply(v)

    follows(f)


@pytest.mark.parametrize("case", [str.lower, str.upper])
def test_euler_angles(case):
    def f(x):
        for seq in map(case, SEQUENCES):
            yield from (Rotation.from_euler(seq, x[:2, :3]).as_quat(), Rotation.from_quat(x[2:]).as_euler(seq))

    follows(f, radius=2e-3)


@pytest.mark.filterwarnings("ignore:Gimbal lock")
@pytest.mark.parametrize("seq", ["xyz", "XZY", "zxz", "YZY"])
def test_gimbal_lock(seq):
    def f(angles):
        return Rotation.from_euler(seq, angles).as_euler(seq)

    middles = [0.0, np.pi] if seq[0] == seq[2] else [-np.pi / 2, np.pi / 2]
    locked = np.array([[0.4, middle, -0.9] for middle in middles])
    np.testing.assert_allclose(ax.trace(f, X[:2, :3])(locked), f(locked), atol=1e-7)


def test_operations():
    def f(x):
        v, stack, one = x[:, :3], Rotation.from_quat(x), Rotation.from_rotvec(x[0, 1:])
        assert isinstance(one, Rotation) and one.single and len(stack) == 5
        yield from (one.apply(v), one.apply(v[1], inverse=True), stack.apply(v[0]), stack.apply(v, True))
        yield from (FIXED.apply(v), FIXED[0].apply(list(v[0])), FIXED[:1].apply(v[0]))
        changed = copy.deepcopy(stack)
        changed[1:3] = FIXED[:2]
        made = [one * stack, FIXED * one, stack.inv() * FIXED[2], stack[[3, 0]], *stack[:2], changed, stack]
        made += [stack**n for n in (-1, 0, 1, 2.5)] + [Rotation.concatenate([FIXED[0], stack, one])]
        made += [Slerp(np.arange(5.0), FIXED)(2 + v[0]), Slerp([0, 1, 2, 2.5, 4], stack)(2 + v[1, 0])]
        yield from (each.as_quat() for each in made)
        yield from (stack.mean().as_matrix(), FIXED.mean(2 + v[:, 0]).as_matrix())
        yield from (FIXED.approx_equal(stack, 2.0) * v[:, 0], stack.approx_equal(one))

    follows(f)


@pytest.mark.parametrize("size", [0.0, 1e-200, 1e-9, 1e-3, 2.0])
def test_every_order_at_and_near_the_identity(size):
    direction, order = np.array([0.3, -1.1, 0.7]), 9
    generator, rotation = np.cross(np.eye(3), direction), Rotation.from_rotvec(size * direction)

    def f(v):
        r = Rotation.from_rotvec(v)
        return r.as_matrix(), r.as_rotvec(), Rotation.from_matrix(r.as_matrix()).as_rotvec(), r.magnitude() ** 2

    matrix, *vectors, square = ax.trace(f, np.ones(3)).taylor(size * direction, direction, order)
    series = [rotation.as_matrix() @ np.linalg.matrix_power(generator, d) / factorial(d) for d in range(order + 1)]
    np.testing.assert_allclose(matrix, series, atol=1e-14)
    for vector in vectors:
        np.testing.assert_allclose(vector, np.outer([size, 1] + [0] * (order - 1), direction), atol=1e-11)
    np.testing.assert_allclose(square / (direction @ direction), [size**2, 2 * size, 1] + [0] * (order - 2), atol=1e-11)


@pytest.mark.parametrize("angle", [0.5, 7.0, 40.0])
def test_many_turns_off_the_axis(angle):
    tape = ax.trace(lambda t: Rotation.from_rotvec([angle, t, 0.0]).as_quat()[3], 1.0)
    expected = mpmath.taylor(lambda t: mpmath.cos(mpmath.hypot(angle, t) / 2), 0.0, 12)
    np.testing.assert_allclose(tape.taylor(0.0, 1.0, 12), np.array(expected, float), rtol=1e-10, atol=1e-25)


def test_a_rotation_that_outlives_the_trace_works():
    kept = []
    ax.trace(lambda v: (kept.append(Rotation.from_rotvec(v)), v.sum())[1], X[0, :3])
    expected = (FIXED * Rotation.from_rotvec(X[0, :3])).as_quat()
    for rotation in (kept[0], pickle.loads(pickle.dumps(kept[0])), Rotation.concatenate(kept)):
        np.testing.assert_allclose((FIXED * rotation).as_quat(), expected)


def test_a_replay_fails_where_scipy_does():
    with pytest.raises(ValueError, match="zero norm"):
        ax.trace(lambda q: Rotation.from_quat(q).as_matrix(), X)(0 * X)


@pytest.mark.parametrize(
    **cases(
        lambda x: Rotation.align_vectors(x[:, :3], X[:, 1:])[1],
        lambda x: Rotation.from_quat(x).reduce(FIXED).as_quat(),
        lambda x: Rotation.from_davenport(np.eye(3), "e", x[0, :3]).as_quat(),
        lambda x: (r := copy.deepcopy(FIXED), r.__setitem__(0, Rotation.from_quat(x[0])), r.as_matrix())[2],
    )
)
def test_refusals(f):
    with pytest.raises(ax.TraceError, match=f"line {f.__code__.co_firstlineno}"):
        ax.trace(f, X)
