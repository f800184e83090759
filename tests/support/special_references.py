"""Writes mpmath's partial derivatives of special functions, which take too long for the tests:

    python tests/support/special_references.py [points for each derivative] [file]

The points are random, over many decades, and crowd where methods fail: at transitions and at whole parameters.
"""

import json
import random
import signal
import sys
from itertools import product
from math import comb, prod, sqrt
from pathlib import Path

import mpmath as mp

FILE = Path(__file__).with_suffix(".json")
DEGREES = 1, 1, 2, 2, 3, 4, 4, 5
SECONDS = 1  # of processor time for one point, after which another is drawn
rng = random.Random()


def decades(low, high):
    return 10 ** rng.uniform(low, high)


def near_whole(x):
    """Half of the numbers become whole, half-whole or nearly whole."""
    return rng.choice([x, x, x, round(x), round(x) + 0.5, round(x) + rng.choice([-1, 1]) * decades(-9, -3)])


def shape():
    x = rng.choice([decades(-1, 2), decades(-4, 5)])
    return near_whole(x) if x > 1 else x


def parameter():
    return near_whole(rng.choice([rng.uniform(0, 4), rng.uniform(-6, 6), rng.uniform(-10, 40)]))


def lower_parameter():
    x = parameter()
    return lower_parameter() if x <= 0 and x == round(x) else x


def signed(x):
    return rng.choice([-x, x])


def gamma_point():
    a = shape()
    return a, rng.choice([abs(a + 2 * rng.gauss() * sqrt(a)), a * decades(-1, 1), decades(-6, 4)])


def beta_point():
    a, b = shape(), shape()
    bulk = a / (a + b) + 2 * rng.gauss() * sqrt(a * b / (a + b + 1)) / (a + b)
    return a, b, bulk if 0 < bulk < 1 and rng.random() < 0.6 else rng.choice([decades(-6, 0), 1 - decades(-6, 0)])


def student_point():
    return rng.choice([shape(), decades(0, 9)]), signed(rng.choice([rng.uniform(0, 5), decades(-3, 4)]))


def bessel_point():
    v = near_whole(rng.choice([rng.uniform(-4, 4), decades(-1, 1.5), signed(decades(0, 2.5))]))
    return v, rng.choice([decades(-1, 1.5), decades(-5, 4), abs(v + rng.gauss())])


def below_one():
    return rng.choice([rng.uniform(-1, 1), 1 - decades(-9, 0), -decades(-9, 6)])


def positives(count):
    return lambda: [rng.choice([decades(-1, 1), decades(-5, 5)]) for _ in range(count)]


def gamma_tail(a, x):
    """The smaller tail, roughly, and whether that is the upper one."""
    if x > a + 1:
        return mp.gammainc(a, x, regularized=True), True
    return mp.exp(a * mp.log(x) - x - mp.loggamma(a + 1)) * mp.hyp1f1(1, a + 1, x, maxterms=10**6), False


def beta_tail(a, b, x):
    upper = x * (b + 1) > (1 - x) * (a + 1)
    a, b, x = (b, a, 1 - x) if upper else (a, b, x)
    return x**a * (1 - x) ** b / (a * mp.beta(a, b)) * mp.hyp2f1(a + b, 1, a + 1, x, maxterms=10**6), upper


def student_tail(df, t):
    tail, upper = beta_tail(df / 2, mp.mpf(0.5), df / (df + t * t))
    return (1 - tail if upper else tail) / 2, t > 0


def noncentral_tail(df, nc, x):
    """A Poisson mixture, in which each gamma tail follows from the one before."""
    with mp.extradps(60):
        a, mean, z, upper = df / 2, nc / 2, x / 2, x > df + nc
        tail, is_upper = gamma_tail(a, z)
        tail, weight, total = tail if is_upper == upper else 1 - tail, mp.exp(-mean), 0
        step = mp.exp(a * mp.log(z) - z - mp.loggamma(a + 1))
        for k in range(1, 10**6):
            total += weight * tail
            tail, step, weight = tail + (step if upper else -step), step * z / (a + k), weight * mean / k
            if k > mean and weight < mp.eps * total:
                return total, upper


def noncentral_density(df, nc, x):
    return mp.hyp0f1(df / 2, nc * x / 4) * (x / 2) ** (df / 2) / x * mp.exp(-(x + nc) / 2) / mp.gamma(df / 2)


def lower(tail):
    """The lower tail, with the precision that its distance from 1 needs."""

    def f(*args):
        p, upper = tail(*args)
        return mp.fsub(1, p, exact=True) if upper and p > 1e-320 else mp.mpf(1) if upper else p

    return f


def logarithm(tail, of_upper):
    def f(*args):
        p, upper = tail(*args)
        return mp.log(p) if upper == of_upper else mp.log1p(-p)

    return f


def airye(which):
    def f(x):
        scale = mp.exp(2 * x * mp.sqrt(x) / 3)
        return mp.airyai(x, which) * scale if which < 2 else mp.airybi(x, which - 2) / scale

    return f


def quantile(tail, inverse):
    def f(*args):
        *shapes, p = args
        start = mp.mpf(inverse(*map(float, args)))
        return mp.findroot(lambda x: lower(tail)(*shapes, x) - p, (start, start * (1 - mp.mpf(1e-13))))

    return f


def functions():
    """By name: the function in mpmath, and what draws a point."""
    from scipy import special

    def probability():
        return rng.choice([rng.uniform(0, 1), decades(-6, 0)])

    def amplitude():
        return rng.uniform(-7, 7), below_one()

    def noncentral():
        df, nc = decades(-0.5, 1.7), decades(-3, 2.5)
        return df, nc, (df + nc) * decades(-0.7, 0.7)

    def jacobi():
        return rng.uniform(-7, 7), rng.uniform(0, 1)

    return {
        "gammainc": (lower(gamma_tail), gamma_point),
        "gamma.logcdf": (logarithm(gamma_tail, False), gamma_point),
        "gamma.logsf": (logarithm(gamma_tail, True), gamma_point),
        "betainc": (lower(beta_tail), beta_point),
        "beta.logcdf": (logarithm(beta_tail, False), beta_point),
        "beta.logsf": (logarithm(beta_tail, True), beta_point),
        "stdtr": (lower(student_tail), student_point),
        "t.logcdf": (logarithm(student_tail, False), student_point),
        "gammaincinv": (quantile(gamma_tail, special.gammaincinv), lambda: (decades(-0.5, 2), probability())),
        "betaincinv": (
            quantile(beta_tail, special.betaincinv),
            lambda: (decades(-0.3, 1.5), decades(-0.3, 1.5), probability()),
        ),
        "stdtrit": (quantile(student_tail, special.stdtrit), lambda: (decades(-0.3, 3), probability())),
        "ncx2.cdf": (lower(noncentral_tail), noncentral),
        "ncx2.logsf": (logarithm(noncentral_tail, True), noncentral),
        "ncx2.pdf": (noncentral_density, noncentral),
        "zeta": (mp.zeta, lambda: (1 + decades(-3, 1.5), decades(-2, 3))),
        "jv": (mp.besselj, bessel_point),
        "yv": (mp.bessely, bessel_point),
        "iv": (mp.besseli, bessel_point),
        "kv": (mp.besselk, bessel_point),
        "ive": (lambda v, x: mp.besseli(v, x) * mp.exp(-x), bessel_point),
        "kve": (lambda v, x: mp.besselk(v, x) * mp.exp(x), bessel_point),
        "airy.0": (mp.airyai, lambda: [signed(decades(-2, 1.7))]),
        "airy.3": (lambda x: mp.airybi(x, 1), lambda: [signed(decades(-2, 1.7))]),
        **{f"airye.{k}": (airye(k), lambda: [decades(-3, 4)]) for k in range(4)},
        "ellipk": (mp.ellipk, lambda: [below_one()]),
        "ellipkm1": (lambda p: mp.ellipk(1 - p), lambda: [decades(-20, 3)]),
        "ellipe": (mp.ellipe, lambda: [below_one()]),
        "ellipkinc": (mp.ellipf, amplitude),
        "ellipeinc": (mp.ellipe, amplitude),
        **{
            f"ellipj.{k}": (lambda u, m, kind=kind: mp.ellipfun(kind, u, m).real, jacobi)
            for k, kind in enumerate(["sn", "cn", "dn"])
        },
        "elliprc": (mp.elliprc, positives(2)),
        "elliprd": (mp.elliprd, positives(3)),
        "elliprf": (mp.elliprf, positives(3)),
        "elliprg": (mp.elliprg, positives(3)),
        "elliprj": (mp.elliprj, positives(4)),
        "hyp0f1": (mp.hyp0f1, lambda: (lower_parameter(), signed(decades(-3, 4)))),
        "hyp1f1": (mp.hyp1f1, lambda: (parameter(), lower_parameter(), signed(decades(-3, 3)))),
        "hyp2f1": (mp.hyp2f1, lambda: (parameter(), parameter(), lower_parameter(), below_one())),
        "hyperu": (mp.hyperu, lambda: (parameter(), parameter(), decades(-3, 3))),
    }


def derivative(f, point, orders):
    """By central differences. None if rounding could matter, or a number is complex or beyond the range of a double."""
    with mp.workdps(45 + 18 * sum(orders)):
        steps = [mp.mpf(10) ** -18 * (abs(x) or 1) for x in point]
        total = largest = 0
        for ks in product(*(range(n + 1) for n in orders)):
            value = f(*(x + (k - mp.mpf(n) / 2) * step for x, k, n, step in zip(point, ks, orders, steps)))
            if mp.im(value) or not 1e-280 < abs(value) < 1e280:
                return None
            total += value.real * prod((-1) ** (n - k) * comb(n, k) for k, n in zip(ks, orders))
            largest = max(largest, abs(value))
        result = total / prod(step**n for step, n in zip(steps, orders))
        return float(result) if abs(total) > 1e20 * mp.eps * largest and 1e-280 < abs(result) < 1e280 else None


def too_slow(*_):
    raise TimeoutError


def rows(f, draw, orders, count):
    """Each is a point, followed by the derivative there."""
    found = []
    while len(found) < count:
        point = [float(x) for x in draw()]
        signal.setitimer(signal.ITIMER_VIRTUAL, SECONDS)
        try:
            if (result := derivative(f, point, orders)) is not None:
                found.append([*point, result])
        except (ArithmeticError, ValueError, TimeoutError, mp.libmp.NoConvergence):
            pass
        finally:
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return found


def groups(name, f, draw, count):
    """The derivatives lead with each argument in turn, and go on at random."""
    rng.seed(name)
    arity = len(draw())
    for k, degree in enumerate(DEGREES):
        variables = [k % arity, *(rng.randrange(arity) for _ in range(degree - 1))]
        orders = [variables.count(i) for i in range(arity)]
        yield orders, rows(f, draw, orders, count)


def main(count=4, path=FILE):
    signal.signal(signal.SIGVTALRM, too_slow)
    table = {name: list(groups(name, *pair, int(count))) for name, pair in functions().items()}
    Path(path).write_text(json.dumps(table).replace("]]], ", "]]],\n").replace(']]]], "', ']]]],\n"') + "\n")


if __name__ == "__main__":
    main(*sys.argv[1:])
