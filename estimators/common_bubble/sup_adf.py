"""The backward sup ADF statistic of Phillips, Shi and Yu (2015), and its wild bootstrap."""

import math

import numpy as np

from estimators.core.compiled import Array, dense, kernel

DRAWS = 2000
CHANCES = np.array([0.5, 0.3, 0.2, 0.1, 0.05, 0.025, 0.01, 0.005])
"""The tail probabilities, for a single row, whose critical values a fit keeps."""


@kernel
def sup_adf(values: Array, ends: np.ndarray, least: int, most: int) -> Array:
    """For each end, the largest t-ratio of b in Δy = a + b y₋₁ over `least` to `most` steps.

    NaN until there are `least` steps. One backward pass per end, without a square root.
    """
    statistics = np.empty(len(ends))
    for k in range(len(ends)):
        end = ends[k]
        best = -math.inf
        sx = sy = sxx = sxy = syy = 0.0
        for n in range(1, min(end, most) + 1):
            x = values[end - n] - values[end]  # centred, or high prices would cancel digits
            y = values[end - n + 1] - values[end - n]
            sx += x
            sy += y
            sxx += x * x
            sxy += x * y
            syy += y * y
            if n >= least:
                cross = n * sxy - sx * sy
                both = (n * sxx - sx * sx) * (n * syy - sy * sy)
                if both > 0.0:
                    left = max(both - cross * cross, 1e-12 * both)
                    best = max(best, (n - 2) * cross * abs(cross) / left)
        if best == -math.inf:
            statistics[k] = 0.0 if end >= least else math.nan
        else:
            statistics[k] = math.copysign(math.sqrt(abs(best)), best)
    return statistics


def critical_values(values: Array, least: int, most: int, seed: int) -> Array:
    """At `CHANCES`, from random walks of past differences, resampled and given random signs."""
    steps = np.diff(values)
    length = max(least, min(most, len(steps)))
    paths = np.random.default_rng(seed).choice(np.r_[steps, -steps], (DRAWS, length + 1))
    ends = np.arange(length, paths.size, length + 1)
    draws = sup_adf(dense(paths.cumsum(axis=1).ravel()), ends, least, length)
    return np.quantile(draws, 1 - CHANCES)
