"""The functions of `scipy.sparse` that cannot take traced floats, each with a way out."""

from functools import partial
from typing import Any

from algopyx._errors import TraceError
from algopyx._scipy.sparse.entries import has_derivative, with_plain_entries
from algopyx._scipy.sparse.replaced import on_traced_matrix
from algopyx._tracing.convert import concrete

_WAYS_OUT = {
    ("eigsh", "lobpcg", "eigs"): "for a symmetric matrix use scipy.linalg.eigh(A.toarray())",
    ("svds",): "use np.linalg.svd(A.toarray())",
    ("expm",): "use expm_multiply, or scipy.linalg.expm(A.toarray())",
    ("spilu",): "leave the preconditioner out, since a traced system is solved directly",
}


def _refused(way_out: str, original: Any, /, *args: Any, **kwargs: Any) -> Any:
    if any(map(has_derivative, (*args, *kwargs.values()))):
        raise TraceError(f"scipy.sparse.linalg.{original.function.__name__} cannot be traced; {way_out}")
    plain = partial(with_plain_entries, plain=concrete)
    return original(*map(plain, args), **{name: plain(given) for name, given in kwargs.items()})


for _names, _way_out in _WAYS_OUT.items():
    on_traced_matrix("linalg", *_names)(partial(_refused, _way_out))
