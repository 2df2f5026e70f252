"""A panel's forecasts beside the baselines', on the same outcomes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimators.calibration import recalibrated
from estimators.core.compiled import Array
from estimators.scoring.baselines import Predictions, baselines
from estimators.scoring.diebold_mariano import diebold_mariano
from estimators.scoring.losses import brier, pinball

LOSSES = ("rmse", "mae", "pinball", "brier")
MEASURES = (*LOSSES, "coverage90", "coverage50")
_WITH_UNITS = slice(3)
_RANDOM_WALK = 1


@dataclass(frozen=True)
class Score:
    """One measure. A negative Diebold-Mariano statistic (`_dm`) favours the model."""

    series: str | None
    """None for all series together, where losses that have units are relative to the walk's."""
    horizon: int
    outcomes: int
    measure: str
    model: float
    random_walk: float
    ar1: float
    random_walk_dm: float = math.nan
    random_walk_p: float = math.nan
    ar1_dm: float = math.nan
    ar1_p: float = math.nan


def compare(
    names: Sequence[str], values: Array, model: Predictions, counted: np.ndarray
) -> Iterator[Score]:
    """Score the forecasts of the rows of `values` (row by series) that are `counted`.

    The baselines are recalibrated as a monitor's forecasts are, from the same row on. Otherwise
    any model would beat them on a series whose volatility changes.
    """
    rows, horizons, _ = model.mean.shape
    first = int(np.isfinite(model.quantiles).any(axis=(0, 2, 3)).argmax())
    simple = baselines(values, horizons, first)
    rivals = [
        Predictions(rival.mean, recalibrated(rival.quantiles, values))
        for rival in (simple.random_walk, simple.ar1)
    ]
    for horizon in range(1, min(horizons, rows - 1) + 1):
        made = np.s_[..., :-horizon, horizon - 1, :]
        outcome = np.where(counted[horizon:, np.newaxis], values[horizon:], np.nan)
        last, band = simple.random_walk.mean[made], simple.band[made]
        losses = np.array(
            [
                _losses(said.mean[made], said.quantiles[made], outcome, last - band, last + band)
                for said in (model, *rivals)
            ]
        )
        yield from _by_series(names, horizon, losses)


def _losses(mean: Array, quantiles: Array, outcome: Array, low: Array, high: Array) -> list[Array]:
    """In the order of `MEASURES`."""
    with np.errstate(over="ignore", invalid="ignore"):
        return [
            np.square(outcome - mean),
            np.abs(outcome - quantiles[2]),
            pinball(quantiles, outcome),
            brier(quantiles, outcome, low, high),
            (quantiles[0] <= outcome) & (outcome <= quantiles[4]),
            (quantiles[1] <= outcome) & (outcome <= quantiles[3]),
        ]


def _by_series(names: Sequence[str], horizon: int, losses: Array) -> Iterator[Score]:
    """`losses` is forecaster by measure by row by series."""
    known = np.asarray(np.isfinite(losses).all(axis=(0, 1)))
    pooled: Array = np.zeros(losses.shape[:-1])
    for column in np.flatnonzero(known.any(axis=0)).tolist():
        rows = known[:, column]
        own = losses[..., rows, column]
        yield from _scores(names[column], horizon, own, own.shape[-1])
        units = own[_RANDOM_WALK, _WITH_UNITS].mean(axis=-1, keepdims=True)
        if units.all():
            own[:, _WITH_UNITS] /= units
            pooled[..., rows] += own
        else:  # a series that never moved has no relative loss
            known[:, column] = False
    # Series move together, so the test gets one sum for each row and not one value for each cell.
    if outcomes := int(known.sum()):
        yield from _scores(None, horizon, pooled[..., known.any(axis=1)], outcomes)


def _scores(series: str | None, horizon: int, losses: Array, outcomes: int) -> Iterator[Score]:
    for measure, own in zip(MEASURES, losses.swapaxes(0, 1), strict=True):
        means = own.sum(axis=-1) / outcomes
        numbers = (np.sqrt(means) if measure == "rmse" else means).tolist()
        for rival in own[1:] if measure in LOSSES else ():
            numbers += diebold_mariano(own[0] - rival, horizon)
        yield Score(series, horizon, outcomes, measure, *numbers)
