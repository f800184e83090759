"""Fits a growth curve to measurements of onions, and chooses when to measure in the next experiment.

The data and the certified values are the problem Rat43 of NIST's Statistical Reference Datasets (public domain):
the dry weight of onions over growing time, from Ratkowsky, Nonlinear Regression Modeling (1983).
The design criterion is that of Walter and Lehmann, Algorithmic Differentiation of Linear Algebra Functions with
Application in Optimum Experimental Design.
"""

import numpy as np
from scipy.optimize import minimize

import algopyx as ax

TIMES = np.arange(1.0, 16.0)
WEIGHTS = np.array(
    [16.08, 33.83, 65.8, 97.2, 191.55, 326.2, 386.87, 520.53, 590.03, 651.92, 724.93, 699.56, 689.96, 637.56, 717.41]
)
START = np.array([700.0, 5.0, 0.75, 1.3])
CERTIFIED_ESTIMATES = [699.6415127, 5.2771253025, 0.75962938329, 1.2792483859]
CERTIFIED_ERRORS = [16.302297817, 2.0828735829, 0.19566123451, 0.68761936385]


def model(b, times):
    return b[0] / (1 + np.exp(b[1] - b[2] * times)) ** (1 / b[3])


def sum_of_squares(b):
    return np.sum((model(b, TIMES) - WEIGHTS) ** 2)


def covariance(times, b):
    """(JᵀJ)⁻¹: the covariance of the estimates, for measurements of unit variance at these times."""
    _, r = np.linalg.qr(ax.jacobian(model)(b, times))
    d = np.linalg.solve(r, np.eye(len(b)))
    return d @ d.T


def e_criterion(times, b):
    """The variance of the combination of the parameters that is known worst."""
    return np.linalg.eigh(covariance(times, b))[0][-1]


def fit():
    tape = ax.trace(sum_of_squares, START)
    result = minimize(tape, START, jac=tape.gradient, hessp=tape.hvp, method="trust-ncg", options={"gtol": 1e-8})
    variance = result.fun / (len(TIMES) - len(START))
    return result.x, np.sqrt(variance * np.diag(covariance(TIMES, result.x)))


def design(b):
    """As many times as before, in the same range. The tape differentiates through the Jacobian, qr, solve and eigh."""
    tape = ax.trace(e_criterion, TIMES, b)
    bounds = [(TIMES[0], TIMES[-1])] * len(TIMES)
    result = minimize(tape, TIMES, args=(b,), jac=tape.gradient, bounds=bounds, method="L-BFGS-B", tol=1e-12)
    return np.sort(result.x), tape(TIMES, b), result.fun


def main():
    estimates, errors = fit()
    print(f"{'':2}{'estimate':>16}{'certified':>16}{'standard error':>16}{'certified':>16}")
    for k, row in enumerate(zip(estimates, CERTIFIED_ESTIMATES, errors, CERTIFIED_ERRORS), 1):
        print(f"b{k}" + "".join(f"{number:16.8g}" for number in row))

    times, before, after = design(estimates)
    print("\nSampling times for the next experiment:", " ".join(f"{time:.2f}" for time in times))
    print(f"E-criterion: {before:.6g} at the original times, {after:.6g} at these, {before / after:.2f} times better")


if __name__ == "__main__":
    main()
