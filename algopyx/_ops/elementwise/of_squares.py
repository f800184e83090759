"""Even functions of a length, as functions of its square. Unlike the length, they are smooth at zero to every order."""

import algopyx._kernels.elementwise.of_squares  # noqa: F401
from algopyx._tape.elementwise import Elementwise, define
from algopyx._tape.zero import ZERO

# Sₙ(x²) = jₙ(x) / xⁿ, so S₋₁ is cos x and S₀ is sin x / x.  Sₙ' = -Sₙ₊₁ / 2 (DLMF 10.51.3).
sinc_of_square: Elementwise = define("sinc_of_square", ZERO, lambda t, y, n, s: t * (-0.5 * sinc_of_square(n + 1.0, s)))
# Aₙ(z) = ∫₀¹ t²ⁿ / (1 + z t²)ⁿ⁺¹ dt, so A₀(x²) is arctan x / x.  Aₙ' = -(n + 1) Aₙ₊₁.
arctan_of_square: Elementwise = define(
    "arctan_of_square", ZERO, lambda t, y, n, z: t * (-(n + 1.0) * arctan_of_square(n + 1.0, z))
)
