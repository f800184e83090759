import numpy as np
from checker import Case

from algopyx import linalg

RNG = np.random.default_rng(0)


def general(*shape):
    return RNG.uniform(-1, 1, shape)


def regular(*shape):
    """Well conditioned, with pivots that are neither on the diagonal nor nearly tied."""
    return np.roll(0.5 * general(*shape) + 2 * np.eye(*shape[-2:]), 1, axis=-2)


def positive(*shape):
    """Either triangle makes a positive definite matrix, and they differ."""
    return 0.4 * general(*shape) + 2 * np.eye(shape[-1])


def operands(name, f, a, b):
    """Both operands varying; then each constant in turn."""

    def split(x):
        return x[: a.size].reshape(a.shape), x[a.size :].reshape(b.shape)

    def each(x):
        left, right = split(x)
        return f(left, right), f(a, right), f(left, b)

    return Case(name, each, np.concatenate([a.ravel(), b.ravel()]))


A, B, V, S = regular(3, 3), general(3, 2), general(3), positive(3, 3)
STABLE = 0.4 * general(3, 3)

PRODUCTS = [
    operands("matmul", np.matmul, general(2, 3), general(3, 4)),
    operands("matmul, stacks", np.matmul, general(2, 2, 3), general(2, 3, 2)),
    operands("matmul, shared left", np.matmul, general(2, 3), general(2, 3, 2)),
    operands("matmul, shared left and wide", np.matmul, general(2, 2), general(2, 2, 8)),
    operands("matmul, shared right", np.matmul, general(2, 2, 3), general(3, 2)),
    operands("matmul, crossed stacks", np.matmul, general(2, 1, 2, 3), general(3, 3, 2)),
    operands("matmul, inner length one", np.matmul, general(3, 1), general(1, 2)),
    Case("matmul, same array", lambda x: (x @ x, x @ x.T, x[::-1] @ x[:, ::-1], x[:, :0] @ x[:0], np.eye(3) @ x), A),
    Case(
        "matmul, diagonal", lambda x: (np.diag(x[0]) @ x.T, x @ np.diag(x[1]), x @ np.diag(x[1, 1:], 1)), general(2, 8)
    ),
    Case("matrix_power", lambda x: tuple(np.linalg.matrix_power(x, n) for n in (0, 1, 5, -2)), regular(2, 2, 2)),
    Case("multi_dot", lambda x: (np.linalg.multi_dot([x[0], x, A, x[1]]), np.linalg.multi_dot([B.T, x, x, V])), A),
]

TRIANGLES = [
    operands("solve_triangular", linalg.solve_triangular, S, B),
    operands("solve_triangular, lower", lambda a, b: linalg.solve_triangular(a, b, lower=True), S, V),
    operands("solve_triangular, unit", lambda a, b: linalg.solve_triangular(a, b, "T", unit_diagonal=True), S, B),
    Case("solve_triangular, same array", lambda x: linalg.solve_triangular(x, x, 1, True), S),
    Case("cholesky", np.linalg.cholesky, S),
    Case("cholesky, upper stack", lambda x: np.linalg.cholesky(x, upper=True), positive(2, 3, 3)),
    Case("cholesky, 1x1", np.linalg.cholesky, [[2.0]]),
    Case("cholesky, blocked", lambda x: np.linalg.cholesky(x + 2 * np.eye(11)), positive(11, 11)),
    Case("scipy's cholesky", linalg.cholesky, S),
    Case("cho_solve", lambda x: linalg.cho_solve(linalg.cho_factor(x), x), S),
    Case("cho_solve, lower", lambda x: linalg.cho_solve(linalg.cho_factor(x, True), V), S),
    Case("solve with a factor", lambda x: np.linalg.solve(np.linalg.cholesky(x).T, x), S),
    Case("inverse of a factor", lambda x: np.linalg.inv(np.linalg.cholesky(x, upper=True)), positive(2, 3, 3)),
    Case("inverse of a triangle", lambda x: (np.linalg.inv(np.tril(x)), np.linalg.solve(np.triu(x), V)), S),
]

STRUCTURES = ("gen", "sym", "her", "pos")
SYSTEMS = [
    operands("solve", np.linalg.solve, A, B),
    operands("solve, vector", np.linalg.solve, regular(2, 3, 3), V),
    operands("solve, shared matrix", np.linalg.solve, A, general(2, 3, 2)),
    operands("solve, crossed stacks", np.linalg.solve, regular(2, 1, 2, 2), general(3, 2, 1)),
    Case("solve, same array", lambda x: np.linalg.solve(x, x.T), A),
    Case("solve, 1x1", lambda x: (np.linalg.solve(x, [3.0]), np.linalg.inv(x)), [[2.0]]),
    Case("solve, blocked", lambda x: np.linalg.solve(x, x[0] ** 2), regular(10, 10)),
    Case("solve, structures", lambda x: tuple(linalg.solve(x, B, assume_a=s) for s in STRUCTURES), S),
    Case("solve, lower", lambda x: tuple(linalg.solve(x, V, lower=True, assume_a=s) for s in STRUCTURES), S),
    Case("solve, transposed", lambda x: linalg.solve(x, V, transposed=True), A),
    Case("inv", lambda x: (np.linalg.inv(x), linalg.inv(x[0])), regular(2, 3, 3)),
    Case("tensorinv", lambda x: np.linalg.tensorinv(x.reshape(4, 2, 2), 1), regular(4, 4)),
    Case("tensorsolve", lambda x: np.linalg.tensorsolve(x.reshape(2, 2, 4), x[0] ** 2, (0, 1)), regular(4, 4)),
    Case("lu, tall", lambda x: linalg.lu(x, permute_l=True), regular(4, 2)),
    Case("lu, wide stack", lambda x: linalg.lu(x, p_indices=True), regular(2, 3, 4)),
    Case("lu, one row", linalg.lu, general(1, 3)),
    Case("lu_factor", linalg.lu_factor, A),
    Case("lu_solve", lambda x: linalg.lu_solve(linalg.lu_factor(x), x.T), A),
    Case("lu_solve, transposed", lambda x: linalg.lu_solve((x, np.array([1, 2, 2])), x[0], trans=1), S),
]

DETERMINANTS = [
    *(Case(f"det, order {n}", np.linalg.det, regular(2, n, n)) for n in (1, 2, 3, 4)),
    Case("det, order 10", linalg.det, 0.5 * regular(10, 10)),
    Case("det, singular", lambda x: np.linalg.det(x[:, [0, 1, 2, 3, 3]]), general(5, 4)),
    Case("slogdet", lambda x: tuple(np.linalg.slogdet(x)), np.array([A, -A])),
]

EQUATIONS = [
    Case("expm", linalg.expm, general(2, 2, 2)),
    Case("expm, squared often", linalg.expm, 6 * (A - A.T)),
    Case("expm, zero", linalg.expm, np.zeros((2, 2))),
    operands("solve_sylvester", lambda a, b: linalg.solve_sylvester(a, b, B), S, np.array([[1.0, -2.0], [1.5, 0.5]])),
    Case("solve_sylvester, same array", lambda x: linalg.solve_sylvester(x, x, x.T), S),
    operands("solve_continuous_lyapunov", linalg.solve_continuous_lyapunov, S, A),
    operands("solve_discrete_lyapunov", linalg.solve_discrete_lyapunov, STABLE, A),
    Case("solve_discrete_lyapunov, bilinear", lambda x: linalg.solve_discrete_lyapunov(x, x.T, "bilinear"), STABLE),
    Case("block_diag", lambda x: linalg.block_diag(x, x[0], B, x[1, 1], x[:0]), A),
    Case("toeplitz", lambda x: (linalg.toeplitz(x), linalg.toeplitz(x[:2], x**2), linalg.toeplitz(V, x[:1])), V),
]

CASES = [*PRODUCTS, *TRIANGLES, *SYSTEMS, *DETERMINANTS, *EQUATIONS]
