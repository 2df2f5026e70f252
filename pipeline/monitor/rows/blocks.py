"""What the row stage hands on. These are values: nothing in them changes afterwards."""

from dataclasses import dataclass

from connectors.ticks import Integers
from estimators.core.compiled import Array
from pipeline.monitor.rows.columns import Columns
from pipeline.monitor.rows.guard.splices import Splices


@dataclass(frozen=True)
class BadTick:
    """A value that is held out of the models. The numbers are NaN where there are none."""

    series: str
    start: int
    value: float
    last_good: float
    distance: float
    """From the last good value, in standard deviations."""


@dataclass(frozen=True, eq=False)
class Rows:
    """Consecutive rows. Tables are row by column, NaN where missing."""

    columns: Columns
    starts: Integers
    quoted: Array
    """In the units that the ticks came in."""
    values: Array
    """As a model sees them: without bad ticks, spliced, scaled and transformed."""
    prices: Array
    """Without bad ticks, and adjusted for every jump but a fall that may be a real collapse."""
    splices: Splices
    """Those of all rows so far."""

    def __len__(self) -> int:
        return len(self.starts)


@dataclass(frozen=True, eq=False)
class ClosedRows(Rows):
    """Rows that have just become final. Each row is handed on like this exactly once."""

    pauses: Integers
    """For each, the time from the end of the row before to its start."""
    volatility: Array
    """The standard deviation to expect of each row's moves, where an average row has 1."""
    bad_ticks: list[BadTick]


@dataclass(frozen=True, eq=False)
class ChangedRows(Rows):
    """From the first row that ticks have changed, to the last final one or the last open one."""

    final: int
    """How many rows of the whole history are final."""
    first_new: Integers
    """By column, the earliest row that got a new tick, or `LATEST`."""
    last_revised: Integers
    """By column, the latest row in which a tick was replaced, or `NEVER`."""
    as_of: int
    """The watermark when they were handed on."""


@dataclass(frozen=True, eq=False)
class History(Rows):
    """All rows, to replace those handed on so far: at a start, or when old ones are dropped."""

    final: int


@dataclass(frozen=True)
class Silence:
    """The watermark has passed these times, and no row lies between them."""

    since: int
    until: int


@dataclass(frozen=True)
class LateBadTicks:
    """Late ticks have put these into rows that were final already."""

    bad_ticks: list[BadTick]


RowEvent = ClosedRows | ChangedRows | History | Silence | LateBadTicks
