"""Where SciPy is the oracle, its older releases are less accurate in the tails or have a smaller domain."""

import scipy
from numpy.lib import NumpyVersion

OLD_SCIPY = NumpyVersion(scipy.__version__) < "1.17.0"
