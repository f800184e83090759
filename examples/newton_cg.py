"""Logistic regression by Newton's method, whose steps need only Hessian-vector products.

python examples/newton_cg.py [plot.png]
"""

import sys

import numpy as np
from scipy.optimize import minimize

import algopyx as ax


def loss(w, features, labels):
    return np.sum(np.logaddexp(0.0, -labels * (features @ w))) + 0.5 * w @ w


rng = np.random.default_rng(0)
features = rng.normal(size=(2000, 100)) * np.logspace(0, -2, 100)
labels = np.sign(features @ rng.normal(size=100) + rng.logistic(size=2000))
start, data = np.zeros(100), (features, labels)

tape = ax.trace(loss, start, *data)
histories = {}
for method, keywords in {"Newton-CG": {"hessp": tape.hvp}, "CG": {}}.items():
    points = [start]
    result = minimize(tape, start, data, method, tape.gradient, tol=1e-6, callback=points.append, **keywords)
    histories[method] = [np.linalg.norm(tape.gradient(w, *data)) for w in points]
    print(f"{method:>9}: loss {result.fun:.6f} after {result.nit} iterations, gradient {histories[method][-1]:.1e}")

if len(sys.argv) > 1:
    from matplotlib.figure import Figure

    axes = Figure().add_subplot(xlabel="iteration", ylabel="norm of the gradient", yscale="log")
    for method, norms in histories.items():
        axes.plot(norms, ".-", label=method)
    axes.legend()
    axes.figure.savefig(sys.argv[1])
