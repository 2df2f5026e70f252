"""Filters the rows that it is handed, publishes estimates and forecasts, and asks for refits."""

from collections.abc import Mapping

import msgspec
import numpy as np
from msgspec import field

from connectors.blocks import EstimateBlock, Publish
from connectors.messages import Status
from connectors.stored import Changes
from estimators import Filter, Signal
from estimators.core.compiled import Array
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.estimates.blocks import EstimatedRows, FitStatus
from pipeline.monitor.estimates.forecasts.forecaster import Forecaster
from pipeline.monitor.estimates.interim import (
    SHOWN_OPEN_ROWS,
    LastPublished,
    interim_estimates,
    remember,
)
from pipeline.monitor.estimates.news import Change, explain
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.estimates.refits import Refits
from pipeline.monitor.estimates.schedule import Schedule
from pipeline.monitor.estimates.tracker import Tracker
from pipeline.monitor.rows.blocks import ChangedRows, ClosedRows, History

MOST_ROWS, MOST_ITEMS = 256, 100_000
"""A block has at most this many rows, and is cut short at about this many forecast items."""


class EstimateState(msgspec.Struct, kw_only=True):
    schedule: Schedule = field(default_factory=Schedule)
    published: LastPublished = {}


class EstimateStage:
    def __init__(
        self,
        name: str,
        config: MonitorConfig,
        state: EstimateState,
        publish: Publish,
        history: History,
    ) -> None:
        self._name, self._config, self._state, self._publish = name, config, state, publish
        self._panel = Panel(history)
        self.refits = Refits(name, config, self._panel, state.schedule)
        self._forecaster = Forecaster(name, config, self._panel)
        self.pending_forecast: tuple[Tracker, Filter, int] | None = None
        """The fit, filter and row of the newest provisional forecast, until it is asked for."""

    def block_limit(self) -> int:
        """How many rows the next block may have. A block never reaches across a change of fit."""
        items = len(self._panel.columns) * max(1, self._config.forecast.horizon)
        until_event = self._state.schedule.rows_until_event(self._config.refit, self._panel.final)
        return min(until_event, MOST_ROWS, 1 + MOST_ITEMS // max(1, items))

    def fit_status(self) -> FitStatus:
        schedule, tracker = self._state.schedule, self.refits.tracker
        series = tracker.fit.series if tracker else []
        return FitStatus(schedule.current, series, schedule.failures, schedule.last_failure)

    def close(self, rows: ClosedRows) -> EstimatedRows:
        """Publish the final results of these rows."""
        panel = self._panel
        first = panel.write(rows)
        panel.final = first + len(rows)
        self._publish(self.refits.adopt(int(rows.starts[0])))
        names, estimates, signals = self._filter(rows, first)
        self.refits.count_closed(len(rows))
        timeline = panel.starts[: panel.final]
        return EstimatedRows(rows, timeline, self.fit_status(), names, estimates, signals)

    def _filter(self, rows: ClosedRows, first: int) -> tuple[list[str], Array, list[list[Signal]]]:
        tracker, last_start = self.refits.tracker, int(rows.starts[-1])
        if tracker is None:
            return [], np.empty((len(rows), 0)), [[] for _ in range(len(rows))]
        lines, signals, predictions = [], [], []
        for live, line in tracker.walk(first, first + len(rows)):
            lines.append(line)
            signals.append(live.signals(self._config.alerts.budget))
            predictions.append(self._forecaster.predict(tracker, live))
        names, estimates = tracker.names, np.array(lines)
        self._publish([EstimateBlock(self._name, tracker.number, rows.starts, names, estimates)])
        self._publish(self._forecaster.final(tracker, rows, predictions))

        published = self._state.published
        for start in [start for start in published if start < last_start]:
            del published[start]
        remember(published, last_start, tracker.number, names, estimates[-1])
        if self.pending_forecast and self.pending_forecast[2] <= last_start:
            self.pending_forecast = None
        return names, estimates, signals

    def update(self, rows: ChangedRows) -> None:
        """Publish revised results if final rows have changed, and provisional ones if open."""
        panel, earlier = self._panel, dict(self._state.published)
        before = panel.values_at(rows)
        first = panel.write(rows)
        change = Change.of(rows, first, before)
        if first < rows.final:
            # A row that is put in shifts all others on a model's trend line.
            self.refits.rewind(0 if rows.final > panel.final else first)
            panel.final = rows.final
            if current := self.refits.tracker:
                last_final = range(panel.final - 1, panel.final)
                self._republish(current, "revised", change, last_final, earlier)
        if panel.final < panel.count and (upcoming := self.refits.upcoming()):
            if int(panel.starts[-1]) not in earlier:  # no estimate has taken its values in
                change.before[-1] = change.revised[-1] = np.nan
            shown = range(max(first, panel.final, panel.count - SHOWN_OPEN_ROWS), panel.count)
            self._republish(upcoming, "provisional", change, shown, earlier)

    def _republish(
        self, tracker: Tracker, status: Status, change: Change, rows: range, earlier: LastPublished
    ) -> None:
        found = explain(tracker, change, rows, self._panel.final, self._config.news_parts)
        if found is None:
            return
        starts, published = self._panel.starts[rows.start : rows.stop], self._state.published
        self._publish(
            interim_estimates(self._name, status, tracker, starts, found, earlier, published)
        )
        if status == "provisional":
            self.pending_forecast = (tracker, found.live, int(starts[-1]))
        else:
            self._publish(self._forecaster.interim(tracker, found.live, int(starts[-1]), status))

    def publish_pending_forecast(self) -> None:
        pending, self.pending_forecast = self.pending_forecast, None
        if pending:
            self._publish(self._forecaster.interim(*pending, "provisional"))

    def reload(self, history: History) -> None:
        self._panel.load(history)
        self.refits.rewind(0)

    def changes(self) -> Changes:
        return self.refits.changes() | self._forecaster.changes()

    def restore(self, stored: Mapping[str, bytes], *, start_over: bool) -> None:
        """With `start_over`, the stored fits and their results do not suit the config."""
        self.refits.restore(stored, start_over=start_over)
        if start_over:
            self._state.published.clear()
        else:
            self._forecaster.restore(stored)
