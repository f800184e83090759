"""The cost of the sparse Hessian of the chained Rosenbrock function, as it grows.

python benchmarks/sparse.py [n ...]
"""

import sys
import time
import timeit
import tracemalloc

import numpy as np
import scipy.sparse  # noqa: F401  (so that the first call does not pay for the import)

import algopyx as ax


def rosenbrock(x):
    return np.sum(100.0 * (x[1:] - x[:-1] ** 2) ** 2 + (1.0 - x[:-1]) ** 2)


def fastest(call):
    return min(timeit.repeat(call, number=1, repeat=100))


def first_call(x):
    start = time.perf_counter()
    ax.trace(rosenbrock, x).hessian(x, sparse=True)
    return time.perf_counter() - start


def peak_memory(x):
    tracemalloc.start()
    first_call(x)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def report(n):
    x = np.linspace(-1.0, 1.0, n)
    tape = ax.trace(rosenbrock, x)
    first, plain = first_call(x), fastest(lambda: rosenbrock(x))
    gradient, hessian = fastest(lambda: tape.gradient(x)), fastest(lambda: tape.hessian(x, sparse=True))
    print(
        f"{n:>9} {1e3 * first:>9.1f} ms {first / plain:>12.0f} {1e3 * hessian:>9.3f} ms {hessian / gradient:>10.1f}"
        f" {peak_memory(x) / n:>14.0f}"
    )


if __name__ == "__main__":
    print(
        f"{'n':>9} {'first call':>12} {'NumPy calls':>12} {'later calls':>12} {'gradients':>10} {'peak bytes / n':>14}"
    )
    for size in sys.argv[1:] or (10**4, 10**5, 10**6):
        report(int(float(size)))
