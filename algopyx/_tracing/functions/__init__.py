"""NumPy's and SciPy's functions, written over traced arrays. Importing a module registers its functions."""

from algopyx._tracing.functions import basic, distributions, elementary, special  # noqa: F401
