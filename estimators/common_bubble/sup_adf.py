"""The backward sup ADF statistic of Phillips, Shi and Yu (2015), and its wild bootstrap."""

import math

import numpy as np

from estimators.core.compiled import Array, dense, kernel

DRAWS = 2000
CHANCES = np.array([0.5, 0.3, 0.2, 0.15, 0.1, 0.05, 0.025, 0.01, 0.005])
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
    """At `CHANCES`, from walks that keep the past steps' drift and sizes but not their signs.

    The sizes stay in their order (Harvey, Leybourne, Sollis and Taylor 2016), so that volatility
    that has risen with the price is part of what is usual.
    """
    steps = np.diff(values)[-most:]
    steps = np.resize(steps, max(least, len(steps)))
    coins = np.random.default_rng(seed).integers(0, 256, (DRAWS, len(steps) // 8 + 1), np.uint8)
    draws = _redraw(dense(steps - steps.mean()), steps.mean(), coins, least)
    return np.quantile(draws, 1 - CHANCES)


@kernel
def _redraw(steps: Array, drift: float, coins: np.ndarray, least: int) -> Array:
    """The statistic of one walk for each line of `coins`, whose bits are the steps' signs."""
    path, draws, end = np.empty(len(steps) + 1), np.empty(len(coins)), np.empty(1, np.int64)
    path[0], end[0] = 0.0, len(steps)
    for k in range(len(coins)):
        for t in range(len(steps)):
            heads = (coins[k, t >> 3] >> (t & 7)) & 1
            path[t + 1] = path[t] + drift + (2.0 * heads - 1.0) * steps[t]
        draws[k] = sup_adf(path, end, least, len(steps))[0]
    return draws
