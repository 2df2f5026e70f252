"""The Kalman filter's update on one row, and the widening that makes it robust."""

import math

import numpy as np

from estimators.core.compiled import Array, kernel
from estimators.core.robust import row_scale
from estimators.trend_cycle.blas import add_product

WIDEST_ROW = 100.0
"""Beyond this the covariances would lose their precision."""


@kernel
def _invert(matrix: Array, pivots: Array) -> float:
    """Gauss-Jordan in place, with room for a column of row swaps. Returns log |det|."""
    size, log_det = len(matrix), 0.0
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(matrix[i, k]) > abs(matrix[best, k]):
                best = i
        pivots[k, 0], scale = best, 1 / matrix[best, k]
        log_det -= math.log(abs(scale))
        for j in range(size):
            matrix[best, j], matrix[k, j] = matrix[k, j], matrix[best, j] * scale
        for i in range(size):
            share = matrix[i, k]
            if i != k:
                for j in range(size):
                    matrix[i, j] -= share * matrix[k, j]
                matrix[i, k] = -share * scale
        matrix[k, k] = scale
    for k in range(size - 1, -1, -1):
        best = int(pivots[k, 0])
        for i in range(size if best != k else 0):
            matrix[i, k], matrix[i, best] = matrix[i, best], matrix[i, k]
    return log_det


@kernel
def update(
    design: Array, information: Array, error: Array, expected: Array, square: Array, column: Array
) -> tuple[float, float]:
    """Put M and the new P in `square[1]` and `[3]`, and u and Pu in `column[1]` and `[2]`.

    With Z and the errors v divided by their noise's spread, J = Z'Z, u = Z'v and M = (I + PJ)⁻¹,
    the update is P ← MP and a ← a + Pu. Returns log det(I + PJ) and the distance v'v − u'Pu.
    """
    shrink, cov, pull, step = square[1], square[3], column[1], column[2]
    for j in range(len(shrink)):
        shrink[j, j], pull[j, 0], step[j, 0] = 1.0, 0.0, 0.0
    add_product(pull, 1.0, design.T, error)
    add_product(shrink, 1.0, expected, information)
    log_det, distance = _invert(shrink, column[3]), 0.0
    add_product(cov, 1.0, shrink, expected)
    add_product(step, 1.0, cov, pull)
    for i in range(len(error)):
        distance += error[i, 0] * error[i, 0]
    for j in range(len(shrink)):
        distance -= step[j, 0] * pull[j, 0]
    return log_det, math.inf if math.isnan(distance) else distance  # the squares overflowed


@kernel
def widen(
    design: Array, expected: Array, error: Array, steps: np.ndarray, bound: float, widths: Array
) -> float:
    """Set one row's `widths` from its one-step errors, and return the width of its shocks.

    A row whose scale is beyond `bound` has its shocks and all its noise widened alike. That leaves
    the gain as it is, so the move shows in full but weighs little on a fit. A cell beyond `bound`
    standard deviations gets the noise that puts it there. In a wild row that bound rises faster
    than the width: a collapse hits series very unevenly, and a fall that is discounted more than
    its rebound would leave the levels too high.
    """
    count, m = design.shape
    spread, work = np.zeros((1, count, m))[0], np.zeros((1, 3, count))[0]
    variances, sizes, ordered = work[0], work[1], work[2]
    add_product(spread, 1.0, design, expected)
    for i in range(count):
        variances[i] = 1.0
        for j in range(m):
            variances[i] += spread[i, j] * design[i, j]
        size = abs(error[i, 0]) / math.sqrt(variances[i])
        sizes[i] = ordered[i] = size if steps[i] else math.nan
    scale = min(row_scale(ordered), WIDEST_ROW)
    width = min(scale, max(1.0, (scale / bound) ** 2))
    for i in range(count):
        excess = sizes[i] / (bound * width**1.5)
        widths[i] = width
        if excess > 1:
            widths[i] *= math.sqrt(1 + variances[i] * (excess * excess - 1))
    return width
