"""A body with its switches locked is the same function inside a piece, and that piece's formula beyond it."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from algopyx._control_flow.bodies import program_of
from algopyx._control_flow.switches import Switches
from algopyx._tape.routine import Routine
from algopyx._tracing.convert import as_value
from algopyx._tracing.tracer import Tracer

X, BEYOND = np.array([0.3, -1.4, 2.2]), np.array([2.7, 0.6, -1.1])
KNOTS, HEIGHTS = np.arange(-3.0, 4.0), np.arange(7.0) ** 2
# A function, and the formula of the piece that X lies in.
PIECES = {
    "less": (lambda x: np.where(x < 0.5, x, x * x), lambda x: np.array([x[0], x[1], x[2] ** 2])),
    "at least": (lambda x: (x >= x[0]) * x + (x[1] > x[2]), lambda x: x * [1, 0, 1]),
    "sign": (lambda x: np.sign(x) * x + np.signbit(x), lambda x: x * [1, -1, 1] + [0, 1, 0]),
    "copysign": (lambda x: np.copysign(2.0, x), lambda x: [2.0, -2.0, 2.0]),
    "absolute": (np.abs, lambda x: x * [1, -1, 1]),
    "clip": (lambda x: np.minimum(np.maximum(x, -1.0), 1.0), lambda x: [x[0], -1.0, 1.0]),
    "rounding": (lambda x: np.floor(x) + np.ceil(x) + np.rint(x) + np.trunc(x), lambda x: [1.0, -5.0, 9.0]),
    "remainder": (lambda x: x % 1.0 + x // 1.0 + np.fmod(x, 1.0), lambda x: 2 * x - [0, -1, 2]),
    "table": (lambda x: np.interp(x[:1], KNOTS, HEIGHTS), lambda x: 9 + 7 * x[:1]),
    "extremes": (lambda x: np.max(x) - 2 * np.min(x) + np.argmax(x), lambda x: x[2] - 2 * x[1] + 2),
    "sort": (np.sort, lambda x: x[[1, 0, 2]]),
}


@pytest.mark.parametrize("name", PIECES)
def test_a_locked_body_continues_its_piece(name):
    f, piece = PIECES[name]
    with Tracer() as tracer:
        x, value = tracer.argument(X, as_scalar=False)
        switches = Switches(Routine.extract([value], [as_value(f(x))]), 1, kinks=True)
    (modes,) = program_of(Routine.build([(3,)], lambda x: [switches.locked([x], None).modes]))(X)

    def body(x, modes):
        locked = switches.locked([x], modes)
        return [*locked.outputs, locked.modes, locked.levels, locked.margins]

    locked = program_of(Routine.build([(3,), modes.shape], body))
    assert_allclose(locked(X, modes)[0], f(X))
    assert_allclose(locked(BEYOND, modes)[0], piece(BEYOND))
    assert np.array_equal(locked(X + 0.01, modes)[1], modes)
    assert not np.array_equal(locked(BEYOND, modes)[1], modes)
