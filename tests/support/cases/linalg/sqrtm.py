from checker import Case
from row_operands import (
    DEFINITE,
    SPIRAL,
)

import algopyx as ax

CASES = [
    Case("sqrtm", ax.linalg.sqrtm, DEFINITE),
    Case("sqrtm with complex eigenvalues", ax.linalg.sqrtm, SPIRAL),
    Case("logm", ax.linalg.logm, SPIRAL),
]
