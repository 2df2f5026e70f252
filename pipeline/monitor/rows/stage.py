"""Hands on a monitor's rows as they close or change. `reader` fills them from the journal."""

from collections.abc import Iterator, Mapping

from connectors.blocks import Publish
from connectors.stored import Changes
from connectors.ticks import LATEST, NEVER
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.rows import retention
from pipeline.monitor.rows.assembler import Assembler
from pipeline.monitor.rows.blocks import (
    BadTick,
    ChangedRows,
    History,
    LateBadTicks,
    RowEvent,
    Silence,
)
from pipeline.monitor.rows.preparer import Preparer
from pipeline.monitor.rows.reader import Reader
from pipeline.monitor.rows.state import RowState

LATE_ROWS_PER_STEP = 32
"""So that a long history is committed in pieces."""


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
        self._state, self._publish = state, publish
        self._provisional, self._replay = provisional, replay
        self._assembler = Assembler(name, config)
        self._table, self._clock = self._assembler.table, self._assembler.columns.clock
        self._preparer = Preparer(name, self._assembler.columns, self._table)
        self._guarded = self._preparer.guarded
        parts = name, config, state, self._assembler, self._preparer, publish
        self._reader = Reader(*parts, provisional=provisional, replay=replay)
        self.inbox = self._reader.inbox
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
        return self._table.last_final

    @property
    def busy(self) -> bool:
        waiting = self.inbox.records or self._reader.changes or self._state.late_due
        return bool(waiting) or self._closable()

    @property
    def next_needs_fit(self) -> bool:
        """Whether the next step's results depend on a fit that is due."""
        return self._closable() or (
            self._replay and self._provisional and bool(self._reader.changes)
        )

    def step(self, most_rows: int) -> Iterator[RowEvent]:
        """Do the next thing: close up to `most_rows` rows, hand on changes, or read on."""
        if self._state.late_due:
            self._publish_late_rows()
        elif self._closable():
            yield from self._close(most_rows)
        elif self._reader.changes and (self._replay or not self.inbox.records):
            yield self._changed()
        else:
            for found in self._reader.read():
                yield from [found] if isinstance(found, LateBadTicks) else self._move(found)

    def corrections(self) -> Iterator[RowEvent]:
        """Changes are not stored, so those of final rows must be handed on before a commit."""
        if self._reader.changes.since < self._oldest_open():
            yield self._changed()

    def bad_ticks(self, rows: int) -> list[BadTick]:
        """Those in the first `rows` rows."""
        return self._guarded.rows(0, rows).bad_ticks

    def history(self) -> History:
        return History(**self._preparer.fields(0, self._table.count), final=self._table.final)

    def _move(self, open_from: int) -> Iterator[RowEvent]:
        if open_from <= self._state.open_from:
            return
        # Changes that a later estimate will be measured from must be out before their row is final.
        if self._reader.changes and self._handed_through >= open_from:
            yield self._changed()
        yield from self.corrections()
        self._state.open_from = open_from
        self._state.late_due = self._state.late_after is not None
        yield from self._silence()

    def _publish_late_rows(self) -> None:
        """Rows that were final from their first tick never close. `rows` stays in order of time."""
        table, state = self._table, self._state
        assert state.late_after is not None
        first = int(table.starts.searchsorted(state.late_after, "right"))
        last = min(first + LATE_ROWS_PER_STEP, table.final)
        if first < last:
            self._publish([self._preparer.closed(first, last)[1]])
        state.late_due = last < table.final
        state.late_after = int(table.starts[last - 1]) if state.late_due else None

    # From cells to what is handed on.

    def _oldest_open(self) -> int:
        table = self._table
        return int(table.starts[table.final]) if self.open_rows else self._state.open_from

    def _closable(self) -> bool:
        return self._oldest_open() < self._state.open_from

    def _changed(self) -> ChangedRows:
        table, changes = self._table, self._reader.take_changes()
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
            self._reader.changes.since = max(
                min(self._reader.changes.since, newest), self._oldest_open()
            )
        else:
            self._reader.changes.since = LATEST
        if count := retention.surplus(table, columns):
            self._guarded.drop(count)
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
        unchanged = int(table.starts.searchsorted(self._reader.changes.since))
        return History(
            **self._preparer.fields(0, unchanged if self._provisional else table.final),
            final=table.final,
        )

    # Storing.

    def changes(self) -> Changes:
        self._state.final = self._table.final
        self._state.splices = self._guarded.splices().at(self.last_final)
        table, totals = self._table.changes(len(self.series)), self._assembler.totals.changes()
        return table | totals | self.inbox.changes() | self._guarded.changes()

    @property
    def respliced(self) -> bool:
        """Whether models now see a series at another level than when the state was stored."""
        return self._guarded.splices().at(self.last_final) != self._state.splices

    def restore(self, series: list[str], stored: Mapping[str, bytes]) -> History:
        self._reader.admit(series)
        self._table.restore(stored, len(series), self._state.final)
        self._assembler.totals.restore(stored, self._oldest_open())
        self.inbox.restore(stored)
        self._guarded.restore(stored)
        if self._provisional and self.open_rows:
            self._handed_through = int(self._table.starts[-1])
        return self._handed_history()
