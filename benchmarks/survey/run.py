"""Differentiates published models, unmodified, and says which are right, refused or wrong.

    pip install -r benchmarks/survey/requirements.txt
    python benchmarks/survey/run.py held_out [pattern]

Each model runs in a process of its own. It is traced at its point, and judged about 3% away from there: the value
against the plain function's, and the Jacobian against central differences of the plain function.
"""

import argparse
import re
import subprocess
import sys
import traceback
import warnings
from collections import Counter
from collections.abc import Callable
from importlib import import_module

import numpy as np
from model import Model

import algopyx as ax

SECONDS = 180
VALUE_TOLERANCE, SLOPE_TOLERANCE = 1e-6, 1e-4  # of the largest entry
STEPS = (1e-3, 1e-4, 1e-5, 1e-6)  # relative; a model with a solver inside is noisy at the small ones


def differences(plain: Callable[[np.ndarray], np.ndarray], x: np.ndarray, step: float) -> np.ndarray:
    """The Jacobian with respect to relative changes of x."""
    return np.stack([(plain(x + move) - plain(x - move)) / (2 * step) for move in np.diag(step * x)], axis=-1)


def distance(found: np.ndarray, expected: np.ndarray) -> float:
    if found.shape != expected.shape or not np.isfinite(found).all():
        return np.inf
    return float(np.max(np.abs(found - expected)) / np.max(np.abs(expected)))


def judge(model: Model, plain_only: bool) -> str:
    def plain(x: np.ndarray) -> np.ndarray:
        return np.array(model.function(x.copy()), float)

    start = np.array(model.point, float)
    x = start * (1 + 0.03 * np.cos(1 + 2 * np.arange(start.size)))
    value, slopes = plain(x), [differences(plain, x, step) for step in STEPS]
    if not (np.isfinite(value).all() and np.isfinite(slopes).all() and np.any(slopes)):
        return "invalid: the plain function is not finite, or is constant"
    if plain_only:
        return "valid"
    try:
        tape = ax.trace(model.function, start)
        found, jacobian = np.asarray(tape(x), float), np.asarray(tape.jacobian(x)) * x
    except Exception as error:
        traceback.print_exc()
        return f"refused: {type(error).__name__}: {str(error).splitlines()[0][:150]}"
    errors = distance(found, value), min(distance(jacobian, slope) for slope in slopes)
    if errors[0] <= VALUE_TOLERANCE and errors[1] <= SLOPE_TOLERANCE:
        return "right"
    return f"wrong: value by {errors[0]:.1e}, Jacobian by {errors[1]:.1e}"


def in_own_process(name: str, options: argparse.Namespace) -> str:
    command = [sys.executable, __file__, options.sample, name, "--here", *["--plain"] * options.plain]
    try:
        process = subprocess.run(command, capture_output=True, text=True, timeout=SECONDS, check=False)
    except subprocess.TimeoutExpired:
        return f"stopped: no answer in {SECONDS} s"
    if process.returncode < 0:
        return f"crashed: signal {-process.returncode}"
    return f"invalid: {process.stderr.splitlines()[-1]}" if process.returncode else process.stdout.splitlines()[-1]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("sample", choices=["mending", "held_out"])
    parser.add_argument("pattern", nargs="?", default="", help="a regular expression for the names of models")
    parser.add_argument("--here", action="store_true", help="run in this process, and show tracebacks")
    parser.add_argument("--plain", action="store_true", help="only check that the models run on plain numbers")
    options = parser.parse_args()
    models = import_module(options.sample).SAMPLE
    names = [options.pattern] if options.pattern in models else [n for n in models if re.search(options.pattern, n)]
    warnings.simplefilter("ignore")
    counts: Counter[str] = Counter()
    for name in names:
        outcome = judge(models[name], options.plain) if options.here else in_own_process(name, options)
        counts[outcome.partition(":")[0]] += 1
        print(outcome if options.here and len(names) == 1 else f"{name:34} {outcome}", flush=True)
    if not options.here:
        packages = len({models[name].package for name in names})
        print(f"{len(names)} models of {packages} packages:", ", ".join(f"{n} {word}" for word, n in counts.items()))


if __name__ == "__main__":
    main()
