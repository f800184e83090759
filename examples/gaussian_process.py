"""The hyperparameters of a Gaussian process, by maximum marginal likelihood, with their standard errors.

python examples/gaussian_process.py [plot.png]
"""

import sys

import numpy as np

import algopyx as ax

rng = np.random.default_rng(0)
points = np.sort(rng.uniform(0.0, 10.0, 120))
values = np.sin(2.0 * points) + 0.2 * rng.normal(size=len(points))


def kernel(logs, a, b):
    return np.exp(2.0 * logs["amplitude"] - 0.5 * ((a[:, None] - b) / np.exp(logs["length"])) ** 2)


def covariance(logs):
    return kernel(logs, points, points) + np.exp(2.0 * logs["noise"]) * np.eye(len(points))


def negative_log_likelihood(logs):
    factor = np.linalg.cholesky(covariance(logs))
    whitened = ax.linalg.solve_triangular(factor, values, lower=True)
    return 0.5 * whitened @ whitened + np.sum(np.log(np.diag(factor)))


result = ax.minimize(negative_log_likelihood, {"amplitude": 0.0, "length": 0.0, "noise": -1.0}, method="trust-exact")
for (name, log), variance in zip(result.x.items(), np.diag(np.linalg.inv(result.hess))):
    print(f"{name:>9}: {np.exp(log):.3f} ± {np.exp(log) * np.sqrt(variance):.3f}")

if len(sys.argv) > 1:
    from matplotlib.figure import Figure

    grid = np.linspace(-1.0, 11.0, 400)
    cross = kernel(result.x, grid, points)
    gains = np.linalg.solve(covariance(result.x), cross.T).T
    mean, spread = gains @ values, np.sqrt(np.exp(2.0 * result.x["amplitude"]) - np.sum(gains * cross, axis=1))
    axes = Figure().add_subplot(title="The posterior mean, and two standard deviations")
    axes.fill_between(grid, mean - 2.0 * spread, mean + 2.0 * spread, alpha=0.3)
    axes.plot(grid, mean, "-", points, values, "k.")
    axes.figure.savefig(sys.argv[1])
