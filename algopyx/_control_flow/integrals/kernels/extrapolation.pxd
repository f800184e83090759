# Wynn's epsilon algorithm, which QUADPACK too applies to the sums that the halving of a singular end gives.
from libc.math cimport INFINITY, fabs, isfinite


cdef enum:
    FEWEST_STEPS = 4
    MOST_STEPS = 20


cdef inline double remainder_of(const double* steps, int count, double* error) noexcept nogil:
    """The sum of the terms that will follow these, of which the latest is first.

    Only the latest run of shrinking terms counts: the algorithm would give a divergent series a finite sum too.
    """
    cdef double[MOST_STEPS + 1] older, column
    cdef double best = 0.0, ratio = steps[0] / steps[1], spread, entry
    cdef int order, k
    error[0] = INFINITY
    for k in range(1, count):
        if not 0.0 < steps[k - 1] / steps[k] < 0.999:
            count = k
            break
    older[0] = column[0] = 0.0
    for k in range(count):
        older[k + 1], column[k + 1] = 0.0, column[k] - steps[k] / steps[0]
    for order in range(1, count - 1):
        for k in range(count + 1 - order):
            entry = older[k + 1] + 1.0 / (column[k] - column[k + 1])
            older[k], column[k] = column[k], entry
        older[count + 1 - order] = column[count + 1 - order]
        if order % 2 == 0:
            spread = fabs(column[0] - column[1]) + fabs(column[0] - column[2])
            if isfinite(spread) and spread < error[0]:
                best, error[0] = column[0], spread
    # Estimates that drift as slowly as the terms shrink have much further to go than their last move.
    error[0] *= fabs(steps[0]) * max(2.0, ratio / (1.0 - ratio))
    return best * steps[0]
