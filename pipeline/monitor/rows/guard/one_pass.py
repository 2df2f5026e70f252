"""One pass of the guard over a monitor's rows, with the clock and the splits of its config."""

import math

import msgspec
import numpy as np

from connectors.stored import pack, unpack
from connectors.ticks import NEVER, SECOND, Integers
from estimators.core.compiled import Array, kernel
from estimators.guard import Guard, Screened, Settings
from estimators.intraday import VolatilityPattern
from pipeline.config.markets import guard_threshold
from pipeline.monitor.rows.calendar.trading_clock import OPEN, SLOTS
from pipeline.monitor.rows.columns import Columns

LULL, NIGHT = 5 * 60 * SECOND, 30 * 60 * SECOND
"""Between short rows, a pause under the first is ordinary. Without a calendar, one over the second
is taken for a night. Either must also last five rows."""
NIGHT_VARIANCE = 2 * 3600 * SECOND
"""To the guard, a price may move overnight as it does in this much trading."""


class _Stored(msgspec.Struct, array_like=True):
    last_start: int
    guard: list[list[float]]
    series: list[list[float]]
    slots: list[list[float]]


class GuardPass:
    """Stands after the row at `last_start`."""

    def __init__(self, columns: Columns) -> None:
        self.last_start = NEVER
        self.guard = Guard([])
        self._pattern = VolatilityPattern(SLOTS, columns.clock.rows_per_session)
        self.widen(columns)

    def widen(self, columns: Columns) -> None:
        self._columns, self.guard = columns, Guard(_settings(columns), self.guard.state)

    def copy(self) -> "GuardPass":
        twin = object.__new__(GuardPass)
        twin.last_start, twin._columns = self.last_start, self._columns
        twin.guard, twin._pattern = self.guard.copy(), self._pattern.copy()
        return twin

    def run(self, starts: Integers, quotes: Array) -> tuple[Screened, Array]:
        """Move over rows. Returns the findings, and each row's volatility against an average's."""
        period = self._columns.clock.span.nominal
        earlier, elapsed, paused = _steps(self.last_start, starts, period)
        screened = self._screen(starts, elapsed, quotes)
        if len(starts):
            self.last_start = int(starts[-1])
        return screened, self._volatility(starts, earlier, paused, screened.values)

    def _screen(self, starts: Integers, elapsed: Array, quotes: Array) -> Screened:
        parts, first = [], 0
        for start, column, ratio in self._columns.declared:
            if self.last_start < start and (row := int(starts.searchsorted(start))) < len(starts):
                parts.append(self.guard.run(quotes[first:row], elapsed[first:row]))
                self.guard.rescale(column, ratio)
                first = row
        return Screened.join([*parts, self.guard.run(quotes[first:], elapsed[first:])])

    def _volatility(
        self, starts: Integers, earlier: Integers, paused: np.ndarray, values: Array
    ) -> Array:
        clock = self._columns.clock
        if not clock.intraday:
            missed = clock.rows_between(earlier, starts) if clock.calendar else 0 * starts
            return np.sqrt(1.0 + missed)
        slots, missed = clock.slots(starts), np.zeros(len(starts))
        if np.count_nonzero(paused):
            missed[paused] = clock.rows_between(earlier[paused], starts[paused])
            if not clock.calendar:
                night = paused & (starts - earlier > NIGHT)
                slots[night], missed[night] = OPEN, 0
        return self._pattern.run(values, slots, missed)

    def encode(self) -> bytes:
        tables = self.guard.state, self._pattern.series, self._pattern.slots
        return pack(_Stored(self.last_start, *(table.tolist() for table in tables)))

    def restore(self, data: bytes) -> None:
        stored: _Stored = unpack(data, _Stored, "the guard's state")
        self.last_start = stored.last_start
        self.guard = Guard(_settings(self._columns), np.array(stored.guard))
        self._pattern.series = np.array(stored.series).reshape(-1, self._pattern.series.shape[1])
        self._pattern.slots = np.array(stored.slots)


@kernel
def _steps(last_start: int, starts: Integers, period: int) -> tuple[Integers, Array, np.ndarray]:
    """By row: the start before, its step's variance where usual is 1, and whether it ends a pause.

    No calendar enters here, so a new holiday cannot change a verdict on a stored row.
    """
    earlier, elapsed = np.empty(len(starts), np.int64), np.empty(len(starts))
    paused = np.empty(len(starts), np.bool_)
    for row, start in enumerate(starts):
        earlier[row] = start if last_start == NEVER else last_start
        periods = (start - earlier[row]) / period
        elapsed[row] = max(min(periods, NIGHT_VARIANCE / period), periods / 24, 1.0)
        paused[row] = start - earlier[row] > max(LULL, 5 * period)
        last_start = start
    return earlier, elapsed, paused


def _settings(columns: Columns) -> list[Settings]:
    return [
        Settings(
            threshold=guard_threshold(treatment.guard),
            low=-math.inf if treatment.min is None else treatment.min,
            high=math.inf if treatment.max is None else treatment.max,
            logged=recipe.log,
            differenced=recipe.steps[:1] in (("diff",), ("growth",)),
        )
        for treatment, recipe in zip(columns.treatments, columns.recipes, strict=True)
    ]
