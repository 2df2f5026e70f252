"""What moved each nowcast since it was last published.

The changes are put in one series at a time, revisions first, so the parts add up exactly.
"""

from collections.abc import Callable, Iterator
from typing import Literal

import msgspec
import numpy as np

from connectors.messages import News
from estimators.core.compiled import Array
from pipeline.monitor.estimates.forecasts.nowcasts import Nowcast, Window

Cause = Literal["new", "revision"]


class StoredWindow(msgspec.Struct, array_like=True):
    periods: list[int]
    table: bytes


class LastNowcasts(msgspec.Struct):
    """The last nowcasts that were published, and the values that they were made from."""

    series: list[str] = []
    windows: dict[str, StoredWindow] = {}
    means: dict[str, dict[int, float]] = {}
    """By series and target, in the units that the model sees."""

    @classmethod
    def of(cls, names: list[str], windows: list[Window], nowcasts: list[Nowcast]) -> "LastNowcasts":
        last = cls(names)
        for window in windows:
            table = window.table.astype("<f8").tobytes()
            last.windows[window.every] = StoredWindow(window.periods.tolist(), table)
        for nowcast in nowcasts:
            pairs = zip(nowcast.targets.tolist(), nowcast.distributions[:, 0].tolist(), strict=True)
            last.means[names[nowcast.series]] = dict(pairs)
        return last

    def news(
        self, names: list[str], nowcast: Nowcast, most: int, published: Callable[[Array], Array]
    ) -> list[list[News]]:
        """For each of the nowcast's targets. At most `most` series get a part of their own."""
        if nowcast.window.every not in self.windows:
            return [[] for _ in nowcast.targets]
        table, earlier = (
            self._table(names, nowcast.window),
            self.means.get(names[nowcast.series], {}),
        )
        means = [[earlier.get(target, np.nan) for target in nowcast.targets.tolist()]]
        means.append(nowcast.means(table).tolist())
        labels: list[tuple[str | None, Cause | Literal["refit"]]] = [(None, "refit")]
        for places, cause, target in _steps(table.copy(), nowcast.window, most):
            table[..., places] = target[..., places]
            means.append(nowcast.means(table).tolist())
            labels.append((names[places[0]] if len(places) == 1 else None, cause))
        return [
            [
                News(*label, {"mean": change})
                for label, change in zip(labels, changes, strict=True)
                if change and np.isfinite(change)
            ]
            for changes in np.diff(published(np.array(means)), axis=0).T.tolist()
        ]

    def _table(self, names: list[str], window: Window) -> Array:
        """The window as it was known then."""
        stored, table = self.windows[window.every], np.full(window.table.shape, np.nan)
        old = np.frombuffer(stored.table, "<f8").reshape(len(stored.periods), -1, len(self.series))
        place = {name: column for column, name in enumerate(self.series)}
        kept = [column for column, name in enumerate(names) if name in place]
        for new, period in enumerate(window.periods.tolist()):
            if period in stored.periods:
                cells = old[stored.periods.index(period)]
                table[new][:, kept] = cells[:, [place[names[column]] for column in kept]]
            elif period < stored.periods[0]:
                table[new] = window.table[new]
        return table


def _steps(old: Array, window: Window, most: int) -> Iterator[tuple[list[int], Cause, Array]]:
    """Which series to put in at each pass. Past `most`, those that changed least go together."""
    now, settled = window.table, ~np.isnan(old)
    if not window.row_is_part:  # the mean of a series' newest part moves with each new row
        later = settled.reshape(-1, old.shape[-1])[::-1].cumsum(axis=0)[::-1].reshape(old.shape)
        settled &= (later > 1) | (settled.sum(axis=1, keepdims=True) == 1).all(axis=0)
    revised = np.where(settled, now, old)
    known = ~np.isnan(now)
    centre = now.sum(axis=(0, 1), where=known) / np.maximum(known.sum(axis=(0, 1)), 1)
    spread = np.abs(now - centre).max(axis=(0, 1), where=known, initial=1e-100)
    stages: list[tuple[Cause, Array, Array]] = [("revision", old, revised), ("new", revised, now)]
    for cause, before, after in stages:
        changed = ((before != after) & ~(np.isnan(before) & np.isnan(after))).any(axis=(0, 1))
        moves = np.nan_to_num(after - centre) - np.nan_to_num(before - centre)
        order = np.argsort(-np.abs(moves).max(axis=(0, 1)) / spread, kind="stable")
        places = order[changed[order]].tolist()
        own = most // 2 if cause == "revision" and np.isnan(old[known]).any() else most
        yield from (([place], cause, after) for place in places[:own])
        if places[own:]:
            yield places[own:], cause, after
        most -= len(places[:own])
