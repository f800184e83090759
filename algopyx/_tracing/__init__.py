"""The traced array and the traced number, which record what is done to them."""

from algopyx._ops.elementwise import arithmetic, elementary  # noqa: F401  (they fill the table of functions)
