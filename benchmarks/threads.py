"""How much two threads gain on one tape, for calls of about a millisecond. Exits 1 below 1.7 times."""

import os
import sys
import time
from concurrent.futures import ThreadPoolExecutor

os.environ["OPENBLAS_NUM_THREADS"] = "1"  # one call gets one core, so that only the callers' threads are measured

import numpy as np

import algopyx as ax

TARGET, CALLS, REPEATS = 1.7, 200, 7


def elementwise(x):
    return np.sum(np.log1p(np.exp(np.sin(np.outer(x, np.linspace(0, 1, 300))))))


def matrices(x):
    return np.linalg.slogdet(np.exp(-(np.subtract.outer(x, x) ** 2)) + np.eye(x.size))[1]


def scalars(x):
    position, velocity = x
    for _ in range(15_000):
        position, velocity = position + 1e-3 * velocity, velocity - 1e-3 * np.sin(position)
    return position


def fastest(run):
    times = []
    for _ in range(REPEATS):
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def speed_ups(f, size):
    """The seconds of one call, and the gains of two Python threads and of `tape.map` on two."""
    points = np.random.default_rng(0).uniform(size=(CALLS, size))
    tape = ax.trace(f, points[0])

    def gradients(part):
        for x in part:
            tape.gradient(x)

    ax.set_num_threads(1)
    alone = fastest(lambda: gradients(points))
    with ThreadPoolExecutor(2) as pool:
        threads = fastest(lambda: list(pool.map(gradients, np.split(points, 2))))
    ax.set_num_threads(2)
    return alone / CALLS, alone / threads, alone / fastest(lambda: tape.map("gradient", points))


def main():
    print(f"{'gradient of':12}{'one call':>12}{'two threads':>14}{'map':>8}")
    gains = []
    for f, size in [(elementwise, 300), (matrices, 180), (scalars, 2)]:
        seconds, threads, mapped = speed_ups(f, size)
        gains.append(threads)
        print(f"{f.__name__:12}{1e3 * seconds:9.2f} ms{threads:13.2f}x{mapped:7.2f}x")
    return min(gains) < TARGET


if __name__ == "__main__":
    sys.exit(main())
