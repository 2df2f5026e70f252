"""Predictive distributions, by horizon and series."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.core.compiled import Array, dense


@dataclass(frozen=True, eq=False)
class Forecast:
    mean: Array
    """Horizon by series."""

    def quantiles(self, levels: Sequence[float] | Array) -> Array:
        """Level by horizon by series."""
        probabilities = dense(levels)
        if probabilities.ndim != 1 or not ((probabilities > 0) & (probabilities < 1)).all():
            raise ValueError(f"levels must be a list of numbers between 0 and 1, not {levels}")
        return self._quantiles(probabilities)

    def _quantiles(self, levels: Array) -> Array:
        raise NotImplementedError


def mean_and_quantiles(forecast: Forecast, levels: Array) -> Array:
    """The mean and then each level, by horizon by series."""
    return np.concatenate([forecast.mean[np.newaxis], forecast.quantiles(levels)])


@dataclass(frozen=True, eq=False)
class ScaledForecast(Forecast):
    """The mean plus `scale` times a shape, given by its quantile function."""

    scale: Array
    shape: Callable[[Array], Array]
    """From levels to one number each, or to an array of level by horizon by series."""

    def _quantiles(self, levels: Array) -> Array:
        standard = self.shape(levels)
        if standard.ndim == 1:
            standard = standard[:, np.newaxis, np.newaxis]
        return self.mean + self.scale * standard


@dataclass(frozen=True, eq=False)
class SampledForecast(Forecast):
    """Equally likely simulated paths."""

    paths: Array
    """Path by horizon by series."""

    def _quantiles(self, levels: Array) -> Array:
        return sorted_quantiles(np.sort(self.paths, axis=0), levels)


def sorted_quantiles(ordered: Array, levels: Array) -> Array:
    """Linearly interpolated quantiles along the first axis, which must already be sorted."""
    position = levels * (len(ordered) - 1)
    below = position.astype(np.int64)
    above = np.minimum(below + 1, len(ordered) - 1)
    share = (position - below).reshape(-1, *[1] * (ordered.ndim - 1))
    return ordered[below] + share * (ordered[above] - ordered[below])
