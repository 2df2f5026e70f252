"""What the page knows. It is built from the outputs alone, so any process can show any monitor."""

import json
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.ticks import NEVER, Integers
from pipeline.config import MonitorConfig
from pipeline.web.parameters import scalars
from pipeline.web.paths import Paths

CLOSED_EPISODES, FITS, REJECTS = 2000, 500, 30
"""How many of the latest are kept."""
PAYLOAD = 300

Line = dict[str, Any]
"""A line of an output's table, with its times in microseconds."""


@dataclass(frozen=True)
class About:
    """What the outputs do not say of a monitor. An exported folder leaves it unknown."""

    model: str | None = None
    every: str | None = None
    timezone: str = "UTC"
    after: int | None = None

    @classmethod
    def of(cls, config: MonitorConfig) -> Self:
        return cls(config.model.kind, config.every, config.timezone, config.refit.after)


@dataclass
class Episode:
    kind: str
    subject: str
    level: str
    message: str
    opened: int
    escalated: int | None = None
    closed: int | None = None


class History:
    """All that one monitor has published."""

    def __init__(self, name: str, about: About) -> None:
        self.name, self.about = name, about
        self.version = 0
        self.updated: float | None = None
        """When it last published a row or an estimate, in seconds since 1970."""
        self.rows, self.finals = Paths(), Paths()
        self.recent: dict[int, dict[str, float | None]] = {}
        """By time: the last final row as revised, and the open rows. Finals stay as they were."""
        self.states: list[str] = []
        """Those of the current fit."""
        self.forecast: dict[str, dict[int, Line]] = {}
        """The latest, by series and horizon."""
        self.episodes: dict[str, Episode] = {}
        self.fits: deque[Line] = deque(maxlen=FITS)
        self.params: dict[str, Any] = {}
        """Of the current fit."""
        self.rejects: deque[Line] = deque(maxlen=REJECTS)
        self._forecast_time = self._fit = NEVER

    def add(self, output: str, table: pa.Table, written: float) -> None:
        if output in ("rows", "estimates"):
            self.updated = max(written, self.updated or 0)
        getattr(self, f"_add_{output}")(table)
        self.version += 1

    def _add_rows(self, table: pa.Table) -> None:
        self.rows.add(_times(table), table["series"], table["value"].to_numpy())

    def _add_estimates(self, table: pa.Table) -> None:
        fit = table["fit"][-1].as_py()
        names = pc.unique(table.filter(pc.field("fit") == fit)["name"]).to_pylist()
        self.states = list(dict.fromkeys([*(self.states if fit == self._fit else ()), *names]))
        self._fit = fit
        finals = table.filter(pc.field("status") == "final")
        self.finals.add(_times(finals), finals["name"], finals["value"].to_numpy())
        last = int(self.finals.times[-1]) if len(self.finals) else NEVER
        if len(finals):
            self.recent = {time: values for time, values in self.recent.items() if time > last}
        times, status = _times(table), table["status"]
        revised = pc.equal(status, "revised").to_numpy()
        others = table.filter((times > last) | (revised & (times == last)))
        for line in _lines(others.select(["time", "name", "value"])):
            self.recent.setdefault(line["time"], {})[line["name"]] = line["value"]

    def _add_forecasts(self, table: pa.Table) -> None:
        times = _times(table)
        if times.max() > self._forecast_time:
            self._forecast_time, self.forecast = int(times.max()), {}
        for line in _lines(table.filter(times == self._forecast_time)):
            self.forecast.setdefault(line["series"], {})[line["horizon"]] = line

    def _add_alerts(self, table: pa.Table) -> None:
        for line in _lines(table):
            seen = Episode(
                line["kind"], line["subject"], line["level"], line["message"], line["time"]
            )
            episode = self.episodes.setdefault(line["id"], seen)
            if line["state"] == "closed":
                episode.closed = line["time"]
            else:
                episode.level, episode.message, episode.closed = seen.level, seen.message, None
                episode.escalated = line["time"] if line["state"] == "escalated" else None
        closed = [key for key, episode in self.episodes.items() if episode.closed is not None]
        for key in closed[:-CLOSED_EPISODES]:
            del self.episodes[key]

    def _add_fits(self, table: pa.Table) -> None:
        for line in _lines(table):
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


def _times(table: pa.Table) -> Integers:
    return np.asarray(table["time"].cast(pa.int64()))


def _lines(table: pa.Table) -> list[Line]:
    fields = [f.with_type(pa.int64()) if pa.types.is_timestamp(f.type) else f for f in table.schema]
    return list(table.cast(pa.schema(fields)).to_pylist())


def _last_rejects(table: pa.Table) -> list[Line]:
    lines = _lines(table.slice(max(0, len(table) - REJECTS)))
    return [{key: text and text[:PAYLOAD] for key, text in line.items()} for line in lines]
