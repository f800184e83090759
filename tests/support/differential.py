"""Calls the public functions of NumPy and SciPy on traced arrays, each in a process that may die.

    python tests/support/differential.py [pattern of names]

A call may give the plain value with a right derivative, or raise TraceError or DerivativeError. All else is a failure.
The arguments of a function are found by trying `PATTERNS` on plain arrays.
"""

import importlib
import inspect
import json
import os
import re
import resource
import signal
import sys
import tempfile
import time
import warnings
from collections import Counter
from contextlib import suppress
from numbers import Number

import numpy as np
from scipy import sparse, stats

import algopyx as ax

MODULES = [
    *("numpy", "numpy.linalg", "numpy.fft", "numpy.emath", "numpy.lib.stride_tricks", "numpy.polynomial.polynomial"),
    *("scipy.linalg", "scipy.special", "scipy.stats", "scipy.signal", "scipy.signal.windows", "scipy.spatial"),
    *("scipy.spatial.distance", "scipy.interpolate", "scipy.ndimage"),
]
# These read, write, print, plot, run tests, change global state, or return memory that was never set.
LEFT_OUT = re.compile(
    r"\.(test|info|show_\w+|save\w*|load\w*|genfromtxt|from(file|regex|buffer|string)|get_include|\w*printoptions"
    r"|set(err|errcall|bufsize)|errstate|\w+_plot(_2d)?|empty(_like)?|as_strided|nested_iters)$"
)
# The plain call is no oracle for these: only the way in which they fail is checked.
NO_ORACLE = {
    "numpy.partition": "any partition is right",
    "numpy.argpartition": "any partition is right",
    "numpy.searchsorted": "the patterns give it a table that is not sorted",
    "numpy.linalg.eig": "rounding decides the signs of its eigenvectors",
    "scipy.linalg.eig": "rounding decides the signs of its eigenvectors",
    "scipy.linalg.eigh": "rounding decides the signs of its eigenvectors",
    "scipy.signal.residue": "the order of a conjugate pair is that of a tie in argsort",
    "scipy.signal.residuez": "the order of a conjugate pair is that of a tie in argsort",
    "scipy.spatial.ConvexHull": "its attributes are found when they are read, and are tested apart",
    "scipy.spatial.Delaunay": "its attributes are found when they are read, and are tested apart",
    "scipy.interpolate.LinearNDInterpolator": "the object keeps other attributes; its values are tested apart",
    "scipy.interpolate.NearestNDInterpolator": "the object keeps other attributes; its values are tested apart",
    "scipy.stats.powerlognorm.std": "SciPy's integral is off by 5e-6 there, and the tape's by half of that",
    "scipy.stats.multivariate_normal": "the frozen object keeps other attributes; its densities are tested apart",
}
# SciPy takes these against its documentation: a vector for bands, an array for an option, a number for a matrix.
UNDOCUMENTED = re.compile(r"(cholesky|solveh)_banded: f\([a-z\d]|lstsq: f\([SP], [Rv], |sqrtm: f\((s|[^)]*, )")
PATTERNS = """
    f(v) ; f(u) ; f(S) ; f(P) ; f(s) ; f(v, w) ; f(u, c) ; f(c, u) ; f(S, R) ; f(P, P[::-1] ** 2) ; f(S, v[:3])
    f(s, r) ; f(2, v) ; f(v, 3) ; f(P, 1) ; f(5, s) ; f(s, 2) ; f([v, w]) ; f(t, v, w) ; f(u, v, w) ; f(2, 3, u)
    f(1, u, v) ; f(k, 3, v) ; f(c[:2], c[:3], v) ; f(v[:2], w[:3]) ; f(t, v)(w) ; f(k, v)(w) ; f(k, c)(w) ; f(t, v, 2)
    f(S, R, S) ; f(S, R, S, S) ; f((S, True), v[:3]) ; f(u, v, w, t) ; f(1, 2, u, v) ; f(1, 2, u, v, w) ; f(v, 2, 3)
    f(2, s, r) ; f(2, s, 3 + r, s) ; f(v[:2], w[:3], s) ; f(P, v, P[:2] * 0.9) ; f(P, v)(P[:2] * 0.9) ; f(v > 1, v, w)
    f(v, size=3) ; f(v, [1, 0]) ; f(np.sin, v) ; f(v, np.sum, 3) ; f(P.T.reshape(2, 6)) ; f(v[:3], w[:3], S)
    f(v, w, 0) ; f(c, s) ; f(c, [u]) ; f(np.outer(c, c), R[:2, :2]) ; f(np.outer(c, c), np.eye(2), v[:2])
"""
PATTERNS = [pattern.strip() for pattern in re.split(r";|\n", PATTERNS) if pattern.strip()]
METHODS = ["pdf", "logpdf", "pmf", "logpmf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf", "mean", "std", "entropy"]
SHAPES = ["(1 + s, 2 + r, 3 + s, 1 + r)", "(s, r, s, r)", "(7, s, r, s)", "(9, 4, 3, r)", "(r - 1, 1 + s, s, r)"]
MOST_PATTERNS, SECONDS, BYTES = 4, 10, 2 << 30

_random = np.random.default_rng(0)
TRACED_AT, POINT, DIRECTION = *_random.uniform(0.1, 0.9, (2, 50)), _random.uniform(-1, 1, 50)
CONSTANT = _random.uniform(0.3, 1.7, 6)


def operands(x):
    root = x[18:27].reshape(3, 3)
    names = {"u": x[:6], "v": 2 * x[6:12], "w": 2 * x[12:18], "t": np.cumsum(x[:6]), "s": x[48], "r": x[49]}
    names |= {"S": root @ root.T + np.eye(3), "R": x[27:36].reshape(3, 3), "P": x[36:48].reshape(6, 2)}
    return names | {"c": CONSTANT.copy(), "k": np.arange(6.0), "np": np}


def _are_valid(distribution, shapes):
    with warnings.catch_warnings(action="ignore"), suppress(ValueError):
        return not np.isnan(distribution.support(*eval(shapes, operands(POINT))[: distribution.numargs])).any()
    return False


def public_functions():
    """Each function, class of SciPy's and method of a distribution, by name, with the calls to try."""
    found = {}
    for module in MODULES:
        space = np.emath if module == "numpy.emath" else importlib.import_module(module)
        for name in getattr(space, "__all__", ["sliding_window_view"]):
            with warnings.catch_warnings(action="ignore"):
                function, name = getattr(space, name), f"{module}.{name}"
            if isinstance(function, (stats.rv_continuous, stats.rv_discrete)):
                valid = [shapes for shapes in SHAPES if _are_valid(function, shapes)][:1]
                point = "k" if isinstance(function, stats.rv_discrete) else "v"
                for method in filter(lambda method: hasattr(function, method), METHODS):
                    first = "" if method in METHODS[-3:] else "u, " if method in ("ppf", "isf") else f"{point}, "
                    calls = [f"f({first}*{shapes}[:{function.numargs}])" for shapes in valid]
                    found[f"{name}.{method}"] = getattr(function, method), calls
            elif callable(function) and not LEFT_OUT.search(name):
                is_class = isinstance(function, type)
                if not is_class or (module.startswith("scipy") and not issubclass(function, BaseException)):
                    found[name] = function, PATTERNS
    return found


def leaves(result, depth=0):
    """The real arrays in a result, whatever holds them."""
    if sparse.issparse(result):
        result = result.toarray()
    if isinstance(result, np.ndarray) and result.dtype.kind == "O":
        result = list(result.flat)
    if isinstance(result, (np.ndarray, np.generic, Number)):
        kind = np.result_type(result).kind
        return [result.real, result.imag] if kind == "c" else [result] if kind in "biuf" else []
    if isinstance(result, (list, tuple)):
        return [leaf for part in result for leaf in leaves(part, depth)]
    fields = result if isinstance(result, dict) else getattr(result, "__dict__", {}) if depth < 2 else {}
    return (
        leaves([field for name, field in fields.items() if not str(name).startswith("_")], depth + 1) if fields else []
    )


def flattened(result):
    return np.concatenate([np.zeros(0), *(np.ravel(leaf) for leaf in leaves(result))], dtype=float)


def slopes_agree(f, tangent):
    """Central differences with two steps. An entry counts where they agree with each other."""
    ends = [[f(POINT + sign * step * DIRECTION) for sign in (1, -1)] for step in (1e-4, 1e-6)]
    if any(end.shape != tangent.shape for pair in ends for end in pair):
        return True
    coarse, fine = ((up - down) / (2 * step) for (up, down), step in zip(ends, (1e-4, 1e-6)))
    tolerance = 1e-5 * abs(fine) + 1e-7 * (1 + abs(ends[0][0]))
    return bool(np.all((abs(tangent - fine) <= 10 * tolerance)[abs(coarse - fine) <= tolerance]))


def judged(f, expected):
    """Whether the tape of `f` is right away from the traced point, or is refused; else what is wrong with it."""
    try:
        tape = ax.trace(f, TRACED_AT)
        value = tape(POINT)
        if expected is None:
            return "right"
        if value.shape != expected.shape or not np.allclose(value, expected, 1e-6, 1e-8, equal_nan=True):
            return f"wrong value: {value[:4]} for {expected[:4]}"
        tangent, finite = tape.jvp(POINT, DIRECTION), np.isfinite(value)
        if not slopes_agree(f, tangent):
            return "wrong derivative"
        weights = np.where(finite, np.cos(np.arange(value.size)), 0.0)
        backwards, terms = tape.vjp(POINT, weights) @ DIRECTION, (weights * tangent)[finite]
        if abs(backwards - terms.sum()) > 1e-5 * (1 + abs(terms).sum()):
            return "wrong gradient"
    except (ax.TraceError, ax.DerivativeError):
        return "refused"
    except Exception as error:
        return f"{type(error).__name__}: {' '.join(str(error).split())[:120]}"
    return "right"


def gives_array_for_flag(function, call):
    """Compiled code takes such a call without complaint, but it means nothing."""
    given = []
    with suppress(Exception):
        eval(call, operands(POINT) | {"f": lambda *args, **_: given.extend(args)})
    with suppress(ValueError, TypeError):
        parameters = inspect.signature(function).parameters.values()
        return any(isinstance(p.default, bool) and isinstance(arg, np.ndarray) for p, arg in zip(parameters, given))
    return False


def try_calls(name, function, calls, report):
    """Reports each call that works on plain arrays, before it is traced and after."""
    left = MOST_PATTERNS
    for call in calls:
        if UNDOCUMENTED.search(f"{name}: {call}") or (calls is PATTERNS and gives_array_for_flag(function, call)):
            continue

        def f(x, call=call):
            return flattened(eval(call, operands(x) | {"f": function}))

        start = time.process_time()
        try:
            _, expected, again = f(TRACED_AT.copy()), f(POINT.copy()), f(POINT.copy())
        except Exception:
            continue
        if expected.size and np.isnan(expected).all():
            continue
        if time.process_time() - start > SECONDS / 20:  # too slow to tell from a hang
            return
        report(call, "died or hung")
        is_random = not np.array_equal(expected, again, equal_nan=True)
        report(call, judged(f, None if is_random or name in NO_ORACLE else expected))
        if not (left := left - 1):
            return


def outcomes(name, function, calls):
    """The outcome of each call, from a child with limits on its time and memory, in an empty folder."""
    with tempfile.TemporaryDirectory() as folder, tempfile.TemporaryFile("w+") as log:
        with warnings.catch_warnings(action="ignore"):
            if not (child := os.fork()):
                try:
                    _confine(folder)
                    try_calls(name, function, calls, lambda *row: print(json.dumps(row), file=log, flush=True))
                finally:
                    os._exit(0)
        os.waitpid(child, 0)
        log.seek(0)
        return dict(map(json.loads, log))


def _confine(folder):
    os.chdir(folder)
    for stream in range(3):
        os.dup2(os.open(os.devnull, os.O_RDWR), stream)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    resource.setrlimit(resource.RLIMIT_CPU, (SECONDS, SECONDS))
    if sys.platform == "linux":
        with open("/proc/self/statm") as sizes:
            limit = int(sizes.read().split()[0]) * resource.getpagesize() + BYTES
        hard = resource.getrlimit(resource.RLIMIT_AS)[1]
        resource.setrlimit(resource.RLIMIT_AS, (limit if hard < 0 else min(limit, hard), hard))
    signal.signal(signal.SIGALRM, signal.SIG_DFL)
    signal.alarm(6 * SECONDS)


def failures(found):
    return {call: outcome for call, outcome in found.items() if outcome not in ("right", "refused")}


def main(pattern=""):
    functions, counts = public_functions(), Counter()
    ax.trace(lambda x: flattened(operands(x)), TRACED_AT).jvp(POINT, DIRECTION)  # what every child would import
    for name, (function, calls) in functions.items():
        if re.search(pattern, name):
            found = outcomes(name, function, calls)
            for call, outcome in failures(found).items():
                print(f"{name}: {call}: {outcome}", flush=True)
            counts["functions called" if found else "functions that no pattern fits"] += 1
            counts.update(f"calls {'failed' if call in failures(found) else found[call]}" for call in found)
    print(*(f"{count} {what}" for what, count in sorted(counts.items())), sep="\n")
    return bool(counts["calls failed"])


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
