"""What released versions pickled still opens, and what is pickled today names only what will stay."""

import pickle
import subprocess
import sys
from io import BytesIO
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pickled_functions import quartic
from saved import SAMPLES

import algopyx as ax

FILES = sorted(SAMPLES.glob("*/pickles/*.pickle"))
X, V = np.array([0.5, -2.0, 1.5]), np.array([1.0, 2.0, -1.0])


def check_named_result(result):
    assert result._fields == ("first", "second")
    assert_array_equal(result.second, [4.0, 9.0])


def check_report(report):
    assert report and report.startswith("The derivatives are OK.")


def check_errors(errors):
    assert [type(error) for error in errors] == [ax.TraceError, ax.BranchError, ax.DerivativeError]


def check_public_names(objects):
    assert all(attrgetter(name)(ax) is found for name, found in objects.items())


CHECKS = {
    "tape": lambda tape: assert_allclose(tape.gradient(X), 4 * X**3),
    "bound_driver": lambda hessian: assert_allclose(hessian(X), np.diag(12 * X**2)),
    "tape_of_a_derivative_argument": lambda tape: assert_allclose(tape(X, ax.grad(quartic)), 4 * X**3),
    "utpm": lambda u: assert_array_equal((2 * u).data, 2 * np.arange(12.0).reshape(2, 2, 3)),
    "grad": lambda gradient: assert_allclose(gradient(X), 4 * X**3),
    "jacobian": lambda jacobian: assert_allclose(jacobian(X).second, np.diag(2 * X)[1:]),
    "hessian": lambda hessian: assert_allclose(hessian(X), np.diag(12 * X**2)),
    "hvp": lambda hvp: assert_allclose(hvp(X, V), 12 * X**2 * V),
    "nested": lambda hessian: assert_allclose(hessian(X), np.diag(12 * X**2)),
    "primitive": lambda sine: assert_allclose(ax.jacobian(sine)(X), np.diag(np.cos(X))),
    "named_result": check_named_result,
    "report": check_report,
    "errors": check_errors,
    "public_names": check_public_names,
}


def name_of(path):
    return f"{path.parents[1].name}/{path.stem}"


@pytest.mark.parametrize("path", FILES, ids=name_of)
def test_a_released_pickle_opens(path):
    CHECKS[path.stem](pickle.loads(path.read_bytes()))


def test_a_released_pickle_may_be_the_first_to_import_the_package():
    script = "import pickle, sys; print(pickle.load(sys.stdin.buffer)(2.0))"
    folders = f"import sys; sys.path[:0] = {[str(Path(ax.__file__).parents[1]), *sys.path]}; "
    data = (SAMPLES / "0.1.0" / "pickles" / "grad.pickle").read_bytes()
    done = subprocess.run([sys.executable, "-c", folders + script], input=data, capture_output=True, check=True)
    assert float(done.stdout) == 32.0


@pytest.mark.parametrize("path", FILES, ids=name_of)
def test_a_new_pickle_names_only_what_stays(path):
    modules = set()

    class Watching(pickle.Unpickler):
        def find_class(self, module, name):
            modules.add(module)
            return super().find_class(module, name)

    CHECKS[path.stem](Watching(BytesIO(pickle.dumps(pickle.loads(path.read_bytes())))).load())
    assert {name for name in modules if "algopyx" in name} <= {"algopyx", "algopyx.linalg", "algopyx._pickles"}
