"""From forecasts of first or second differences to forecasts of the series itself."""

import numpy as np

from estimators.core.compiled import Array
from pipeline.monitor.estimates.forecasts.items import MEDIAN, QUANTILES, Items
from pipeline.monitor.estimates.forecasts.units import log_of_mean
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.columns import Columns

RECENT = 240
"""The last quotes and the autocorrelation of the changes are taken from this many rows."""


def levels(panel: Panel, columns: Columns, first: int, items: Items) -> Array:
    """Row by the mean and quantiles by slot by series, for items made after rows `first` on.

    A level's centre sums the changes' means. Each quantile's distance from it grows as that of a
    sum of errors that follow an AR(1), with the autocorrelation that the changes have had.
    """
    orders = np.array([len(r.steps) if set(r.steps) == {"diff"} else 0 for r in columns.recipes])
    logs = np.array([recipe.log for recipe in columns.recipes])
    rows = range(first, first + len(items.numbers))
    level, slope, rho, floor = np.stack([_recent(panel, columns, logs, r) for r in rows], axis=1)
    level = np.where(orders > 0, level, np.nan)[:, np.newaxis]
    slope, rho, twice = slope[:, np.newaxis], rho[:, np.newaxis], orders == 2
    total = np.zeros_like(level)
    # The covariances among the last error (e), the errors' sum (s) and the sum of those sums (l).
    moments = np.zeros((5, len(level), 5, len(columns)))
    result = np.full((len(level), 6, *items.present.shape[1:]), np.nan)
    for slot, present in enumerate(items.present.swapaxes(0, 1)[:, :, np.newaxis]):
        numbers = items.numbers[:, :, slot]
        mean, median = numbers[:, :1], numbers[:, MEDIAN, np.newaxis]
        distances = numbers[:, QUANTILES] - median
        es, el, ss, sl, ll = moments
        es_next, ss_next = rho * es + distances**2, ss + 2 * rho * es + distances**2
        shared = sl + rho * el
        moved = [es_next, rho * el + es_next, ss_next, shared + ss_next, ll + 2 * shared + ss_next]
        moments = np.where(present, moved, moments)
        total = np.where(present, total + mean, total)
        level = np.where(present, level + np.where(twice, slope + total, mean), level)
        spread = np.sqrt(np.maximum(np.where(twice, moments[4], moments[2]), 0))
        result[:, :1, slot] = level
        result[:, QUANTILES, slot] = level + (median - mean) + np.sign(distances) * spread
    result[:, 0] = np.where(logs, log_of_mean(result[:, QUANTILES]), result[:, 0])
    with np.errstate(over="ignore"):
        return np.where(logs, np.exp(result), np.maximum(result, floor[:, np.newaxis, np.newaxis]))


def _recent(panel: Panel, columns: Columns, logs: np.ndarray, row: int) -> Array:
    """By series: its last level (or log) and change, the autocorrelation, and a price's floor."""
    cells = np.s_[max(0, row + 1 - RECENT) : row + 1, panel.columns.positions(columns.names)]
    quoted, values = panel.quoted[cells], panel.values[cells]
    # Each series' known rows, newest first. A quote without a change may be a bad tick.
    order = np.argsort(np.isnan(values)[::-1], axis=0, kind="stable")
    values = np.take_along_axis(values[::-1], order, axis=0)
    known = ~np.isnan(values)
    quotes = np.where(known, np.take_along_axis(quoted[::-1], order, axis=0), np.nan)[:2]
    with np.errstate(all="ignore"):
        quotes = np.where(logs, np.log(quotes), quotes)
        centred = np.where(known, values - values.sum(axis=0, where=known) / known.sum(axis=0), 0)
        rho = np.nan_to_num((centred[1:] * centred[:-1]).sum(axis=0) / (centred**2).sum(axis=0))
    if columns.clock.span.months:  # a month's change is from the month before, which must be known
        spans = columns.spans()
        skipped = (order[0] > 0) & np.array([name not in spans for name in columns.names])
        quotes[:, skipped] = np.nan
    floor = np.where((quoted <= 0).any(axis=0), -np.inf, quotes[0] / 1000)
    return np.array([quotes[0], quotes[0] - quotes[-1], rho, floor])
