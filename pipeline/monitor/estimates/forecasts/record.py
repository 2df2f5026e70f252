"""The running scores of a monitor's final forecasts."""

from collections.abc import Callable, Sequence
from typing import Self

import numpy as np

from estimators.calibration import LEVELS
from estimators.core.compiled import Array
from estimators.scoring.losses import pinball


class Record:
    def __init__(self, series: int, horizon: int) -> None:
        self._recent = np.full((horizon, len(LEVELS), horizon, series), np.nan)
        """The final quantiles of the last `horizon` rows, oldest first, as the model sees data."""
        self._totals = np.zeros((3, horizon, series))
        """The number of outcomes, of those covered, and the sum of their losses."""

    def add(self, values: Array, quantiles: Array, published: Callable[[Array], Array]) -> Array:
        """Take in final rows and the forecasts made after them. Returns the scores after each.

        `quantiles` is row by level by horizon by series. `published` puts an array that begins
        with rows and ends in series into the units of the messages.
        """
        horizon = len(self._recent)
        issued, steps = np.concatenate([self._recent, quantiles]), np.arange(horizon)
        self._recent = issued[-horizon:].copy()
        made = np.arange(len(values))[:, np.newaxis] + horizon - 1 - steps
        due, outcomes = issued.swapaxes(0, 1)[:, made, steps], values[:, np.newaxis]
        with np.errstate(invalid="ignore"):
            # A negative scale turns the quantiles round.
            in_units = np.sort(published(due.swapaxes(0, 1)).swapaxes(0, 1), axis=0)
            loss = pinball(in_units, published(outcomes))
        known = np.isfinite(loss)  # one overflow under a log must not blank the sum for good
        covered = (due[0] <= outcomes) & (outcomes <= due[-1])
        added = np.where(known, [known, covered, loss], 0).swapaxes(0, 1)
        totals = np.concatenate([self._totals[np.newaxis], added]).cumsum(axis=0)[1:]
        self._totals = totals[-1].copy()
        return _means(totals)

    def scores(self) -> Array:
        """The coverage and the mean loss, by horizon and series, as a block of one row."""
        return _means(self._totals[np.newaxis])

    def select(self, places: Sequence[int]) -> Self:
        """The same for another panel, given each series' old place, or -1 for one that joins."""
        twin, known = type(self)(len(places), len(self._recent)), np.array(places) >= 0
        old = [place for place in places if place >= 0]
        twin._recent[..., known] = self._recent[..., old]
        twin._totals[..., known] = self._totals[..., old]
        return twin

    @property
    def learnt(self) -> list[Array]:
        """With what was `issued`, all of its state. Both can be written to."""
        return [self._totals]

    def issued(self, age: int) -> Array:
        """The quantiles of so many rows before the last: level by horizon by series."""
        quantiles: Array = self._recent[-1 - age]
        return quantiles


def _means(totals: Array) -> Array:
    with np.errstate(invalid="ignore"):
        means: Array = totals[:, 1:] / totals[:, :1]
    return means
