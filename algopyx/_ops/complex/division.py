"""A divisor scaled by a power of two, so that its squared modulus can neither overflow nor underflow.

Any factor cancels from a quotient, so this one is held constant. It has the sign of the divisor's larger part, which
gives zeros the signs that Smith's method, and so NumPy, gives them.
"""

from typing import NamedTuple

import algopyx._kernels.elementwise.complex_parts  # noqa: F401
from algopyx._tape.elementwise import define
from algopyx._tape.value import Value
from algopyx._tape.zero import ZERO

divisor_scale = define("divisor_scale", ZERO, ZERO)
scaled_real = define("scaled_real", lambda t, y, part, scale: t * scale, ZERO)
scaled_imag = define("scaled_imag", lambda t, y, part, scale: t * scale, ZERO)


class Divisor(NamedTuple):
    """1 / z = (real - i imag) factor."""

    real: Value
    imag: Value
    factor: Value


def divisor(real: Value, imag: Value) -> Divisor:
    scale = divisor_scale(real, imag)
    c, d = scaled_real(real, scale), scaled_imag(imag, scale)
    return Divisor(c, d, 1.0 / (c * c + d * d) * scale)
