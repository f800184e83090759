#!/usr/bin/env python3
"""Time three gradients of the race beside the same gradients written by hand in NumPy and LAPACK.

The hand-written ones read the workload's own data, and get the better of default and one-thread OpenBLAS.
"""

import inspect
import itertools

import numpy as np
from scipy.linalg import blas, lapack
from timing import Timing, compare, in_new_process, seconds_per_call
from workloads import WORKLOADS


def logistic(data, labels, **_):
    return lambda w: data.T @ (-labels / (1 + np.exp(labels * (data @ w)))) + w


def network(data, target, **_):
    def gradient(w):
        middle, last = w[1344:5440].reshape(64, 64), w[5504:]
        first = np.tanh(data @ w[:1280].reshape(20, 64) + w[1280:1344])
        second = np.tanh(first @ middle + w[5440:5504])
        residual = 2 * (second @ last - target)
        second_bar = np.outer(residual, last) * (1 - second * second)
        first_bar = second_bar @ middle.T * (1 - first * first)
        parts = data.T @ first_bar, first_bar.sum(0), first.T @ second_bar, second_bar.sum(0), residual @ second
        return np.concatenate([part.ravel() for part in parts])

    return gradient


def gp_500(distances, y, n, **_):
    """The gradient is ½ tr((K⁻¹ − ααᵀ) ∂K), with α = K⁻¹y. All products stay on SciPy's BLAS."""
    columns = distances.T

    def gradient(theta):
        weights, noise = np.exp(theta[:4]), np.exp(theta[5])
        kernel = np.exp(theta[4] - blas.dgemv(0.5, columns, weights, trans=1)).reshape(n, n)
        factor, _ = lapack.dpotrf((kernel + noise * np.eye(n)).T, lower=1, overwrite_a=1)
        alpha, _ = lapack.dpotrs(factor, y, lower=1)
        half, _ = lapack.dpotri(factor, lower=1, overwrite_c=1)
        half = blas.dsyr(-1.0, alpha, a=half, lower=1, overwrite_a=1).T
        trace = np.trace(half)
        half *= kernel
        scales = -0.5 * weights * blas.dgemv(1.0, columns, half.ravel())
        return np.array([*scales, half.sum() - 0.5 * np.trace(half), 0.5 * noise * trace])

    return gradient


FLOORS = {floor.__name__: floor for floor in (logistic, network, gp_500)}


def measure(tool, name):
    f, x0 = WORKLOADS[name](np)
    if tool == "numpy":
        gradient = FLOORS[name](**inspect.getclosurevars(f).nonlocals)
    else:
        import algopyx as ax

        gradient = ax.trace(f, x0).gradient
    points = itertools.cycle([x0 * (1 + 1e-3 * k) for k in range(1, 9)])
    answer = gradient(x0)
    return {"gradient": Timing(seconds_per_call(lambda: gradient(next(points))), answer)}


def run(tool, names):
    rows = in_new_process(measure, tool, names)
    serial = in_new_process(measure, tool, names, OPENBLAS_NUM_THREADS="1") if tool == "numpy" else rows
    return {key: min(rows[key], serial[key], key=lambda t: t.seconds) for key in rows}


if __name__ == "__main__":
    compare(__doc__, FLOORS, "numpy", run)
