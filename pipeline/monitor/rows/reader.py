"""Takes journal records from the inbox, puts their ticks into cells, and says when rows close."""

from collections.abc import Iterator, Sequence

import numpy as np

from connectors import journal
from connectors.blocks import Publish
from connectors.ticks import LATEST, SECOND
from pipeline.config.schema import MonitorConfig
from pipeline.config.spans import Span
from pipeline.monitor.rows.assembler import Assembler, LocatedTicks
from pipeline.monitor.rows.blocks import LateBadTicks
from pipeline.monitor.rows.calendar import out_of_hours
from pipeline.monitor.rows.changes import PendingChanges
from pipeline.monitor.rows.inbox import Inbox
from pipeline.monitor.rows.plan import BatchPlan, first_open
from pipeline.monitor.rows.preparer import Preparer
from pipeline.monitor.rows.state import RowState

PRESENT = 15 * 60 * SECOND
"""A tick is near the present if its row closed at most this long ago, or one period."""

Move = int
"""Rows that start before this time may close."""


class Reader:
    def __init__(
        self,
        name: str,
        config: MonitorConfig,
        state: RowState,
        assembler: Assembler,
        preparer: Preparer,
        publish: Publish,
        *,
        provisional: bool,
        replay: bool,
    ) -> None:
        self._name, self._state, self._publish = name, state, publish
        self._assembler, self._preparer = assembler, preparer
        self._provisional, self._replay = provisional, replay
        self._grace, self._idle = Span.of(config.grace), Span.of(config.idle).nominal
        self._table, self._clock = assembler.table, assembler.columns.clock
        self._plan: BatchPlan | None = None
        self.inbox = Inbox(state.inbox)
        self.changes = PendingChanges()

    def read(self) -> Iterator[Move | LateBadTicks]:
        """Read on in the first record. Each move must be made before the next is asked for."""
        if isinstance(record := self.inbox.records[0], journal.Batch):
            return self._read_ticks(record)
        return self._read_mark(record)

    def take_changes(self) -> PendingChanges:
        changes, self.changes = self.changes, PendingChanges(len(self._assembler.columns))
        return changes

    def _read_ticks(self, batch: journal.Batch) -> Iterator[Move | LateBadTicks]:
        state, position = self._state, self.inbox.position
        plan = self._plan = self._plan or self._plan_for(batch)
        if (open_from := plan.open_from(position.tick)) > state.open_from:
            yield open_from
            return
        segment = plan.segment(position.tick, self._assembler.room())
        yield from self._add(segment.located)
        clock = self._clock
        closes = clock.after(clock.start(segment.progress)) + self._grace.nominal
        present_until = closes + max(PRESENT, clock.span.nominal)
        state.watermark.reach(batch, position.tick, segment.located.ticks.progress, present_until)
        state.watermark.time = segment.watermark
        position.tick += len(segment.located)
        if position.tick == len(batch):
            self.inbox.finish()
            self._plan = None
        yield segment.open_from
        yield from self._end_day()

    def _add(self, located: LocatedTicks) -> Iterator[LateBadTicks]:
        state = self._state
        if self._clock.calendar and located.hours.any():
            located, dropped = out_of_hours.sift(located, self._table)
            self._publish(out_of_hours.report(dropped, self._clock, state.closures, self._name))
        final, last_final = self._table.final, self._table.last_final
        outcome, rejects = self._assembler.add(located, state.open_from, state.kept_from)
        if self._table.final > final and state.late_after is None:
            state.late_after = last_final
        self._publish(rejects)
        before = LATEST if self._provisional else state.open_from
        earliest = self.changes.note(located, outcome, before)
        self._preparer.guarded.forget(earliest)
        # At once, and not with the changes: live, those are merged as timing has it.
        if earliest <= self._table.last_final:
            found = self._preparer.guarded.corrected(int(self._table.starts.searchsorted(earliest)))
            if found:
                yield LateBadTicks(found)

    def _end_day(self) -> Iterator[Move]:
        """Close a daily row after the day's close."""
        if self._clock.intraday:
            return
        time = self._state.watermark.time - self._grace.nominal
        start = out_of_hours.finished_day(self._table, self._state.open_from, self._clock, time)
        if start is not None:
            yield self._clock.after(start)

    def _plan_for(self, batch: journal.Batch) -> BatchPlan:
        state, position = self._state, self.inbox.position
        if not position.admitted:  # only once: after a restart there might be room for more
            self.admit(batch.names)
            position.admitted = True
        ticks = batch.ticks()[position.tick :] if position.tick else batch.ticks()
        watermarks = state.watermark.along(batch, ticks.progress, self._idle)
        located = self._assembler.locate(ticks)
        plan = BatchPlan(
            position.tick, located, watermarks, self._clock, self._grace, state.open_from
        )
        if self._replay:
            plan.cut_after_releases(self._provisional)
        return plan

    def admit(self, names: Sequence[str]) -> None:
        self._assembler.admit(names)
        if (columns := self._assembler.columns) is not self._preparer.columns:
            self._preparer.widen(columns)
            self.changes.widen(len(columns))

    def _read_mark(self, record: journal.Idle | journal.Wake) -> Iterator[Move]:
        watermark = self._state.watermark
        self.inbox.finish()
        if isinstance(record, journal.Wake):
            watermark.wake(record)
            return
        flush = watermark.rest(record, self._idle)
        open_from = first_open(np.array([watermark.time]), self._clock, self._grace)
        yield int(open_from[0])
        yield from self._end_day()
        if flush and self._table.count:
            self._state.late_due = self._state.late_after is not None
            yield self._clock.after(int(self._table.starts[-1]))
