"""Turns a filter's forecast into a message, and keeps the score of those that were final."""

import copy
import math
from typing import Any

import numpy as np

from connectors.messages import ForecastItem, strict
from connectors.ticks import moment
from estimators import Filter
from estimators.calibration import LEVELS, Calibration
from estimators.core.compiled import Array
from estimators.scoring.losses import pinball
from pipeline.config.schema import Forecast
from pipeline.monitor.clock import Clock
from pipeline.monitor.transforms import View

_GRID = np.arange(1, 20) / 20
"""Under a log, the mean of these quantiles is the mean with 2.5% trimmed from each tail."""
_PUBLISHED = np.searchsorted(_GRID, LEVELS - 1e-9)


class Forecaster:
    def __init__(self, config: Forecast, clock: Clock) -> None:
        self._config, self._clock = config, clock
        self._series: list[str] = []
        horizon = config.horizon
        self._calibration = Calibration(horizon, 0)
        self._said = np.empty((horizon, len(LEVELS), horizon, 0))
        """The final quantiles of the last `horizon` rows, newest first, as the model sees data."""
        ages, steps = np.triu_indices(horizon)
        self._pending = np.s_[ages, :, steps]
        """The half of `_said` whose outcomes are still to come."""
        self._score = np.empty((3, horizon, 0))
        """The number of outcomes, of those covered, and the sum of their losses."""

    def items(self, live: Filter, view: View, start: int, *, final: bool) -> list[ForecastItem]:
        """The forecast made after the row at `start`."""
        horizon = self._config.horizon
        if not horizon:
            return []
        if not final:  # it may be of a fit that is yet to be adopted, and must leave no trace
            return self._twin(view)._items(live, view, start)[0]
        self._align(view.names)
        items, quantiles = self._items(live, view, start)
        self._said = np.concatenate([quantiles[np.newaxis], self._said[:-1]])
        return items

    def learn(self, view: View, row: Array) -> None:
        """Score the earlier forecasts of a row that has just become final."""
        if not self._config.horizon:
            return
        self._align(view.names)
        ages = np.arange(self._config.horizon)
        said = self._said[ages, :, ages].swapaxes(0, 1)
        with np.errstate(invalid="ignore"):
            loss = pinball(np.sort(view.undo(said), axis=0), view.undo(row))
        known = np.isfinite(loss)  # one overflow under a log must not blank the sum for good
        self._score += np.where(known, [known, (said[0] <= row) & (row <= said[-1]), loss], 0)
        if self._config.calibrate:
            self._calibration.learn(said, row)

    def _items(self, live: Filter, view: View, start: int) -> tuple[list[ForecastItem], Array]:
        forecast = live.forecast(self._config.horizon)
        levels = _GRID if view.logged.any() else LEVELS
        quantiles = self._calibration.apply(levels, forecast.quantiles(levels))
        mean = view.undo(forecast.mean)
        if view.logged.any():
            mean = np.where(view.logged, view.undo(quantiles).mean(axis=0), mean)
            quantiles = quantiles[_PUBLISHED]
        with np.errstate(invalid="ignore"):
            scores = self._score[1:] / self._score[0]
        table = np.concatenate([mean[np.newaxis], np.sort(view.undo(quantiles), axis=0), scores])
        cells = strict(table.transpose(2, 1, 0))

        starts = [start := self._clock.after(start) for _ in range(self._config.horizon)]
        targets, due = [moment(s) for s in starts], view.due(np.array(starts)).T.tolist()
        items = [
            ForecastItem(name, step + 1, targets[step], *numbers)
            for name, by_horizon, wanted in zip(view.names, cells, due, strict=True)
            for step, numbers in enumerate(by_horizon)
            if wanted[step]
        ]
        return items, quantiles

    def _twin(self, view: View) -> "Forecaster":
        if view.names == self._series:
            return self
        twin = copy.deepcopy(self, {id(self._clock): self._clock})
        twin._align(view.names)
        return twin

    def _align(self, series: list[str]) -> None:
        """Follow a change of panel. A series that joins starts with a clean record."""
        if series == self._series:
            return
        old = {name: place for place, name in enumerate(self._series)}
        places = [old.get(name, -1) for name in series]

        def moved(array: Array, blank: float) -> Array:
            padded = np.concatenate([array, np.full((*array.shape[:-1], 1), blank)], axis=-1)
            return padded[..., places]

        self._calibration.scale = moved(self._calibration.scale, 0.0)
        self._calibration.stretch = moved(self._calibration.stretch, 0.0)
        self._said, self._score = moved(self._said, math.nan), moved(self._score, 0.0)
        self._series = list(series)

    def to_dict(self) -> dict[str, Any]:
        arrays = {
            "scale": self._calibration.scale,
            "stretch": self._calibration.stretch,
            "said": self._said[self._pending],
            "score": self._score,
        }
        stored = {name: array.astype("<f8").tobytes() for name, array in arrays.items()}
        return {"series": self._series, "horizon": self._config.horizon, **stored}

    def restore(self, stored: dict[str, Any]) -> None:
        """The record starts afresh if the horizon has changed."""
        if stored["horizon"] != self._config.horizon:
            return
        self._align(stored["series"])

        def array(name: str, like: Array) -> Array:
            return np.frombuffer(stored[name], "<f8").reshape(like.shape).astype(np.float64)

        self._said[self._pending] = array("said", self._said[self._pending])
        self._score = array("score", self._score)
        if self._config.calibrate:
            self._calibration.scale = array("scale", self._calibration.scale)
            self._calibration.stretch = array("stretch", self._calibration.stretch)
