"""Imported first, so that a checkout without its compiled modules says how to get them."""

from importlib.util import find_spec
from pathlib import Path

if find_spec("algopyx._kernels.kernel") is None:
    raise ImportError(
        f"algopyx was imported from {Path(__file__).parent}, whose Cython modules are not built. Build them with "
        "`pip install -e .` at the root of the checkout, or leave that directory to use an installed copy."
    )
