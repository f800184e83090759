from typing import Any

import numpy as np

from algopyx._tracing.core import Traced
from algopyx._tracing.storage import Storage

class Complex(Traced):
    _real: Any
    _imag: Any

def is_complex(operand: object) -> bool: ...
def spaced(shadow: np.ndarray) -> np.ndarray: ...
def count_writes(storage: Storage) -> int: ...
