"""Forecasts that say where they come from, and the shape of their errors.

A forecast starts from a series' last value, and each row closes a fixed share of the way to what
the factors explain: y_{t+1} = x_{t+1} + c (y_t − x_{t+1}), with x = λ f + κ g and c the `carry`.
The paper's residual y_t − x_t will not do here. It holds the surprise that has just moved the
factors, which would then count twice.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice

import numpy as np

from estimators.core.compiled import Array
from estimators.core.forecast import ScaledForecast
from estimators.multilevel_factor.recursion import Paths, Recursion
from estimators.multilevel_factor.steps import persistence

SCORES = np.linspace(-2.5, 2.5, 21)
"""The normal scores at which a fit keeps the quantiles of each series' errors."""
HORIZONS = np.array([1, 2, 3, 4, 6, 9, 12, 18, 24, 96])
"""Where a fit keeps the variances of its errors. By the last, the past counts as forgotten."""
LEAST_ERRORS = 10


@dataclass(frozen=True, eq=False)
class SplitForecast(ScaledForecast):
    """These parts add up to the mean. Each is horizon by series, in the units of the data."""

    level: Array
    """The series' means."""
    common: Array
    group: Array
    own: Array
    """What is left of each series' last value."""


def carry_of(recursion: Recursion, paths: Paths, values: Array) -> Array:
    """Each series' c, by least squares on the rows that follow one of its values."""
    explained = np.add(*recursion.explained(paths.factors[:-1]))
    return persistence(values[1:] - explained, values[:-1] - explained)


def means_ahead(recursion: Recursion, carry: Array, factors: Array, last: Array) -> Iterator[Array]:
    """The standardised forecasts of each next row, from each line of `factors` and `last`."""
    while True:
        explained = np.add(*recursion.explained(factors))
        last = explained + carry * (last - explained)
        yield last
        factors = recursion.gamma * factors


def error_variances(recursion: Recursion, carry: Array, paths: Paths, values: Array) -> Array:
    """By `HORIZONS` and series: the mean squared errors of forecasts from every fitted row.

    The variances that the fitted equations imply are several times too large at a distance: in
    them a common shock moves every group factor too, and those then feed the common factor.
    """
    overall = np.nanmean(values**2, axis=0)
    variances = []
    forecasts = means_ahead(recursion, carry, paths.factors, paths.values)
    for horizon, forecast in enumerate(islice(forecasts, int(HORIZONS[-2])), 1):
        if horizon in HORIZONS:
            squares = (values[horizon:] - forecast[:-horizon]) ** 2
            counts = (~np.isnan(squares)).sum(axis=0)
            mean = np.nansum(squares, axis=0) / np.maximum(counts, 1)
            variances.append(np.where(counts >= LEAST_ERRORS, mean, overall))
    return np.maximum.accumulate([*variances, overall])


def variances_ahead(variances: Array, horizon: int) -> Array:
    """`error_variances` for each row from 1 to `horizon` ahead."""
    return _between(variances, np.interp(np.arange(1, horizon + 1), HORIZONS, range(len(HORIZONS))))


def _between(table: Array, positions: Array) -> Array:
    """The lines of `table` at fractional positions."""
    below = np.minimum(positions.astype(np.int64), len(table) - 2)
    return table[below] + (positions - below)[:, None] * (table[below + 1] - table[below])


def shapes_of(errors: Array) -> Array:
    """The quantiles of standardised `errors` at `SCORES`, by series."""
    from scipy.special import ndtr

    return np.nanquantile(errors, ndtr(SCORES), 0, method="weibull")


def standard_quantiles(shapes: Array, newest: Array, levels: Array) -> Array:
    """Level by horizon by series: the one-step shapes, turning normal as errors add up.

    `newest` is the share of the variance, by horizon and series, that is the last innovation's.
    """
    from scipy.special import ndtri

    scores = ndtri(levels)
    inside = np.clip(scores, SCORES[0], SCORES[-1])
    own = _between(shapes, (inside - SCORES[0]) / (SCORES[1] - SCORES[0]))
    own += (scores - inside)[:, None] * np.maximum(np.abs(own) / SCORES[-1], 1)
    return newest * own[:, None] + (1 - newest) * scores[:, None, None]
