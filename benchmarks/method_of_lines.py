"""What a gradient costs for a differential equation with many states and as many parameters.

python benchmarks/method_of_lines.py [n]

The model is a reaction with diffusion, with one diffusivity for each cell, seen at ten times.
"""

import resource
import sys
from functools import partial

import numpy as np
from scipy.integrate import solve_ivp
from scipy.sparse import diags_array
from timing import seconds_per_call

import algopyx as ax


def misfit(method: str, log_diffusivity: np.ndarray) -> float:
    n = log_diffusivity.size
    conductance, start = 1e-3 * n**2 * np.exp(log_diffusivity), np.exp(-100 * (np.linspace(0, 1, n) - 0.3) ** 2)

    def rate(t: float, u: np.ndarray) -> np.ndarray:
        flux = conductance * np.diff(u, append=0.0)
        return np.diff(flux, prepend=0.0) + u * (1 - u)

    band = diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(n, n))
    hints = {"LSODA": {"lband": 1, "uband": 1}, "RK45": {}}.get(method, {"jac_sparsity": band})
    solution = solve_ivp(rate, (0, 2), start, method, np.linspace(0.2, 2, 10), rtol=1e-6, atol=1e-9, **hints)
    return np.sum((solution.y - 0.5) ** 2)


def peak_megabytes() -> float:
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3)


def main(n: int) -> None:
    x = 0.5 * np.sin(np.linspace(0, 20, n))
    print(f"{'method':8}{'SciPy, ms':>12}{'value, ms':>12}{'gradient':>12}{'hvp':>12}{'peak, MB':>12}")
    misfit("BDF", x)
    before = peak_megabytes()
    for method in ("BDF", "Radau", "LSODA", "RK45"):
        f, points = partial(misfit, method), iter(x + 1e-3 * k for k in range(10**9))
        tape = ax.trace(f, x)
        calls = (f, tape, tape.gradient, lambda point, tape=tape: tape.hvp(point, x))
        times = [seconds_per_call(lambda call=call, points=points: call(next(points))) for call in calls]
        print(f"{method:8}" + "".join(f"{1e3 * time:12.1f}" for time in times) + f"{peak_megabytes() - before:12.0f}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if sys.argv[1:] else 1000)
