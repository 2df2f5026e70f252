"""A robust recursive regression of a series' next change, shrunk towards a random walk.

The regressors are 1, the level, the last `LAGS` changes and the panel's components. Each row is
weighted by its inverse variance, so volatile spells and outliers count for less.

An outlier counts in full only while it is the latest value. It is then tamed in the lags, where a
coefficient that is mere noise would otherwise send it back as a forecast for `LAGS` more steps.
"""

from typing import Any

import numpy as np

from estimators.combination.components import COMPONENTS
from estimators.core.compiled import Array, kernel

LAGS = 13
"""Enough to reach a year back in monthly rows."""
LAG_RIDGE, COMPONENT_RIDGE = 3.0, 20.0
"""In rows of evidence that a coefficient is 0. The k-th lag has k times `LAG_RIDGE`."""
LEAST_ROWS = 12

_OWN = 2 + LAGS
REGRESSORS = _OWN + COMPONENTS

REGRESSION = np.dtype(
    [
        ("rows", "i8"),
        ("squared_changes", "f8"),
        ("x", "f8", REGRESSORS),
        ("xy", "f8", REGRESSORS),
        ("xx", "f8", (REGRESSORS, REGRESSORS)),
        ("coefficients", "f8", REGRESSORS),
        ("excess", "f8"),  # the part of the latest change that the lags will leave out
        ("rebound", "f8"),  # the part of the next change that only undoes it
    ]
)


@kernel
def learn(regression: Any, change: float, size: float, work: Array) -> None:
    """Take in the change that followed `regression.x`, whose error is of about `size`."""
    x, xx, xy, scaled = regression.x, regression.xx, regression.xy, work[0]
    regression.rows += 1
    regression.squared_changes += (change / size) ** 2
    for p in range(REGRESSORS):
        scaled[p] = x[p] / size
        xy[p] += scaled[p] * (change / size)
        for q in range(p + 1):
            xx[p, q] += scaled[p] * scaled[q]
    # Solving is most of the cost, and one more row moves the answer less and less.
    if regression.rows >= LEAST_ROWS and (regression.rows < 64 or regression.rows % 8 == 0):
        _solve(regression, work)


@kernel
def _solve(regression: Any, lower: Array) -> None:
    """The ridge solution, by Cholesky's method."""
    xx, beta = regression.xx, regression.coefficients
    for p in range(REGRESSORS):
        for q in range(p + 1):
            rest = xx[p, q]
            for k in range(q):
                rest -= lower[p, k] * lower[q, k]
            if q < p:
                lower[p, q] = rest / lower[q, q]
                continue
            if p >= _OWN:
                rest += COMPONENT_RIDGE * xx[0, 0] / regression.rows
            elif p >= 2:
                rest += LAG_RIDGE * (p - 1) * regression.squared_changes / regression.rows
            # An infinite pivot leaves out a regressor that the earlier ones already explain.
            lower[p, p] = np.sqrt(rest) if rest > 1e-10 * xx[p, p] else np.inf
        rest = regression.xy[p]
        for k in range(p):
            rest -= lower[p, k] * beta[k]
        beta[p] = rest / lower[p, p]
    for p in range(REGRESSORS - 1, -1, -1):
        for k in range(p + 1, REGRESSORS):
            beta[p] -= lower[k, p] * beta[k]
        beta[p] /= lower[p, p]
        if not np.isfinite(beta[p]):
            beta[p] = 0.0


@kernel
def take_spike(regression: Any, change: float, distance: float, limit: float) -> None:
    """Move on to a value that lies `distance` from the mean to which its series returns.

    The further it is beyond `limit`, the nearer to the mean the lags will put it.
    """
    _move_on(regression, regression.x, change)
    wild = abs(distance) > limit > 0
    regression.excess = regression.rebound = distance - limit * (limit / distance) if wild else 0.0


@kernel
def take_step(regression: Any, change: float, limit: float) -> None:
    """Move on to the next value of a series that wanders. The lags will cut it to `limit`."""
    _move_on(regression, regression.x, change)
    regression.excess = change - min(max(change, -limit), limit) if limit > 0 else 0.0
    regression.rebound = 0.0


@kernel
def _move_on(regression: Any, x: Array, change: float) -> None:
    """Tame the value that was the latest, in both of the changes that it is part of."""
    _shift(x, change)
    x[2] += regression.rebound
    x[3] -= regression.excess


@kernel
def _shift(x: Array, change: float) -> None:
    """Move the regressors on by one change. The level is measured from the first value."""
    for p in range(_OWN - 1, 2, -1):
        x[p] = x[p - 1]
    x[0] = 1.0
    x[1] += change
    x[2] = change


@kernel
def project(regression: Any, components: Any, x: Array, moves: Array) -> None:
    """Take in the panel's components, and fill `moves` with the expected total change by step."""
    for c in range(COMPONENTS):
        regression.x[_OWN + c] = components[c].value
    for p in range(REGRESSORS):
        x[p] = regression.x[p]
    total = 0.0
    for step in range(len(moves)):
        change = 0.0
        for p in range(REGRESSORS):
            change += x[p] * regression.coefficients[p]
        total += change
        moves[step] = total
        if step:
            _shift(x, change)
        else:
            _move_on(regression, x, change)
        for c in range(COMPONENTS):
            x[_OWN + c] *= components[c].persistence
