"""The estimates, forecasts and rows that a monitor publishes: final, revised and provisional."""

import math

import msgspec
import numpy as np

from connectors.messages import Estimate, Forecasts, Message, News, Row, Status, strict
from connectors.ticks import moment
from estimators import Filter
from estimators.core.compiled import Array
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.assembly import Assembly
from pipeline.monitor.forecasts import Forecaster
from pipeline.monitor.news import Explained, explain
from pipeline.monitor.tracker import Tracker
from pipeline.monitor.transforms import View

SHOWN_OPEN_ROWS = 12
"""When more rows are open, only the newest get provisional estimates."""
ITEMS_PER_MESSAGE = 20_000


class Said(msgspec.Struct, array_like=True):
    """The last estimate published for a row, which the next one's news is measured from."""

    fit: int
    values: dict[str, float | None]


class Results:
    def __init__(
        self, name: str, config: MonitorConfig, assembly: Assembly, said: dict[int, Said]
    ) -> None:
        self._name, self._config, self._assembly = name, config, assembly
        self.said = said
        """By start, for the last final row and the open ones."""
        self.owed: tuple[Tracker, Filter, int] | None = None
        """What the newest provisional forecast is to be made from, once it is asked for."""
        self.forecaster = Forecaster(config.forecast, assembly.series.clock)

    def final(self, tracker: Tracker) -> tuple[Filter, Estimate, list[Message]]:
        """The results of the row that has just closed."""
        row = self._assembly.rows.final - 1
        live, values, estimates = tracker.step(row)
        self.forecaster.learn(tracker.view, values)
        estimate = self._estimate(tracker, row, "final", estimates, [])
        start = int(self._assembly.rows.starts[row])
        if self.owed and self.owed[2] <= start:
            self.owed = None
        for earlier in [key for key in self.said if key < start]:
            del self.said[earlier]
        return live, estimate, [estimate, *self._forecasts(tracker, live, start, "final")]

    def changed(
        self, first: int, current: Tracker | None, upcoming: Tracker | None
    ) -> list[Message]:
        """After changes from row `first` on: revised by `current`, provisional by `upcoming`."""
        rows, said, messages = self._assembly.rows, dict(self.said), []
        if current and first < rows.final:
            messages += self._again(current, "revised", first, rows.final - 1, rows.final, said)
        if upcoming and rows.final < rows.count:
            shown = max(first, rows.final, rows.count - SHOWN_OPEN_ROWS)
            messages += self._again(upcoming, "provisional", first, shown, rows.count, said)
        return messages

    def provisional_forecast(self) -> list[Message]:
        owed, self.owed = self.owed, None
        return self._forecasts(*owed, "provisional") if owed else []

    def row(self, view: View) -> Row:
        row = self._assembly.rows.final - 1
        pairs = zip(view.names, view.published(row).tolist(), strict=True)
        return Row(
            monitor=self._name,
            time=moment(self._assembly.rows.starts[row]),
            values={name: value for name, value in pairs if math.isfinite(value)},
        )

    def _again(
        self,
        tracker: Tracker,
        status: Status,
        first: int,
        shown: int,
        last: int,
        was: dict[int, Said],
    ) -> list[Message]:
        found = explain(tracker, self._assembly, first, shown, last, self._config.news_parts)
        if found is None:
            return []
        starts = self._assembly.rows.starts[shown:last].tolist()
        # A row without an estimate so far is measured from the nearest earlier one, as it was.
        bases = [max((key for key in was if key <= start), default=None) for start in starts]
        earlier = [None if key is None else was[key] for key in bases]
        messages: list[Message] = [
            self._estimate(
                tracker, shown + k, status, found.estimates[k], self._news(tracker, found, k, said)
            )
            for k, said in enumerate(earlier)
        ]
        if status == "provisional":
            self.owed = (tracker, found.live, starts[-1])
            return messages
        return messages + self._forecasts(tracker, found.live, starts[-1], status)

    def _news(self, tracker: Tracker, found: Explained, k: int, said: Said | None) -> list[News]:
        if not found.parts:
            return []
        news = [
            News(name, why, _nonzero(tracker.names, part[k])) for name, why, part in found.parts
        ]
        if said:
            before = np.array([said.values.get(name) for name in tracker.names], dtype=np.float64)
            rest = _nonzero(tracker.names, found.without[k] - before)
            news.insert(0, News(None, "time" if said.fit == tracker.number else "refit", rest))
        return [part for part in news if part.changes]

    def _estimate(
        self, tracker: Tracker, row: int, status: Status, estimates: Array, news: list[News]
    ) -> Estimate:
        start = int(self._assembly.rows.starts[row])
        values = dict(zip(tracker.names, strict(estimates), strict=True))
        self.said[start] = Said(tracker.number, values)
        if len(self.said) > 2 * SHOWN_OPEN_ROWS:
            del self.said[sorted(self.said)[1]]
        return Estimate(
            monitor=self._name,
            time=moment(start),
            status=status,
            fit=tracker.number,
            values=values,
            news=news,
        )

    def _forecasts(
        self, tracker: Tracker, live: Filter, start: int, status: Status
    ) -> list[Message]:
        items = self.forecaster.items(live, tracker.view, start, final=status == "final")
        return [
            Forecasts(
                monitor=self._name,
                time=moment(start),
                status=status,
                fit=tracker.number,
                items=items[first : first + ITEMS_PER_MESSAGE],
            )
            for first in range(0, len(items), ITEMS_PER_MESSAGE)
        ]


def _nonzero(names: list[str], changes: Array) -> dict[str, float]:
    parts = dict(zip(names, changes.tolist(), strict=True))
    for place in np.flatnonzero((changes == 0) | ~np.isfinite(changes)).tolist():
        del parts[names[place]]
    return parts
