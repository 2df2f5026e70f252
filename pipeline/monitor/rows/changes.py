"""Which rows ticks have changed since they were last handed on. It is never stored."""

import numpy as np

from connectors.ticks import LATEST, NEVER, Integers
from estimators.core.compiled import kernel
from pipeline.monitor.rows.aggregate import NEW, REVISION
from pipeline.monitor.rows.assembler import LocatedTicks


class PendingChanges:
    def __init__(self, width: int = 0) -> None:
        self.since = LATEST
        """The start of the earliest changed row, or `LATEST` if there is none."""
        self.first_new = np.full(width, LATEST)
        self.last_revised = np.full(width, NEVER)
        """As in `ChangedRows`."""

    def __bool__(self) -> bool:
        return self.since != LATEST

    def widen(self, width: int) -> None:
        if extra := width - len(self.first_new):
            self.first_new = np.append(self.first_new, np.full(extra, LATEST))
            self.last_revised = np.append(self.last_revised, np.full(extra, NEVER))

    def note(self, located: LocatedTicks, outcome: Integers, before: int) -> int:
        """Take in what became of these ticks. Only rows that start `before` are of interest.

        Returns the start of the earliest row that they changed, of interest or not, or `LATEST`.
        """
        by_column = self.first_new, self.last_revised
        earliest = _note(located.start, located.column, outcome, before, *by_column)
        if earliest < before:
            self.since = min(self.since, earliest)
        return earliest


@kernel
def _note(
    starts: Integers,
    columns: Integers,
    outcome: Integers,
    before: int,
    first_new: Integers,
    last_revised: Integers,
) -> int:
    earliest = LATEST
    for k in range(len(starts)):
        start, column = starts[k], columns[k]
        if outcome[k] == NEW or outcome[k] == REVISION:
            earliest = min(earliest, start)
        if start < before and outcome[k] == NEW:
            first_new[column] = min(first_new[column], start)
        if start < before and outcome[k] == REVISION:
            last_revised[column] = max(last_revised[column], start)
    return earliest
