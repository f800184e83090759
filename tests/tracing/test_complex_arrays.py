"""Complex arrays behave as NumPy's do: views, writes, masks and conversions."""

import copy

import numpy as np
import pytest

import algopyx as ax

X, Y, V = np.random.default_rng(0).normal(size=(3, 6))
DATA = np.arange(6) * (1 - 0.5j)


def parts_are_views(x):
    z = x[:3] * (1 + 2j)
    real = z.real
    z.imag[0] = x[4]
    z.real += x[3:]
    z[1:] *= z[0]
    real[2] = x[5]
    flat = z.imag.ravel()  # a copy, since the parts are not contiguous
    flat[:] = np.ascontiguousarray(z.real)[...] = 0
    return z, real


def a_part_is_written_from_the_other(x):
    z = x[:3] + 1j * x[3:]
    z.real, z.imag = z.imag, z.real * 2
    z[:] = z[::-1]
    return z


def a_plain_array_is_filled(x):
    z = np.zeros((2, 3), complex)
    row, imag = z[1], z.imag
    z[0, 0] = x[0]
    row[1:] = x[1:3] * 1j + 2
    imag[0, 2] = x[3]
    z += x[3:]
    z[0, 1] += z[1, 1] ** 2
    return z, row, imag


def the_parts_of_a_plain_array_are_set(x):
    z, w, u = np.empty(3, complex), np.ones(3, np.complex64), DATA.copy()
    z.real, z.imag = x[:3], x[3:]
    w.imag[1] = 0.5 + 0 * x[0]
    u *= x
    np.exp(u[:3], out=u[3:])
    return z, w, u


def floats_are_viewed_as_complex(x):
    floats = x * 2
    z = floats.view(complex)
    z *= z[0]
    floats[1] = x[0]
    return floats, z, (z * 1j).view(float), (z + 1).reshape(3, 1).view(np.float64)


def memory_order_is_kept(x):
    z = (x.reshape(2, 3) * 1j).T
    w = np.exp(z) + z.conj()
    assert w.flags.f_contiguous and w.strides == (16, 48) and w.dtype == np.complex128 and w.real.dtype == float
    w.T.ravel()[1] = x[0]
    return w.ravel("K"), np.array(z, order="C").ravel("K"), copy.deepcopy(z).ravel("K")


def masks_select(x):
    z = x + 1j * x[::-1]
    z[x > 0] = np.exp(z[x > 0]) * x[x > 0]
    z[abs(z) > 1] *= 1j
    return z, np.sum(1j * x[x < 0]), z[z.imag > 0].mean(), np.sum(DATA[x > 0]), z[np.argsort(x)]


def numbers_are_numbers(x):
    z = x[0] + 2j * float(x[1])
    assert np.isscalar(z) and isinstance(z, complex) and not np.iterable(z) and z and f"{z:.2f}"
    objects = np.array([z, x[2], 1j], dtype=object)
    return z.conjugate() / z.imag, 2**z, (objects * 2).astype(complex), objects @ objects, z.item(), DATA[1] - z


def a_function_is_vectorized(x):
    return np.vectorize(lambda z: z * z if z.real > 0 else 1j * z)(x * (1 + 1j)), np.fromiter(x * 1j, complex)


@pytest.mark.parametrize(
    "f",
    [
        *(parts_are_views, a_part_is_written_from_the_other, a_plain_array_is_filled, masks_select),
        *(the_parts_of_a_plain_array_are_set, floats_are_viewed_as_complex, memory_order_is_kept),
        *(numbers_are_numbers, a_function_is_vectorized),
    ],
)
def test_the_tape_follows_plain_numpy(f):
    def flat(x):
        return np.concatenate([np.ravel(part) for part in f(x)])

    tape = ax.trace(flat, X)
    np.testing.assert_allclose(tape(Y), flat(Y), rtol=1e-13)
    np.testing.assert_allclose(tape.jvp(Y, V), (flat(Y + 1e-6 * V) - flat(Y - 1e-6 * V)) / 2e-6, 1e-6, 1e-8)


def test_stop_gradient_stops_both_parts():
    np.testing.assert_allclose(ax.jacobian(lambda x: ax.stop_gradient(x * DATA) * x)(Y), np.diag(Y * DATA))


def test_a_mask_needs_no_new_trace():
    calls = []

    def f(x):
        calls.append(None)
        z = x * (1 + 1j)
        z[x > 0] = np.log(z[x > 0]) * x[x > 0]
        return np.sum(abs(z[x < 1]))

    tape = ax.trace(f, X)
    value, _ = tape.value_and_gradient(Y)
    assert len(calls) == 1 and value == pytest.approx(f(Y))


def written_to_floats(z):
    floats = np.zeros(6)
    floats[:] = z
    return floats


@pytest.mark.parametrize("cast", [lambda z: z.astype(float), lambda z: float(z[0]), written_to_floats])
def test_a_cast_to_real_warns_as_in_numpy(cast):
    with pytest.warns(np.exceptions.ComplexWarning) as caught:
        tape = ax.trace(lambda x: cast(x * (2 + 1j)), X)
    assert caught[0].filename == __file__
    np.testing.assert_array_equal(tape(Y), cast(2 * Y))


def stale_floats(x):
    z = x * 1j
    floats = z.view(float)
    z[0] = 1
    return floats


def real_in_place(x):
    x *= 1j


def written_through_plain_floats(x):
    z = np.zeros(3, complex)
    z.view(float)[:] = x
    return z


@pytest.mark.parametrize(
    ("f", "error", "words"),
    [
        (stale_floats, ax.TraceError, "view of it as floats"),
        (written_through_plain_floats, ax.TraceError, "shares its memory"),
        (lambda x: (x * 1j).view(float).fill(0), ValueError, "read-only"),
        (real_in_place, TypeError, "Cannot cast"),
        (lambda x: (x * 1j) % 2, TypeError, "not supported"),
        (lambda x: np.median(x * 1j), ax.TraceError, "np.median cannot be traced with complex"),
        (lambda x: np.roll(x, x[0] * 1j), ax.TraceError, "complex"),
        (lambda x: {x[0] * 1j: 1}, ax.TraceError, "key of a dict"),
    ],
)
def test_what_is_refused(f, error, words):
    with pytest.raises(error, match=words):
        ax.trace(f, X)


def test_without_the_patches_operators_and_functions_still_trace():
    def f(x):
        z = np.zeros(6, complex, like=x)
        z[1:] = np.exp(1j * x[1:]) / DATA[1:]
        return np.vdot(z, np.cumsum(z)).imag

    np.testing.assert_allclose(ax.trace(f, X, patch=False).gradient(Y), ax.grad(f)(Y))
    with pytest.raises(ax.TraceError, match="a \\+ 1j \\* b"):
        ax.trace(lambda x: complex(x[0]), X, patch=False)


def test_complex_arrays_that_outlive_the_trace_are_plain():
    kept, work = {}, np.zeros(6, complex)

    def f(x):
        work[:] = kept["z"] = x * 1j
        kept["number"] = work.sum()
        return abs(kept["number"])

    ax.trace(f, X)
    assert type(work) is type(kept["z"]) is np.ndarray and kept["number"] == pytest.approx(1j * X.sum())
    np.testing.assert_array_equal([work, kept["z"]], [1j * X] * 2)


def test_a_complex_constant_that_changes_is_noticed():
    data, model = DATA.copy(), {"gain": 1j}
    tape = ax.trace(lambda x: np.sum(data * x * model["gain"]).imag, X)
    for change in (lambda: data.imag.fill(3), lambda: model.update(gain=2 + 1j)):
        change()
        with pytest.warns(ax.TapeWarning, match="has changed"):
            tape(Y)
