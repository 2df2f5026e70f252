"""The forecasts that a model has to beat. Each uses only its series' values up to its own row."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from estimators.calibration import LEVELS
from estimators.core.compiled import Array
from estimators.scoring.student import fit_steps, sum_quantiles

LEAST_VALUES = 12
WINDOW = 1000
"""A fit uses at most this many of the latest values."""


@dataclass(frozen=True, eq=False)
class Predictions:
    """What was said after each row, NaN where nothing was."""

    mean: Array
    """Row by horizon by series."""
    quantiles: Array
    """The same, after a first axis for `LEVELS`."""

    @classmethod
    def blank(cls, rows: int, horizon: int, series: int) -> "Predictions":
        shape = (rows, horizon, series)
        return cls(np.full(shape, np.nan), np.full((len(LEVELS), *shape), np.nan))


@dataclass(frozen=True, eq=False)
class Baselines:
    random_walk: Predictions
    """No drift, and Student t steps."""
    ar1: Predictions
    """With an intercept, by least squares, and with normal errors."""
    band: Array
    """One standard deviation of a Gaussian random walk, which sets the Brier score's classes."""


def baselines(values: Array, horizon: int, first: int = 0) -> Baselines:
    """Forecasts after each row from `first` on. `values` is row by series, NaN for missing."""
    shape = (len(values), horizon, values.shape[1])
    made = Baselines(Predictions.blank(*shape), Predictions.blank(*shape), np.full(shape, np.nan))
    for column, series in enumerate(values.T):
        seen = np.flatnonzero(~np.isnan(series))
        for count, rows in _refits(seen, first, len(values)):
            places = seen[max(0, count - WINDOW) : count]
            history, latest = series[places], seen[seen.searchsorted(rows, "right") - 1]
            # A quarterly series in monthly rows takes one step in three rows.
            ahead = (rows - latest)[:, np.newaxis] + np.arange(1, horizon + 1)
            steps = np.ceil(ahead / np.median(np.diff(places))).astype(np.int64)
            last = series[latest][:, np.newaxis]
            for into, forecast in ((made.random_walk, _random_walk), (made.ar1, _ar1)):
                mean, spread = forecast(history, last, steps)
                into.mean[rows, :, column] = mean
                into.quantiles[..., column][:, rows] = mean + spread
            made.band[rows, :, column] = np.sqrt(np.square(np.diff(history)).mean() * steps)
    return made


def _refits(seen: np.ndarray, first: int, end: int) -> Iterator[tuple[int, np.ndarray]]:
    """How many values each fit knows, and the rows it serves. Long histories refit less often."""
    count = max(LEAST_VALUES, int(seen.searchsorted(first, "right")))
    while count <= len(seen):
        following = count + min(max(12, count // 20), WINDOW // 2)
        stop = seen[following - 1] if following <= len(seen) else end
        yield count, np.arange(max(first, seen[count - 1]), stop)
        count = following


def _random_walk(history: Array, last: Array, steps: np.ndarray) -> tuple[Array, Array]:
    degrees, scale = fit_steps(np.diff(history))
    counts, places = np.unique(steps, return_inverse=True)
    table = np.array([sum_quantiles(degrees, count) for count in counts.tolist()]).T
    return np.broadcast_to(last, steps.shape), scale * table[:, places.reshape(steps.shape)]


def _ar1(history: Array, last: Array, steps: np.ndarray) -> tuple[Array, Array]:
    before, after = history[:-1] - history[:-1].mean(), history[1:] - history[1:].mean()
    # An explosive root would make a benchmark that anything beats at long horizons.
    slope = np.clip(before @ after / (before @ before), -1, 1) if before.any() else 0.0
    intercept = history[1:].mean() - slope * history[:-1].mean()
    variance = np.square(after - slope * before).sum() / (len(before) - 2)
    powers = slope ** np.arange(steps.max())
    mean = intercept * powers.cumsum()[steps - 1] + slope**steps * last
    spread = np.sqrt(variance * np.square(powers).cumsum()[steps - 1])
    return mean, ndtri(LEVELS)[:, np.newaxis, np.newaxis] * spread
