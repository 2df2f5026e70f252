"""Which rows ticks have changed since they were last handed on. It is never stored."""

import numpy as np

from connectors.ticks import LATEST, NEVER, Integers
from pipeline.monitor.rows.aggregate import NEW, REVISION
from pipeline.monitor.rows.assembler import LocatedTicks


class PendingChanges:
    def __init__(self) -> None:
        self.since = LATEST
        """The start of the earliest changed row, or `LATEST` if there is none."""
        self.first_new = np.empty(0, dtype=np.int64)
        self.last_revised = np.empty(0, dtype=np.int64)
        """As in `ChangedRows`."""

    def __bool__(self) -> bool:
        return self.since != LATEST

    def widen(self, width: int) -> None:
        if extra := width - len(self.first_new):
            self.first_new = np.append(self.first_new, np.full(extra, LATEST))
            self.last_revised = np.append(self.last_revised, np.full(extra, NEVER))

    def note(self, located: LocatedTicks, outcome: Integers, before: int) -> None:
        """Take in what became of these ticks. Only rows that start `before` are of interest."""
        wanted = located.start < before
        for kind, extreme, by_column in (
            (NEW, np.minimum, self.first_new),
            (REVISION, np.maximum, self.last_revised),
        ):
            if (chosen := wanted & (outcome == kind)).any():
                starts = located.start[chosen]
                extreme.at(by_column, located.column[chosen], starts)
                self.since = min(self.since, int(starts.min()))
