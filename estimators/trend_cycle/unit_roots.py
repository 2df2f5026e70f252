"""Which series' own parts are random walks: the PANIC test of Bai and Ng (2004)."""

import math

import numpy as np

from estimators.core.compiled import Array, dense

CRITICAL = -1.95
CRITICAL_DETRENDED = -2.61
"""At 5%: of Dickey and Fuller's statistic without a constant, and of its Brownian bridge form."""


def unit_root_tests(own: Array, detrended: np.ndarray) -> tuple[Array, np.ndarray]:
    """Each column's statistic, and whether it leaves the unit root standing."""
    lags = int(4 * (min(own.shape) / 100) ** 0.25)
    statistics = np.empty(own.shape[1])
    for i, column in enumerate(own.T):
        rows = np.flatnonzero(~np.isnan(column))
        path = column[rows] - column[rows[0]]
        if detrended[i]:
            path -= path[-1] * (rows - rows[0]) / (rows[-1] - rows[0])
        statistics[i] = dickey_fuller(path, min(lags, len(path) // 8))
    return statistics, statistics > np.where(detrended, CRITICAL_DETRENDED, CRITICAL)


def white_noise_fits_better(values: Array, factors: Array) -> bool:
    """Whether a series' regression on `factors` leaves less in levels than it does in changes.

    That is the likelihood's own choice between white noise and a random walk. The test above has
    little power in a small panel, where other series' random walks leak into the components.
    """
    rows = np.flatnonzero(~np.isnan(values))
    table = np.column_stack([factors[rows], values[rows]])
    if len(rows) < 4 * table.shape[1]:
        return False
    changes = np.diff(table, axis=0) / np.sqrt(np.diff(rows))[:, np.newaxis]
    in_levels, in_changes = (abs(_triangle(part)[-1, -1]) for part in (table, changes))
    return bool(in_levels < in_changes)


def dickey_fuller(path: Array, lags: int) -> float:
    """The augmented statistic, without a constant."""
    if np.abs(path).max() < 1e-8:  # the factors are as many as the series, and leave nothing
        return -math.inf
    changes = np.diff(path)
    columns = [changes[lags - k : -k] for k in range(1, lags + 1)]
    table = np.column_stack([*columns, path[lags:-1], changes[lags:]])
    (level, slope), (_, left) = _triangle(table)[-2:, -2:]
    freedom = len(table) - lags - 1
    return float(np.sign(level) * slope * math.sqrt(freedom) / max(abs(left), 1e-12))


def _triangle(table: Array) -> Array:
    """R of the QR decomposition. Its last column holds the regression of the last on the rest."""
    return dense(np.linalg.qr(table, "r"))
