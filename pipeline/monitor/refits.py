"""When fits are asked for, and the row at which each takes effect."""

import itertools
import zlib
from collections.abc import Mapping
from typing import Any

import msgspec

from connectors.messages import FitReport
from connectors.stored import Changes, pack, unpack
from connectors.ticks import moment
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.assembly import Assembly
from pipeline.monitor.fitting import Outcome, Request, Window
from pipeline.monitor.tracker import Tracker


class Pending(msgspec.Struct, kw_only=True):
    number: int
    through: int
    due: int
    """It takes effect with the row that closes after this many have."""
    warm: int | None
    """The fit that it starts from."""
    frozen: bool = False
    """Whether its window is stored. Until the history changes, it can be built again."""
    overdue: bool = False


class Schedule(msgspec.Struct, kw_only=True):
    closed: int = 0
    next_request: int | None = None
    requested: int = 0
    current: int | None = None
    pending: list[Pending] = []
    failures: int = 0
    """In a row."""
    last_failure: str = ""


class Refits:
    def __init__(
        self, name: str, config: MonitorConfig, assembly: Assembly, schedule: Schedule
    ) -> None:
        self.schedule = schedule
        self.tracker: Tracker | None = None
        self._name, self._config, self._assembly = name, config, assembly
        self._fits: dict[int, dict[str, Any]] = {}
        self._windows: dict[int, Window] = {}
        self._outcomes: dict[int, Outcome] = {}
        self._candidates: dict[int, Tracker] = {}
        self._changes: Changes = {}

    def wanted(self) -> list[int]:
        """The fits that have been asked for and not delivered."""
        return [p.number for p in self.schedule.pending if p.number not in self._outcomes]

    def request(self, number: int) -> Request:
        pending = next(p for p in self.schedule.pending if p.number == number)
        return Request(
            monitor=self._name,
            number=number,
            model=self._config.model.to_dict(),
            window=self._windows.get(number) or self._window(pending),
            seed=zlib.crc32(f"{self._name} {pending.through}".encode()),
            start=None if pending.warm is None else self._fits[pending.warm],
        )

    def deliver(self, number: int, outcome: Outcome) -> None:
        if number in self.wanted():
            self._outcomes[number] = outcome

    def awaited(self) -> int | None:
        """The fit that the next row cannot close without."""
        for pending in self._due():
            if pending.number not in self._outcomes:
                return None if pending.overdue else pending.number
        return None

    def overdue(self) -> list[int]:
        return [pending.number for pending in self.schedule.pending if pending.overdue]

    def stop_waiting(self) -> None:
        """Carry on with the old fit. Those that are under way come in when they are ready."""
        for pending in self.schedule.pending:
            pending.overdue = True

    def upcoming(self) -> Tracker | None:
        """The fit that the next row will be filtered with, as far as is known."""
        tracker = self.tracker
        for pending in self._ready():
            tracker = self._candidate(pending.number) or tracker
        return tracker

    def adopt(self, row: int) -> list[FitReport]:
        """Put to work whatever is due and ready, from the row that is about to close."""
        schedule, reports = self.schedule, []
        for pending in self._ready():
            outcome, tracker = self._outcomes[pending.number], self._candidate(pending.number)
            reason = outcome.reason
            if tracker:
                self.tracker, schedule.current, schedule.failures = tracker, pending.number, 0
                self._fits[pending.number] = tracker.plain
                self._changes[f"fit/{pending.number}"] = pack(tracker.plain)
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
                    effective=moment(row) if tracker else None,
                    adopted=tracker is not None,
                    reason=reason,
                    loglik=outcome.loglik,
                    params=outcome.params,
                )
            )
        return reports

    def row_closed(self) -> None:
        schedule = self.schedule
        schedule.closed += 1
        if schedule.next_request is None:
            if self._assembly.rows.final >= self._config.refit.after:
                self._ask()
        elif schedule.closed >= schedule.next_request:
            if self.overdue():  # the workers are behind, and more work would not help them
                schedule.next_request = schedule.closed + self._config.refit.every
            else:
                self._ask()

    def start_over(self) -> None:
        """Drop every fit, and ask for a first one if the history is long enough."""
        self.tracker = self.schedule.current = self.schedule.next_request = None
        for pending in list(self.schedule.pending):
            self._retire(pending)
        self._retire(None)
        if self._assembly.rows.final >= self._config.refit.after:
            self._ask()

    def history_will_change(self) -> None:
        """Store the windows of fits under way, so that after a crash they see the same data."""
        for pending in self.schedule.pending:
            if not pending.frozen:
                window = self._windows[pending.number] = self._window(pending)
                self._changes[f"window/{pending.number}"] = pack(window)
                pending.frozen = True

    def history_changed(self, row: int) -> None:
        for tracker in (self.tracker, *self._candidates.values()):
            if tracker:
                tracker.forget_from(row)

    def _ask(self) -> None:
        schedule, rows = self.schedule, self._assembly.rows
        schedule.requested += 1
        schedule.next_request = schedule.closed + self._config.refit.every
        schedule.pending.append(
            Pending(
                number=schedule.requested,
                through=int(rows.starts[rows.final - 1]),
                due=schedule.closed + (self._config.delay if self.tracker else 0),
                warm=schedule.current,
            )
        )

    def _window(self, pending: Pending) -> Window:
        last = self._assembly.rows.starts.searchsorted(pending.through, "right")
        return Window.of(self._assembly, int(last))

    def _due(self) -> list[Pending]:
        return [p for p in self.schedule.pending if p.due <= self.schedule.closed]

    def _ready(self) -> list[Pending]:
        """Fits take effect in the order that they were asked for."""
        return list(itertools.takewhile(lambda p: p.number in self._outcomes, self._due()))

    def _candidate(self, number: int) -> Tracker | None:
        plain = self._outcomes[number].fit
        if plain and number not in self._candidates:
            self._candidates[number] = Tracker(number, plain, self._assembly)
        return self._candidates.get(number)

    def _retire(self, pending: Pending | None) -> None:
        """Let go of a fit that is no longer under way, and of the fits that nothing starts from."""
        if pending:
            self.schedule.pending.remove(pending)
            self._outcomes.pop(pending.number, None)
            self._candidates.pop(pending.number, None)
            if self._windows.pop(pending.number, None):
                self._changes[f"window/{pending.number}"] = None
        needed = {self.schedule.current, *(p.warm for p in self.schedule.pending)}
        for number in self._fits.keys() - needed:
            del self._fits[number]
            self._changes[f"fit/{number}"] = None

    def changes(self) -> Changes:
        changes, self._changes = self._changes, {}
        return changes

    def restore(self, stored: Mapping[str, bytes]) -> None:
        for key, data in stored.items():
            kind, _, number = key.partition("/")
            if kind == "fit":
                self._fits[int(number)] = unpack(data, dict[str, Any], key)
            elif kind == "window":
                self._windows[int(number)] = unpack(data, Window, key)
        if (current := self.schedule.current) is not None:
            self.tracker = Tracker(current, self._fits[current], self._assembly)
