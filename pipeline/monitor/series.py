"""The series that a monitor has met, and how each is treated."""

import numpy as np

from connectors.ticks import Integers
from pipeline.config.schema import MonitorConfig, Treatment
from pipeline.config.spans import Span
from pipeline.monitor.clock import Clock

MAX_SERIES = 2000


class Series:
    """Columns are numbered in order of arrival, which no result may depend on: see `ordered`."""

    def __init__(self, config: MonitorConfig) -> None:
        self.config = config
        self._clocks: dict[str, Clock] = {}
        self.clock = self.own_clock(config.every)
        self.names: list[str] = []
        self.treatments: list[Treatment] = []
        self.column: dict[str, int] = {}

    def add(self, name: str) -> None:
        self.column[name] = len(self.names)
        self.names.append(name)
        self.treatments.append(self.config.treatment(name))

    def columns(self, names: list[str]) -> Integers:
        return np.array([self.column[name] for name in names], dtype=np.int64)

    def ordered(self) -> list[str]:
        """Those that the config takes, in its order, and by name within a glob."""
        ranks = ((self.config.rank(name), name) for name in self.names)
        return [name for _, name in sorted(pair for pair in ranks if pair[0] is not None)]

    def own_clock(self, every: str) -> Clock:
        if every not in self._clocks:
            self._clocks[every] = Clock(
                Span.of(every), self.config.timezone, self.config.week_starts
            )
        return self._clocks[every]

    def rows_of(self, times: Integers, every: str) -> Integers:
        """The row in which each time counts: for a slower series, the last of its own period."""
        own = self.own_clock(every)
        if own.span == self.clock.span:
            return own.starts(times)
        return self.clock.starts(own.ends(own.starts(times)) - 1)

    def spans(self) -> dict[str, int]:
        """How many rows one value covers, for the series that are slower than the clock."""
        ratios = (Span.of(t.every).nominal / self.clock.span.nominal for t in self.treatments)
        return {n: round(r) for n, r in zip(self.names, ratios, strict=True) if round(r) > 1}
