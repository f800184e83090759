"""The processor time of derivatives in shapes and orders, for 10,000 points on one thread."""

import time

import numpy as np
from scipy import special, stats

import algopyx as ax

rng = np.random.default_rng(0)
POSITIVE, SHARES, REAL = rng.gamma(2.5, 1.3, 10**4), rng.beta(2, 3, 10**4), rng.standard_t(5, 10**4)
PROBLEMS = {
    "gamma.logsf": (lambda p: np.sum(stats.gamma.logsf(POSITIVE, p[0], scale=p[1])), [2.5, 1.3]),
    "t.logsf": (lambda p: np.sum(stats.t.logsf(REAL, *p)), [5, 0.1, 1.1]),
    "beta.logcdf": (lambda p: np.sum(stats.beta.logcdf(SHARES, *p)), [2.1, 3.2]),
    "kv": (lambda p: np.sum(special.kv(p[0], POSITIVE * p[1])), [1.3, 1]),
    "jv": (lambda p: np.sum(special.jv(p[0], 3 * POSITIVE * p[1])), [1.3, 1]),
    "hyp2f1": (lambda p: np.sum(special.hyp2f1(*p[:3], -POSITIVE * p[3])), [1.2, 0.7, 2.3, 1]),
}


def milliseconds(f, p):
    """The least of three calls, each at a new point."""
    times = []
    for k in range(3):
        start = time.process_time()
        f(p * (1 + 1e-6 * k))
        times.append(time.process_time() - start)
    return 1e3 * min(times)


if __name__ == "__main__":
    ax.set_num_threads(1)
    print(f"{'ms':12} {'SciPy':>8} {'gradient':>8} {'Hessian':>8}")
    for name, (f, start) in PROBLEMS.items():
        p = np.array(start, float)
        tape = ax.trace(f, p)
        print(f"{name:12}", *(f"{milliseconds(g, p):8.0f}" for g in (f, tape.gradient, tape.hessian)))
