"""NumPy's and SciPy's functions, written over traced arrays. Importing a module registers its functions."""

from algopyx._tracing.functions import (  # noqa: F401
    basic,
    distributions,
    elementary,
    linear_systems,
    scipy_matrices,
    scipy_systems,
    special,
)
