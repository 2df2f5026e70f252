"""The way back from spliced series to their quotes."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from connectors.ticks import Integers
from estimators.core.compiled import Array


class Splice(NamedTuple):
    """From the row at `start` on, an unspliced value is (spliced − shift) / gain."""

    start: int
    gain: float
    shift: float


@dataclass(frozen=True)
class Splices:
    """By series, in order of time, and in the units of its forecasts. Few series have any."""

    by_series: dict[str, tuple[Splice, ...]]

    def at(self, start: int) -> dict[str, tuple[float, float]]:
        """The gain and shift of each series that is spliced in that row."""
        latest = {
            name: (splice.gain, splice.shift)
            for name, splices in self.by_series.items()
            for splice in splices
            if splice.start <= start
        }
        return {name: splice for name, splice in latest.items() if splice != (1, 0)}

    def undo(self, values: Array, starts: Integers, names: list[str]) -> Array:
        """In the units of the quotes. The first axis is by `starts`, and the last by `names`."""
        if not self.by_series:
            return values
        values = values.copy()
        for column, name in enumerate(names):
            if splices := self.by_series.get(name):
                latest = np.array([s.start for s in splices]).searchsorted(starts, "right")
                table = np.array([(1.0, 0.0), *(s[1:] for s in splices)])[latest]
                gain, shift = table.T.reshape(2, -1, *[1] * (values.ndim - 2))
                values[..., column] = (values[..., column] - shift) / gain
        return values
