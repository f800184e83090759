"""Fits the rates and the start of the Lotka-Volterra equations to simulated counts of prey and predators.

Usage: python examples/ode_parameters.py [plot.png]
"""

import sys

import numpy as np
from scipy.optimize import minimize

import algopyx as ax

NAMES = ["birth", "predation", "death", "growth", "first prey", "first predators"]
TRUTH = np.array([0.55, 0.028, 0.80, 0.024, 33.0, 6.0])
YEARS, STEPS_A_YEAR, NOISE = 20, 50, 0.1


def populations(p: np.ndarray) -> np.ndarray:
    """After each step of the classical Runge-Kutta method. The step is traced once, however many there are."""
    birth, predation, death, growth = p[:4]
    h = 1 / STEPS_A_YEAR

    def slope(y: np.ndarray) -> np.ndarray:
        prey, predators = y
        return np.array([prey * (birth - predation * predators), predators * (growth * prey - death)])

    def step(y: np.ndarray, _: None) -> tuple[np.ndarray, np.ndarray]:
        k1 = slope(y)
        k2 = slope(y + h / 2 * k1)
        k3 = slope(y + h / 2 * k2)
        k4 = slope(y + h * k3)
        y = y + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return y, y

    return ax.scan(step, p[4:], length=YEARS * STEPS_A_YEAR)[1]


def yearly(path: np.ndarray) -> np.ndarray:
    return path[STEPS_A_YEAR - 1 :: STEPS_A_YEAR]


def misfit(log_p: np.ndarray, counts: np.ndarray) -> float:
    """The negative log-likelihood of counts with log-normal errors."""
    return 0.5 * np.sum((np.log(yearly(populations(np.exp(log_p))) / counts) / NOISE) ** 2)


def plot(path: str, fitted: np.ndarray, counts: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure, times = Figure(figsize=(7, 3.5), layout="constrained"), np.arange(1, len(fitted) + 1) / STEPS_A_YEAR
    axes = figure.subplots()
    for k, name in enumerate(["prey", "predators"]):
        axes.plot(times, fitted[:, k], f"C{k}", label=name)
        axes.plot(yearly(times), counts[:, k], f"C{k}o")
    axes.set(xlabel="year", ylabel="population")
    axes.legend()
    figure.savefig(path)


def main() -> None:
    counts = yearly(populations(TRUTH)) * np.random.default_rng(0).lognormal(0.0, NOISE, (YEARS, 2))
    start = np.log([0.5, 0.03, 0.9, 0.03, 30.0, 5.0])
    tape = ax.trace(misfit, start, counts)
    fit = minimize(tape, start, args=(counts,), jac=tape.gradient, hessp=tape.hvp, method="trust-ncg")
    estimates = np.exp(fit.x)
    errors = estimates * np.sqrt(np.diag(np.linalg.inv(tape.hessian(fit.x, counts))))

    print(f"{'':16}{'estimate':>10}{'std. error':>12}{'truth':>10}")
    for name, estimate, error, truth in zip(NAMES, estimates, errors, TRUTH):
        print(f"{name:16}{estimate:10.4f}{error:12.4f}{truth:10.4f}")
    print(f"{fit.nit} iterations; chi-squared is {2 * fit.fun:.1f} with {counts.size - len(TRUTH)} degrees of freedom")
    if len(sys.argv) > 1:
        plot(sys.argv[1], populations(estimates), counts)


if __name__ == "__main__":
    main()
