"""A soap film on a bent square frame, by trust-constr with a sparse Hessian whose pattern is found from the code.

python examples/sparse_hessian.py [plot.png]
"""

import sys

import numpy as np
from scipy.optimize import minimize

import algopyx as ax

SIDE = 50
x, y = np.meshgrid(*[np.linspace(-1.0, 1.0, SIDE + 2)] * 2)
step = x[0, 1] - x[0, 0]
scherk = np.log(np.cos(y) / np.cos(x))  # an exact minimal surface, of which the film is given the edges
frame = scherk - np.pad(scherk[1:-1, 1:-1], 1)


def film(inner):
    return frame + np.pad(inner.reshape(SIDE, SIDE), 1)


def area(inner):
    """Each cell of the grid is two triangles."""
    heights = film(inner)
    down, across = np.diff(heights, axis=0) / step, np.diff(heights, axis=1) / step
    upper, lower = down[:, :-1] ** 2 + across[:-1] ** 2, down[:, 1:] ** 2 + across[1:] ** 2
    return 0.5 * step**2 * np.sum(np.sqrt(1.0 + upper) + np.sqrt(1.0 + lower))


start = np.zeros(SIDE * SIDE)
tape = ax.trace(area, start)
result = minimize(tape, start, jac=tape.gradient, hess=lambda z: tape.hessian(z, sparse=True), method="trust-constr")
hessian = tape.hessian(result.x, sparse=True)
print(f"{len(start)} variables; the Hessian stores {hessian.nnz} of its {len(start) ** 2} entries")
print(f"area {result.fun:.6f} after {result.nit} iterations")
print(f"largest distance from Scherk's surface: {np.abs(film(result.x) - scherk).max():.1e}")

if len(sys.argv) > 1:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(10, 4.5))
    figure.add_subplot(121, projection="3d", title="The film").plot_surface(x, y, film(result.x), cmap="viridis")
    figure.add_subplot(122, title="A corner of the Hessian").spy(hessian[: 3 * SIDE, : 3 * SIDE], markersize=1)
    figure.savefig(sys.argv[1])
