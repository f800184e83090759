"""Integrates an eccentric Kepler orbit by Taylor series, with steps chosen from the last coefficients.

Usage: python examples/taylor_integrator.py [plot.png]
"""

import sys
from collections.abc import Callable

import numpy as np
from numpy.polynomial.polynomial import polyval

import algopyx as ax

ORDER, TOLERANCE = 20, 1e-16
ECCENTRICITY, ORBITS = 0.8, 5


def kepler(state: np.ndarray) -> np.ndarray:
    position, velocity = state[:2], state[2:]
    return np.concatenate([velocity, -position / np.sum(position**2) ** 1.5])


def energy(states: np.ndarray) -> np.ndarray:
    return 0.5 * np.sum(states[:, 2:] ** 2, axis=1) - 1 / np.linalg.norm(states[:, :2], axis=1)


def integrate(f: Callable[[np.ndarray], np.ndarray], state: np.ndarray, duration: float) -> np.ndarray:
    """The state after each step. A step is as long as keeps the series' last two terms below the tolerance."""
    states, remaining = [state], duration
    while remaining > 0:
        series = ax.ode_taylor(f, states[-1], ORDER)
        step = min(remaining, *((TOLERANCE / abs(series[d]).max()) ** (1 / d) for d in (ORDER - 1, ORDER)))
        states.append(polyval(step, series))
        remaining -= step
    return np.array(states)


def plot(path: str, states: np.ndarray, drift: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(9, 3.5), layout="constrained")
    orbit, errors = figure.subplots(1, 2)
    orbit.plot(*states[: len(states) // ORBITS + 1, :2].T, ".-")
    orbit.plot(0, 0, "*")
    orbit.set(aspect="equal", title="the steps of one orbit")
    errors.plot(drift)
    errors.set(xlabel="step", title="error of the energy")
    figure.savefig(path)


def main() -> None:
    start = np.array([1 - ECCENTRICITY, 0.0, 0.0, np.sqrt((1 + ECCENTRICITY) / (1 - ECCENTRICITY))])
    states = integrate(kepler, start, ORBITS * 2 * np.pi)
    drift = energy(states) + 0.5
    print(f"{ORBITS} orbits in {len(states) - 1} steps of order {ORDER}")
    print(f"distance from the start: {np.linalg.norm(states[-1, :2] - start[:2]):.1e}")
    print(f"largest error of the energy: {abs(drift).max():.1e}")
    if len(sys.argv) > 1:
        plot(sys.argv[1], states, drift)


if __name__ == "__main__":
    main()
