"""From the units that a model sees to those of the messages."""

import numpy as np

from connectors.ticks import Integers
from estimators.core.compiled import Array
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.columns import Columns

GRID = np.arange(1, 20) / 20
"""Under a log, the mean of these quantiles is the mean with 2.5% trimmed from each tail."""
_FIVE = np.array([0.11, 0.22, 0.34, 0.22, 0.11])
"""With these weights, five quantiles of a normal have the variance of those nineteen."""


def to_published(panel: Panel, columns: Columns, starts: Integers, values: Array) -> Array:
    """The first axis is by `starts`, and the last by `columns`."""
    return panel.splices.undo(columns.to_published_units(values), starts, columns.names)


def log_of_mean(quantiles: Array) -> Array:
    """The log of the trimmed mean, from logs of quantiles on the second axis: five, or `GRID`."""
    count = quantiles.shape[1]
    median, weights = quantiles[:, count // 2], _FIVE if count == 5 else np.full(count, 1 / count)
    with np.errstate(all="ignore"):
        total = sum(w * np.exp(quantiles[:, k] - median) for k, w in enumerate(weights))
        logs: Array = median + np.log(total)
    return logs
