"""The singular value decomposition."""

from algopyx._errors import TraceError
from algopyx._numpy.linalg.decompositions import matrices, numpy_svd
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import intercepts
from algopyx._tracing.types import ArrayLike


def check_driver(lapack_driver: str, compute_uv: bool) -> None:
    if lapack_driver not in ("gesdd", "gesvd"):
        raise ValueError(f'lapack_driver must be "gesdd" or "gesvd", not "{lapack_driver}"')
    if compute_uv and lapack_driver == "gesvd":
        raise TraceError("the signs of the singular vectors of 'gesvd' cannot be traced; leave the driver out")


@intercepts("scipy.linalg", "svd")
def svd(
    a: ArrayLike,
    full_matrices: bool = True,
    compute_uv: bool = True,
    overwrite_a: bool = False,
    check_finite: bool = True,
    lapack_driver: str = "gesdd",
) -> Traced | tuple[Traced, ...]:
    """`(u, s, vh)`, or `s` alone."""
    check_driver(lapack_driver, compute_uv)
    result = numpy_svd(matrices(a, ValueError), full_matrices, compute_uv)
    return tuple(result) if compute_uv else result


@intercepts("scipy.linalg", "svdvals")
def svdvals(a: ArrayLike, overwrite_a: bool = False, check_finite: bool = True) -> Traced | tuple[Traced, ...]:
    """The singular values, in descending order."""
    return svd(a, compute_uv=False)
