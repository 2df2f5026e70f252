"""A monitor's rows: what the models saw, what was quoted, and what the guard did."""

from collections import deque

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.ticks import NEVER, Integers
from estimators.core.compiled import Array
from pipeline.web.board.lines import Line, lines_of, times_of
from pipeline.web.board.paths import Paths

MARKS = 200
"""How many of a series' latest held values, and of its splits, are kept."""

Marks = dict[str, deque[tuple[int, float]]]


class Prices:
    """Values that were held out are missing from the paths."""

    def __init__(self) -> None:
        self.rows = Paths()
        """In the units of the forecasts."""
        self.quotes = Paths()
        """Of the series whose rows are differences."""
        self.held: Marks = {}
        self.rescaled: Marks = {}
        self.undeclared: dict[str, float] = {}
        """By series: its quotes over those from before a jump that nobody declared."""

    def add(self, table: pa.Table) -> None:
        times, held = times_of(table), table["held"].fill_null(False).to_numpy()
        self.rows.add(times, table["series"], np.where(held, np.nan, table["value"].to_numpy()))
        quotes = table["quote"].to_numpy()
        if (quoted := ~np.isnan(quotes)).any():
            kept = np.where(held, np.nan, quotes)[quoted]
            self.quotes.add(times[quoted], table["series"].filter(quoted), kept)
        for line in lines_of(table.filter(held)):
            _mark(self.held, line, line["value"] if line["quote"] is None else line["quote"])
        for line in lines_of(table.filter(pc.field("rescaled").is_valid())):
            series, ratio = line["series"], line["rescaled"]
            if _mark(self.rescaled, line, ratio) and (
                series in self.undeclared or self._follows_bad_tick(series, line["time"])
            ):
                self.undeclared[series] = self.undeclared.get(series, 1.0) * ratio

    def of(self, series: str) -> tuple[Integers, Array]:
        """As quoted, if that is known."""
        paths = self.quotes if series in self.quotes.columns else self.rows
        return paths.times, paths.values(series)

    def _follows_bad_tick(self, series: str, time: int) -> bool:
        times, values = self.of(series)
        last_good = times[(times < time) & ~np.isnan(values)].max(initial=NEVER)
        return any(last_good < held < time for held, _ in self.held.get(series, ()))


def _mark(marks: Marks, line: Line, value: float) -> bool:
    """Returns whether it is new."""
    own = marks.setdefault(line["series"], deque(maxlen=MARKS))
    if is_new := not own or own[-1][0] < line["time"]:
        own.append((line["time"], value))
    return bool(is_new)
