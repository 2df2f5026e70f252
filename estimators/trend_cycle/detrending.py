"""Each series' deterministic line and scale (the paper's Appendix D)."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from estimators.core.checks import DataError
from estimators.core.compiled import Array
from estimators.trend_cycle.outliers import clipped

CRITICAL = 1.96


@dataclass(frozen=True, eq=False)
class Lines:
    """y_t = intercept + slope · t + scale · x_t, where t is 0 in the first fitted row."""

    intercepts: Array
    slopes: Array
    scales: Array
    spans: np.ndarray

    def at(self, first: int, count: int) -> Array:
        """Row by series: the lines in those rows."""
        return self.intercepts + self.slopes * np.arange(first, first + count)[:, np.newaxis]

    def averaged(self, first: int, count: int) -> Array:
        """The same as a slower series sees them: over the rows that one value covers."""
        return self.at(first, count) - self.slopes * (self.spans - 1) / 2

    def standardise(self, values: Array, first: int = 0) -> Array:
        return (values - self.averaged(first, len(values))) / self.scales

    @classmethod
    def of_params(cls, params: Mapping[str, Any], spans: np.ndarray) -> Self:
        return cls(params["intercepts"], params["slopes"], params["scales"], spans)

    @classmethod
    def of(
        cls,
        values: Array,
        series: list[str],
        spans: np.ndarray,
        pools: np.ndarray,
        bound: float = math.inf,
    ) -> tuple[Self, Array]:
        """The lines, one for each pool of series, and each series' t statistic of its drift."""
        times, levels, scales, drifts = [], [], np.empty(len(series)), np.empty(len(series))
        for i, column in enumerate(values.T):
            rows = np.flatnonzero(~np.isnan(column))
            times.append(rows - (spans[i] - 1) / 2)
            levels.append(column[rows])
            scales[i], drifts[i] = _changes(
                clipped(np.diff(levels[i]), np.diff(rows), bound), np.diff(rows)
            )
            if scales[i] <= 1e-12 * np.abs(levels[i]).max():
                raise DataError(f"series {series[i]!r} is a straight line: leave it out")
        intercepts, slopes = np.empty(len(series)), np.zeros(len(series))
        for pool in range(pools.max() + 1):
            members = np.flatnonzero(pools == pool)
            time, level = (np.concatenate([part[i] for i in members]) for part in (times, levels))
            if np.abs(drifts[members]).max() >= CRITICAL:
                centred = time - time.mean()
                slopes[members] = centred @ (level - level.mean()) / (centred @ centred)
            intercepts[members] = level.mean() - slopes[members] * time.mean()
            scales[members] = scales[members].mean()
        return cls(intercepts, slopes, scales, spans), drifts


def _changes(changes: Array, gaps: np.ndarray) -> tuple[float, float]:
    """The spread of one row's change, and the mean change over its Newey-West standard error."""
    left = changes - gaps * changes.sum() / gaps.sum()
    size = np.abs(left).max()
    if size == 0:
        return 0.0, math.inf
    left /= size  # so that no square overflows
    width = 1 + int(4 * (len(left) / 100) ** (2 / 9))
    sums = np.convolve(left, np.ones(width))  # their squares add up to Bartlett's estimate
    spread = size * math.sqrt(np.mean(left**2 / gaps))
    return spread, float(changes.sum() / size / math.sqrt(sums @ sums / width))
