"""The direct solvers of `scipy.sparse.linalg`."""

from functools import partial
from typing import Any, NoReturn

import numpy as np
from numpy.linalg import LinAlgError

from algopyx._errors import TraceError
from algopyx._ops.arrays.indexing import gather
from algopyx._ops.complex.pair import Pair
from algopyx._ops.linalg.complex.forms import column_form, of_column_form
from algopyx._ops.linalg.complex.systems import side_by_side
from algopyx._ops.structured.sparse_pivoting import Pivoted
from algopyx._ops.structured.sparse_plan import plan_for
from algopyx._ops.structured.sparse_solve import PackedSparseLU, SolveSparse, SolveSparseTriangular
from algopyx._scipy.sparse.complex_forms import real_form_arrays, solve_with_factors
from algopyx._scipy.sparse.entries import is_sparse, row_of_each
from algopyx._scipy.sparse.memo import once_per_trace
from algopyx._scipy.sparse.replaced import ON_BOUND, on_traced_matrix
from algopyx._scipy.sparse.zeros import may_be_nonzero
from algopyx._tape.value import Value
from algopyx._tracing.complex.convert import as_pair, wrap_pair_array
from algopyx._tracing.complex.parts import is_complex
from algopyx._tracing.convert import as_value, concrete, wrap_array
from algopyx._tracing.core import Traced, escaped, perform
from algopyx._tracing.dispatch import Function
from algopyx._tracing.tracer import current


def square_matrix(A: Any) -> Any:
    """In compressed rows or columns, without duplicates."""
    from scipy.sparse import csc_array

    matrix = A if is_sparse(A) and A.format in ("csr", "csc") else csc_array(A)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(f"matrix must be square (has shape {matrix.shape})")
    matrix.check_format()
    matrix.sum_duplicates()
    return matrix


def _arrays(matrix: Any) -> list[Value]:
    return [as_value(array) for array in (matrix.data, matrix.indices, matrix.indptr)]


def _columns(b: Any, n: int) -> tuple[Value, tuple[int, ...]]:
    """The right-hand sides as a matrix, and the shape that they were given in."""
    value = as_value(np.asarray(b))
    if value.ndim not in (1, 2) or value.shape[0] != n:
        raise ValueError(f"matrix - rhs dimension mismatch (({n}, {n}) - {value.shape})")
    return (value if value.ndim == 2 else value[:, None]), value.shape


def _complex_columns(b: Any, n: int) -> tuple[Pair, tuple[int, ...]]:
    given = as_pair(np.asarray(b))
    return given.map(lambda part: _columns(wrap_array(part), n)[0]), given.shape


def _is_transposed(trans: str) -> bool:
    if trans not in ("N", "T", "H", "n", "t", "h"):
        raise ValueError("trans must be N, T, or H")
    return trans not in "Nn"


class TracedLU:
    """What `splu` gives for a matrix with traced entries."""

    def __init__(self, matrix: Any) -> None:
        self.shape, self._by_columns, self._is_complex = matrix.shape, matrix.format == "csc", matrix.dtype.kind == "c"
        arrays = real_form_arrays(matrix) if self._is_complex else (matrix.data, matrix.indices, matrix.indptr)
        self._arrays = list(map(as_value, arrays))
        if not self.shape[0]:
            return
        tracer, (entries, indices, starts) = current(), self._arrays
        plan = once_per_trace((indices.node, starts.node), partial(plan_for, *map(concrete, arrays[1:])))
        factors = PackedSparseLU(plan.size)(entries, indices, starts, plan.places, plan.panels)
        if entries.known is None:
            self._factors = tracer.check(factors)
        else:
            self._factors = Value(
                tracer.graph, once_per_trace(factors.node, lambda: entries.lift(tracer.peek(factors)).node)
            )

    def solve(self, rhs: Any, trans: str = "N") -> Traced:
        if self._arrays[0].graph is not current().graph:
            raise escaped()
        if is_complex(rhs) and not self._is_complex:
            raise TypeError("Cannot cast array data from dtype('complex128') to dtype('float64')")
        return perform("SuperLU.solve", self._solve, rhs, trans)

    def _solve(self, rhs: Any, trans: str) -> Traced:
        transpose = _is_transposed(trans) != self._by_columns

        def solver(b: Value) -> Value:
            return SolveSparse(transpose)(*self._arrays, b, self._factors) if b.size else b

        if not self._is_complex and not is_complex(rhs):
            b, shape = _columns(rhs, self.shape[0])
            return wrap_array(solver(b).reshape(shape))
        z, shape = _complex_columns(rhs, self.shape[0])
        if not self._is_complex:
            x = side_by_side(solver, z)
        elif transpose == (trans in "Hh"):  # a real form's transpose is conjugated too
            x = of_column_form(solver(column_form(z)))
        else:
            x = of_column_form(solver(column_form(z.conj()))).conj()
        return wrap_pair_array(x.reshape(shape))

    def __getattr__(self, name: str) -> Any:
        if name in ("L", "U", "perm_r", "perm_c", "nnz"):
            return perform(name, _refuse_factors, name)
        raise AttributeError(f"'SuperLU' object has no attribute {name!r}")


def _refuse_factors(name: str) -> NoReturn:
    raise TraceError(
        f"the {name} of a traced sparse factorization cannot be traced, since its pattern depends on the point; use "
        "its solve(), or scipy.linalg.lu or np.linalg.slogdet of A.toarray()"
    )


@on_traced_matrix("linalg", "spsolve")
def spsolve(original: Function, A: Any, b: Any, permc_spec: str | None = None, use_umfpack: bool = True) -> Any:
    """The order of elimination changes only the rounding, so the options are not needed."""
    matrix = square_matrix(A)
    x = TracedLU(matrix)._solve(b.toarray() if is_sparse(b) else b, "N")
    if x.ndim == 1 or x.shape[1] == 1:
        return x.ravel()
    return type(matrix)(x) if is_sparse(b) else x


@on_traced_matrix("linalg", "splu")
def splu(
    original: Function | None,
    A: Any,
    permc_spec: str | None = None,
    diag_pivot_thresh: float | None = None,
    relax: int | None = None,
    panel_size: int | None = None,
    options: dict[str, Any] | None = None,
) -> TracedLU:
    try:
        return TracedLU(square_matrix(A))
    except LinAlgError:
        raise RuntimeError("Factor is exactly singular") from None


@on_traced_matrix("linalg", "factorized")
def factorized(original: Function, A: Any) -> Function:
    return splu(None, A).solve


@on_traced_matrix("linalg", "spsolve_triangular")
def spsolve_triangular(
    original: Function,
    A: Any,
    b: Any,
    lower: bool = True,
    overwrite_A: bool = False,
    overwrite_b: bool = False,
    unit_diagonal: bool = False,
) -> Traced:
    matrix = square_matrix(A.copy() if is_sparse(A) else A)
    by_columns, (columns, shape) = matrix.format == "csc", _columns(b, matrix.shape[0])
    is_lower, above = bool(lower) != by_columns, matrix.indices - row_of_each(matrix.indptr)
    if may_be_nonzero(matrix.data)[above > 0 if is_lower else above < 0].any():
        raise TraceError(
            "spsolve_triangular is not defined for a matrix with entries in its other triangle; "
            f"pass scipy.sparse.{'tril' if lower else 'triu'}(A)"
        )
    if not columns.size:
        return wrap_array(columns.reshape(shape))
    x = SolveSparseTriangular(by_columns, is_lower, bool(unit_diagonal))(*_arrays(matrix), columns)
    return wrap_array((x if unit_diagonal else current().check(x)).reshape(shape))


def _on_tape(lu: Any) -> tuple[Any, Pivoted]:
    """With node numbers for the arrays of the triangles. The object stays alive, so that its address stays its own."""
    factors = Pivoted.of(lu)
    lower, upper = (tuple(as_value(array).node for array in triangle) for triangle in factors[:2])
    return lu, factors._replace(lower=lower, upper=upper)


def _solve_with_plain_factors(original: Function, lu: Any, rhs: Any, trans: str = "N") -> Traced:
    """SuperLU's own object, also that of `spilu`: its triangles become constants of the tape."""
    if once_per_trace(("SuperLU's kind", id(lu)), lambda: (lu, lu.U.dtype.kind))[1] == "c":
        z, shape = _complex_columns(rhs, lu.shape[0])
        transpose = _is_transposed(trans)
        return wrap_pair_array((solve_with_factors(lu, z, transpose, trans in "Hh") if z.size else z).reshape(shape))
    x, shape = _columns(rhs, lu.shape[0])
    if x.size:
        transpose = _is_transposed(trans)
        targets, triangles, sources = once_per_trace(("SuperLU", id(lu)), partial(_on_tape, lu))[1].steps(transpose)
        x = gather(x, np.argsort(targets), 0)
        for nodes, is_lower in triangles:
            x = SolveSparseTriangular(not transpose, is_lower)(*(Value(x.graph, node) for node in nodes), x)
        x = gather(x, sources, 0)
    return wrap_array(x.reshape(shape))


ON_BOUND["scipy.sparse.linalg", "SuperLU.solve"] = partial(perform, "SuperLU.solve", _solve_with_plain_factors)
