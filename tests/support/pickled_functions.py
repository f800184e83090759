"""The functions that the pickled samples name. They stand for a user's module, so their names never change."""

from collections import namedtuple

import numpy as np

Halves = namedtuple("Halves", ["first", "second"])


def quartic(x):
    return np.sum(x**4)


def halves(x):
    return Halves(x[:1], x[1:] ** 2)


def sine_jvp(primals, tangents):
    return np.cos(primals[0]) * tangents[0]


def applied(x, function):
    return function(x)
