"""How much prices move overnight and in each part of the trading day, learnt as rows arrive.

Each row belongs to a slot of the day. Its size is the mean over series of |step| / usual |step|,
and a slot's factor is the running mean of the sizes of its earlier rows.
"""

import math

import numpy as np

from estimators.core.compiled import Array, dense, kernel

OVERNIGHT_SHARE = 0.25
"""The variance of the overnight gap, as a share of a session's, until opens have been seen."""
SESSIONS = 20
"""About how many are remembered."""
LARGEST_SIZE = 5.0
"""In multiples of the expected size, so that one wild row teaches little."""
LEAST_STEPS = 20

_LAST, _USUAL, _STEPS = range(3)
_FACTOR, _ROWS = range(2)


class VolatilityPattern:
    """Slot 0 is the first row after a night. All that moves is in `series` and `slots`."""

    def __init__(self, slots: int, rows_per_session: float) -> None:
        self._rows_per_session = float(rows_per_session)
        self.series = np.empty((0, 3))
        self.slots = np.ones((slots, 2))
        self.slots[0, _FACTOR] = math.sqrt(1 + OVERNIGHT_SHARE * rows_per_session)

    def run(self, values: Array, slots: np.ndarray, missed: Array) -> Array:
        """Each row's standard deviation against an average row's, as known before the row.

        `missed` is the number of rows that should have come before each, and did not.
        """
        if new := values.shape[1] - len(self.series):
            self.series = np.vstack([self.series, np.tile([np.nan, 0.0, 0.0], (new, 1))])
        rows = dense(values), np.array(slots, dtype=np.int64), dense(missed)
        return _run(self.series, self.slots, self._rows_per_session, *rows)

    def copy(self) -> "VolatilityPattern":
        twin = object.__new__(VolatilityPattern)
        twin._rows_per_session = self._rows_per_session
        twin.series, twin.slots = self.series.copy(), self.slots.copy()
        return twin


@kernel
def _run(
    series: Array, pattern: Array, session: float, values: Array, slots: np.ndarray, missed: Array
) -> Array:
    factors = np.empty(len(values))
    for row in range(len(values)):
        slot = pattern[slots[row]]
        factors[row] = math.sqrt(slot[_FACTOR] ** 2 + missed[row])
        total, count = 0.0, 0
        for k in range(len(series)):
            line = series[k]
            step, line[_LAST] = abs(values[row, k] - line[_LAST]), values[row, k]
            if math.isnan(step) or missed[row]:
                continue
            if line[_STEPS] >= LEAST_STEPS and line[_USUAL] > 0:
                step = min(step, LARGEST_SIZE * max(slot[_FACTOR], 1.0) * line[_USUAL])
                total, count = total + step / line[_USUAL], count + 1
            if slots[row]:
                line[_STEPS] += 1
                line[_USUAL] += (step - line[_USUAL]) / min(line[_STEPS], 3 * session + 20)
        if count:
            slot[_ROWS] += 1
            memory = SESSIONS * (max(session / len(pattern), 1.0) if slots[row] else 1.0)
            slot[_FACTOR] += (total / count - slot[_FACTOR]) / min(slot[_ROWS], memory)
    return factors
