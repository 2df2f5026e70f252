"""Forecasts: paths of the components that can be predicted, and a random walk for the rest."""

import functools
import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from estimators.common_bubble.component import FORECAST_PATHS, Parts
from estimators.core.compiled import Array, kernel
from estimators.core.forecast import Forecast, sorted_quantiles

WALK_NU = 5.0
MEAN_SIZE = 0.949  # of a Student t with that many degrees of freedom
RECENT_RATE, RECENT_SHARE = 0.1, 0.7  # a step's size blends recent ones with all that are kept


@dataclass(frozen=True, eq=False)
class BubbleForecast(Forecast):
    scale: Array
    """Horizon by series: that of the random walk."""
    sampled: np.ndarray
    """Which series have paths."""
    paths: Array
    """Those series by horizon by path, in rising order. The walk is part of them."""

    def _quantiles(self, levels: Array) -> Array:
        quantiles = self.mean + self.scale * _walk_quantiles(tuple(levels.tolist()))
        if len(self.paths):
            quantiles[..., self.sampled] = sorted_quantiles(self.paths.T, levels)
        return quantiles


def forecast(parts: Parts, state: dict[str, np.ndarray], cross: Array, horizon: int) -> Forecast:
    exposures, units, predictable = parts.exposures, parts.projection.scales, parts.predictable
    walks, sampled = parts.walks, parts.sampled
    sizes = _step_sizes(state["recent"], walks, parts.count) / MEAN_SIZE
    scale = np.sqrt(np.arange(1.0, horizon + 1))[:, np.newaxis] * sizes
    mean = (walks @ state["levels"])[np.newaxis].repeat(horizon, axis=0)
    paths = np.empty((0, horizon, FORECAST_PATHS))
    if sampled.any():
        futures = _futures(parts, state, cross, horizon)
        common = int(predictable[: parts.count].sum())
        factors = exposures[sampled][:, : parts.count][:, predictable[: parts.count]]
        paths = np.tensordot(factors, futures[:common], 1)
        paths[predictable[parts.count :][sampled]] += futures[common:]
        paths += mean.T[sampled, :, np.newaxis]
        mean[:, sampled] = paths[..., -1].T
        paths = paths[..., :-1] + scale.T[sampled, :, np.newaxis] * _walk_draws()
        paths *= units[sampled, np.newaxis, np.newaxis]
        paths.sort()
    return BubbleForecast(mean * units, scale * units, sampled, paths)


def _futures(parts: Parts, state: dict[str, np.ndarray], cross: Array, horizon: int) -> Array:
    """Predictable component by horizon by path. With cross lags, all factors are or none."""
    memory, history = state["memory"], state["factors"]
    chosen = np.flatnonzero(parts.predictable)
    paths = np.array([parts.components[k].forecast(memory[k], horizon) for k in chosen])
    factors = paths[: parts.count]
    for step in range(horizon if history.size and parts.predictable[0] else 0):
        for other, lag in np.ndindex(cross.shape[1:]):
            back = step - 1 - lag
            past = history[other, max(back, -history.shape[1])] if back < 0 else None
            lagged = factors[other, back] if past is None else past
            factors[:, step] += cross[:, other, lag, np.newaxis] * lagged
    return paths


@functools.lru_cache(maxsize=8)
def _walk_quantiles(levels: tuple[float, ...]) -> Array:
    return np.reshape(special.stdtrit(WALK_NU, levels), (-1, 1, 1))


@functools.cache
def _walk_draws() -> Array:
    evenly = (np.arange(FORECAST_PATHS) + 0.5) / FORECAST_PATHS
    return np.random.default_rng(0).permutation(special.stdtrit(WALK_NU, evenly))


@kernel
def _step_sizes(recent: Array, weights: Array, count: int) -> Array:
    """For each series, the expected size of the next step of its weighted components.

    Without any step to go by, it is that of the fitted rows, where the unit is a step's spread.
    """
    sizes = np.empty(len(weights))
    for i in range(len(weights)):
        last, last_row, steps = math.nan, 0, 0
        fast = slow = 0.0
        for t in range(recent.shape[1]):
            value = weights[i, count + i] * recent[count + i, t]
            for k in range(count):
                value += weights[i, k] * recent[k, t]
            if math.isnan(value):
                continue
            if not math.isnan(last):
                step, steps = abs(value - last) / math.sqrt(t - last_row), steps + 1
                fast += max(RECENT_RATE, 1 / steps) * (step - fast)
                slow += (step - slow) / steps
            last, last_row = value, t
        sizes[i] = RECENT_SHARE * fast + (1 - RECENT_SHARE) * slow if steps else 0.8
    return sizes
