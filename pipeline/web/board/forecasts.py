"""A monitor's latest forecast, and how its nowcasts came to be what they are."""

import json
from collections import deque

import pyarrow as pa
import pyarrow.compute as pc

from connectors.ticks import NEVER
from pipeline.web.board.about import About
from pipeline.web.board.lines import Line, lines_of, times_of

TARGETS, UPDATES = 8, 200
"""How many periods of a slower series are kept, and how many updates of each."""
_UPDATE = ["series", "horizon", "target", "as_of", "mean", "q05", "q95", "news"]


class Forecasts:
    def __init__(self, about: About) -> None:
        self._about = about
        self._made: tuple[int, int | None] = (NEVER, None)
        self.latest: dict[str, dict[int, Line]] = {}
        """By series and horizon."""
        self.updates: dict[str, dict[int, deque[Line]]] = {}
        """By slower series and target: each nowcast that differed from the one before."""

    def add(self, table: pa.Table) -> None:
        self._add_updates(table)
        times = times_of(table)
        if (time := int(times.max())) < self._made[0]:
            return
        for line in lines_of(table.filter(times == time)):
            # An item that a later release has ended is missing from the message of that release.
            if (time, line["as_of"]) != self._made:
                self._made, self.latest = (time, line["as_of"]), {}
            self.latest.setdefault(line["series"], {})[line["horizon"]] = line

    def _add_updates(self, table: pa.Table) -> None:
        overdue = pc.unique(table["series"].filter(pc.less_equal(table["horizon"], 0))).to_pylist()
        for name in pc.unique(table["series"]).to_pylist():
            if name not in self.updates and (name in overdue or self._about.is_slower(name)):
                self.updates[name] = {}
        if not self.updates:
            return
        dated = pc.field("as_of").is_valid() & pc.field("series").isin(list(self.updates))
        for line in lines_of(table.filter(dated).select(_UPDATE)):
            if not self._about.has_begun(line["series"], line["horizon"]):
                continue
            by_target = self.updates[line["series"]]
            known = by_target.setdefault(line["target"], deque(maxlen=UPDATES))
            if not known or known[-1]["mean"] != line["mean"]:
                known.append(line | {"news": json.loads(line["news"] or "[]")})
            if len(by_target) > TARGETS:
                del by_target[min(by_target)]
