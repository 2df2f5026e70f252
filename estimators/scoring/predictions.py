"""Forecasts in arrays, and how they are lined up with their outcomes."""

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from estimators.calibration import LEVELS
from estimators.core.compiled import Array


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
class Intervals:
    """Predictions that are symmetric about their mean, as the baselines' are."""

    mean: Array
    half_widths: Array
    """Of the 90% and the 50% interval, on a first axis."""

    @property
    def quantiles(self) -> Array:
        mean, (outer, inner) = self.mean, self.half_widths
        return np.array([mean - outer, mean - inner, mean, mean + inner, mean + outer])


class Pending:
    """Keeps forecasts from one block of rows to the next, until their outcomes come.

    Arrays end in the axes row, horizon and series.

    >>> made = np.array([[[1.0], [2.0]], [[3.0], [4.0]], [[5.0], [6.0]]])
    >>> Pending().due(made)[..., 0].tolist()
    [[nan, nan], [1.0, nan], [3.0, 2.0]]
    """

    def __init__(self) -> None:
        self._kept: Array | None = None
        self.made = np.empty(0)
        """The latest block. What is written to it shows in `due`, and is kept."""

    def due(self, made: Array) -> Array:
        """A view of what was forecast for each row, given what was forecast after each."""
        *others, _, horizon, series = made.shape
        if self._kept is None:
            self._kept = np.full((*others, horizon, horizon, series), np.nan)
        both = np.concatenate([self._kept, made], axis=-3)
        self._kept, self.made = both[..., -horizon:, :, :], both[..., horizon:, :, :]
        earlier = sliding_window_view(both[..., :-1, :, :], horizon, axis=-3)[..., ::-1]
        return earlier.diagonal(axis1=-3, axis2=-1).swapaxes(-1, -2)
