#!/usr/bin/env python3
"""The race on further kinds of model. It takes the flags of race.py."""

import numpy as np
from race import main


def _loop(xp, step, state, items):
    """JAX gets a compiled loop; algopyx gets the Python loop that NumPy code would have."""
    if hasattr(xp, "repeat_step"):
        return xp.repeat_step(lambda s: (s[0] + 1, step(s[1], items[s[0]])), (0, state), len(items))[1]
    for item in items:
        state = step(state, item)
    return state


def _log_sum_exp(xp, a):
    top = xp.max(a, axis=1, keepdims=True)
    return top[:, 0] + xp.log(xp.sum(xp.exp(a - top), axis=1))


def mixture(xp):
    """Five Gaussians with diagonal covariances, on 2000 points in three dimensions: short last axes."""
    rng = np.random.default_rng(4)
    data = xp.asarray(rng.normal(size=(2000, 3)) + rng.integers(0, 3, size=(2000, 1)))

    def f(p):
        weights, means, log_scales = p[:5], p[5:20].reshape(5, 3), p[20:].reshape(5, 3)
        z = (data[:, None, :] - means) * xp.exp(-log_scales)
        densities = weights - 0.5 * xp.sum(z**2, axis=2) - xp.sum(log_scales, axis=1)
        return 2000 * xp.log(xp.sum(xp.exp(weights))) - xp.sum(_log_sum_exp(xp, densities))

    return f, 0.5 * rng.normal(size=35)


def kalman(xp):
    """The likelihood of a linear filter with four states and two observations, over 100 steps: tiny matrices."""
    rng = np.random.default_rng(5)
    observations, observe = xp.asarray(rng.normal(size=(100, 2))), xp.asarray(rng.normal(size=(2, 4)))
    start = xp.asarray(np.zeros(4)), xp.asarray(np.eye(4)), 0.0

    def f(p):
        move, noise, error = p[:16].reshape(4, 4), xp.diag(xp.exp(p[16:20])), xp.diag(xp.exp(p[20:]))

        def step(state, y):
            mean, covariance, loss = state
            mean, covariance = move @ mean, move @ covariance @ move.T + noise
            residual, spread = y - observe @ mean, observe @ covariance @ observe.T + error
            gain = xp.linalg.solve(spread, observe @ covariance).T
            loss = loss + residual @ xp.linalg.solve(spread, residual) + xp.linalg.slogdet(spread)[1]
            return mean + gain @ residual, covariance - gain @ spread @ gain.T, loss

        return _loop(xp, step, start, observations)[2]

    return f, 0.3 * rng.normal(size=22)


def clustering(xp):
    """The k-means objective: 5000 points in eight dimensions, ten centres."""
    rng = np.random.default_rng(6)
    data = xp.asarray(rng.normal(size=(5000, 8)))

    def f(centres):
        return xp.sum(xp.min(xp.sum((data[:, None, :] - centres.reshape(10, 8)) ** 2, axis=2), axis=1))

    return f, rng.normal(size=80)


def recurrent(xp):
    """A recurrent network with 32 units, on 16 sequences of 50 steps."""
    rng = np.random.default_rng(7)
    inputs, start = xp.asarray(rng.normal(size=(50, 16, 8))), xp.asarray(np.zeros((16, 32)))

    def f(w):
        feed, recur, bias, read = w[:256].reshape(8, 32), w[256:1280].reshape(32, 32), w[1280:1312], w[1312:]

        def step(state, x):
            hidden = xp.tanh(x @ feed + state[0] @ recur + bias)
            return hidden, state[1] + xp.sum((hidden @ read - x[:, 0]) ** 2)

        return _loop(xp, step, (start, 0.0), inputs)[1]

    return f, 0.1 * rng.normal(size=1344)


def particles(xp):
    """The Lennard-Jones energy of 125 particles, from the matrix of all their distances."""
    identity = xp.asarray(np.eye(125))
    grid = np.stack(np.meshgrid(*[np.arange(5.0)] * 3), axis=-1).ravel()

    def f(x):
        positions = x.reshape(125, 3)
        inverse6 = (xp.sum((positions[:, None] - positions) ** 2, axis=-1) + identity) ** -3
        return 2 * xp.sum(inverse6**2 - inverse6)

    return f, 1.1 * grid + 0.03 * np.random.default_rng(8).normal(size=375)


def springs(xp):
    """The energy of 20000 springs between 5000 nodes: gathers and scatters."""
    rng = np.random.default_rng(9)
    first = rng.integers(0, 5000, 20000)
    second = (first + rng.integers(1, 50, 20000)) % 5000

    def f(x):
        nodes = x.reshape(5000, 2)
        return xp.sum((xp.sqrt(xp.sum((nodes[first] - nodes[second]) ** 2, axis=1)) - 1) ** 2)

    return f, rng.normal(size=10000)


def stacked(xp):
    """A thousand Gaussian densities, each with its own 3 x 3 covariance."""
    rng = np.random.default_rng(10)
    factors, y = xp.asarray(rng.normal(size=(1000, 3, 3))), xp.asarray(rng.normal(size=(1000, 3, 1)))
    identity = xp.asarray(np.eye(3))

    def f(p):
        scaled = factors @ p[:9].reshape(3, 3)
        covariances = scaled @ xp.swapaxes(scaled, 1, 2) + xp.exp(p[9]) * identity
        return xp.sum(y * xp.linalg.solve(covariances, y)) + xp.sum(xp.linalg.slogdet(covariances)[1])

    return f, rng.normal(size=10)


def softmax(xp):
    """Multinomial regression: 2000 samples, 30 features, 5 classes."""
    rng = np.random.default_rng(11)
    data, labels = xp.asarray(rng.normal(size=(2000, 30))), xp.asarray(np.eye(5)[rng.integers(0, 5, 2000)])

    def f(w):
        scores = data @ w.reshape(30, 5)
        return xp.sum(_log_sum_exp(xp, scores)) - xp.sum(labels * scores)

    return f, 0.1 * rng.normal(size=150)


def diffusion(xp):
    """Forty explicit steps of a reaction-diffusion equation on a periodic 48 x 48 grid: stencils."""

    def step(u, _):
        around = xp.roll(u, 1, 0) + xp.roll(u, -1, 0) + xp.roll(u, 1, 1) + xp.roll(u, -1, 1)
        return u + 0.1 * (around - 4 * u) + 0.05 * u * (1 - u * u)

    def f(x):
        return xp.sum(_loop(xp, step, x.reshape(48, 48), xp.arange(40)) ** 2)

    return f, np.random.default_rng(12).normal(size=48 * 48)


WORKLOADS = {
    w.__name__: w for w in (mixture, kalman, clustering, recurrent, particles, springs, stacked, softmax, diffusion)
}

if __name__ == "__main__":
    main(WORKLOADS, peers="jax")
