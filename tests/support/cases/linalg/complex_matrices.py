import numpy as np
from checker import Case
from numpy import linalg as la

from algopyx import linalg

RANDOM = np.random.default_rng(5)


def on_parts(f):
    """One real result, from a complex matrix whose parts are the two halves of the argument."""

    def flattened(x):
        return np.concatenate([np.ravel(part(y)) for y in f(x[0] + 1j * x[1]) for part in (np.real, np.imag)])

    return flattened


def parts(*shape):
    return RANDOM.normal(size=(2, *shape))


CASES = [
    Case("complex det", on_parts(lambda a: (la.det(a), *la.slogdet(a))), parts(3, 3), 0.5),
    Case("complex lu", on_parts(lambda a: linalg.lu_factor(a)[:1]), parts(2, 2), 0.5),
    Case("complex qr", on_parts(la.qr), parts(3, 2), 0.5),
    Case("complex eigh", on_parts(la.eigh), parts(2, 2), 0.5),
    Case("complex svd", on_parts(la.svd), parts(2, 2), 0.5),
    Case("complex sqrtm", on_parts(lambda a: [linalg.sqrtm(a)]), parts(1, 1), 0.5),
]
