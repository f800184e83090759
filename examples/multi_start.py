"""Multi-start optimization: the lowest energy of seven atoms with Lennard-Jones forces, which is -16.505384.

All the starts descend together, each step one `tape.map`, and SciPy polishes the best few.
Run it with --dask to spread the points over a local dask.distributed cluster.
"""

import sys
from concurrent.futures import Executor

import numpy as np
import scipy.optimize

import algopyx as ax

ATOMS, STARTS, STEPS = 7, 400, 25


def energy(x: np.ndarray) -> float:
    positions = x.reshape(ATOMS, 3)
    first, second = np.triu_indices(ATOMS, 1)
    attraction = np.sum((positions[first] - positions[second]) ** 2, axis=1) ** -3
    return 4 * np.sum(attraction**2 - attraction)


def search(executor: Executor | None) -> None:
    points = np.random.default_rng(0).uniform(-0.9, 0.9, (STARTS, 3 * ATOMS))
    tape = ax.trace(energy, points[0])
    for length in np.geomspace(0.4, 0.02, STEPS):
        energies, gradients = tape.map("value_and_gradient", points, executor=executor)
        points = points - length * gradients / np.linalg.norm(gradients, axis=1, keepdims=True)
    minima = [
        scipy.optimize.minimize(tape, start, jac=tape.gradient, hessp=tape.hvp, method="trust-ncg").fun
        for start in points[np.argsort(energies)[:20]]
    ]
    for level, count in zip(*np.unique(np.round(minima, 6), return_counts=True)):
        print(f"energy {level:.6f}, from {count} of the {len(minima)} best starts")


if __name__ == "__main__":
    if "--dask" in sys.argv:
        from dask.distributed import Client

        private = {"dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}
        with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", **private) as client:
            search(client.get_executor())
    else:
        search(None)
