"""Filters the rows that it is handed, publishes estimates and forecasts, and asks for refits."""

from collections.abc import Mapping

import msgspec
import numpy as np
from msgspec import field

from connectors.blocks import EstimateBlock, Publish, Result
from connectors.messages import Estimate, Status
from connectors.stored import Changes
from connectors.ticks import NEVER, Integers, moment
from estimators import Filter, Signal
from estimators.core.compiled import Array
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.estimates.blocks import EstimatedRows, FitStatus, UnderOldFit
from pipeline.monitor.estimates.forecasts.forecaster import Forecaster
from pipeline.monitor.estimates.interim import (
    SHOWN_OPEN_ROWS,
    LastPublished,
    first_of_fit,
    interim_estimates,
    remember,
)
from pipeline.monitor.estimates.news import Change, explain
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.estimates.refits import Refits
from pipeline.monitor.estimates.risk import Risks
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
        self._risks = Risks(config, self._panel)
        self.pending_forecast: tuple[Tracker, Filter, int] | None = None
        """The fit, filter and row of the newest provisional forecast, until it is asked for."""
        self._as_of = NEVER
        """The watermark at the latest change."""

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
        panel, old = self._panel, self.refits.tracker
        first = panel.write(rows)
        panel.final = first + len(rows)
        self._publish(self.refits.adopt(int(rows.starts[0])))
        risks, signals = self._risks.update(first, panel.final)
        names, estimates, under_old_fit = list[str](), risks[:, :0], None
        if tracker := self.refits.tracker:
            if old and old is not tracker:
                under_old_fit = self._under(old, first, signals[0])
            states = self._filter(tracker, rows, risks, signals)
            names, estimates = self._with_risks(tracker, states, risks)
            self._publish_finals(tracker.number, rows.starts, names, estimates, under_old_fit)
        self.refits.count_closed(len(rows))
        timeline, fit = panel.starts[: panel.final], self.fit_status()
        return EstimatedRows(rows, timeline, fit, names, estimates, signals, under_old_fit)

    def _filter(
        self, tracker: Tracker, rows: ClosedRows, risks: Array, signals: list[list[Signal]]
    ) -> Array:
        """Returns each row's states, adds the model's `signals`, and publishes its forecasts."""
        first, config = self._panel.final - len(rows), self._config
        asked = config.forecast.horizon, self._forecaster.levels(tracker), config.alerts.budget
        walk = tracker.walk(first, self._panel.final, *asked)
        for row, found in enumerate(walk.signals):
            signals[row] += [self._risks.describe(one, first + row, risks[row]) for one in found]
        self._publish(self._forecaster.final(tracker, rows, walk.forecasts))
        if self.pending_forecast and self.pending_forecast[2] <= rows.starts[-1]:
            self.pending_forecast = None
        return walk.estimates

    def _under(self, old: Tracker, row: int, risk_signals: list[Signal]) -> UnderOldFit:
        live = old.before(row)
        states = live.update(old.values(row, row + 1)[0])
        signals = [*risk_signals, *live.signals(self._config.alerts.budget)]
        return UnderOldFit(dict(zip(old.names, states.tolist(), strict=True)), signals)

    def _with_risks(self, tracker: Tracker, states: Array, risks: Array) -> tuple[list[str], Array]:
        names, own = self._risks.select(risks, tracker.fit.series)
        if not names:
            return tracker.names, states
        return [*tracker.names, *names], np.hstack([states, own])

    def _publish_finals(
        self, fit: int, starts: Integers, names: list[str], values: Array, old: UnderOldFit | None
    ) -> None:
        if old:
            self._publish([first_of_fit(self._name, fit, starts[0], names, values[0], old)])
        if len(starts) > (skip := bool(old)):
            self._publish([EstimateBlock(self._name, fit, starts[skip:], names, values[skip:])])
        published, last = self._state.published, int(starts[-1])
        for start in [start for start in published if start < last]:
            del published[start]
        remember(published, last, fit, names, values[-1])

    def update(self, rows: ChangedRows) -> None:
        """Publish revised results if final rows have changed, and provisional ones if open."""
        panel, earlier = self._panel, dict(self._state.published)
        before = panel.values_at(rows)
        first = panel.write(rows)
        self._forecaster.rewind(0 if rows.final > panel.final else first)
        self._as_of = rows.as_of
        change = Change.of(rows, first, before)
        if first < rows.final:
            # A row that is put in shifts all others on a model's trend line.
            self.refits.rewind(0 if rows.final > panel.final else first)
            panel.final = rows.final
            self._risks.revise(first)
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
        table = self._with_risks(tracker, found.estimates, self._risks.peek(rows))
        self._publish(
            interim_estimates(self._name, status, tracker, starts, table, found, earlier, published)
        )
        if status == "provisional":
            self.pending_forecast = (tracker, found.live, int(starts[-1]))
        else:
            start = int(starts[-1])
            self._publish(self._forecaster.interim(tracker, found.live, start, status, self._as_of))

    def publish_pending_forecast(self) -> None:
        pending, self.pending_forecast = self.pending_forecast, None
        if pending:
            self._publish(self._forecaster.interim(*pending, "provisional", self._as_of))

    def latest(self) -> list[Result]:
        """The last final row's estimate, without its news, and its forecast, made again."""
        tracker, final = self.refits.tracker, self._panel.final
        start = int(self._panel.starts[final - 1]) if final else NEVER
        if not (tracker and (last := self._state.published.get(start))):
            return []
        estimate = Estimate(
            monitor=self._name,
            time=moment(start),
            status=last.status,
            fit=last.fit,
            values=last.values,
        )
        live = tracker.before(final)
        return [estimate, *self._forecaster.interim(tracker, live, start, last.status, NEVER)]

    def reload(self, history: History) -> None:
        self._panel.load(history)
        self.pending_forecast = None  # its row is left out, and will be handed on again
        self.refits.rewind(0)
        self._forecaster.rewind(0)

    def changes(self) -> Changes:
        return self.refits.changes() | self._forecaster.changes() | self._risks.changes()

    def restore(self, stored: Mapping[str, bytes], *, start_over: bool) -> None:
        """With `start_over`, the stored fits and their results do not suit the config."""
        self.refits.restore(stored, start_over=start_over)
        self._risks.restore(stored, start_over=start_over)
        if start_over:
            self._state.published.clear()
        else:
            self._forecaster.restore(stored)
