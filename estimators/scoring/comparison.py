"""A panel's forecasts beside the baselines', on the same outcomes."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from estimators.core.compiled import Array
from estimators.scoring.baselines import BaselineForecaster
from estimators.scoring.diebold_mariano import diebold_mariano
from estimators.scoring.losses import brier, pinball
from estimators.scoring.predictions import Intervals, Pending, Predictions
from estimators.scoring.recalibration import Recalibration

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


class Blocks(Protocol):
    """A list of arrays, or one on disk. They are read back by their first two indices."""

    def append(self, block: Array, /) -> None: ...

    def __iter__(self) -> Iterator[Any]: ...


def compare(
    names: Sequence[str], values: Array, model: Predictions, counted: np.ndarray
) -> list[Score]:
    """Score the forecasts of the rows of `values` (row by series) that are `counted`."""
    first = int(np.isfinite(model.quantiles).any(axis=(0, 2, 3)).argmax())
    comparison = Comparison(names, model.mean.shape[1], first, [])
    comparison.add(values, model, counted)
    return comparison.scores()


class Comparison:
    """Takes a panel a block of rows at a time. The model's forecasts begin at row `first`.

    The baselines' intervals are recalibrated from the same row on. Otherwise any model would beat
    them on a series whose volatility changes.

    The tests need each outcome's differences in loss once the means are known, so those go to
    `differences`. Nothing else grows with the rows. `are_prices` marks the series that the
    baselines get adjusted for splits, as the model does. Returns need no adjusting.
    """

    def __init__(
        self,
        names: Sequence[str],
        horizon: int,
        first: int,
        differences: Blocks,
        are_prices: np.ndarray | bool = True,
    ) -> None:
        self._names, self._differences, self._are_prices = names, differences, are_prices
        self._baselines = BaselineForecaster(horizon, len(names), first)
        self._recalibration = Recalibration(horizon, 2 * len(names))
        self._pending, self._rows = Pending(), 0
        self._gains, self._splits = np.ones(len(names)), np.zeros(len(names))
        self._totals = np.zeros((horizon, len(names), 3, len(MEASURES)))
        """By horizon, series, forecaster and measure."""

    def add(
        self, values: Array, model: Predictions, counted: np.ndarray, rescaled: Array | None = None
    ) -> None:
        """`rescaled` has new quotes over old where a split takes effect, and NaN elsewhere.

        No forecast counts that reaches across a split.
        """
        rescaled = np.full(values.shape, np.nan) if rescaled is None else rescaled
        gains = self._gains * np.where(self._are_prices, np.nancumprod(rescaled, axis=0), 1)
        splits = (self._splits + np.isfinite(rescaled).cumsum(axis=0))[:, np.newaxis]
        self._gains, self._splits = gains[-1], splits[-1, 0]
        rivals = self._rivals(values / gains) * gains[:, np.newaxis]
        made = [*rivals, np.broadcast_to(splits, model.mean.shape), model.mean, *model.quantiles]
        due = np.ascontiguousarray(self._pending.due(np.array(made)))
        walk, ar1, band = Intervals(due[0], due[1:3]), Intervals(due[3], due[4:6]), due[6]
        scored = counted[:, np.newaxis, np.newaxis] & (due[7] == splits)
        outcome = np.where(scored, values[:, np.newaxis], np.nan)
        low, high = walk.mean - band, walk.mean + band
        losses = np.array(
            [
                measures(said.mean, said.quantiles, outcome, low, high)
                for said in (Predictions(due[8], due[9:]), walk, ar1)
            ]
        )
        unknown = ~np.isfinite(losses).all(axis=(0, 1))
        losses[:, :, unknown] = 0
        self._totals += losses.sum(axis=2).transpose(2, 3, 0, 1)
        differences = differences_of(losses)
        differences[:, :, unknown] = np.nan
        self._differences.append(differences.transpose(3, 4, 0, 1, 2))
        self._rows += len(values)

    def scores(self) -> list[Score]:
        """Each series', and then those of all series together."""
        found = (score for step in range(len(self._totals)) for score in self._at(step))
        return sorted(found, key=lambda score: score.series is None)

    def _at(self, step: int) -> Iterator[Score]:
        """Series move together, so their joint test gets one sum for each row."""
        pooled, counts = np.zeros((2, len(LOSSES), self._rows)), np.zeros(self._rows, np.int64)
        pooled_totals = np.zeros(self._totals.shape[2:])
        for column, (name, totals) in enumerate(zip(self._names, self._totals[step], strict=True)):
            own = np.concatenate([block[step, column] for block in self._differences], axis=-1)
            known = ~np.isnan(own[0, 0])
            if not (outcomes := int(known.sum())):
                continue
            yield from scores(name, step + 1, outcomes, totals, own.compress(known, axis=-1))
            units = np.ones(len(MEASURES))
            units[_WITH_UNITS] = totals[_RANDOM_WALK, _WITH_UNITS] / outcomes
            if units.all():  # a series that never moved has no relative loss
                pooled_totals += totals / units
                pooled += np.where(known, own, 0) / units[: len(LOSSES), np.newaxis]
                counts += known
        if outcomes := int(counts.sum()):
            yield from scores(None, step + 1, outcomes, pooled_totals, pooled[..., counts > 0])

    def _rivals(self, values: Array) -> Array:
        """The walk's mean and two half-widths, the same of the AR, and the Brier score's band."""
        simple = self._baselines.advance(values)
        walk, ar1 = simple.random_walk, simple.ar1
        # Side by side they take one pass over the rows.
        both = Intervals(
            np.concatenate([walk.mean, ar1.mean], axis=-1),
            np.concatenate([walk.half_widths, ar1.half_widths], axis=-1),
        )
        widths = self._recalibration.advance(both, np.tile(values, 2)).half_widths
        of_walk, of_ar1 = np.split(widths, 2, axis=-1)
        return np.array([walk.mean, *of_walk, ar1.mean, *of_ar1, simple.band])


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


def differences_of(losses: Array) -> Array:
    """From all `MEASURES` of the model, the walk and the AR: its `LOSSES` less each baseline's."""
    return losses[0, : len(LOSSES)] - losses[1:, : len(LOSSES)]


def scores(
    series: str | None, horizon: int, outcomes: int, totals: Array, differences: Array
) -> Iterator[Score]:
    """`totals` is by forecaster and measure, and `differences` by baseline, loss and row."""
    for place, measure in enumerate(MEASURES):
        means = totals[:, place] / outcomes
        numbers = (np.sqrt(means) if measure == "rmse" else means).tolist()
        for against in differences[:, place] if measure in LOSSES else ():
            numbers += diebold_mariano(against, horizon)
        yield Score(series, horizon, outcomes, measure, *numbers)
