"""Turns a filter's forecasts into published ones: blended with the experts', and scored."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from connectors.blocks import ForecastBlock
from connectors.messages import Status
from connectors.stored import Changes
from connectors.ticks import NEVER
from estimators import Filter
from estimators.calibration import LEVELS
from estimators.core.compiled import Array
from estimators.core.forecast import mean_and_quantiles
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.estimates.forecasts.blending import Blender
from pipeline.monitor.estimates.forecasts.experts import values_of
from pipeline.monitor.estimates.forecasts.items import (
    DISTRIBUTION,
    QUANTILES,
    SCORES,
    WEIGHT,
    Items,
)
from pipeline.monitor.estimates.forecasts.levels import levels
from pipeline.monitor.estimates.forecasts.nowcasts import MOST_PENDING
from pipeline.monitor.estimates.forecasts.record import Record
from pipeline.monitor.estimates.forecasts.slower import SlowerSeries
from pipeline.monitor.estimates.forecasts.storing import ForecastStore
from pipeline.monitor.estimates.forecasts.units import GRID, log_of_mean, to_published
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.estimates.tracker import Tracker
from pipeline.monitor.rows.blocks import ClosedRows
from pipeline.monitor.rows.calendar.targets import upcoming_rows

LONGEST_SILENCE = 5
"""In a series' usual gaps between values. Its forecasts then stop, until its next value."""

_PUBLISHED = np.r_[0, 1 + np.searchsorted(GRID, LEVELS - 1e-9)]


class Forecaster:
    def __init__(self, name: str, config: MonitorConfig, panel: Panel) -> None:
        self._name, self._config, self._panel = name, config, panel
        self._horizon, self._blends = config.forecast.horizon, config.forecast.calibrate
        self._followed, self._columns = panel.columns, panel.columns.select(panel.columns.ordered)
        self._blender = Blender(panel, self._horizon)
        self._slower = SlowerSeries(config, panel, self._columns)
        self._record = Record(len(self._columns), self._horizon)
        self._store = ForecastStore(self._horizon)

    def levels(self, tracker: Tracker) -> Array:
        """Those at which the model's quantiles are needed."""
        return GRID if tracker.columns.has_logs and not self._blends else LEVELS

    def final(self, tracker: Tracker, rows: ClosedRows, predictions: Array) -> list[ForecastBlock]:
        """The forecasts made after each of `rows`, which also settle earlier ones.

        `predictions` are the model's own: row by the mean and `levels` by horizon by series.
        """
        if not self._horizon:
            return []
        panel, first, ahead = self._panel, self._panel.final - len(rows), -self._horizon
        self._slower.forget_from(first)
        items = self._items(tracker, first, predictions, final=True)
        issued = np.where(items.present[:, np.newaxis], items.numbers[:, QUANTILES], np.nan)
        items.numbers[:, SCORES, ahead:] = self._record.add(
            values_of(panel, self._columns, first, panel.final),
            issued[:, :, ahead:],
            partial(to_published, panel, self._columns, rows.starts),
        )
        self._store.rows += len(rows)
        return [self._block(tracker, "final", first, items, None)]

    def interim(
        self, tracker: Tracker, live: Filter, start: int, status: Status, as_of: int
    ) -> list[ForecastBlock]:
        """It may be of a fit that is yet to be adopted, and leaves no trace in final forecasts."""
        if not self._horizon:
            return []
        prediction = mean_and_quantiles(live.forecast(self._horizon), self.levels(tracker))
        row = int(self._panel.starts.searchsorted(start))
        items = self._items(tracker, row, prediction[np.newaxis], final=False)
        items.numbers[:, SCORES, -self._horizon :] = self._record.scores()
        dated = self._columns.slower and as_of != NEVER
        return [self._block(tracker, status, row, items, as_of if dated else None)]

    def rewind(self, row: int) -> None:
        """The panel has changed from this row on, which may be open."""
        self._blender.forget_from(row)
        self._slower.forget_from(row)

    def _items(self, tracker: Tracker, first: int, predictions: Array, *, final: bool) -> Items:
        """After the rows from `first` on, in the units that the model sees."""
        self._follow_panel()
        columns, last = self._columns, first + len(predictions)
        starts = self._panel.starts
        targets = upcoming_rows(columns, starts, starts[first:last], self._horizon)[:, 1:]
        items = Items.blank(targets, MOST_PENDING if columns.slower else 0, len(columns))
        numbers, fitted = (
            items.numbers[:, :, -self._horizon :],
            columns.positions(tracker.fit.series),
        )
        if predictions.shape[1] > len(_PUBLISHED):
            mean = log_of_mean(predictions[:, 1:])
            predictions[:, 0] = np.where(tracker.columns.logged, mean, predictions[:, 0])
            predictions = predictions[:, _PUBLISHED]
        numbers[:, DISTRIBUTION, :, fitted], numbers[:, WEIGHT] = predictions, 1.0

        advice = self._blender.advise(columns, first, last)
        if self._blends:
            model = numbers[:, DISTRIBUTION].transpose(0, 3, 2, 1)
            if final:
                blended = self._blender.final(columns, first, advice, model)
            else:
                blended = self._blender.interim(columns, advice, model)
            numbers[:, DISTRIBUTION] = blended.forecasts.transpose(0, 3, 2, 1)
            numbers[:, WEIGHT] = blended.weight.swapaxes(1, 2)
            if columns.has_logs:
                mean = log_of_mean(numbers[:, QUANTILES])
                numbers[:, 0] = np.where(columns.logged, mean, numbers[:, 0])

        forecast = ~np.isnan(numbers[:, 0])
        forecast[..., fitted] = True
        due = columns.due(targets.ravel()).reshape(*targets.shape, -1)
        alive = advice.overdue < max(LONGEST_SILENCE, self._config.alerts.stale_after or 0)
        items.present[:, -self._horizon :] = forecast & due & alive[:, np.newaxis]
        self._slower.add(items, first, explain=not final)
        return items

    def _block(
        self, tracker: Tracker, status: Status, first: int, items: Items, as_of: int | None
    ) -> ForecastBlock:
        panel, columns, numbers = self._panel, self._columns, items.numbers
        starts = panel.starts[first : first + len(numbers)]
        numbers[:, DISTRIBUTION] = to_published(panel, columns, starts, numbers[:, DISTRIBUTION])
        numbers[:, QUANTILES].sort(axis=1)  # a negative scale turns them round
        row, series, slot = np.nonzero(items.present.swapaxes(1, 2))
        wanted = self._config.forecast.levels and columns.differenced.any()
        return ForecastBlock(
            monitor=self._name,
            status=status,
            fit=tracker.number,
            names=columns.names,
            times=starts[row],
            series=series,
            horizons=items.horizons[row, slot, series],
            targets=items.targets[row, slot, series],
            numbers=numbers[row, :, slot, series].T,
            levels=levels(panel, columns, first, items)[row, :, slot, series].T if wanted else None,
            news={
                int(((slot == its_slot) & (series == its_series)).argmax()): parts
                for (its_slot, its_series), parts in items.news.items()
            },
            as_of=as_of,
        )

    def _follow_panel(self) -> None:
        if self._panel.columns is not self._followed:
            self._followed, before = self._panel.columns, self._columns.names
            self._columns = self._followed.select(self._followed.ordered)
            self._slower.follow(self._columns)
            self._move_from(before)

    def _move_from(self, before: list[str]) -> None:
        """A series that joins starts with a clean record."""
        if before == self._columns.names:
            return
        old = {name: place for place, name in enumerate(before)}
        places = [old.get(name, -1) for name in self._columns.names]
        self._record = self._record.select(places)
        if blend := self._blender.blend:
            self._blender.blend = blend.select(places)

    def changes(self) -> Changes:
        parts = self._columns.names, self._record, self._blender.blend
        return self._slower.changes() | self._store.changes(*parts)

    def restore(self, stored: Mapping[str, bytes]) -> None:
        """The record starts afresh if the horizon has changed."""
        self._slower.restore(stored)
        if found := self._store.restore(stored):
            series, self._record, blend = found
            self._blender.blend = blend if self._blends else None
            self._move_from(series)
