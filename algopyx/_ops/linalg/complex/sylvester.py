"""The equations of Sylvester and Lyapunov.

The equation of the real forms is also singular where an eigenvalue of A cancels the conjugate of one of B. Moving a
large imaginary number from A to B rules that out, and changes nothing else.
"""

from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg import sylvester
from algopyx._ops.linalg.complex.forms import of_real_form, real_form
from algopyx._ops.linalg.eigenvalue_gaps import largest
from algopyx._ops.linalg.triangles import identity_like
from algopyx._ops.markers import stop_gradient
from algopyx._tape.value import Value


def _size(a: Pair) -> Value:
    """No eigenvalue is larger."""
    if not a.size:
        return a.real.lift(0.0)
    return stop_gradient(largest((abs(a.real) + abs(a.imag)).sum(-1)))[..., None]


def _shifted(a: Pair, shift: Value) -> Value:
    imag = a.imag + shift * identity_like(a.imag)
    return real_form(Pair(a.real.broadcast_to(imag.shape), imag))


def solve_sylvester(a: Pair, b: Pair, q: Pair) -> Pair:
    shift = _size(a) + _size(b)
    return of_real_form(sylvester.solve_sylvester(_shifted(a, -shift), _shifted(b, shift), real_form(q)))


def solve_lyapunov(a: Pair, q: Pair) -> Pair:
    """A X + X Aᴴ = Q."""
    return of_real_form(sylvester.solve_lyapunov(_shifted(a, 2.0 * _size(a)), real_form(q)))
