"""The backward sup ADF statistic of Phillips, Shi and Yu (2015), and its wild bootstrap."""

import math

import numpy as np

from estimators.core.compiled import Array, dense, kernel

DRAWS, _LANES = 2000, 250
_PLACES = tuple(range(0, 8 * _LANES, _LANES))
CHANCES = np.array([0.5, 0.3, 0.2, 0.15, 0.1, 0.05, 0.025, 0.01, 0.005])
"""The tail probabilities, for a single row, whose critical values a fit keeps."""


@kernel
def _signed_square(n: int, sx: float, sy: float, sxx: float, sxy: float, syy: float) -> float:
    """Of the slope's t-ratio, from the sums over n steps. −∞ if x or y does not vary."""
    cross = n * sxy - sx * sy
    both = (n * sxx - sx * sx) * (n * syy - sy * sy)
    square = (n - 2) * cross * abs(cross) / max(both - cross * cross, 1e-12 * both)
    return square if both > 0.0 else -math.inf


@kernel
def _root(square: float) -> float:
    return 0.0 if square == -math.inf else math.copysign(math.sqrt(abs(square)), square)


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
                best = max(best, _signed_square(n, sx, sy, sxx, sxy, syy))
        statistics[k] = _root(best) if end >= least else math.nan
    return statistics


def critical_values(values: Array, least: int, most: int, seed: int, rho: float = 0.0) -> Array:
    """At `CHANCES`, from walks that keep the past steps' drift and sizes but not their signs.

    The sizes stay in their order (Harvey, Leybourne, Sollis and Taylor 2016), so that volatility
    that has risen with the price is part of what is usual. The walks' steps have the
    autocorrelation `rho`.
    """
    steps = np.diff(values)[-most:]
    steps = np.resize(steps, max(least, len(steps)))
    coins = np.random.default_rng(seed).integers(0, 256, (DRAWS, len(steps) // 8 + 1), np.uint8)
    centred, drift = dense(steps - steps.mean()), steps.mean()
    centred[1:] -= rho * centred[:-1]
    parts = coins.reshape(-1, _LANES, coins.shape[1]).transpose(0, 2, 1).copy()
    draws = np.concatenate([_redraw(centred, drift, rho, part, least) for part in parts])
    return np.quantile(draws, 1 - CHANCES)


@kernel
def _redraw(steps: Array, drift: float, rho: float, coins: np.ndarray, least: int) -> Array:
    """`sup_adf` of one walk for each column of `coins`, whose bits are the steps' signs.

    The walks go backwards abreast, and their sums lie at fixed distances in one array. That lets
    the compiler work on several at once.
    """
    last, level, sx, sy, sxx, sxy, syy, best = _PLACES
    sums = np.empty(best + _LANES)
    for k in range(len(sums)):
        sums[k] = 0.0 if k < best else -math.inf
    for n in range(1, len(steps) + 1):
        t = len(steps) - n
        bits, mask, step = coins[t >> 3], 1 << (t & 7), steps[t]
        for k in range(_LANES):
            sums[last + k] = rho * sums[last + k] + (step if bits[k] & mask else -step)
            y = drift + sums[last + k]
            x = sums[level + k] = sums[level + k] - y
            sums[sx + k] += x
            sums[sy + k] += y
            sums[sxx + k] += x * x
            sums[sxy + k] += x * y
            sums[syy + k] += y * y
        for k in range(_LANES if n >= least else 0):
            square = _signed_square(
                n, sums[sx + k], sums[sy + k], sums[sxx + k], sums[sxy + k], sums[syy + k]
            )
            sums[best + k] = max(sums[best + k], square)
    for k in range(best, best + _LANES):
        sums[k] = _root(sums[k])
    return sums[best:]
