"""How many factors, shocks and trends a panel has (the paper's section 4)."""

import math
import zlib
from typing import Any, NamedTuple

import numpy as np

from estimators.core.checks import DataError
from estimators.core.compiled import Array

MOST_SHOCKS = 8
LEAST_SERIES = 8  # below this there are no sub-panels to compare
PENALTY_WEIGHTS = np.arange(1, 601) / 200
LEAST_PLATEAU = 8
ROWS_PER_REGRESSOR = 3


class Counts(NamedTuple):
    factors: int
    shocks: int
    trends: int


def choose_counts(model: Any, changes: Array, series: list[str], distinct: int) -> Counts:
    """The model's own numbers, and the criteria's where it says "auto".

    `changes` are centred and have no gaps. `distinct` counts series that share a component once.
    """
    factors, shocks, trends = model.factors, model.shocks, model.trends
    distinct = min(distinct, int(np.linalg.matrix_rank(changes, rtol=1e-6)))
    room = min(distinct, len(changes) // (ROWS_PER_REGRESSOR * model.lags))
    least = max([1, *(count for count in (factors, shocks, trends) if count != "auto")])
    if least > room:
        raise DataError(
            f"{distinct} independent series and {len(changes) + 1} rows allow at most {room} "
            f"factors with {model.lags} lags, not {least}: lower the options, or add series or rows"
        )

    width = window_width(len(changes))
    if shocks == "auto":
        found = max(2 if trends == "auto" else trends + 1, count_shocks(changes, series, width))
        shocks = min(found, room if factors == "auto" else factors)
    if trends == "auto":
        trends = count_trends(changes, shocks, width)
    if factors == "auto":
        found = count_factors(changes, shocks, width)
        factors = max(shocks, min(found, room, distinct // 2, 2 * shocks))
    return Counts(factors, shocks, trends)


def window_width(rows: int) -> int:
    """The lags in a spectral estimate."""
    return max(2, int(0.75 * math.sqrt(rows)))


def count_shocks(changes: Array, series: list[str], width: int) -> int:
    """Hallin and Liška's (2007) criterion, or 0 where it cannot tell.

    It is the first count below the largest on which nested sub-panels agree as the penalty grows.
    """
    total = len(series)
    if total < LEAST_SERIES:
        return 0
    # Shuffled by name, so that the order of the columns plays no part.
    order = sorted(range(total), key=lambda k: (zlib.crc32(series[k].encode()), series[k]))
    most, picks = min(MOST_SHOCKS, total // 2, len(changes) // 4), []
    for size in np.unique(np.linspace(math.ceil(0.75 * total), total, 5).astype(int)):
        values = dynamic_eigenvalues(changes[:, order[:size]], width)
        left = np.cumsum(np.maximum(values, 1e-12 * values[0])[::-1])[::-1][: most + 1]
        rates = size, width**2, math.sqrt(len(changes) / width)
        penalty = sum(1 / rate for rate in rates) * math.log(min(rates))
        criteria = np.log(left) + np.outer(PENALTY_WEIGHTS, np.arange(most + 1)) * penalty
        picks.append(criteria.argmin(axis=1))
    agreed = picks[-1][np.ptp(picks, axis=0) == 0]
    return int(max(np.flatnonzero(np.bincount(agreed)[:most] >= LEAST_PLATEAU), default=0))


def count_trends(changes: Array, shocks: int, width: int) -> int:
    """Where the eigenvalues at frequency zero drop most, leaving at least one cycle.

    A persistent cycle leaks into that frequency, and an information criterion takes it for a trend.
    Two passes of a moving sum are Parzen's window, which lets in less than Bartlett's.
    """
    if shocks <= 2:
        return 1
    window = np.convolve(np.ones(width), np.ones(width))
    sums = np.array([np.convolve(column, window) for column in changes.T])
    roots = np.linalg.svd(sums, compute_uv=False)[:shocks]
    return 1 + int(np.argmin(roots[1:] / np.maximum(roots[:-1], 1e-12 * roots[0])))


def count_factors(changes: Array, shocks: int, width: int) -> int:
    """The fewest principal components that explain as much as `shocks` dynamic ones."""
    dynamic = dynamic_eigenvalues(changes, width)
    static = np.linalg.svd(changes, compute_uv=False) ** 2
    wanted = dynamic[:shocks].sum() / dynamic.sum()
    return 1 + int(np.searchsorted(np.cumsum(static) / static.sum(), wanted))


def dynamic_eigenvalues(changes: Array, width: int) -> Array:
    """Those of Bartlett's spectral density, largest first, summed over frequencies."""
    if changes.shape[1] > len(changes):  # a rotation of the series keeps the eigenvalues
        changes = np.linalg.qr(changes.T).R.T
    lags = np.arange(width)
    covariances = np.array([changes[k:].T @ changes[: len(changes) - k] for k in lags], complex)
    covariances[0] /= 2
    total = np.zeros(changes.shape[1])
    for step in range(width + 1):
        weights = (1 - lags / width) * np.exp(-2j * np.pi * step * lags / (2 * width + 1))
        half = np.tensordot(weights, covariances, 1)
        # Negative frequencies mirror the positive ones.
        total += (2 if step else 1) * np.linalg.eigvalsh(half + half.conj().T)[::-1]
    return total
