#!/usr/bin/env python3
"""Time algopyx's own dense kernels beside the routines of SciPy's BLAS and LAPACK that they replace.

    python kernels.py [--threads 1] [--only product,lu]

Ours is a planned program of one operation, and SciPy's is its f2py wrapper on arrays in Fortran's order; both allocate
their result, and a call costs each about half a microsecond. The two alternate, and a time is the lower quartile of the
rounds. To hold both to AVX2, set ALGOPYX_SIMD=avx2 and OPENBLAS_CORETYPE=Haswell.
"""

import argparse
import os
import time
from functools import partial

parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
parser.add_argument("--threads", type=int, default=1)
parser.add_argument("--only")
ARGS = parser.parse_args()
os.environ["OPENBLAS_NUM_THREADS"] = str(ARGS.threads)
os.environ["OPENBLAS_THREAD_TIMEOUT"] = "20"  # its idle threads spin for 2²⁰ cycles, and not through our turn

import numpy as np  # noqa: E402
from scipy.linalg import blas, lapack  # noqa: E402

import algopyx as ax  # noqa: E402
from algopyx._ops.linalg.cholesky import cholesky  # noqa: E402
from algopyx._ops.linalg.eigh_kernels import Eigenpairs  # noqa: E402
from algopyx._ops.linalg.lu import PackedLU  # noqa: E402
from algopyx._ops.linalg.matmul import matmul  # noqa: E402
from algopyx._ops.linalg.qr import Householder, HouseholderProduct  # noqa: E402
from algopyx._ops.linalg.triangular import invert_triangular, solve_triangular  # noqa: E402
from algopyx._planner.compiler import compile_program  # noqa: E402
from algopyx._tape.graph import Graph  # noqa: E402
from algopyx._tape.value import Value  # noqa: E402

RANDOM = np.random.default_rng(0)
ORDERS = [(8,), (30,), (100,), (300,), (1000,)]


def normal(*shape):
    return RANDOM.normal(size=shape)


def positive(n):
    a = normal(n, n) / n**0.5
    return a + a.T + 4 * np.eye(n)


def triangle(n):
    return np.tril(normal(n, n) / n + np.eye(n))


def both(ours, theirs, *arrays):
    graph = Graph()
    inputs = [Value(graph, graph.input(a.shape)) for a in arrays]
    program = compile_program(inputs, [ours(*inputs)])
    return partial(program, *arrays), partial(theirs, *map(np.asfortranarray, arrays))


def product(rows, inner, columns):
    if columns == 1:
        a, x = normal(rows, inner), normal(inner, 1)
        return both(matmul, blas.dgemv, a, x)[0], partial(blas.dgemv, 1.0, a.T, x[:, 0], trans=1)
    return both(matmul, partial(blas.dgemm, 1.0), normal(rows, inner), normal(inner, columns))


def triangular_product(n):
    return both(partial(matmul, left="lower"), partial(blas.dtrmm, 1.0, lower=1), triangle(n), normal(n, n))


def gram(n):
    return both(lambda a: matmul(a, a.mT, triangle="lower"), partial(blas.dsyrk, 1.0, lower=1), normal(n, n))


def substitution(n, columns):
    theirs = partial(blas.dtrsm, 1.0, lower=1) if columns > 1 else lambda t, b: blas.dtrsv(t, b[:, 0], lower=1)
    return both(partial(solve_triangular, lower=True), theirs, triangle(n), normal(n, columns))


def triangular_inverse(n):
    return both(partial(invert_triangular, lower=True), partial(lapack.dtrtri, lower=1), triangle(n))


def positive_factor(n):
    return both(cholesky, partial(lapack.dpotrf, lower=1), positive(n))


def lu(n):
    return both(PackedLU(), lapack.dgetrf, normal(n, n))


def qr(m, n):
    def theirs(a):
        return lapack.dorgqr(*lapack.dgeqrf(a, lwork=64 * n)[:2], lwork=64 * n)

    return both(lambda a: HouseholderProduct()(Householder()(a)), theirs, normal(m, n))


def eigh(n, signed=False, matrix=positive):
    return both(Eigenpairs(signed), partial(lapack.dsyevd, lower=1), matrix(n))


def clustered(n):
    basis = np.linalg.qr(normal(n, n)).Q
    half = basis * np.geomspace(1, 1e-12, n) @ basis.T
    return half + half.T


CASES = {
    "product": (product, [(n, n, n) for (n,) in ORDERS]),
    "thin_product": (product, [(100, 5, 5), (5000, 50, 3), (10000, 16, 100), (20, 1000, 20), (5000, 100, 1)]),
    "triangular_product": (triangular_product, ORDERS),
    "gram": (gram, ORDERS),
    "substitution": (substitution, [(n, n) for (n,) in ORDERS]),
    "one_substitution": (substitution, [(n, 1) for (n,) in ORDERS]),
    "triangular_inverse": (triangular_inverse, ORDERS),
    "cholesky": (positive_factor, ORDERS),
    "lu": (lu, ORDERS),
    "qr": (qr, [(8, 8), (100, 5), (5000, 30), (100, 100), (160, 160), (800, 160)]),
    "eigh_with_signs": (partial(eigh, signed=True), [(3,), (8,), (25,)]),
    "eigh": (eigh, [(8,), (30,), (100,), (200,)]),
    "eigh_with_clusters": (partial(eigh, matrix=clustered), [(8,), (30,), (100,), (200,)]),
}


def microseconds(calls, rounds=5):
    times = np.empty((rounds, len(calls)))
    for index in np.ndindex(times.shape):
        call, count = calls[index[1]], 0
        call()
        start = time.perf_counter()
        while (spent := time.perf_counter() - start) < 0.004:
            call()
            count += 1
        times[index] = 1e6 * spent / count
    return np.quantile(times, 0.25, axis=0)


def main():
    ax.set_num_threads(ARGS.threads)
    print("sizes: our microseconds / SciPy's = speed-up")
    for name in ARGS.only.split(",") if ARGS.only else CASES:
        build, all_sizes = CASES[name]
        print(name)
        for sizes in all_sizes:
            ours, theirs = microseconds(build(*sizes))
            print(f"{' × '.join(map(str, sizes)):>22}: {ours:9.1f} / {theirs:9.1f} = {theirs / ours:.2f}", flush=True)


if __name__ == "__main__":
    main()
