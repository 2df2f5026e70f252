"""Turns a filter's forecasts into published ones, and keeps the score of those that were final."""

import copy
import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from connectors.blocks import ForecastBlock
from connectors.messages import Status
from connectors.stored import Changes, pack, unpack
from connectors.ticks import Integers
from estimators import Filter
from estimators.calibration import LEVELS, Calibration
from estimators.core.compiled import Array
from estimators.scoring.losses import pinball
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.estimates.tracker import Tracker
from pipeline.monitor.rows.blocks import ClosedRows
from pipeline.monitor.rows.columns import Columns

_GRID = np.arange(1, 20) / 20
"""Under a log, the mean of these quantiles is the mean with 2.5% trimmed from each tail."""
_PUBLISHED = np.searchsorted(_GRID, LEVELS - 1e-9)


class Prediction(NamedTuple):
    """A model's own forecast after one row, in the units that it sees."""

    mean: Array
    """Horizon by series."""
    quantiles: Array
    """Level by horizon by series."""


class Forecaster:
    def __init__(self, name: str, config: MonitorConfig, panel: Panel) -> None:
        self._name, self._config, self._panel = name, config.forecast, panel
        self._series: list[str] = []
        horizon = config.forecast.horizon
        self._calibration = Calibration(horizon, 0)
        self._recent = np.empty((horizon, len(LEVELS), horizon, 0))
        """The final quantiles of the last `horizon` rows, newest first, as the model sees data."""
        ages, steps = np.triu_indices(horizon)
        self._unresolved = np.s_[ages, :, steps]
        """The half of `_recent` whose outcomes are still to come."""
        self._score = np.empty((3, horizon, 0))
        """The number of outcomes, of those covered, and the sum of their losses."""
        self._unsaved = True

    def predict(self, tracker: Tracker, live: Filter) -> Prediction | None:
        if not self._config.horizon:
            return None
        forecast = live.forecast(self._config.horizon)
        return Prediction(forecast.mean, forecast.quantiles(_levels(tracker.columns)))

    def final(
        self, tracker: Tracker, rows: ClosedRows, predictions: Sequence[Prediction | None]
    ) -> list[ForecastBlock]:
        """The forecasts made after each of `rows`, which also settle earlier ones."""
        if not self._config.horizon:
            return []
        columns, self._unsaved = tracker.columns, True
        self._align(columns.names)
        tables = []
        for values, prediction in zip(rows.values[:, tracker.positions], predictions, strict=True):
            assert prediction
            self._learn(columns, values)
            table, quantiles = self._numbers(columns, prediction)
            self._recent = np.concatenate([quantiles[np.newaxis], self._recent[:-1]])
            tables.append(table)
        return [self._block(tracker, "final", rows.starts, np.array(tables))]

    def interim(
        self, tracker: Tracker, live: Filter, start: int, status: Status
    ) -> list[ForecastBlock]:
        """It may be of a fit that is yet to be adopted, and leaves no trace."""
        if not (prediction := self.predict(tracker, live)):
            return []
        twin = self
        if tracker.columns.names != self._series:
            twin = copy.deepcopy(self, {id(self._panel): self._panel})
            twin._align(tracker.columns.names)
        table, _ = twin._numbers(tracker.columns, prediction)
        return [self._block(tracker, status, np.array([start]), table[np.newaxis])]

    def _learn(self, columns: Columns, row: Array) -> None:
        """Score the earlier forecasts of a row that has just become final."""
        ages = np.arange(self._config.horizon)
        quantiles = self._recent[ages, :, ages].swapaxes(0, 1)
        with np.errstate(invalid="ignore"):
            loss = pinball(
                np.sort(columns.to_published_units(quantiles), axis=0),
                columns.to_published_units(row),
            )
        known = np.isfinite(loss)  # one overflow under a log must not blank the sum for good
        covered = (quantiles[0] <= row) & (row <= quantiles[-1])
        self._score += np.where(known, [known, covered, loss], 0)
        if self._config.calibrate:
            self._calibration.learn(quantiles, row)

    def _numbers(self, columns: Columns, prediction: Prediction) -> tuple[Array, Array]:
        """The items' numbers by horizon and series, and the quantiles as the model sees data."""
        quantiles = self._calibration.apply(_levels(columns), prediction.quantiles)
        mean = columns.to_published_units(prediction.mean)
        if columns.logged.any():
            trimmed = columns.to_published_units(quantiles).mean(axis=0)
            mean, quantiles = np.where(columns.logged, trimmed, mean), quantiles[_PUBLISHED]
        with np.errstate(invalid="ignore"):
            scores = self._score[1:] / self._score[0]
        published = np.sort(columns.to_published_units(quantiles), axis=0)
        return np.concatenate([mean[np.newaxis], published, scores]), quantiles

    def _block(
        self, tracker: Tracker, status: Status, starts: Integers, tables: Array
    ) -> ForecastBlock:
        """`tables` is row by number by horizon by series."""
        columns, targets = tracker.columns, [starts]
        for _ in range(self._config.horizon):
            targets.append(columns.clock.ends(targets[-1]))
        ahead = np.array(targets[1:]).T
        due = columns.due(ahead.ravel()).reshape(*ahead.shape, -1)
        row, series, step = np.nonzero(due.swapaxes(1, 2))
        return ForecastBlock(
            monitor=self._name,
            status=status,
            fit=tracker.number,
            names=columns.names,
            times=starts[row],
            series=series,
            horizons=step + 1,
            targets=ahead[row, step],
            numbers=tables[row, :, step, series].T,
        )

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
        self._recent, self._score = moved(self._recent, math.nan), moved(self._score, 0.0)
        self._series = list(series)

    def changes(self) -> Changes:
        if not self._unsaved:
            return {}
        arrays = {
            "scale": self._calibration.scale,
            "stretch": self._calibration.stretch,
            "said": self._recent[self._unresolved],
            "score": self._score,
        }
        stored = {name: array.astype("<f8").tobytes() for name, array in arrays.items()}
        self._unsaved = False
        return {
            "forecasts": pack({"series": self._series, "horizon": self._config.horizon, **stored})
        }

    def restore(self, stored: Mapping[str, bytes]) -> None:
        """The record starts afresh if the horizon has changed."""
        record = unpack(stored["forecasts"], dict[str, Any], "the forecasts' record")
        if record["horizon"] != self._config.horizon:
            return
        self._align(record["series"])

        def array(name: str, like: Array) -> Array:
            return np.frombuffer(record[name], "<f8").reshape(like.shape).astype(np.float64)

        self._recent[self._unresolved] = array("said", self._recent[self._unresolved])
        self._score = array("score", self._score)
        if self._config.calibrate:
            self._calibration.scale = array("scale", self._calibration.scale)
            self._calibration.stretch = array("stretch", self._calibration.stretch)


def _levels(columns: Columns) -> Array:
    return _GRID if columns.logged.any() else LEVELS
