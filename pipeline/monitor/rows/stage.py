"""Reads a monitor's journal records, and hands on its rows as they close or change."""

from collections.abc import Iterator, Mapping, Sequence

import msgspec
import numpy as np
from msgspec import field

from connectors import journal
from connectors.blocks import Publish
from connectors.stored import Changes
from connectors.ticks import LATEST, NEVER, SECOND
from pipeline.config.schema import MonitorConfig
from pipeline.config.spans import Span
from pipeline.monitor.rows import hours, retention
from pipeline.monitor.rows.aggregate import NEW, REVISION
from pipeline.monitor.rows.assembler import Assembler, LocatedTicks
from pipeline.monitor.rows.blocks import (
    ChangedRows,
    History,
    LateBadTicks,
    RowEvent,
    Silence,
)
from pipeline.monitor.rows.changes import PendingChanges
from pipeline.monitor.rows.inbox import Inbox, InboxPosition
from pipeline.monitor.rows.plan import BatchPlan, first_open
from pipeline.monitor.rows.preparer import Preparer
from pipeline.monitor.rows.watermark import Watermark

PRESENT = 15 * 60 * SECOND
"""A tick is near the present if its row closed at most this long ago, or one period."""


class RowState(msgspec.Struct, kw_only=True):
    open_from: int = NEVER
    """Rows that start before this are final, or close as soon as their fit is in."""
    final: int = 0
    kept_from: int = NEVER
    """Earlier rows have been dropped from the history."""
    watermark: Watermark = field(default_factory=Watermark)
    inbox: InboxPosition = field(default_factory=InboxPosition)
    closures: list[int] = []
    """The ends of the latest closures in which ticks have been rejected."""
    splices: dict[str, tuple[float, float]] = {}
    """As of the last final row, to notice when a new config changes what fits were made on."""


class RowStage:
    def __init__(
        self,
        name: str,
        config: MonitorConfig,
        state: RowState,
        publish: Publish,
        *,
        provisional: bool,
        replay: bool,
    ) -> None:
        """Changes of open rows are handed on only if `provisional`.

        In a `replay` each release is handed on by itself. Live, those that queue up are merged.
        """
        self._name, self._state, self._publish = name, state, publish
        self._provisional, self._replay = provisional, replay
        self._grace, self._idle = Span.of(config.grace), Span.of(config.idle).nominal
        self.inbox = Inbox(state.inbox)
        self._assembler = Assembler(name, config)
        self._table, self._clock = self._assembler.table, self._assembler.columns.clock
        self._preparer = Preparer(name, self._assembler.columns, self._table)
        self._screen = self._preparer.screen
        self._plan: BatchPlan | None = None
        self._changes = PendingChanges()
        self._handed_through = NEVER
        """The newest open row that has been handed on."""

    @property
    def series(self) -> list[str]:
        return self._assembler.columns.names

    @property
    def open_rows(self) -> int:
        return self._table.count - self._table.final

    @property
    def last_final(self) -> int:
        last = self._table.starts[: self._table.final][-1:]
        return int(last[0]) if len(last) else NEVER

    @property
    def busy(self) -> bool:
        return bool(self.inbox.records or self._changes) or self._closable()

    @property
    def next_needs_fit(self) -> bool:
        """Whether the next step's results depend on a fit that is due."""
        return self._closable() or (self._replay and self._provisional and bool(self._changes))

    def step(self, most_rows: int) -> Iterator[RowEvent]:
        """Do the next thing: close up to `most_rows` rows, hand on changes, or read on."""
        if self._closable():
            yield from self._close(most_rows)
        elif self._changes and (self._replay or not self.inbox.records):
            yield self._changed()
        elif isinstance(record := self.inbox.records[0], journal.Batch):
            yield from self._read_ticks(record)
        else:
            yield from self._read_mark(record)

    def corrections(self) -> Iterator[RowEvent]:
        """Changes are not stored, so those of final rows must be handed on before a commit."""
        if self._changes.since < self._oldest_open():
            yield self._changed()

    def history(self) -> History:
        return History(**self._preparer.fields(0, self._table.count), final=self._table.final)

    # From records to cells.

    def _read_ticks(self, batch: journal.Batch) -> Iterator[RowEvent]:
        state, position = self._state, self.inbox.position
        plan = self._plan = self._plan or self._plan_for(batch)
        if (open_from := plan.open_from(position.tick)) > state.open_from:
            yield from self._move(open_from)
            return
        segment = plan.segment(position.tick, self._assembler.room())
        yield from self._add(segment.located)
        clock = self._clock
        closes = clock.after(clock.start(segment.progress)) + self._grace.nominal
        state.watermark.reach(batch, segment.progress, closes + max(PRESENT, clock.span.nominal))
        state.watermark.time = segment.watermark
        position.tick += len(segment.located)
        if position.tick == len(batch):
            self.inbox.finish()
            self._plan = None
        yield from self._move(segment.open_from)
        yield from self._end_day()

    def _add(self, located: LocatedTicks) -> Iterator[RowEvent]:
        state = self._state
        if located.hours.any():
            located, dropped = hours.sift(located, self._table)
            self._publish(hours.report(dropped, self._clock, state.closures, self._name))
        outcome, rejects = self._assembler.add(located, state.open_from, state.kept_from)
        self._publish(rejects)
        self._changes.note(located, outcome, LATEST if self._provisional else state.open_from)
        earliest = int(located.start[(outcome == NEW) | (outcome == REVISION)].min(initial=LATEST))
        self._screen.forget(earliest)
        # At once, and not with the changes: live, those are merged as timing has it.
        if earliest <= self.last_final:
            found = self._screen.corrected(int(self._table.starts.searchsorted(earliest)))
            if found:
                yield LateBadTicks(found)

    def _end_day(self) -> Iterator[RowEvent]:
        """Close a daily row after the day's close."""
        time = self._state.watermark.time - self._grace.nominal
        start = hours.finished_day(self._table, self._state.open_from, self._clock, time)
        if start is not None:
            yield from self._move(self._clock.after(start))

    def _plan_for(self, batch: journal.Batch) -> BatchPlan:
        state, position = self._state, self.inbox.position
        if not position.admitted:  # only once: after a restart there might be room for more
            self._admit(batch.names)
            position.admitted = True
        ticks = batch.ticks()[position.tick :]
        watermarks = state.watermark.along(batch, ticks.progress, self._idle)
        located = self._assembler.locate(ticks)
        plan = BatchPlan(
            position.tick, located, watermarks, self._clock, self._grace, state.open_from
        )
        if self._replay:
            plan.cut_after_releases(self._provisional)
        return plan

    def _admit(self, names: Sequence[str]) -> None:
        self._assembler.admit(names)
        if (columns := self._assembler.columns) is not self._preparer.columns:
            self._preparer.widen(columns)
            self._changes.widen(len(columns))

    def _read_mark(self, record: journal.Idle | journal.Wake) -> Iterator[RowEvent]:
        watermark = self._state.watermark
        self.inbox.finish()
        if isinstance(record, journal.Wake):
            watermark.wake(record)
            return
        flush = watermark.rest(record, self._idle)
        open_from = first_open(np.array([watermark.time]), self._clock, self._grace)
        yield from self._move(int(open_from[0]))
        yield from self._end_day()
        if flush and self._table.count:
            yield from self._move(self._clock.after(int(self._table.starts[-1])))

    def _move(self, open_from: int) -> Iterator[RowEvent]:
        if open_from <= self._state.open_from:
            return
        # Changes that a later estimate will be measured from must be out before their row is final.
        if self._changes and self._handed_through >= open_from:
            yield self._changed()
        yield from self.corrections()
        self._state.open_from = open_from
        yield from self._silence()

    # From cells to what is handed on.

    def _oldest_open(self) -> int:
        table = self._table
        return int(table.starts[table.final]) if self.open_rows else self._state.open_from

    def _closable(self) -> bool:
        return self._oldest_open() < self._state.open_from

    def _changed(self) -> ChangedRows:
        table, changes = self._table, self._changes
        self._changes = PendingChanges()
        self._changes.widen(len(self.series))
        last = table.count if self._provisional else table.final
        if self._provisional:
            self._handed_through = int(table.starts[-1])
        return ChangedRows(
            **self._preparer.fields(int(table.starts.searchsorted(changes.since)), last),
            final=table.final,
            first_new=changes.first_new,
            last_revised=changes.last_revised,
            as_of=self._state.watermark.time,
        )

    def _close(self, most_rows: int) -> Iterator[RowEvent]:
        table, state, columns = self._table, self._state, self._assembler.columns
        first = table.final
        most_rows = max(1, min(most_rows, retention.rows_until_trim(table, columns)))
        table.final = min(int(table.starts.searchsorted(state.open_from)), first + most_rows)
        self._assembler.totals.close(table.starts[first : table.final].tolist(), state.kept_from)
        closed, block = self._preparer.closed(first, table.final)
        self._publish([block])
        yield closed

        if self._provisional and self.open_rows:
            # These rows may have brought the first fit, so the newest open one is looked at again.
            newest = int(table.starts[-1])
            self._changes.since = max(min(self._changes.since, newest), self._oldest_open())
        else:
            self._changes.since = LATEST
        if count := retention.surplus(table, columns):
            self._screen.drop(count)
            table.drop(count)
            state.kept_from = int(table.starts[0])
            yield self._handed_history()
        yield from self._silence()

    def _silence(self) -> Iterator[Silence]:
        if self._table.final:
            since = self._clock.after(self.last_final)
            if since < (until := min(self._state.open_from, self._oldest_open())):
                yield Silence(since, until)

    def _handed_history(self) -> History:
        """Open rows with changes still to be handed on are left out, so that those stay news."""
        table = self._table
        unchanged = int(table.starts.searchsorted(self._changes.since))
        return History(
            **self._preparer.fields(0, unchanged if self._provisional else table.final),
            final=table.final,
        )

    # Storing.

    def changes(self) -> Changes:
        self._state.final = self._table.final
        self._state.splices = self._screen.splices().at(self.last_final)
        table, totals = self._table.changes(len(self.series)), self._assembler.totals.changes()
        return table | totals | self.inbox.changes() | self._screen.changes()

    @property
    def respliced(self) -> bool:
        """Whether models now see a series at another level than when the state was stored."""
        return self._screen.splices().at(self.last_final) != self._state.splices

    def restore(self, series: list[str], stored: Mapping[str, bytes]) -> History:
        self._admit(series)
        self._table.restore(stored, len(series), self._state.final)
        self._assembler.totals.restore(stored, self._oldest_open())
        self.inbox.restore(stored)
        self._screen.restore(stored)
        if self._provisional and self.open_rows:
            self._handed_through = int(self._table.starts[-1])
        return self._handed_history()
