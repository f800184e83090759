import numpy as np
from checker import Case

V = np.array([0.7, -1.3, 1.9, 0.4])
M = np.array([[0.9, -0.4, 1.6], [1.2, 0.5, -0.8]])
C = np.array([1.5, -0.6, 0.8, 2.1])


def oscillator(p):
    u, v = p[0], p[1]
    for _ in range(5):
        u, v = u + 0.1 * v, v - 0.1 * (p[2] * u - p[3] * v / (1 + u * u))
    return u * u - v * p[0]


def binary(name, operation):
    return [
        Case(name, lambda x: operation(x[:2], x[2:]), V),
        Case(f"{name}, same operand", lambda x: operation(x, x), V),
        Case(f"{name}, constant operands", lambda x: (operation(x, C), operation(C, x), operation(3.0, x)), V),
        Case(f"{name}, broadcast", lambda x: operation(x[:, :1], x[0] + 3), M),
        Case(f"{name}, scalars", lambda x: (operation(x[0], x[1]), operation(x[2], x)), V),
    ]


CASES = [
    *binary("add", np.add),
    *binary("subtract", np.subtract),
    *binary("multiply", np.multiply),
    *binary("divide", np.divide),
    *binary("maximum", np.maximum),
    *binary("minimum", np.minimum),
    Case("negative and absolute", lambda x: (-x, abs(x), -(-x * x) - (-x[0]) * abs(x[1])), V),
    Case("sqrt", lambda x: (np.sqrt(x * x + 1), np.sqrt(x[0])), V),
    Case("whole powers", lambda x: (x**0, x**1, x**2, x**5, x**-3, x[0] ** 0.5), V),
    Case("comparisons", lambda x: x * (x < C) + x**2 * (x >= 1) + x**3 * (x != 0) + (x == C), V),
    Case("where", lambda x: (np.where(x > 0, x**2, 1 / x), np.where(C > 1, x, 2.0)), V),
    Case("views", lambda x: (x.T.reshape(6)[::-2] ** 2, x[::-1, None, 1:] * x[0, 0]), M),
    Case("sums", lambda x: (np.sum(x**3), np.sum(x * x, axis=0), np.sum(x / x[0], axis=1, keepdims=True)), M),
    Case("the input and a constant", lambda x: (x, x, C, 2.0), V),
    Case("a number", lambda x: x**3 / (1 + x), 0.6),
    Case("scalar loop", oscillator, V),
]
