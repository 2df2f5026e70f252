"""Series and feeds that have gone silent."""

from collections.abc import Iterator

import msgspec
import numpy as np

from connectors.ticks import iso
from estimators import Signal
from estimators.core.compiled import Array
from pipeline.config.alerts import Alerts

LEAST_SILENCE = 5
"""Periods. Shorter silences are never stale by default."""


class StalenessDetector(msgspec.Struct, kw_only=True):
    """Something is stale once it has been silent for twice as long as it ever was before.

    So nights, weekends, holidays and quarterly series need no calendar: they are learnt.
    """

    current: list[int] = []
    """By column, the rows since its last value, or -1 before its first."""
    longest: list[int] = []
    longest_pause: int = 0
    """Between any two rows, in nanoseconds."""

    def note(self, values: Array, pause: int) -> None:
        """Take in a final row, and the time from the end of the row before to its start."""
        blank = [-1] * (len(values) - len(self.current))
        current, longest = np.array(self.current + blank), np.array(self.longest + blank)
        seen = ~np.isnan(values)
        self.longest = np.where(seen, np.maximum(longest, current), longest).tolist()
        self.current = np.where(seen, 0, current + (current >= 0)).tolist()
        self.longest_pause = max(self.longest_pause, pause)

    def stale_series(self, config: Alerts, names: list[str]) -> Iterator[Signal]:
        for name, silent, longest in zip(names, self.current, self.longest, strict=False):
            if silent >= (config.stale_after or max(LEAST_SILENCE, 2 * longest + 2)):
                message = f"{name} has had no value for {silent} rows."
                yield Signal("stale", name, "watch", message, {"rows": silent})

    def allowed_pause(self, config: Alerts, period: int) -> int:
        """How long after the last row's end the whole feed is stale."""
        if config.stale_after:
            return config.stale_after * period
        return max(LEAST_SILENCE * period, 2 * self.longest_pause)


def stale_feed(since: int) -> Signal:
    message = f"No series has had a tick since {iso(since)}."
    return Signal("stale", "*", "alert", message, {"since": iso(since)})
