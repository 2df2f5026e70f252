"""Puts the slower series' nowcasts among the forecast items, with their news."""

from collections.abc import Mapping
from functools import partial

import numpy as np

from connectors.stored import Changes, pack, unpack
from estimators.core.compiled import Array
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.estimates.forecasts.items import DISTRIBUTION, WEIGHT, Items
from pipeline.monitor.estimates.forecasts.nowcast_news import LastNowcasts
from pipeline.monitor.estimates.forecasts.nowcasts import Nowcast, Nowcaster
from pipeline.monitor.estimates.forecasts.units import to_published
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.columns import Columns


class SlowerSeries:
    def __init__(self, config: MonitorConfig, panel: Panel, columns: Columns) -> None:
        self._config, self._panel = config, panel
        self._last, self._unsaved = LastNowcasts(), False
        self.follow(columns)

    def follow(self, columns: Columns) -> None:
        self._columns, self._nowcaster = columns, Nowcaster(self._panel, columns)

    def forget_from(self, row: int) -> None:
        self._nowcaster.forget_from(row)

    def add(self, items: Items, first: int, *, explain: bool) -> None:
        """`items` are made after the rows from `first` on."""
        for line in range(len(items.numbers) if self._columns.slower else 0):
            row = first + line
            windows = list(self._nowcaster.windows(row))
            nowcasts = list(self._nowcaster.after(row, windows))
            # News runs from one newest nowcast to the next. Those after earlier rows know less.
            newest = row == self._panel.count - 1
            for nowcast in nowcasts:
                slots = self._put(items, line, row, nowcast)
                if explain and newest and self._config.news_parts:
                    self._explain(items, row, nowcast, slots)
            if newest:
                self._last = LastNowcasts.of(self._columns.names, windows, nowcasts)
                self._unsaved = True

    def _put(self, items: Items, line: int, row: int, nowcast: Nowcast) -> dict[int, int]:
        """An overdue period has a slot of its own, and one to come takes the blend's place.

        Returns the slots by the number of the nowcast's target.
        """
        series, starts, slots = nowcast.series, self._panel.starts, {}
        for number, target in enumerate(nowcast.targets.tolist()):
            if target <= starts[row]:
                slots[number] = number
                items.targets[line, number, series] = target
                items.horizons[line, number, series] = starts.searchsorted(target) - row
            elif self._config.forecast.calibrate and target in items.targets[line, :, series]:
                slots[number] = items.targets[line, :, series].tolist().index(target)
        for number, slot in slots.items():
            items.numbers[line, DISTRIBUTION, slot, series] = nowcast.distributions[number]
            items.numbers[line, WEIGHT, slot, series], items.present[line, slot, series] = 0.0, True
        return slots

    def _explain(self, items: Items, row: int, nowcast: Nowcast, slots: dict[int, int]) -> None:
        names = self._columns.names
        in_units = partial(self._in_units, row, self._columns.select([names[nowcast.series]]))
        news = self._last.news(names, nowcast, self._config.news_parts, in_units)
        items.news |= {(slot, nowcast.series): news[k] for k, slot in slots.items() if news[k]}

    def _in_units(self, row: int, column: Columns, means: Array) -> Array:
        cells, start = means[np.newaxis, ..., np.newaxis], self._panel.starts[row : row + 1]
        return to_published(self._panel, column, start, cells)[0, ..., 0]

    def changes(self) -> Changes:
        unsaved, self._unsaved = self._unsaved, False
        return {"nowcasts": pack(self._last)} if unsaved else {}

    def restore(self, stored: Mapping[str, bytes]) -> None:
        if "nowcasts" in stored:
            self._last = unpack(stored["nowcasts"], LastNowcasts, "the last nowcasts")
