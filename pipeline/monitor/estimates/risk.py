"""The chance of a crash, which a common-bubble monitor adds to its estimates.

It is reckoned in calendar time from month-end prices. The kept history may be far shorter than
the two years that it looks back, so it has a stored state of its own.
"""

import dataclasses
from collections.abc import Mapping
from typing import Any

import numpy as np

from connectors.stored import Changes, pack, unpack
from estimators import CommonBubble, Signal
from estimators.core.compiled import Array
from estimators.crash_risk import CrashRisk, risk_names
from pipeline.config.schema import MonitorConfig
from pipeline.config.spans import DAY
from pipeline.monitor.estimates.panel import Panel
from pipeline.monitor.rows.columns import Columns
from pipeline.monitor.wording import date_in_words

KEY = "crash-risk"
MOST_NAMED = 3


class Risks:
    """For other models, and without series in levels or logs, it has no names and does nothing."""

    def __init__(self, config: MonitorConfig, panel: Panel) -> None:
        self._config, self._panel = config, panel
        self._risk, self._unsaved = CrashRisk(), False
        self._columns: Columns | None = None
        self._series: list[str] = []

    def update(self, first: int, last: int) -> tuple[Array, list[list[Signal]]]:
        """Move over the panel's final rows. Returns each one's risks, for `select`, and signals."""
        if not self._price_series() or first == last:
            return np.empty((last - first, 0)), [[] for _ in range(first, last)]
        risks, self._unsaved = self._risk.update(*self._prices(first, last)), True
        return risks.values, risks.signals

    def peek(self, rows: range) -> Array:
        """The risks of open rows, or of the last final one again."""
        if not self._price_series():
            return np.empty((len(rows), 0))
        first = min(rows.start, self._panel.final)
        return self._risk.peek(*self._prices(first, rows.stop))[rows.start - first :]

    def revise(self, row: int) -> None:
        """The final rows have changed from this one on."""
        if self._price_series():
            starts = self._panel.starts
            # From the month before, in case that a month has lost its only price.
            first = int(starts.searchsorted(starts[row] - 62 * DAY))
            self._risk.revise(*self._prices(first, self._panel.final))
            self._unsaved = True

    def select(self, risks: Array, fitted: list[str]) -> tuple[list[str], Array]:
        """Those of the fit's series, and the panel's. Which others are known depends on timing."""
        places = {name: place for place, name in enumerate(self._price_series())}
        if not (places and (series := [name for name in fitted if name in places])):
            return [], risks[:, :0]
        return risk_names(series), risks[:, [*map(places.__getitem__, series), len(places)]]

    def describe(self, signal: Signal, row: int, risks: Array) -> Signal:
        """Add to a bubble signal what the prices did. The model sees neither dates nor per cent."""
        since, panel = signal.evidence.get("rows_since_start"), self._panel
        if signal.kind != "bubble" or signal.level == "hold" or since is None:
            return signal
        first, series = max(0, row - int(since)), self._price_series()
        names = [name for name in signal.evidence.get("most_exposed", ()) if name in series]
        then, now = panel.prices[[first, row]][:, panel.columns.positions(names)]
        pairs = zip(names, then.tolist(), now.tolist(), strict=True)
        rises = [(name, new / old - 1) for name, old, new in pairs if 0 < old < new][:MOST_NAMED]
        if not rises:
            return signal
        (leader, rise), *others = rises
        date = date_in_words(int(panel.starts[first]), panel.columns.clock)
        message = f"{signal.message} {leader} is up {rise:,.0%} since {date}"
        for place, (name, other) in enumerate(others, 1):
            message += f", {'and ' if place == len(others) else ''}{name} {other:,.0%}"
        message += "."
        if np.isfinite(risk := float(risks[series.index(leader)])):
            message += f" The chance that {leader} falls 40% within two years is {risk:.0%}."
        evidence = signal.evidence | {"rises": dict(rises), "crash_risk": risk}
        return dataclasses.replace(signal, message=message, evidence=evidence)

    def _price_series(self) -> list[str]:
        columns = self._panel.columns
        if columns is not self._columns and isinstance(self._config.model, CommonBubble):
            is_price = ~columns.differenced & (columns.scales > 0)
            self._series = [name for name in columns.ordered if is_price[columns.position[name]]]
            self._columns = columns
        return self._series

    def _prices(self, first: int, last: int) -> tuple[Any, list[str], Array]:
        panel, series = self._panel, self._price_series()
        ends = panel.columns.clock.ends(panel.starts[first:last])
        return ends, series, panel.prices[first:last, panel.columns.positions(series)]

    def changes(self) -> Changes:
        unsaved, self._unsaved = self._unsaved, False
        return {KEY: pack(self._risk.to_dict())} if unsaved else {}

    def restore(self, stored: Mapping[str, bytes], *, start_over: bool) -> None:
        """With `start_over`, a declared split may have changed the prices in the kept history."""
        if KEY not in stored:
            self.update(0, self._panel.final)
            return
        self._risk = CrashRisk.from_dict(unpack(stored[KEY], dict[str, Any], KEY))
        if start_over and self._panel.final:
            self.revise(0)
