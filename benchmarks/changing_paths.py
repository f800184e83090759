"""What a gradient costs, in plain evaluations, for code whose path depends on the point or that loops for long.

    python benchmarks/changing_paths.py [--only regimes,relaxation]

Each call is at a new point, 2% from the first, and alternates with a plain one. `first` is from the function to its
first gradient. `later` and `hvp` are means over the next calls, so planning that is put off counts too.
"""

import argparse
import math
from time import perf_counter

import numpy as np

import algopyx as ax

rng = np.random.default_rng(1)
SAMPLES = rng.normal(size=1500)
GRID = np.linspace(0.0, 1.0, 64)
FEATURES = rng.normal(size=(60, 6))
TARGETS = FEATURES @ rng.normal(size=6) + rng.standard_t(2, size=60)


def regimes(p):
    """A threshold autoregression: an `if` on the state at every step."""
    state, loss = 0.0, 0.0
    for noise in SAMPLES:
        state = (p[0] if state > 0.1 else p[1]) * state + p[2] * noise
        loss += math.log(1.0 + state * state)
    return loss


def bisection(p):
    """Bisection, then Newton's method, for each of many equations."""
    total = 0.0
    for target in np.abs(SAMPLES[:40]) + 0.1:
        low, high = 0.0 * p[0], 4.0 * p[0]
        for _ in range(12):
            middle = (low + high) / 2
            low, high = (middle, high) if middle**3 + p[1] * middle < target else (low, middle)
        while abs(error := low**3 + p[1] * low - target) > 1e-13:
            low = low - error / (3 * low**2 + p[1])
        total += np.sqrt(low)
    return total


def adaptive(p):
    """Heun's method with step control, on a right-hand side that builds a small array."""

    def rate(y):
        return np.array([p[0] * y[0] - p[1] * y[0] * y[1], y[0] * y[1] - p[2] * y[1]])

    y, t, step = np.array([2.0, 1.0]), 0.0, 0.1
    while t < 6.0:
        step = min(step, 6.0 - t)
        first = rate(y)
        second = rate(y + step * first)
        error = np.linalg.norm(second - first) * step
        if error < 3e-3:
            y, t = y + step / 2 * (first + second), t + step
        step *= min(2.0, 0.9 * math.sqrt(3e-3 / error))
    return y @ y


def filled(p):
    """Euler's method with a bounce, on a right-hand side that fills `np.zeros`."""
    y = p[0] * np.array([1.0, 0.0, 0.0, 1.0])
    for _ in range(400):
        rate = np.zeros(4)
        rate[:2] = y[2:]
        rate[2] = -9.81 - p[1] * y[2]
        rate[3] = -p[1] * y[3]
        y = y + 0.02 * rate
        if y[0] < 0 and y[2] < 0:
            y[2] = -p[2] * y[2]
    return np.sum(y**2)


def reweighting(p):
    """Iteratively reweighted least squares, until it has converged."""
    beta = np.zeros(6)
    while True:
        weights = 1 / (1 + ((TARGETS - FEATURES @ beta) / p[0]) ** 2)
        scaled = FEATURES.T * weights
        following = np.linalg.solve(scaled @ FEATURES + p[1] * np.eye(6), scaled @ TARGETS)
        if np.max(np.abs(following - beta)) < 1e-9 * p[2] ** 40:
            return np.mean(np.abs(TARGETS - FEATURES @ following))
        beta = following


def relaxation(p):
    """Jacobi's iteration for a nonlinear boundary value problem, until it has converged."""
    u = np.zeros(64)
    while True:
        inner = (np.roll(u, 1) + np.roll(u, -1) + p[0] * np.exp(-u) * GRID) / (2 + p[1])
        following = np.concatenate([[0.0], inner[1:-1], [0.0]])
        if np.abs(following - u).max() < 1e-8:
            return np.trapezoid(following, GRID)
        u = following


def thermostat(p):
    """Masks inside a loop of changing length."""
    u, t = p[0] * np.sin(7 * GRID), 0.0
    while t < 1.0:
        hot = u > 0.3
        u[hot] -= 0.01 * np.sqrt(u[hot])
        u[~hot] += 0.01 * p[1]
        t += 0.002 * p[1] ** 4
    return np.sum(u**2)


def discarded(p):
    """`np.where` leaves out a side that is NaN, in a loop of changing length."""
    u, t = p[0] * np.cos(5 * GRID), 0.0
    while t < 1.0:
        u = u - 0.002 * np.where(u > 0.05, np.sqrt(u), u) * p[1]
        t += 0.002 * p[1] ** 4
    return u @ u


def capped(p):
    """Builtin `max` and `min` over a generator, on one path."""
    level = cost = 0.0
    for demand in SAMPLES:
        level = min(max(level + p[0] - abs(demand), 0.0), p[1])
        cost += max(price * level for price in (p[2], 0.3, demand))
    return cost


def substitution(x):
    """Forward substitution, with slices that grow."""
    matrix, solution = x.reshape(200, 200) / 200 + np.eye(200), np.zeros(200)
    for i in range(200):
        solution[i] = (SAMPLES[i] - matrix[i, :i] @ solution[:i]) / matrix[i, i]
    return solution @ solution


def orthogonalization(x):
    """Gram and Schmidt's, column by column."""
    a, q = x.reshape(200, 60), np.zeros((200, 60))
    for j in range(60):
        column = a[:, j] - q[:, :j] @ (q[:, :j].T @ a[:, j])
        q[:, j] = column / np.linalg.norm(column)
    return np.sum(q * a)


PROBLEMS = [
    (regimes, [0.5, -0.4, 1.0]),
    (bisection, [1.0, 0.7]),
    (adaptive, [1.5, 1.0, 3.0]),
    (filled, [1.0, 0.1, 0.8]),
    (reweighting, [1.0, 0.1, 1.0]),
    (relaxation, [0.1, 0.05]),
    (thermostat, [1.0, 1.01]),
    (discarded, [1.0, 1.01]),
    (capped, [0.8, 3.0, 0.4]),
    (substitution, rng.normal(size=40_000)),
    (orthogonalization, rng.normal(size=12_000)),
]


def timed(call, *args):
    start = perf_counter()
    return call(*args), perf_counter() - start


def measure(f, start, seconds):
    x0, calls = np.array(start), []

    def counted(x):
        calls.append(None)
        return f(x)

    def points():
        for k in range(1, 5000):
            yield x0 * (1 + 0.02 * np.cos(k * np.arange(1, x0.size + 1)))

    def mean_ratio(driver, *args):
        ours = plain = count = 0
        for x in points():
            ours, plain, count = ours + timed(driver, x, *args)[1], plain + timed(f, x)[1], count + 1
            if ours + plain > seconds:
                break
        return ours / plain, plain / count, count

    tape, tracing = timed(ax.trace, counted, x0)
    gradient, first = timed(tape.gradient, x0)
    v = np.cos(np.arange(1.0, x0.size + 1))
    slopes = [(f(x0 + h * v) - f(x0 - h * v)) / (2 * h) for h in (1e-5, 1e-7, 1e-8)]  # a step may cross a jump
    if not any(abs(gradient @ v - slope) < 1e-3 * abs(slope) for slope in slopes):
        raise SystemExit(f"{f.__name__}: the slope is {gradient @ v}, and differences give {slopes}")
    later, plain, count = mean_ratio(tape.gradient)
    traced = (len(calls) - 1) / count
    return plain * 1e3, (tracing + first) * 1e3, later, mean_ratio(tape.hvp, v)[0], 100 * traced


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--only", default=",".join(f.__name__ for f, _ in PROBLEMS))
    parser.add_argument("--seconds", type=float, default=3.0, help="for each mean")
    options = parser.parse_args()
    print(f"{'':20}{'plain, ms':>10}{'first, ms':>10}{'later':>10}{'hvp':>10}{'traced, %':>10}")
    for f, start in PROBLEMS:
        if f.__name__ in options.only.split(","):
            with np.errstate(invalid="ignore"):
                print(f"{f.__name__:20}" + "".join(f"{number:10.2f}" for number in measure(f, start, options.seconds)))


if __name__ == "__main__":
    main()
