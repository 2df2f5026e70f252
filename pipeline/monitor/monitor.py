"""A monitor: journal records and finished fits go in, messages and state changes come out.

A driver calls `receive` and `work`, runs the fits that `refits.wanted()` lists and hands them to
`refits.deliver`, calls `forecast` when it has time, and commits what `take` returns in one step.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from connectors import journal
from connectors.messages import Message
from connectors.stored import Changes, pack, unpack
from connectors.ticks import NEVER, SECOND
from estimators import Signal
from pipeline.config.schema import MonitorConfig
from pipeline.config.spans import Span
from pipeline.monitor import rules
from pipeline.monitor.assembly import Assembly, Placed
from pipeline.monitor.episodes import Episodes
from pipeline.monitor.head import Head, Setup
from pipeline.monitor.inbox import Inbox
from pipeline.monitor.plan import Plan, first_open
from pipeline.monitor.refits import Refits
from pipeline.monitor.results import Results
from pipeline.monitor.transforms import View

STEPS_PER_CALL = 200
"""`work` returns after this many, so that a long backlog is committed in pieces."""
PRESENT = 15 * 60 * SECOND
"""A tick is near the present if its row closed at most this long ago, or one period."""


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
        stored = stored or {}
        self.name, self.config = name, config
        self.head: Head = unpack(stored["head"], Head, f"{name}'s state") if stored else Head()
        self.assembly = Assembly(name, config)
        self.inbox = Inbox(self.head.place)
        self.refits = Refits(name, config, self.assembly, self.head.schedule)
        self._results = Results(name, config, self.assembly, self.head.said)
        self._episodes = Episodes(name, config.alerts, self.head.episodes)
        self._clock, self._rows = self.assembly.series.clock, self.assembly.rows
        self._grace, self._idle = Span.of(config.grace), Span.of(config.idle).nominal
        self._replay = replay
        self._provisional = not replay if config.provisional is None else config.provisional
        self._plan: Plan | None = None
        self._view = View(self.assembly.series, self._rows, [])
        self._messages: list[Message] = []
        self._written: dict[str, Any] = {}
        self._unsaved = True
        if stored:
            self._restore(stored)

    def receive(self, record: journal.Record) -> None:
        self.inbox.put(record)
        self._unsaved = True

    @property
    def waiting(self) -> bool:
        """Whether work is held up by a fit."""
        needs_fit = self._closable() or (
            self._replay and self._provisional and self.assembly.changed
        )
        return bool(needs_fit) and self.refits.awaited() is not None

    @property
    def busy(self) -> bool:
        return bool(self.inbox.records) or self._closable() or bool(self.assembly.changed)

    def work(self) -> None:
        for _ in range(STEPS_PER_CALL):
            if self.waiting or not self.busy:
                break
            self._unsaved = True
            if self._closable():
                self._close_row()
            elif self.assembly.changed and (self._replay or not self.inbox.records):
                self._publish_changes()
            else:
                self._read(self.inbox.records[0])
        if self._corrected():  # what has changed is not stored, so it cannot wait for a later call
            self._publish_changes()

    @property
    def owes_forecast(self) -> bool:
        return self._results.owed is not None

    def forecast(self) -> None:
        """Publish the newest provisional forecast. It is large, so a live driver chooses when."""
        self._messages += self._results.provisional_forecast()

    def take(self) -> tuple[list[Message], Changes]:
        """The messages and the changes of state since the last call."""
        messages, self._messages = self._messages, []
        if not self._unsaved:
            return messages, {}
        series, head = self.assembly.series.names, self.head
        head.final, head.kept_from = self._rows.final, self.assembly.kept_from
        changes: Changes = {"head": pack(head), **self._rows.changes(len(series))}
        changes |= self.assembly.totals.changes() | self.inbox.changes() | self.refits.changes()
        if self._first_time("setup", len(series)):
            changes["setup"] = pack(Setup.of(self.config, series))
        if self._first_time("forecasts", head.schedule.closed):
            changes["forecasts"] = pack(self._results.forecaster.to_dict())
        self._unsaved = False
        return messages, changes

    def _first_time(self, key: str, version: int) -> bool:
        changed, self._written[key] = self._written.get(key) != version, version
        return changed

    def _restore(self, stored: Mapping[str, bytes]) -> None:
        setup: Setup = unpack(stored["setup"], Setup, f"{self.name}'s setup")
        needs_refit = setup.needs_refit(self.name, self.config)
        self.assembly.admit(setup.series)
        self._rows.restore(stored, len(setup.series), self.head.final)
        self.assembly.kept_from = self.head.kept_from
        self.assembly.totals.restore(stored, self._oldest_open())
        self.inbox.restore(stored)
        self.refits.restore(stored)
        if needs_refit:
            self.refits.start_over()
            self.head.said.clear()
        else:
            self._results.forecaster.restore(unpack(stored["forecasts"], dict[str, Any], "scores"))

    # From records to rows.

    def _read(self, record: journal.Record) -> None:
        watermark = self.head.watermark
        if isinstance(record, journal.Batch):
            self._read_ticks(record)
            return
        if isinstance(record, journal.Wake):
            watermark.wake(record)
        else:
            flush = watermark.rest(record, self._idle)
            if watermark.time != NEVER:
                self._move(int(first_open(np.array([watermark.time]), self._clock, self._grace)[0]))
            if flush and self._rows.count:
                self._move(self._clock.after(int(self._rows.starts[-1])))
        self.inbox.finish()

    def _read_ticks(self, batch: journal.Batch) -> None:
        """Either move the watermark to the next tick, or take the ticks up to its next move."""
        plan = self._plan = self._plan or self._plan_for(batch)
        if (open_from := plan.open_at(self.inbox.place.tick)) > self.head.open_from:
            self._move(open_from)
            return
        stretch = plan.stretch(self.inbox.place.tick)
        self._add(stretch.placed)
        clock, watermark = self._clock, self.head.watermark
        row_closes = clock.after(clock.start(stretch.progress)) + self._grace.nominal
        watermark.reach(batch, stretch.progress, row_closes + max(PRESENT, clock.span.nominal))
        watermark.time = stretch.watermark
        self.inbox.place.tick += len(stretch.placed.start)
        if self.inbox.place.tick == len(batch):
            self.inbox.finish()
            self._plan = None

    def _plan_for(self, batch: journal.Batch) -> Plan:
        place = self.inbox.place
        if not place.admitted:  # only once: after a restart there might be room for more
            self.assembly.admit(batch.names)
            place.admitted = True
        ticks = batch.ticks()[place.tick :]
        placed, progress = self.assembly.place(ticks), ticks.progress
        watermarks = self.head.watermark.along(batch, progress, self._idle)
        plan = Plan.of(place.tick, placed, progress, watermarks, self._clock, self._grace)
        return plan.by_release(self.head.open_from, self._provisional) if self._replay else plan

    def _add(self, placed: Placed) -> None:
        earliest = int(placed.start.min())
        is_correction = earliest < self.head.open_from
        if is_correction:
            self.refits.history_will_change()
        final = self._rows.final
        self._messages += self.assembly.add(placed, self.head.open_from, self._provisional)
        if self._rows.final > final:  # a new row shifts all others on a model's trend line
            self.refits.history_changed(0)
        elif is_correction:
            self.refits.history_changed(int(self._rows.starts.searchsorted(earliest)))

    def _move(self, open_from: int) -> None:
        if open_from <= self.head.open_from:
            return
        # Changes that a later estimate will be measured from must be out before their row is final.
        if self._corrected() or any(start >= open_from for start in self.head.said):
            self._publish_changes()
        self.head.open_from = open_from
        self._check_feed()

    # From rows to results.

    def _oldest_open(self) -> int:
        rows = self._rows
        return int(rows.starts[rows.final]) if rows.final < rows.count else self.head.open_from

    def _closable(self) -> bool:
        return self._oldest_open() < self.head.open_from

    def _corrected(self) -> bool:
        return min(self.assembly.changed, default=self._oldest_open()) < self._oldest_open()

    def _publish_changes(self) -> None:
        if not self.assembly.changed:
            return
        first = int(self._rows.starts.searchsorted(min(self.assembly.changed)))
        upcoming = self.refits.upcoming() if self._provisional else None
        self._messages += self._results.changed(first, self.refits.tracker, upcoming)
        self.assembly.changed.clear()
        if self._replay:
            self.forecast()

    def _close_row(self) -> None:
        rows, series, alerts = self._rows, self.assembly.series, self.config.alerts
        start = self._oldest_open()
        pause = start - self._clock.after(int(rows.starts[rows.final - 1])) if rows.final else 0
        self._messages += self.refits.adopt(start)
        self.assembly.close()
        self.head.silences.note(rows.values[rows.final - 1, : len(series.names)], pause)
        if self._first_time("view", len(series.names)):
            self._view = View(series, rows, series.ordered())
        self._messages.append(self._results.row(self._view))

        signals: list[Signal] = list(rules.failed_fits(alerts, self.head.schedule))
        if tracker := self.refits.tracker:
            live, estimate, messages = self._results.final(tracker)
            self._messages += messages
            signals += [*live.signals(alerts.budget), *rules.thresholds(alerts, estimate.values)]
            stale = self.head.silences.stale_series(alerts, series.names)
            signals += [signal for signal in stale if signal.subject in tracker.view.names]
        self._messages += self._episodes.step(rows.starts[: rows.final], signals)
        if tracker and self._provisional and int(rows.starts[-1]) not in self.head.said:
            self.assembly.count_as_new(rows.count - 1)  # its ticks came before there was a fit
        self._trim_history()
        self.refits.row_closed()
        self._check_feed()

    def _check_feed(self) -> None:
        """Warn if the watermark has passed a long stretch without any row."""
        if self.refits.tracker:
            since = self._clock.after(int(self._rows.starts[self._rows.final - 1]))
            limit = since + self.head.silences.patience(
                self.config.alerts, self._clock.span.nominal
            )
            if limit <= min(self.head.open_from, self._oldest_open()):
                signal, time = rules.stale_feed(since), self._clock.start(limit - 1)
                self._messages += self._episodes.start(time, signal, signal.evidence)

    def _trim_history(self) -> None:
        if count := self.assembly.surplus():
            self.refits.history_will_change()
            self.assembly.drop_history(count)
            self.refits.history_changed(0)
