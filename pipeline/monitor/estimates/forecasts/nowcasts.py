"""Nowcasts of the slower series, for each period that has begun and whose value is not yet out."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from connectors.ticks import Integers
from estimators.combination.blend_kernels import SHAPE
from estimators.core.compiled import Array
from estimators.core.threads import one_thread
from estimators.nowcasting import LEAD_IN, LEAST_PERIODS, Bridge, Indicators
from pipeline.monitor.estimates.forecasts.periods import Periods, own_values
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.columns import Columns

MOST_PENDING = 3
"""A series that is more periods behind has no nowcasts."""
HISTORY = 240
"""In periods."""


@dataclass(frozen=True, eq=False)
class Window:
    """The last few periods, as known after one row."""

    every: str
    periods: Integers
    table: Array
    """Period by part by series."""
    row_is_part: bool


@dataclass(frozen=True, eq=False)
class Nowcast:
    """Of one series, for the last periods of `window`, in the units that the model sees."""

    series: int
    window: Window
    targets: Integers
    distributions: Array
    """Target by the mean and the quantiles."""
    means: Callable[[Array], Array]
    """What the means would be with another table in the window's place."""


@dataclass(eq=False)
class _Fits:
    """On the periods up to a series' last value. Series that come out together share them."""

    rows: int
    slow: Array
    indicators: Indicators
    bridges: dict[int, Bridge]


class Nowcaster:
    """Its fits are kept only to save time: each is a function of the panel."""

    def __init__(self, panel: Panel, columns: Columns) -> None:
        self._panel, self._columns = panel, columns
        self._periods = {every: Periods(panel, columns, every) for every in sorted(columns.slower)}
        self._fits: dict[tuple[str, int], _Fits] = {}

    def forget_from(self, row: int) -> None:
        """That row has changed, or others have come before it."""
        self._fits = {key: fits for key, fits in self._fits.items() if fits.rows <= row}

    def windows(self, row: int) -> Iterator[Window]:
        """One for each slower period, from the rows up to and with this one."""
        for every, periods in self._periods.items():
            starts = periods.ending_with(row, LEAD_IN + MOST_PENDING)
            yield Window(every, starts, periods.table(starts, row + 1), periods.row_is_part)

    def after(self, row: int, windows: list[Window]) -> Iterator[Nowcast]:
        for window in windows:
            every, starts = window.every, window.periods
            out = np.isfinite(own_values(window.table))
            targets = self._periods[every].due_rows(starts)
            for series in np.flatnonzero(self._columns.slower[every]).tolist():
                pending = int(out[::-1, series].argmax())
                if not 0 < pending <= len(starts) - LEAD_IN:
                    continue
                if bridge := self._bridge(every, int(starts[-pending - 1]), series, row):
                    yield _nowcast(bridge, series, window, targets[-pending:])
            for key in [key for key in self._fits if key[0] == every and key[1] < starts[0]]:
                del self._fits[key]

    def _bridge(self, every: str, period: int, series: int, row: int) -> Bridge | None:
        if (every, period) not in self._fits:
            periods = self._periods[every]
            last = int(self._panel.starts[: row + 1].searchsorted(periods.end(period)))
            history = periods.table(periods.ending_with(last - 1, HISTORY), last)
            history = history[np.isfinite(history).any(axis=(1, 2)).argmax() :]
            if len(history) <= LEAST_PERIODS:
                return None
            with one_thread():
                self._fits[every, period] = _Fits(
                    last, own_values(history), Indicators(history), {}
                )
        fits = self._fits[every, period]
        slow = fits.slow[:, series]
        if series not in fits.bridges and np.isfinite(np.diff(slow)).sum() >= LEAST_PERIODS:
            with one_thread():
                fits.bridges[series] = Bridge(slow, fits.indicators)
        return fits.bridges.get(series)


def _nowcast(bridge: Bridge, series: int, window: Window, targets: Integers) -> Nowcast:
    def means(table: Array) -> Array:
        slow = own_values(table[..., series])
        return bridge.nowcast(slow, table)[-len(targets) :]

    sizes = bridge.sizes(window.table, len(targets))
    distributions = means(window.table)[:, np.newaxis] + np.outer(sizes, np.r_[0, SHAPE])
    return Nowcast(series, window, targets, distributions, means)
