"""Reproduces Walter and Lehmann, Algorithmic Differentiation of Linear Algebra Functions with Application in Optimum
Experimental Design: the gradient of the design criterion, the cost of a push-forward, and matrix against scalar taping.

python examples/paper.py [plot.png]
"""

import sys
import timeit
from collections.abc import Callable

import numpy as np

import algopyx as ax

D, P = 4, 5
SIZES = [2, 4, 6, 9, 13]
rng = np.random.default_rng(0)


def design_gradient() -> tuple[float, float]:
    """For the model F = y B p at y = 1: the derivative of the E-criterion, and its closed form."""
    b = rng.normal(size=(30, 11))

    def criterion(y):
        _, r = np.linalg.qr(ax.jacobian(lambda p: y * b @ p)(np.ones(11)))
        d = np.linalg.solve(r, np.eye(11))
        return np.linalg.eigh(d @ d.T)[0][-1]

    return ax.trace(criterion, 1.0).gradient(1.0), -2 * np.linalg.eigvalsh(np.linalg.inv(b.T @ b))[-1]


def seconds(call: Callable[[], object]) -> float:
    call()  # the first call compiles
    return min(timeit.repeat(call, number=1, repeat=100))


def polynomial(directions: int, rows: int, columns: int) -> ax.UTPM:
    data = 0.1 * rng.normal(size=(D, directions, rows, columns))
    data[0] += np.eye(rows, columns) * np.arange(2, columns + 2)
    return ax.UTPM(data)


def cost_ratio(decomposition: Callable, rows: int, columns: int) -> float:
    """A push-forward at P different base points, over NumPy's P plain decompositions."""
    a = polynomial(P, rows, columns)
    tape = ax.trace(decomposition, a.data[0, 0])
    return seconds(lambda: tape.forward(a)) / seconds(lambda: [decomposition(base) for base in a.data[0]])


def scalar_qr(matrix):
    """Householder's QR of a square matrix, entry by entry. The signs are NumPy's while the pivots are positive."""
    n = len(matrix)
    rows = [[*matrix[i], *np.eye(n)[i].tolist()] for i in range(n)]  # [A I] becomes [R Qᵀ]
    for j in range(n - 1):
        v = [row[j] for row in rows[j:]]
        length = np.sqrt(sum(entry * entry for entry in v))
        v[0] = v[0] + length
        factor = 1 / (length * v[0])
        for k in range(j, 2 * n):
            overlap = factor * sum(entry * row[k] for entry, row in zip(v, rows[j:]))
            for entry, row in zip(v, rows[j:]):
                row[k] = row[k] - overlap * entry
    return np.array([row[n:] for row in rows]).T, np.triu(np.array([row[:n] for row in rows]))


def taping_times(n: int) -> list[float]:
    """The push-forward and the pullback of QR as one operation, and then the same for the scalar tape."""
    a, bars = polynomial(1, n, n), (polynomial(1, n, n), polynomial(1, n, n))
    times, adjoints = [], []
    for qr in (np.linalg.qr, scalar_qr):
        tape = ax.trace(lambda matrix, qr=qr: tuple(qr(matrix)), a.data[0, 0])
        times += [seconds(lambda tape=tape: tape.forward(a)), seconds(lambda tape=tape: tape.reverse(a, bars))]
        adjoints.append(tape.reverse(a, bars).data)
    np.testing.assert_allclose(*adjoints, atol=1e-9)
    return times


def plot(path: str, times: np.ndarray) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6, 4), layout="constrained")
    axes = figure.subplots()
    labels = [f"{taping} taping, {sweep}" for taping in ("matrix", "scalar") for sweep in ("push-forward", "pullback")]
    for column, label, style in zip(times.T, labels, ["C0o-", "C0s--", "C1o-", "C1s--"]):
        axes.loglog(SIZES, 1e6 * column, style, label=label)
    axes.set_xticks(SIZES, [str(n) for n in SIZES])
    axes.set_xticks([], minor=True)
    axes.set(xlabel="order of the matrix", ylabel="microseconds", title=f"QR at D = {D}")
    axes.legend()
    figure.savefig(path)


def main() -> None:
    gradient, closed_form = design_gradient()
    print(f"design gradient {gradient:.16f}, off its closed form by {abs(gradient - closed_form):.1e} (paper: 4.4e-15)")
    print(f"push-forward over plain decompositions at D = {D}, P = {P}:")
    print(f"  qr of 100 x 5    {cost_ratio(np.linalg.qr, 100, 5):5.2f} (paper: 11.79)")
    print(f"  eigh of 20 x 20  {cost_ratio(np.linalg.eigh, 20, 20):5.2f} (paper: 11.88)")
    print("microseconds   matrix: push-forward  pullback   scalar: push-forward  pullback")
    times = np.array([taping_times(n) for n in SIZES])
    for n, row in zip(SIZES, 1e6 * times):
        print(f"  qr of {n:2} x {n:<2}{row[0]:20.1f}{row[1]:10.1f}{row[2]:23.1f}{row[3]:10.1f}")
    if len(sys.argv) > 1:
        plot(sys.argv[1], times)


if __name__ == "__main__":
    main()
