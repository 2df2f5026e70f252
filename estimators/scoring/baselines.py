"""The forecasts that a model has to beat. Each uses only its series' values up to its own row."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from estimators.calibration import LEVELS
from estimators.core.compiled import Array
from estimators.scoring.predictions import Intervals
from estimators.scoring.student import fit_steps, sum_quantiles

LEAST_VALUES = 12
WINDOW = 1000
"""A fit uses at most this many of the latest values."""

_UPPER = [-1, -2]
"""The levels at which the 90% and the 50% interval end."""
_NORMAL_HALF_WIDTHS = ndtri(LEVELS[_UPPER])[:, np.newaxis]


@dataclass(frozen=True, eq=False)
class Baselines:
    random_walk: Intervals
    """No drift, and Student t steps."""
    ar1: Intervals
    """With an intercept, by least squares, and with normal errors."""
    band: Array
    """One standard deviation of a Gaussian random walk, which sets the Brier score's classes."""


def baselines(values: Array, horizon: int, first: int = 0) -> Baselines:
    """Forecasts after each row from `first` on. `values` is row by series, NaN for missing."""
    return BaselineForecaster(horizon, values.shape[1], first).advance(values)


class BaselineForecaster:
    """As `baselines`, a block of rows at a time."""

    def __init__(self, horizon: int, series: int, first: int) -> None:
        self._horizon, self._row = horizon, 0
        self._series = [_Series(first) for _ in range(series)]

    def advance(self, values: Array) -> Baselines:
        terms = np.full((len(self._series), len(values), self._horizon, 8), np.nan)
        for series, own, into in zip(self._series, values.T, terms, strict=True):
            series.advance(self._row, own, into)
        self._row += len(values)
        terms = np.ascontiguousarray(terms.transpose(3, 1, 2, 0))
        last, decay, drift, band = terms[:4]
        walk, ar1 = Intervals(last, terms[4:6]), Intervals(drift + decay * last, terms[6:])
        return Baselines(walk, ar1, band)


class _Series:
    """One series' latest values, the rows that they came in, and its current fit."""

    def __init__(self, first: int) -> None:
        self._first = first
        self._values, self._rows = np.empty(0), np.empty(0, np.int64)
        self._dropped = 0
        self._refit_at = LEAST_VALUES
        """In values since the start."""
        self._fit: _Fit | None = None

    def advance(self, start: int, block: Array, terms: Array) -> None:
        """Fill in `terms` (row by horizon): the last value, and then those of `_Fit.terms`."""
        end, known = start + len(block), np.flatnonzero(~np.isnan(block))
        values, seen = np.append(self._values, block[known]), np.append(self._rows, start + known)
        if start <= self._first < end:
            count = self._dropped + int(seen.searchsorted(self._first, "right"))
            self._refit_at = max(LEAST_VALUES, count)
        row, horizons = max(start, self._first), np.arange(1, terms.shape[1] + 1)
        while row < end:
            count = self._refit_at - self._dropped
            refit_row = int(seen[count - 1]) if count <= len(seen) else end
            if self._fit and row < refit_row:
                rows, into = np.arange(row, refit_row), terms[row - start : refit_row - start]
                latest = seen.searchsorted(rows, "right") - 1
                into[..., 0] = values[latest, np.newaxis]
                into[..., 1:] = self._fit.terms((rows - seen[latest])[:, np.newaxis] + horizons)
            if refit_row < end:
                window = slice(max(0, count - WINDOW), count)
                self._fit = _Fit(values[window], seen[window])
                # Long histories refit less often.
                self._refit_at += min(max(12, self._refit_at // 20), WINDOW // 2)
            row = max(row, refit_row)
        self._dropped += max(0, len(seen) - WINDOW)
        self._values, self._rows = values[-WINDOW:], seen[-WINDOW:]


class _Fit:
    """Both baselines, on the values of `history` that came in `rows`."""

    def __init__(self, history: Array, rows: np.ndarray) -> None:
        before, after = history[:-1], history[1:]
        changes, count = after - before, len(before)
        gaps = np.sort(rows[1:] - rows[:-1])
        self._rows_per_step = (gaps[(count - 1) // 2] + gaps[count // 2]) / 2
        self._degrees, self._scale = fit_steps(changes)
        self._mean_square = changes @ changes / count

        means = before.sum() / count, after.sum() / count
        before, after = before - means[0], after - means[1]
        slope = before @ after / (before @ before) if before.any() else 0.0
        # An explosive root would make a benchmark that anything beats at long horizons.
        self._slope = min(max(slope, -1.0), 1.0)
        self._intercept = means[1] - self._slope * means[0]
        errors = after - self._slope * before
        self._variance = errors @ errors / (count - 2)

    def terms(self, ahead: np.ndarray) -> Array:
        """For targets so many rows after the last value, on a last axis: the AR's weight on that
        value and its drift, the band, and the half-widths of the walk and of the AR.
        """
        # A quarterly series in monthly rows takes one step in three rows.
        steps = np.ceil(ahead / self._rows_per_step).astype(np.int64)
        fewest, most = int(steps.min()), int(steps.max())
        counts, powers = np.arange(fewest, most + 1), self._slope ** np.arange(most + 1)
        walk = np.array([sum_quantiles(self._degrees, count) for count in counts.tolist()])
        table = np.empty((7, len(counts)))
        table[0] = powers[fewest:]
        table[1] = self._intercept * powers.cumsum()[fewest - 1 : -1]
        table[2] = np.sqrt(self._mean_square * counts)
        table[3:5] = self._scale * walk.T[_UPPER]
        spread = np.sqrt(self._variance * np.square(powers).cumsum()[fewest - 1 : -1])
        table[5:] = _NORMAL_HALF_WIDTHS * spread
        return table.T.take(steps - fewest, axis=0)
