"""Forecast items in columns, before they become a block."""

from dataclasses import dataclass, field

import numpy as np

from connectors.blocks import FORECAST_NUMBERS
from connectors.messages import News
from connectors.ticks import Integers
from estimators.core.compiled import Array

DISTRIBUTION, QUANTILES, SCORES, WEIGHT = slice(6), slice(1, 6), slice(6, 8), 8
"""Where things stand among `FORECAST_NUMBERS`. The distribution is the mean and the quantiles."""
MEDIAN = 3


@dataclass(eq=False)
class Items:
    """A slot is a row ahead, or one of the periods that a slower series is overdue for."""

    numbers: Array
    """Row by `FORECAST_NUMBERS` by slot by series. A series' slots are in order of time."""
    present: np.ndarray
    horizons: Integers
    targets: Integers
    """These three are row by slot by series."""
    news: dict[tuple[int, int], list[News]] = field(default_factory=dict)
    """By slot and series. Only a block of one row has any."""

    @classmethod
    def blank(cls, ahead: Integers, overdue: int, series: int) -> "Items":
        """`ahead` is row by horizon: the targets of the slots after the first `overdue`."""
        rows, horizon = ahead.shape
        shape = (rows, overdue + horizon, series)
        horizons, targets = np.zeros((2, *shape), np.int64)
        horizons[:, overdue:] = np.arange(1, horizon + 1)[:, np.newaxis]
        targets[:, overdue:] = ahead[..., np.newaxis]
        numbers = np.full((rows, len(FORECAST_NUMBERS), *shape[1:]), np.nan)
        return cls(numbers, np.zeros(shape, bool), horizons, targets)
