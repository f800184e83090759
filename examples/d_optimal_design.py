"""When to take three blood samples, so that they say most about how theophylline is absorbed and eliminated.

Atkinson, Chaloner, Herzberg and Juritz (1993) give the D-optimal times as 0.229, 1.389 and 18.42 hours.
Each Newton step takes third derivatives of the model: Hessian-vector products through a Jacobian.

python examples/d_optimal_design.py [plot.png]
"""

import sys

import numpy as np

import algopyx as ax

PARAMETERS = np.array([21.8, 0.05884, 4.298])


def concentration(p, times):
    return p[0] * (np.exp(-p[1] * times) - np.exp(-p[2] * times))


def d_criterion(log_times):
    """The logarithm of the determinant of the estimates' covariance."""
    sensitivities = ax.jacobian(concentration)(PARAMETERS, np.exp(log_times))
    return -np.linalg.slogdet(sensitivities.T @ sensitivities).logabsdet


result = ax.minimize(d_criterion, np.log([0.5, 2.0, 10.0]), method="trust-ncg", tol=1e-7)
times = np.sort(np.exp(result.x))
print(f"D-optimal times after {result.nit} Newton steps: {times[0]:.3f}, {times[1]:.3f} and {times[2]:.2f} hours")

if len(sys.argv) > 1:
    from matplotlib.figure import Figure

    grid = np.geomspace(0.02, 60.0, 300)
    axes = Figure().add_subplot(xlabel="hours", ylabel="concentration", xscale="log")
    axes.plot(grid, concentration(PARAMETERS, grid), "-", times, concentration(PARAMETERS, times), "o")
    axes.figure.savefig(sys.argv[1])
