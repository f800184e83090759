"""The traced array, and NumPy's functions written in terms of operations."""

from algopyx._ops import arithmetic, elementary  # noqa: F401
from algopyx._tracing import array, functions, habits, labelled, scalar  # noqa: F401
