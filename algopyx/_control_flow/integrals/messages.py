"""What an integral tells the user when it misses its tolerance."""

import warnings
from typing import Any

from algopyx._control_flow.integrals.kernels.adaptive import Status
from algopyx._errors import DerivativeError
from algopyx._tape.sites import located, site_at

FAILURES: dict[int, tuple[type[Exception], str]] = {
    Status.DIVERGENT_DERIVATIVE: (
        DerivativeError,
        "the integral of the integrand's derivative is divergent, or far from converged. If the integrand has a "
        "singularity inside the range, give its place in points=; if it oscillates, raise limit=",
    ),
    Status.HIDDEN_JUMP: (
        DerivativeError,
        "the integrand, or one of its lower derivatives, jumps at a place that cannot be followed, so a boundary term "
        "would be lost. Give that place in points=, or split the integral there",
    ),
}
_WARNINGS: dict[int, str] = {
    Status.LIMIT_REACHED: "The maximum number of subdivisions ({limit}) was not enough for the tolerance. "
    "Raise limit=, or give the places of singularities in points=.",
    Status.ROUNDING: "The integrand's roundoff error keeps the integral from its tolerance.",
    Status.NOT_FINITE: "The integrand is not finite at some point of the range.",
    Status.DIVERGENT: "The integral is probably divergent: its error does not shrink at a singularity.",
    Status.INACCURATE_DERIVATIVE: "A derivative of the integral has missed its tolerance. "
    "Raise limit=, or give the places of singularities in points=.",
}


def message_for(status: int, limit: int) -> str:
    return _WARNINGS[status].format(limit=limit)


class Warner:
    """The kernel calls it with its status. SciPy's warning then points to the user's line."""

    def __init__(self, site: int, limit: int) -> None:
        self._site, self._limit = site, limit
        self._shown: dict[Any, Any] = {}

    def __call__(self, status: int) -> None:
        from scipy.integrate import IntegrationWarning  # a loaded tape may be the first to need it

        site, message = site_at(self._site), located(message_for(status, self._limit), self._site)
        file = site.file or "<traced function>"
        warnings.warn_explicit(message, IntegrationWarning, file, site.line, registry=self._shown)
