"""How many factors a panel has, and how many of them are trends."""

import math
import zlib
from collections.abc import Sequence

import numpy as np

from estimators.common_bubble.projection import covariance
from estimators.core.compiled import Array

MOST_FACTORS = 10
LEAST_SERIES = 6  # below this there are no sub-panels to compare
PENALTY_WEIGHTS = np.arange(1, 301) / 100
LEAST_PLATEAU = 10


def count_factors(steps: Array, series: Sequence[str]) -> int:
    """Bai and Ng's criterion, its penalty tuned as in Alessi, Barigozzi and Capasso (2010)."""
    if len(series) < LEAST_SERIES:
        return 1
    return max(1, _stable_count(covariance(steps), len(steps), series))


def count_trends(steps: Array, series: Sequence[str], factors: int) -> int | None:
    """The same criterion at frequency zero (Barigozzi, Lippi and Luciani 2021).

    None where the panel is too small to tell.
    """
    if len(series) < LEAST_SERIES:
        return None
    # Sine tapers, as Bartlett's window lets so much leak in that cycles are counted as trends.
    rows, tapers = len(steps), int(2 * math.sqrt(len(steps)))
    angles = np.outer(np.arange(1, tapers + 1), np.arange(1, rows + 1)) * np.pi / (rows + 1)
    sums = np.sin(angles) @ np.nan_to_num(steps)
    return min(factors, _stable_count(sums.T @ sums, tapers, series))


def _stable_count(matrix: Array, rows: float, series: Sequence[str]) -> int:
    """The first count below the largest on which nested sub-panels agree as the penalty grows."""
    total = len(series)
    # Shuffled by name, so that the order of the columns plays no part.
    order = sorted(range(total), key=lambda k: (zlib.crc32(series[k].encode()), series[k]))
    most = min(MOST_FACTORS, total // 2, max(2, int(rows) // 2))
    candidates = np.arange(most + 1)
    picks = []
    for size in np.unique(np.linspace(math.ceil(0.75 * total), total, 6).astype(int)):
        values = np.linalg.eigvalsh(matrix[np.ix_(order[:size], order[:size])])
        left = np.cumsum(np.maximum(values, 1e-12 * values[-1]))[::-1][: most + 1]
        penalty = (size + rows) / (size * rows) * math.log(size * rows / (size + rows))
        criteria = np.log(left) + np.outer(PENALTY_WEIGHTS, candidates) * penalty
        picks.append(criteria.argmin(axis=1))
    agreed = picks[-1][np.ptp(picks, axis=0) == 0]
    stable = np.flatnonzero(np.bincount(agreed, minlength=most + 1)[:most] >= LEAST_PLATEAU)
    if len(stable):
        return int(stable[-1])
    return int(picks[-1][np.searchsorted(PENALTY_WEIGHTS, 1.0)])
