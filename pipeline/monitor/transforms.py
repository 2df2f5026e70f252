"""From the values that came in to the values that a model sees, and back for forecasts."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Literal

import numpy as np

from connectors.ticks import Integers
from estimators.core.compiled import Array
from pipeline.config.schema import Transform
from pipeline.config.spans import DAY, Span
from pipeline.monitor.rows import Rows
from pipeline.monitor.series import Series

LOOKBACK = 60
"""On clocks faster than monthly, a difference reaches back over at most this many rows."""

Step = Literal["diff", "yoy", "growth"]


@dataclass(frozen=True)
class Recipe:
    log: bool
    steps: tuple[Step, ...] = ()

    @property
    def keeps_units(self) -> bool:
        """Whether the series' scale is still in the result."""
        return not (self.log and self.steps) and "growth" not in self.steps


RECIPES: dict[Transform, Recipe] = {
    "level": Recipe(False),
    "log": Recipe(True),
    "diff": Recipe(False, ("diff",)),
    "log-diff": Recipe(True, ("diff",)),
    "yoy": Recipe(False, ("yoy",)),
    "log-yoy": Recipe(True, ("yoy",)),
    1: Recipe(False),
    2: Recipe(False, ("diff",)),
    3: Recipe(False, ("diff", "diff")),
    4: Recipe(True),
    5: Recipe(True, ("diff",)),
    6: Recipe(True, ("diff", "diff")),
    7: Recipe(False, ("growth", "diff")),
}


class View:
    """Some of a monitor's series, transformed. A row depends only on itself and earlier rows."""

    def __init__(self, series: Series, rows: Rows, names: list[str]) -> None:
        self.names = names
        self.columns = series.columns(names)
        self._series, self._rows = series, rows
        treatments = [series.treatments[column] for column in self.columns]
        recipes = [RECIPES[treatment.transform] for treatment in treatments]
        self._scales = np.array([treatment.scale for treatment in treatments])
        self._divisors = np.where([recipe.keeps_units for recipe in recipes], self._scales, 1.0)
        self.logged = np.array([recipe == Recipe(True) for recipe in recipes], dtype=bool)
        self._differenced = np.array([bool(recipe.steps) for recipe in recipes], dtype=bool)
        groups = defaultdict(list)
        for place, (recipe, treatment) in enumerate(zip(recipes, treatments, strict=True)):
            groups[recipe, treatment.every].append(place)
        self._groups = {key: np.array(places) for key, places in groups.items()}

    def rows(self, first: int, last: int) -> Array:
        """Rows `first` up to but without `last`, NaN where missing or undefined."""
        table = np.empty((last - first, len(self.names)))
        index = np.arange(first, last)[:, np.newaxis]
        with np.errstate(all="ignore"):
            for (recipe, every), places in self._groups.items():
                table[:, places] = self._at(index, places, recipe.log, recipe.steps, every)
        table[~(np.abs(table) < 1e140)] = np.nan
        return table

    def undo(self, values: Array) -> Array:
        """Take out scales and plain logs along the last axis. Differences stay."""
        if self.logged.any():
            with np.errstate(over="ignore"):
                values = np.where(self.logged, np.exp(values), values)
        return values / self._divisors

    def published(self, row: int) -> Array:
        """One row in the units of the forecasts. Levels come back to the bit."""
        values: Array = self._rows.values[row, self.columns]
        if self._differenced.any():
            values = np.where(self._differenced, self.undo(self.rows(row, row + 1)[0]), values)
        return values

    def due(self, starts: Integers) -> np.ndarray:
        """Row by series: whether the series can have a value in that row."""
        due = np.ones((len(starts), len(self.names)), dtype=bool)
        for (_, every), places in self._groups.items():
            if every != self._series.config.every:
                due[:, places] = (self._series.rows_of(starts, every) == starts)[:, np.newaxis]
        return due

    def _at(
        self, index: Integers, places: Integers, log: bool, steps: tuple[Step, ...], every: str
    ) -> Array:
        """The result of `steps` in rows `index`, where -1 stands for no row."""
        if not steps:
            values = self._rows.values[index, self.columns[places]] * self._scales[places]
            return np.where(index < 0, np.nan, np.log(values) if log else values)
        now = self._at(index, places, log, steps[:-1], every)
        earlier = self._earlier(index, places, ~np.isnan(now), steps[-1] == "yoy", every)
        then = self._at(earlier, places, log, steps[:-1], every)
        return now / then - 1 if steps[-1] == "growth" else now - then

    def _earlier(
        self, index: Integers, places: Integers, wanted: np.ndarray, year: bool, every: str
    ) -> Integers:
        """The row of each series' previous value, or of its value a year before."""
        starts, own = self._rows.starts, self._series.own_clock(every)
        times = starts[index].ravel()
        weekly = own.span.nanoseconds > 0 and own.span.nanoseconds % (7 * DAY) == 0
        if year:
            times = own.earlier(
                times, Span(nanoseconds=364 * DAY - DAY // 2) if weekly else Span(12)
            )
        else:
            times = own.starts(times) - 1 if own.span.months else times - 1
        if own.span.months:
            # A month's change is from the month before. If that is missing, so is the change.
            slots = self._series.rows_of(times, every).reshape(index.shape)
            found = np.minimum(starts.searchsorted(slots), len(starts) - 1)
            return np.where(starts[found] == slots, found, -1)
        # A price's change is from its last quote, across the holiday or lull between.
        found = starts.searchsorted(times, "right").reshape(index.shape) - 1
        found = np.where(wanted, found, -1)
        for _ in range(LOOKBACK):
            gaps = (found >= 0) & np.isnan(self._rows.values[found, self.columns[places]])
            if not gaps.any():
                return found
            found = found - gaps
        return np.where(gaps, -1, found)
