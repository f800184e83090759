"""The cost of tracing a scalar loop, beside running it on NumPy's scalars: python benchmarks/tracing.py"""

import math
from collections.abc import Callable
from functools import partial
from timeit import repeat
from typing import Any

import numpy as np

import algopyx as ax


def arithmetic(x: Any, operations: int) -> Any:
    u, v = x
    for _ in range(operations // 4):
        u, v = u + 0.001 * v, v - 0.001 * u
    return u


def functions(x: Any, operations: int) -> Any:
    u, v = x
    for _ in range(operations // 4):
        u = np.sin(u) + math.exp(u * v)
    return u


def entries(x: Any, operations: int) -> Any:
    y, rate = np.ones(operations // 3), x[0]
    for i in range(1, len(y)):
        y[i] = rate * y[i - 1]
    return y.sum()


def branches(x: Any, operations: int) -> Any:
    u, v = x
    for _ in range(operations // 4):
        u = 0.9 * u + v if u > 0.0 else 0.9 * u - v
    return u


def microseconds(run: Callable[[], object], operations: int) -> float:
    return 1e6 * min(repeat(run, number=1, repeat=3)) / operations


def main() -> None:
    x = np.array([0.9999, -0.3])
    print(f"{'loop':<12}{'operations':>12}{'NumPy, µs':>12}{'trace, µs':>12}{'ratio':>8}")
    for loop in (arithmetic, functions, entries, branches):
        for operations in (10**5, 10**6):
            plain = microseconds(partial(loop, x, operations), operations)
            traced = microseconds(partial(ax.trace, loop, x, operations), operations)
            print(f"{loop.__name__:<12}{operations:>12}{plain:>12.3f}{traced:>12.3f}{traced / plain:>8.1f}")


if __name__ == "__main__":
    main()
