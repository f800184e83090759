"""An objective, a residual or a constraint, as a tape of the vector of variables."""

import numpy as np

from algopyx._drivers.sparsity.matrix import pattern_of
from algopyx._drivers.tape import Tape, trace
from algopyx._optimize.variables import Variables
from algopyx._recordings.plain_calls import bare_leaves
from algopyx._recordings.recording import as_result
from algopyx._recordings.structure import Structure, Tree
from algopyx._tape.value import Value, concatenate
from algopyx._tracing.convert import wrap
from algopyx._tracing.core import Traced
from algopyx._tracing.dispatch import Function

# Dense linear algebra is more robust, so sparse matrices must save much.
_FEWEST_SPARSE_COLUMNS = 100
_DENSE_WORK = 2e8
_SPARSE_SHARE = 0.1


def joined(result: Tree) -> np.ndarray:
    """All that a function returns, as one vector."""
    leaves: list[np.ndarray] = []
    Structure.of(result, leaves, np.ravel, splits=True)
    return np.concatenate(leaves)


def vector_tape(variables: Variables, fun: Function, args: tuple[object, ...], scalar: bool = False) -> Tape:
    """The arguments do not change during an optimization, so they are constants, and any code can use them."""
    if isinstance(fun, Tape) and (plain := fun._cache.function) is not None:
        variables.tapes.append((fun, lambda vector: plain(variables.tree(vector), *args)))
    if isinstance(fun, Tape) and variables.is_vector and not args:
        shape = fun._cache.recordings[0].result.shape
        if shape is not None and len(shape) == (0 if scalar else 1):
            return fun

    def of_vector(vector: Traced) -> Traced | np.ndarray:
        if not isinstance(vector, Traced):  # the tape compares itself with a plain call
            numbers = np.concatenate([leaf.ravel() for leaf in bare_leaves(fun(variables.tree(vector), *args))])
            return numbers[0] if scalar else numbers
        values: list[Value] = []
        Structure.of(fun(variables.tree(vector), *args), values, as_result)
        flat = concatenate([value.reshape((value.size,)) for value in values])
        if scalar and flat.size != 1:
            raise ValueError(f"the objective must return one number, not {flat.size}; for residuals use least_squares")
        return wrap(flat[0] if scalar else flat)

    tape = trace(of_vector, variables.start)
    variables.tapes.append((tape, lambda vector: fun(variables.tree(vector), *args)))
    return tape


def sparse_pays(tape: Tape) -> bool:
    """Whether the Jacobian of a vector's tape is large, and mostly zero."""
    recording = tape._cache.recordings[0]
    (rows,), (columns,) = recording.result.flat_shape, tape._cache.structure.flat_shape
    if min(rows, columns) < _FEWEST_SPARSE_COLUMNS or rows * columns**2 < _DENSE_WORK:
        return False
    try:
        return pattern_of(recording, hessian=False).nnz <= _SPARSE_SHARE * rows * columns
    except MemoryError:
        return False
