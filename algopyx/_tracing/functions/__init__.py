"""NumPy's and SciPy's functions, written over traced arrays. Importing a module registers its functions."""

from algopyx._tracing.functions import (  # noqa: F401
    basic,
    decompositions,
    distributions,
    einsum,
    elementary,
    joining,
    linear_systems,
    moments,
    norms,
    padding,
    products,
    quantiles,
    rearranging,
    reductions,
    scipy_decompositions,
    scipy_matrices,
    scipy_systems,
    selection,
    sorting,
    special,
)
