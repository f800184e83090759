#!/usr/bin/env python3
"""The overhead of a call, the memory for a long vector, and growth with the size and with the order."""

import tracemalloc

import numpy as np
from timing import seconds_per_call
from workloads import rosenbrock_1e6

import algopyx as ax


def overhead():
    def f(x):
        return (np.sin(x) * x).sum()

    x = np.linspace(0, 1, 8)
    gradient = ax.trace(f, x).gradient
    ours, plain = seconds_per_call(lambda: gradient(x)), seconds_per_call(lambda: f(x))
    print(
        f"three operations: gradient {ours * 1e6:.2f} µs, NumPy's value {plain * 1e6:.2f} µs, ratio {ours / plain:.2f}"
    )


def memory():
    f, x = rosenbrock_1e6(np)
    tracemalloc.start()
    tape = ax.trace(f, x)
    for name, call in {"gradient": lambda: tape.gradient(x), "hvp": lambda: tape.hvp(x, x)}.items():
        tracemalloc.reset_peak()
        call()
        print(f"rosenbrock_1e6 {name}: {tracemalloc.get_traced_memory()[1] / x.nbytes:.2f} input-sized arrays")
    tracemalloc.stop()


def report(label, calls):
    seconds = {step: seconds_per_call(call) for step, call in calls.items()}
    before = [None, *seconds.values()]
    cells = [
        f"{step}: {t * 1e6:.1f} µs" + (f" (×{t / b:.1f})" if b else "") for (step, t), b in zip(seconds.items(), before)
    ]
    print(f"{label} " + ", ".join(cells))


def growth():
    f = rosenbrock_1e6(np)[0]
    points = [np.linspace(-1, 1, 10**k) for k in range(3, 8)]
    report("Rosenbrock gradient, n =", {x.size: lambda x=x, t=ax.trace(f, x): t.gradient(x) for x in points})  # noqa: B008
    x, v = np.random.default_rng(0).normal(size=(2, 30, 30))
    functions = {"exp(sin(x))": lambda x: np.exp(np.sin(x)), "qr": np.linalg.qr, "eigh": np.linalg.eigh}
    for name, g in functions.items():
        tape = ax.trace(g, x)
        report(f"{name} of 30 × 30, order", {d: lambda d=d, t=tape: t.taylor(x, v, d) for d in (4, 8, 16)})


if __name__ == "__main__":
    overhead()
    memory()
    growth()
