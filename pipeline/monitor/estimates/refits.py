"""Asks for fits on schedule, and puts each to work at its row."""

import itertools
import zlib
from collections.abc import Mapping
from typing import Any

from connectors.messages import FitReport
from connectors.stored import Changes, pack, unpack
from connectors.ticks import moment
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.estimates.fitting import FitOutcome, FitRequest, Window
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.estimates.schedule import PendingFit, Schedule
from pipeline.monitor.estimates.tracker import Tracker


class Refits:
    def __init__(self, name: str, config: MonitorConfig, panel: Panel, schedule: Schedule) -> None:
        self.tracker: Tracker | None = None
        """Of the fit that is at work."""
        self._name, self._config, self._panel, self._schedule = name, config, panel, schedule
        self._fits: dict[int, dict[str, Any]] = {}
        self._requests: dict[int, FitRequest] = {}
        self._outcomes: dict[int, FitOutcome] = {}
        self._candidates: dict[int, Tracker] = {}
        self._changes: Changes = {}

    def requests(self) -> list[FitRequest]:
        """The fits that have been asked for and not delivered."""
        return [r for number, r in self._requests.items() if number not in self._outcomes]

    def deliver(self, number: int, outcome: FitOutcome) -> None:
        if number in self._requests:
            self._outcomes.setdefault(number, outcome)

    def awaited(self) -> int | None:
        """The fit that the next row cannot close without."""
        for pending in self._schedule.due():
            if pending.number not in self._outcomes:
                return None if pending.overdue else pending.number
        return None

    def stop_waiting(self) -> None:
        for pending in self._schedule.pending:
            pending.overdue = True

    def upcoming(self) -> Tracker | None:
        """The fit that the next row will be filtered with, as far as is known."""
        tracker = self.tracker
        for pending in self._ready():
            tracker = self._candidate(pending.number) or tracker
        return tracker

    def adopt(self, start: int) -> list[FitReport]:
        """Put to work whatever is due and ready, from the row at `start` on."""
        schedule, reports = self._schedule, []
        for pending in self._ready():
            outcome, tracker = self._outcomes[pending.number], self._candidate(pending.number)
            reason = outcome.reason
            if tracker:
                self.tracker, schedule.current, schedule.failures = tracker, pending.number, 0
                self._fits[pending.number] = tracker.serialized_fit
                self._changes[f"fit/{pending.number}"] = pack(tracker.serialized_fit)
            else:
                schedule.failures, schedule.last_failure = schedule.failures + 1, reason
            if late := schedule.closed - pending.due:
                reason += f"; it came in {late} rows late, after `max_wait` ran out"
            self._retire(pending)
            reports.append(
                FitReport(
                    monitor=self._name,
                    fit=pending.number,
                    through=moment(pending.through),
                    effective=moment(start) if tracker else None,
                    adopted=tracker is not None,
                    reason=reason,
                    loglik=outcome.loglik,
                    params=outcome.params,
                )
            )
        return reports

    def count_closed(self, rows: int) -> None:
        self._schedule.closed += rows
        self._request_if_due()

    def rewind(self, row: int) -> None:
        """The history has changed from this row on."""
        for tracker in (self.tracker, *self._candidates.values()):
            if tracker:
                tracker.forget_from(row)
        # After a crash, a fit under way must see the same data, which can no longer be rebuilt.
        for pending in self._schedule.pending:
            if not pending.frozen:
                window = self._requests[pending.number].window
                self._changes[f"window/{pending.number}"] = pack(window)
                pending.frozen = True

    def _request_if_due(self) -> None:
        schedule, panel, config = self._schedule, self._panel, self._config
        if schedule.rows_until_request(config.refit, panel.final) > 0:
            return
        schedule.next_request = schedule.closed + config.refit.every
        if schedule.overdue():  # the workers are behind, and more work would not help them
            return
        schedule.requested += 1
        pending = PendingFit(
            number=schedule.requested,
            through=int(panel.starts[panel.final - 1]),
            due=schedule.closed + (config.delay if self.tracker else 0),
            warm=schedule.current,
        )
        schedule.pending.append(pending)
        self._request(pending, Window.of(panel, panel.final))

    def _request(self, pending: PendingFit, window: Window) -> None:
        self._requests[pending.number] = FitRequest(
            monitor=self._name,
            number=pending.number,
            model=self._config.model.to_dict(),
            window=window,
            seed=zlib.crc32(f"{self._name} {pending.through}".encode()),
            start=None if pending.warm is None else self._fits[pending.warm],
        )

    def _ready(self) -> list[PendingFit]:
        """Fits take effect in the order that they were asked for."""
        return list(itertools.takewhile(lambda p: p.number in self._outcomes, self._schedule.due()))

    def _candidate(self, number: int) -> Tracker | None:
        fit = self._outcomes[number].fit
        if fit and number not in self._candidates:
            self._candidates[number] = Tracker(number, fit, self._panel)
        return self._candidates.get(number)

    def _retire(self, pending: PendingFit) -> None:
        self._schedule.pending.remove(pending)
        for by_number in (self._requests, self._outcomes, self._candidates):
            by_number.pop(pending.number, None)
        if pending.frozen:
            self._changes[f"window/{pending.number}"] = None
        self._drop_unused_fits()

    def _drop_unused_fits(self) -> None:
        needed = {self._schedule.current, *(p.warm for p in self._schedule.pending)}
        for number in self._fits.keys() - needed:
            del self._fits[number]
            self._changes[f"fit/{number}"] = None

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes

    def restore(self, stored: Mapping[str, bytes], *, start_over: bool) -> None:
        """With `start_over` every fit is dropped, and a first one is asked for."""
        schedule = self._schedule
        for key in stored:
            if key.startswith("fit/"):
                self._fits[int(key[4:])] = unpack(stored[key], dict[str, Any], key)
        if start_over:
            schedule.current = schedule.next_request = None
            for pending in list(schedule.pending):
                self._retire(pending)
            self._drop_unused_fits()
            self._request_if_due()
            return
        for pending in schedule.pending:
            if pending.frozen:
                key = f"window/{pending.number}"
                window = unpack(stored[key], Window, key)
            else:
                last = int(self._panel.starts.searchsorted(pending.through, "right"))
                window = Window.of(self._panel, last)
            self._request(pending, window)
        if schedule.current is not None:
            self.tracker = Tracker(schedule.current, self._fits[schedule.current], self._panel)
