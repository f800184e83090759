"""Imports every front, the traced form of a function of NumPy, SciPy or pandas. Importing one registers it."""

# ruff: noqa: F401

import algopyx._numpy.arrays.apply_along_axis
import algopyx._numpy.arrays.creation
import algopyx._numpy.arrays.grids
import algopyx._numpy.arrays.joining
import algopyx._numpy.arrays.padding
import algopyx._numpy.arrays.queries
import algopyx._numpy.arrays.rearranging
import algopyx._numpy.arrays.selection
import algopyx._numpy.arrays.sorting
import algopyx._numpy.linalg.decompositions
import algopyx._numpy.linalg.einsum
import algopyx._numpy.linalg.matrix_functions
import algopyx._numpy.linalg.norms
import algopyx._numpy.linalg.products
import algopyx._numpy.linalg.solve
import algopyx._numpy.math.differences
import algopyx._numpy.math.elementary
import algopyx._numpy.math.polynomials
import algopyx._numpy.math.reductions
import algopyx._numpy.math.rounding
import algopyx._numpy.refusals
import algopyx._numpy.statistics.counting
import algopyx._numpy.statistics.moments
import algopyx._numpy.statistics.quantiles
import algopyx._pandas
import algopyx._patches.numpy
import algopyx._scipy.linalg.banded
import algopyx._scipy.linalg.eigh
import algopyx._scipy.linalg.solve
import algopyx._scipy.linalg.special_matrices
import algopyx._scipy.spatial
import algopyx._scipy.special.functions
import algopyx._scipy.special.orthogonal_polynomials
import algopyx._scipy.stats.distributions
import algopyx._scipy.stats.formulas
import algopyx._scipy.stats.multivariate_normal
import algopyx._tracing.scalar
