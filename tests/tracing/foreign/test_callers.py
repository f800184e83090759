"""Compiled code is never told that a traced value is an ndarray, nor given one in place of an ndarray."""

import shutil
import subprocess
import sys
import sysconfig
from functools import partial
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

import numpy as np
import pytest
import scipy.signal
from replay import M, X, assert_replays
from scipy import spatial

import algopyx as ax


def test_compiled_code_that_converts_its_argument_is_refused():
    script = """
import numpy as np, algopyx as ax
from scipy import interpolate, spatial
points = np.random.default_rng(0).normal(size=(6, 2))
gridded = lambda p: interpolate.CloughTocher2DInterpolator(p, np.ones(6))
for use in (spatial.Voronoi, gridded):
    def retyped(x):
        out = np.zeros((6, 2))
        out[:] = x
        return use(out)
    for f in (lambda x: use(x), lambda x: use(x.tolist()), retyped):
        try:
            ax.trace(f, points)
        except ax.TraceError as error:
            assert '"<string>", line' in str(error), error
        else:
            raise AssertionError(use)
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=Path(ax.__file__).parents[1])


def test_only_python_code_is_told_that_a_traced_array_is_an_ndarray():
    def f(x):
        is_array = np.frompyfunc(isinstance, 2, 1)  # NumPy's compiled loop is the caller
        held = np.empty(1, object)
        np.ndarray.__setitem__(held, 0, x)
        assert isinstance(x, np.ndarray) and all(map(isinstance, [x, x[0]], [np.ndarray, float]))
        assert not is_array(held, kinds)[0]
        return x

    kinds = np.empty(1, object)
    kinds[0] = np.ndarray
    ax.trace(f, X)


def test_the_standard_library_does_not_count_as_compiled_code():
    def f(x):
        (a,), b = map(partial(np.asarray, dtype=float), [x]), np.array(*[x], **{"dtype": float})
        return a + b + sum(np.ascontiguousarray(row, float) for row in [x])

    assert_replays(f, X)


def test_a_parameter_reaches_compiled_code_under_a_guard():
    tape = ax.trace(lambda x, points: x * spatial.ConvexHull(points).volume, 1.0, np.eye(3)[:, :2])
    assert tape.gradient(1.0, 2 * np.eye(3)[:, :2]) == pytest.approx(2.0)


@pytest.mark.parametrize(
    "compiled",
    [
        partial(scipy.signal.sosfilt, scipy.signal.butter(2, 0.3, output="sos")),
        lambda data: abs(scipy.signal.hilbert(data)),
        lambda data: spatial.KDTree(np.reshape(data, (-1, 1))).query([[0.0]])[0],
    ],
)
@pytest.mark.parametrize("kind", [np.array, np.ndarray.tolist])
def test_a_parameter_is_plain_if_compiled_code_takes_nothing_else(compiled, kind):
    tape = ax.trace(lambda x, data: x * compiled(data).sum(), 1.0, kind(X))
    for data in (X, X**2, X):
        assert tape.gradient(2.0, kind(data)) == pytest.approx(compiled(data).sum())


def test_a_type_error_of_a_library_becomes_a_refusal():
    with pytest.raises(ax.TraceError, match=r"test_callers\.py"):
        ax.trace(lambda x: scipy.signal.medfilt2d(x), M)


EXTENSION = """
#include <Python.h>
#include <numpy/ndarraytypes.h>

static PyObject* call(PyObject* self, PyObject* args) {
    PyObject *function, *x, *result;
    if (!PyArg_ParseTuple(args, "OO", &function, &x)) return NULL;
    result = PyObject_CallFunctionObjArgs(function, x, &PyFloat_Type, NULL);
    return result;
}

static PyObject* read_first(PyObject* self, PyObject* args) {
    PyObject *array = call(self, args), *result;
    if (!array) return NULL;
    result = PyFloat_FromDouble(*(double*)PyArray_DATA((PyArrayObject*)array));
    Py_DECREF(array);
    return result;
}

static PyMethodDef methods[] = {{"call", call, METH_VARARGS}, {"read_first", read_first, METH_VARARGS}, {NULL}};
static PyModuleDef module = {PyModuleDef_HEAD_INIT, "own_extension", NULL, -1, methods};
PyObject* PyInit_own_extension(void) { return PyModule_Create(&module); }
"""


@pytest.fixture(scope="module")
def extension(tmp_path_factory):
    """`call(np.asarray, x)` is what Cython makes of `np.asarray(x, float)`. `read_first` trusts the result."""
    if (compiler := shutil.which("cc")) is None or sys.platform != "linux":
        pytest.skip("this needs a C compiler on Linux")
    path = tmp_path_factory.mktemp("extension") / "own_extension.so"
    includes = [f"-I{folder}" for folder in (sysconfig.get_path("include"), np.get_include())]
    command = [compiler, "-shared", "-fPIC", "-w", *includes, "-o", path, "-xc", "-"]
    subprocess.run(command, input=EXTENSION, text=True, check=True)
    return module_from_spec(spec_from_file_location("own_extension", path))


@pytest.mark.parametrize("convert", [np.asarray, np.array, np.asfortranarray])
def test_a_compiled_objective_may_convert_its_argument(convert, extension):
    def f(x):
        x = 2 * x
        converted = extension.call(convert, x)
        converted[0] *= 3
        return x * converted + extension.call(convert, [x[1], 1.0]).sum() + extension.call(convert, x[2])

    assert_replays(f, X)


@pytest.mark.parametrize("use", [lambda first, x: first * x, lambda first, x: x * (first > 0)])
def test_compiled_code_that_reads_what_it_has_converted_is_refused(use, extension):
    with pytest.raises(ax.TraceError, match="compiled code"):
        ax.trace(lambda x: use(extension.read_first(np.asarray, x), x), X)


def test_a_number_that_is_written_into_code_is_refused():
    with pytest.raises(ax.TraceError, match=r"(?s)run as code.*test_callers\.py"):
        ax.trace(lambda x: eval(f"sum([{x[0]}, 1])"), X)
