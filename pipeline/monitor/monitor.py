"""A monitor: journal records and finished fits go in, results and changes of state come out.

It only joins its three stages. `pipeline/driving.py` shows how it is driven.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import pandas as pd

from connectors import journal
from connectors.blocks import Result
from connectors.stored import Changes, pack, unpack
from estimators import Fit
from pipeline.config.schema import MonitorConfig
from pipeline.config.spans import Span
from pipeline.monitor.alerts.stage import AlertStage
from pipeline.monitor.estimates.fitting import FitOutcome, FitRequest
from pipeline.monitor.estimates.stage import EstimateStage
from pipeline.monitor.rows.blocks import ChangedRows, ClosedRows, History, LateBadTicks, RowEvent
from pipeline.monitor.rows.stage import RowStage
from pipeline.monitor.setup import Setup
from pipeline.monitor.state import MonitorState

STEPS_PER_CALL, ROWS_PER_CALL = 200, 256
"""`work` returns after either, so that a long backlog is committed in pieces."""


@dataclass(frozen=True)
class MonitorStatus:
    """Times are nanoseconds UTC, and `NEVER` where there is none yet."""

    series: list[str]
    watermark: int
    lagging_partitions: list[str]
    """The input partitions without which one more row would have closed."""
    closed_rows: int
    """Since the monitor began, whether or not they are still kept."""
    open_rows: int
    last_row: int
    """The start of the last final row."""
    fit: int | None
    """The number of the fit that is at work."""
    fit_failures: int
    """How many fits have failed in a row."""
    last_failure: str
    awaited_fit: int | None
    """The fit that the next row cannot close without."""
    overdue_fits: list[int]
    open_alerts: list[tuple[str, str]]
    """The kind and level of each open episode."""
    warnings: list[str]
    """What is amiss in the config, as far as the rows since the last start show."""


class Monitor:
    def __init__(
        self,
        name: str,
        config: MonitorConfig,
        stored: Mapping[str, bytes] | None = None,
        *,
        replay: bool = False,
    ) -> None:
        """In a `replay` nothing is merged under backlog: each release has results of its own."""
        self.name, self.config, self._replay = name, config, replay
        self._results: list[Result] = []
        self._unsaved, self._saved_width, self._warned = True, -1, set[str]()
        state = MonitorState.decode(stored["head"], f"{name}'s state") if stored else MonitorState()
        setup: Setup | None = unpack(stored["setup"], Setup, f"{name}'s setup") if stored else None
        start_over = setup is not None and setup.needs_refit(name, config)
        self._state, publish = state, self._results.extend

        provisional = not replay if config.provisional is None else config.provisional
        self._rows = RowStage(
            name, config, state.rows, publish, provisional=provisional, replay=replay
        )
        history = self._rows.restore(setup.series if setup else [], stored or {})
        self._estimates = EstimateStage(name, config, state.estimates, publish, history)
        if stored:
            self._estimates.restore(stored, start_over=start_over or self._rows.respliced)
        self._alerts = AlertStage(name, config, state.alerts, publish)
        self._alerts.episodes.restore(stored or {})

    # Records in, results out.

    def receive(self, record: journal.Record) -> None:
        self._rows.inbox.put(record)
        self._unsaved = True

    @property
    def busy(self) -> bool:
        return self._rows.busy

    @property
    def waiting(self) -> bool:
        """Whether work is held up by a fit."""
        return self._rows.next_needs_fit and self._estimates.refits.awaited() is not None

    def work(self) -> None:
        schedule = self._state.estimates.schedule
        enough = schedule.closed + ROWS_PER_CALL
        for _ in range(STEPS_PER_CALL):
            if not self.busy or self.waiting or schedule.closed >= enough:
                break
            self._unsaved = True
            most_rows = min(self._estimates.block_limit(), enough - schedule.closed)
            self._hand_on(self._rows.step(most_rows))
        self._hand_on(self._rows.corrections())

    def _hand_on(self, events: Iterable[RowEvent]) -> None:
        for event in events:
            if isinstance(event, ClosedRows):
                self._alerts.close(self._estimates.close(event))
            elif isinstance(event, ChangedRows):
                self._estimates.update(event)
                if self._replay:
                    self.publish_forecast()
            elif isinstance(event, History):
                self._estimates.reload(event)
            elif isinstance(event, LateBadTicks):
                self._alerts.late_bad_ticks(event)
            else:
                self._alerts.silence(event)

    @property
    def forecast_pending(self) -> bool:
        return self._estimates.pending_forecast is not None

    def publish_forecast(self) -> None:
        """Publish the newest provisional forecast. It is large, so a live driver chooses when."""
        self._estimates.publish_pending_forecast()

    def take(self) -> tuple[list[Result], Changes]:
        """The results and the changes of state since the last call, to be committed as one."""
        results = self._results.copy()
        self._results.clear()
        if not self._unsaved:
            return results, {}
        changes = self._rows.changes() | self._estimates.changes() | self._alerts.episodes.changes()
        changes["head"] = self._state.encode()
        if len(series := self._rows.series) != self._saved_width:
            changes["setup"] = pack(Setup.of(self.config, series))
        self._unsaved, self._saved_width = False, len(series)
        return results, changes

    def new_warnings(self) -> list[str]:
        """Those of `status().warnings` that this has not given before."""
        new = [warning for warning in self._alerts.warnings if warning not in self._warned]
        self._warned.update(new)
        return new

    # Fits.

    def fit_requests(self) -> list[FitRequest]:
        """The fits that have been asked for and not delivered."""
        return self._estimates.refits.requests()

    def deliver_fit(self, number: int, outcome: FitOutcome) -> None:
        self._estimates.refits.deliver(number, outcome)

    def stop_waiting(self) -> None:
        """Carry on with the old fit. Those that are under way come in when they are ready."""
        self._estimates.refits.stop_waiting()

    # Looking at it.

    @property
    def backlog(self) -> int:
        """The ticks and other records that it has received and not yet read."""
        inbox = self._rows.inbox
        return inbox.ticks - inbox.position.tick

    @property
    def unread_batches(self) -> int:
        return sum(isinstance(record, journal.Batch) for record in self._rows.inbox.records)

    @property
    def fit(self) -> Fit | None:
        """The fit that is at work, without its rows."""
        tracker = self._estimates.refits.tracker
        return tracker.fit if tracker else None

    def status(self) -> MonitorStatus:
        """Another thread may ask for it while the monitor works."""
        schedule = self._state.estimates.schedule
        row_and_grace = Span.of(self.config.every).nominal + Span.of(self.config.grace).nominal
        return MonitorStatus(
            series=self._rows.series,
            watermark=self._state.rows.watermark.time,
            lagging_partitions=self._state.rows.watermark.laggards(row_and_grace),
            closed_rows=schedule.closed,
            open_rows=self._rows.open_rows,
            last_row=self._rows.last_final,
            fit=schedule.current,
            fit_failures=schedule.failures,
            last_failure=schedule.last_failure,
            awaited_fit=self._estimates.refits.awaited(),
            overdue_fits=schedule.overdue(),
            open_alerts=[(e.kind, e.level) for e in list(self._state.alerts.episodes)],
            warnings=self._alerts.warnings,
        )

    def latest(self) -> list[Result]:
        """The last final row's estimate and forecast, and the last event of each open episode."""
        return [*self._estimates.latest(), *self._alerts.episodes.last_events()]

    def history(self, *, transformed: bool = False) -> pd.DataFrame:
        """All kept rows, open ones too: as quoted, or as a model sees them."""
        rows = self._rows.history()
        values = rows.values if transformed else rows.quoted
        return pd.DataFrame(values, pd.to_datetime(rows.starts, utc=True), rows.columns.names)
