"""What keeps a few wild values from moving an estimate, and lets a whole panel's move through."""

import math

import numpy as np

from estimators.core.compiled import Array, kernel

MEDIAN_SIZE = 0.6745
"""The median absolute value of a standard normal."""
QUORUM = 5
"""A row of fewer values is filled up with ordinary ones, so one early release is not a panel."""
ROUNDS = 500
LUMPY = 0.2
"""With fewer values than this share off the median, clipping could shrink a spread to nothing."""


def huber(values: Array, bound: float) -> tuple[Array, Array]:
    """Each column's mean and spread once it is clipped at `bound` such spreads from that mean.

    This is Huber's (1964) proposal 2, without the factor for normal data: a column with no value
    beyond the bound gets its plain mean and standard deviation.

    >>> [float(part[0].round(2)) for part in huber(np.c_[[-1.0, 1.0] * 50 + [1e9]], 4)]
    [0.04, 1.09]
    """
    known = ~np.isnan(values)
    centres, spreads = np.nanmean(values, axis=0), np.nanstd(values, axis=0)
    for i in np.flatnonzero(np.nanmax(np.abs(values - centres), axis=0) / bound > spreads):
        column = values[known[:, i], i]
        distances = np.abs(column - np.median(column))
        # A series that seldom moves, such as a policy rate, has no usual size but its moves'.
        if np.mean(distances > 1e-9 * np.quantile(distances, 0.99)) >= LUMPY:
            centres[i], spreads[i] = _clipped_moments(column, distances, bound)
    return centres, spreads


def _clipped_moments(column: Array, distances: Array, bound: float) -> tuple[float, float]:
    centre, spread = float(np.median(column)), float(np.quantile(distances, 0.95))
    for _ in range(ROUNDS):
        clipped = np.clip(column, centre - bound * spread, centre + bound * spread)
        centre, spread, before = float(clipped.mean()), float(clipped.std()), spread
        if abs(spread - before) <= 1e-12 * spread:
            break
    return centre, spread


@kernel
def row_scale(sizes: Array) -> float:
    """How many times its usual size the row's median value is, and at least 1.

    `sizes` are absolute values in standard deviations, NaN where missing. They get reordered.
    """
    seen = large = 0
    for size in sizes:
        seen += not math.isnan(size)
        if size > MEDIAN_SIZE:
            sizes[large] = size
            large += 1
    place = max(seen, min(len(sizes), QUORUM)) // 2  # of the lower median, from the top
    return _select(sizes, large, place) / MEDIAN_SIZE if place < large else 1.0


@kernel
def _select(values: Array, count: int, place: int) -> float:
    """Hoare's selection among the first `count`, largest first. numba's sort compiles slowly."""
    low, high = 0, count - 1
    while low < high:
        pivot, left, right = values[place], low, high
        while left <= right:
            while values[left] > pivot:
                left += 1
            while values[right] < pivot:
                right -= 1
            if left <= right:
                values[left], values[right] = values[right], values[left]
                left, right = left + 1, right - 1
        if right < place:
            low = left
        if place < left:
            high = right
    return float(values[place])
