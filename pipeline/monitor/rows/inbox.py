"""Journal records that a monitor has been given and has yet to finish, as when it awaits a fit."""

from collections import deque
from collections.abc import Mapping

import msgspec

from connectors import journal
from connectors.stored import Changes


class InboxPosition(msgspec.Struct, kw_only=True):
    record: int = 0
    """How many records are finished."""
    tick: int = 0
    """How many ticks of the next one are."""
    admitted: bool = False
    """Whether its new series have been given columns, as far as there was room."""


class Inbox:
    """It is part of the state, so the journal moves on for other monitors while this one waits."""

    def __init__(self, position: InboxPosition) -> None:
        self.position = position
        self.records: deque[journal.Record] = deque()
        self.ticks = 0
        self._stored = range(position.record, position.record)

    def put(self, record: journal.Record) -> None:
        self.records.append(record)
        self.ticks += len(record) if isinstance(record, journal.Batch) else 1

    def finish(self) -> None:
        record = self.records.popleft()
        self.ticks -= len(record) if isinstance(record, journal.Batch) else 1
        self.position.record += 1
        self.position.tick, self.position.admitted = 0, False

    def changes(self) -> Changes:
        held = range(self.position.record, self.position.record + len(self.records))
        done = range(self._stored.start, min(self._stored.stop, held.start))
        changes: Changes = {f"inbox/{number}": None for number in done}
        for number in range(max(self._stored.stop, held.start), held.stop):
            changes[f"inbox/{number}"] = journal.encode(self.records[number - held.start])
        self._stored = held
        return changes

    def restore(self, stored: Mapping[str, bytes]) -> None:
        while (key := f"inbox/{self.position.record + len(self.records)}") in stored:
            self.put(journal.decode(stored[key], key))
        self._stored = range(self.position.record, self.position.record + len(self.records))
