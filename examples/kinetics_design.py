"""Fits five rate constants to the isomerization of α-pinene, and chooses when to sample in the next experiment.

    python kinetics_design.py [plot.png]

The model is plain `solve_ivp`. Fuguitt and Hawkins (1947) made the measurements, at 189.5 °C. The model and the
published estimates are from Box, Hunter, MacGregor and Erjavec (1973), and the collections MINPACK-2 and COPS.
"""

import sys
from importlib.util import find_spec

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares, minimize

import algopyx as ax

SPECIES = ["α-pinene", "dipentene", "allo-ocimene", "pyronene", "dimer"]
MINUTES = np.array([1230.0, 3060, 4920, 7800, 10680, 15030, 22620, 36420])
PERCENT = np.array(
    [
        [88.35, 76.4, 65.1, 50.4, 37.5, 25.9, 14.0, 4.5],
        [7.3, 15.6, 23.1, 32.9, 42.7, 49.1, 57.4, 63.1],
        [2.3, 4.5, 5.3, 6.0, 6.0, 5.9, 5.1, 3.8],
        [0.4, 0.7, 1.1, 1.5, 1.9, 2.2, 2.6, 2.9],
        [1.75, 2.8, 5.8, 9.3, 12.0, 17.0, 21.0, 25.7],
    ]
)
PUBLISHED_RATES = [5.926e-05, 2.963e-05, 2.047e-05, 2.745e-04, 4.0e-05]
END = MINUTES[-1]


def reactions(t, y, k):
    dimerization = k[3] * y[2] - k[4] * y[4]
    return [-(k[0] + k[1]) * y[0], k[0] * y[0], k[1] * y[0] - k[2] * y[2] - dimerization, k[2] * y[2], dimerization]


def model(log_rates, minutes):
    """The dense output takes times in any order, and twice the same, as a design may have them."""
    start, k = [100.0, 0, 0, 0, 0], np.exp(log_rates)
    return solve_ivp(reactions, (0, END), start, "DOP853", dense_output=True, args=(k,), rtol=1e-10, atol=1e-10).sol(
        minutes
    )


def residuals(log_rates):
    return np.ravel(model(log_rates, MINUTES) - PERCENT)


def information_root(minutes, log_rates):
    """R, with RᵀR = JᵀJ for the sensitivities J. In logarithms, its inverse is the covariance of relative errors."""
    return np.linalg.qr(ax.jacobian(model)(log_rates, minutes).reshape(-1, len(log_rates)), mode="r")


def d_criterion(shares, log_rates):
    """The logarithm of the volume of the confidence ellipsoid, for samples at these shares of the duration."""
    return -np.sum(np.log(np.abs(np.diag(information_root(shares * END, log_rates)))))


def e_criterion(shares, log_rates):
    """The logarithm of its longest axis."""
    r = information_root(shares * END, log_rates)
    return -0.5 * np.log(np.linalg.eigh(r.T @ r)[0][0])


def fit():
    """The logarithms of the rates, their standard errors, and the sum of squares."""
    start = np.full(5, np.log(1e-4))
    tape = ax.trace(residuals, start)
    result = least_squares(tape, start, tape.jacobian, xtol=1e-12, ftol=1e-12)
    inverse, squares = np.linalg.inv(information_root(MINUTES, result.x)), 2 * result.cost
    return result.x, np.sqrt(squares / (PERCENT.size - 5) * np.sum(inverse**2, axis=1)), squares


def design(criterion, log_rates):
    """As many samples as before, and by what factor they shrink the criterion."""
    start = MINUTES / END
    tape = ax.trace(criterion, start, log_rates)
    result = minimize(tape, start, (log_rates,), "L-BFGS-B", tape.gradient, bounds=[(0, 1)] * len(start), tol=1e-12)
    return np.sort(result.x) * END, np.exp(tape(start, log_rates) - result.fun)


def plot(log_rates, designs, path):
    import matplotlib.pyplot as plt

    figure, (curves, times) = plt.subplots(2, sharex=True, height_ratios=[3, 1], layout="constrained")
    minutes = np.linspace(0, END, 200)
    for name, fitted, measured in zip(SPECIES, model(log_rates, minutes), PERCENT):
        curves.plot(MINUTES, measured, "o", color=curves.plot(minutes, fitted, label=name)[0].get_color())
    curves.set(ylabel="per cent", title="α-pinene at 189.5 °C: the fit, and when to sample next")
    curves.legend()
    for row, samples in enumerate(designs.values()):
        for minute, count in zip(*np.unique(np.round(samples, -1), return_counts=True)):
            times.plot(minute, row, "ko")
            times.annotate(f"×{count}" * int(count > 1), (minute, row), (0, 5), textcoords="offset points", ha="center")
    times.set(xlabel="minutes", yticks=range(len(designs)), yticklabels=list(designs), ylim=(-0.5, len(designs) - 0.2))
    figure.savefig(path)


def main():
    log_rates, relative_errors, squares = fit()
    rates = np.exp(log_rates)
    print(f"{'':2}{'per minute':>14}{'standard error':>16}{'published':>14}")
    for k, (rate, error, published) in enumerate(zip(rates, rates * relative_errors, PUBLISHED_RATES), 1):
        print(f"k{k}{rate:14.4e}{error:16.2e}{published:14.3e}")
    print(f"sum of squares: {squares:.3f}\n")

    designs = {"original": MINUTES}
    for name, criterion, size in (("D", d_criterion, "volume"), ("E", e_criterion, "longest axis")):
        designs[f"{name}-optimal"], gain = design(criterion, log_rates)
        print(f"{name}-optimal minutes:", " ".join(f"{minute:.0f}" for minute in designs[f"{name}-optimal"]))
        print(f"  The {size} of the confidence ellipsoid is {gain:.2f} times smaller.")
    if find_spec("matplotlib"):
        plot(log_rates, designs, path := sys.argv[1] if sys.argv[1:] else "kinetics_design.png")
        print(f"The plot is in {path}.")


if __name__ == "__main__":
    main()
