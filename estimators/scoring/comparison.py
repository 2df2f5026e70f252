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
    """Score the forecasts of the rows of `values` (row by series) that are `counted`."""
    comparison = Comparison(counted, int(np.isfinite(model.quantiles).any(axis=(0, 2, 3)).argmax()))
    yield from comparison.add(names, values, model)
    yield from comparison.together()


class Comparison:
    """Takes a panel a few series at a time. The model's forecasts begin at row `first`.

    The baselines' intervals are recalibrated from the same row on. Otherwise any model would beat
    them on a series whose volatility changes.
    """

    def __init__(self, counted: np.ndarray, first: int) -> None:
        self._counted, self._first = counted, first
        self._sums: dict[int, Array] = {}
        """By horizon: forecaster by measure by row, over the series so far."""
        self._outcomes: dict[int, np.ndarray] = {}

    def add(
        self, names: Sequence[str], values: Array, model: Predictions, rescaled: Array | None = None
    ) -> list[Score]:
        """Each series' scores. `rescaled` has new quotes over old where a split takes effect.

        It is NaN elsewhere. No forecast counts that reaches across a split.
        """
        rows, horizons, _ = model.mean.shape
        rescaled = np.full(values.shape, np.nan) if rescaled is None else rescaled
        spells, found = np.isfinite(rescaled).cumsum(axis=0), list[Score]()
        # The baselines get prices adjusted for splits, as the model does. Returns need none.
        gains = np.where((values <= 0).any(axis=0), 1, np.nancumprod(rescaled, axis=0))
        simple, back = baselines(values / gains, horizons, self._first), gains[:, np.newaxis]
        rivals = [
            Predictions(rival.mean * back, recalibrated(rival.quantiles, values / gains) * back)
            for rival in (simple.random_walk, simple.ar1)
        ]
        for horizon in range(1, min(horizons, rows - 1) + 1):
            made = np.s_[..., :-horizon, horizon - 1, :]
            counted = self._counted[horizon:, np.newaxis] & (spells[horizon:] == spells[:-horizon])
            outcome = np.where(counted, values[horizon:], np.nan)
            last, band = rivals[0].mean[made], simple.band[made] * gains[:-horizon]
            losses = [
                measures(said.mean[made], said.quantiles[made], outcome, last - band, last + band)
                for said in (model, *rivals)
            ]
            found += self._by_series(names, horizon, np.array(losses))
        return found

    def together(self) -> Iterator[Score]:
        """Series move together, so the test gets one sum for each row and not for each cell."""
        for horizon, counts in self._outcomes.items():
            if outcomes := int(counts.sum()):
                yield from scores(None, horizon, self._sums[horizon][..., counts > 0], outcomes)

    def _by_series(self, names: Sequence[str], horizon: int, losses: Array) -> Iterator[Score]:
        """`losses` is forecaster by measure by row by series."""
        known = np.asarray(np.isfinite(losses).all(axis=(0, 1)))
        sums = self._sums.setdefault(horizon, np.zeros(losses.shape[:-1]))
        counts = self._outcomes.setdefault(horizon, np.zeros(len(known), np.int64))
        for column in np.flatnonzero(known.any(axis=0)).tolist():
            rows = known[:, column]
            own = losses[..., rows, column]
            yield from scores(names[column], horizon, own, own.shape[-1])
            units = own[_RANDOM_WALK, _WITH_UNITS].mean(axis=-1, keepdims=True)
            if units.all():  # a series that never moved has no relative loss
                own[:, _WITH_UNITS] /= units
                sums[..., rows] += own
                counts += rows


def measures(mean: Array, quantiles: Array, outcome: Array, low: Array, high: Array) -> list[Array]:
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


def scores(series: str | None, horizon: int, losses: Array, outcomes: int) -> Iterator[Score]:
    """`losses` is by forecaster (the model, the walk, the AR), by measure, and by row."""
    for measure, own in zip(MEASURES, losses.swapaxes(0, 1), strict=True):
        means = own.sum(axis=-1) / outcomes
        numbers = (np.sqrt(means) if measure == "rmse" else means).tolist()
        for rival in own[1:] if measure in LOSSES else ():
            numbers += diebold_mariano(own[0] - rival, horizon)
        yield Score(series, horizon, outcomes, measure, *numbers)
