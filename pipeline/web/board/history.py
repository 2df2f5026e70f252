"""All that the monitors have published, bounded in size."""

import json
import threading
from collections import deque
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, Self

import pyarrow as pa
import pyarrow.compute as pc

from connectors.ticks import NEVER
from pipeline.web.board.about import About
from pipeline.web.board.episodes import Episode, add_events
from pipeline.web.board.forecasts import Forecasts
from pipeline.web.board.lines import Line, lines_of, times_of
from pipeline.web.board.parameters import scalars
from pipeline.web.board.paths import Paths
from pipeline.web.board.prices import Prices

if TYPE_CHECKING:
    from pipeline.config import Config

FITS, REJECTS = 500, 30
"""How many of the latest are kept."""
PAYLOAD = 300


class History:
    """All that one monitor has published."""

    def __init__(self, name: str, about: About) -> None:
        self.name, self.about = name, about
        self.version = 0
        self.updated: float | None = None
        """When it last published a row or an estimate, in seconds since 1970."""
        self.prices, self.finals, self.forecasts = Prices(), Paths(), Forecasts(about)
        self.rows = self.prices.rows
        self.recent: dict[int, dict[str, float | None]] = {}
        """By time: the last final row as revised, and the open rows. Finals stay as they were."""
        self.states: list[str] = []
        """Those of the current fit."""
        self.episodes: dict[str, Episode] = {}
        self.fits: deque[Line] = deque(maxlen=FITS)
        self.params: dict[str, Any] = {}
        """Of the current fit."""
        self.rejects: deque[Line] = deque(maxlen=REJECTS)
        self._fit = NEVER

    @property
    def latest(self) -> int | None:
        """The start of the newest row, final or open, that has been published."""
        return max([*self.rows.times[-1:].tolist(), *self.recent], default=None)

    @property
    def series(self) -> list[str]:
        """Those that have rows, in the order of the current fit, which is the config's."""
        known = self.rows.columns
        return list(
            dict.fromkeys([*(s for s in self.params.get("series", ()) if s in known), *known])
        )

    @property
    def open_episodes(self) -> list[Episode]:
        return [episode for episode in self.episodes.values() if episode.closed is None]

    def add(self, output: str, table: pa.Table, written: float) -> None:
        if output in ("rows", "estimates"):
            self.updated = max(written, self.updated or 0)
        getattr(self, f"_add_{output}")(table)
        self.version += 1

    def _add_rows(self, table: pa.Table) -> None:
        self.prices.add(table)

    def _add_estimates(self, table: pa.Table) -> None:
        fit = table["fit"][-1].as_py()
        names = pc.unique(table.filter(pc.field("fit") == fit)["name"]).to_pylist()
        self.states = list(dict.fromkeys([*(self.states if fit == self._fit else ()), *names]))
        self._fit = fit
        finals = table.filter(pc.field("status") == "final")
        self.finals.add(times_of(finals), finals["name"], finals["value"].to_numpy())
        last = int(self.finals.times[-1]) if len(self.finals) else NEVER
        if len(finals):
            self.recent = {time: values for time, values in self.recent.items() if time > last}
        times, status = times_of(table), table["status"]
        revised = pc.equal(status, "revised").to_numpy()
        others = table.filter((times > last) | (revised & (times == last)))
        for line in lines_of(others.select(["time", "name", "value"])):
            self.recent.setdefault(line["time"], {})[line["name"]] = line["value"]

    def _add_forecasts(self, table: pa.Table) -> None:
        self.forecasts.add(table)

    def _add_alerts(self, table: pa.Table) -> None:
        add_events(self.episodes, lines_of(table))

    def _add_fits(self, table: pa.Table) -> None:
        for line in lines_of(table):
            params = json.loads(line.pop("params"))
            if line["adopted"]:
                self.params = params
            self.fits.append(line | {"scalars": scalars(params) if line["adopted"] else {}})

    def _add_rejects(self, table: pa.Table) -> None:
        self.rejects += _last_rejects(table)


class Board:
    """One thread adds to it and others read it, each while holding `lock`."""

    def __init__(self, name: str, monitors: Mapping[str, About]) -> None:
        self.name, self.lock = name, threading.Lock()
        self.monitors = {name: History(name, about) for name, about in monitors.items()}
        self.rejects: deque[Line] = deque(maxlen=REJECTS)
        self.rejected = 0

    @classmethod
    def of(cls, config: "Config") -> Self:
        return cls(config.name, {name: About.of(m) for name, m in config.monitors.items()})

    def add(self, output: str, table: pa.Table, written: float) -> None:
        """Take in lines of an output, in the order written. `written` is when."""
        with self.lock:
            if output == "rejects":
                self.rejects += _last_rejects(table)
                self.rejected += len(table)
            for name in pc.unique(table["monitor"]).to_pylist():
                if name in self.monitors:
                    own = table.filter(pc.field("monitor") == name)
                    self.monitors[name].add(output, own, written)


def _last_rejects(table: pa.Table) -> list[Line]:
    lines = lines_of(table.slice(max(0, len(table) - REJECTS)))
    return [{key: text and text[:PAYLOAD] for key, text in line.items()} for line in lines]
