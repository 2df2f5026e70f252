"""The series that a monitor has met: how each is treated, and in which units it is published."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from connectors.ticks import Integers
from estimators.core.compiled import Array
from pipeline.config.markets import dated_ratios
from pipeline.config.schema import MonitorConfig, Treatment
from pipeline.config.spans import Span
from pipeline.config.transforms import RECIPES, Recipe
from pipeline.monitor.rows.calendar.trading_clock import CLOSED, IN_HOURS, TradingClock
from pipeline.monitor.rows.clock import Clock

MAX_SERIES = 2000


class Columns:
    """Never changed once made, so the stages can share it.

    A monitor numbers its columns in order of arrival, which no result may depend on: see `ordered`.
    """

    def __init__(
        self,
        config: MonitorConfig,
        names: Sequence[str] = (),
        treatments: Sequence[Treatment] = (),
    ) -> None:
        self.config, self.names, self.treatments = config, list(names), list(treatments)
        self.position = {name: column for column, name in enumerate(names)}
        self.recipes = [RECIPES[treatment.transform] for treatment in treatments]
        self.scales = np.array([treatment.scale for treatment in treatments])
        self.logged = np.array([recipe == Recipe(True) for recipe in self.recipes], dtype=bool)
        """In logs, and not differenced."""
        self.has_logs = bool(self.logged.any())
        self.differenced = np.array([bool(recipe.steps) for recipe in self.recipes], dtype=bool)
        self._divisors = np.where([r.keeps_units for r in self.recipes], self.scales, 1.0)
        span = Span.of(config.every)
        self.clock = TradingClock(span, config.timezone, config.week_starts, config.calendar)

    def __len__(self) -> int:
        return len(self.names)

    def extended(self, names: Sequence[str]) -> "Columns":
        treatments = [*self.treatments, *map(self.config.treatment, names)]
        return Columns(self.config, [*self.names, *names], treatments)

    def positions(self, names: Sequence[str]) -> Integers:
        return np.fromiter(map(self.position.__getitem__, names), np.int64, len(names))

    @cached_property
    def order(self) -> Integers:
        """The positions of `ordered`."""
        return self.positions(self.ordered)

    def select(self, names: Sequence[str]) -> "Columns":
        return Columns(self.config, names, [self.treatments[self.position[n]] for n in names])

    @cached_property
    def ordered(self) -> list[str]:
        """Those that the config takes, in its order, and by name within a glob."""
        ranks = ((self.config.rank(name), name) for name in self.names)
        return [name for _, name in sorted(pair for pair in ranks if pair[0] is not None)]

    @cached_property
    def slower(self) -> dict[str, np.ndarray]:
        """For each period other than the monitor's, which columns have it."""
        periods = np.array([treatment.every for treatment in self.treatments])
        return {every: periods == every for every in set(periods.tolist()) - {self.config.every}}

    def clock_of(self, every: str) -> Clock:
        return Clock(Span.of(every), self.config.timezone, self.config.week_starts)

    def rows_of(self, times: Integers, every: str) -> Integers:
        """The row in which each time counts: for a slower series, the last of its own period."""
        own = self.clock_of(every)
        if own.span == self.clock.span:
            return own.starts(times)
        return self.clock.last_before(own.ends(own.starts(times)))

    def place_slower(self, times: Integers, every: str) -> tuple[Integers, Integers]:
        """As `TradingClock.place`. A tick is out of hours if its own period has no row at all."""
        own = self.clock_of(every).starts(times)
        rows = self.rows_of(times, every)
        return rows, np.where(self.clock.ends(rows) <= own, CLOSED, IN_HOURS)

    @cached_property
    def declared(self) -> list[tuple[int, int, float]]:
        """Each split or change of unit, in order: its row, column, and new quotes over old."""
        zone = self.config.timezone
        return sorted(
            (self.clock.start(time), column, ratio**power)
            for column, treatment in enumerate(self.treatments)
            for table, power in ((treatment.splits, -1), (treatment.units, 1))
            for time, ratio in dated_ratios(table or {}, zone)
        )

    def spans(self) -> dict[str, int]:
        """How many rows one value covers, for the series that are slower than the clock."""
        ratios = (Span.of(t.every).nominal / self.clock.span.nominal for t in self.treatments)
        return {n: round(r) for n, r in zip(self.names, ratios, strict=True) if round(r) > 1}

    def due(self, starts: Integers) -> np.ndarray:
        """Row by column: whether the series can have a value in that row."""
        due = np.ones((len(starts), len(self)), dtype=bool)
        for every, slow in self.slower.items():
            due[:, slow] = (self.rows_of(starts, every) == starts)[:, np.newaxis]
        return due

    def to_published_units(self, values: Array) -> Array:
        """Take scales and plain logs out of a model's values (last axis). Differences stay."""
        if self.has_logs:
            with np.errstate(over="ignore"):
                values = np.where(self.logged, np.exp(values), values)
        return values / self._divisors
