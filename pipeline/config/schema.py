"""The config and its monitors: keys, types and defaults. `docs/config.md` explains them."""

import re
import zoneinfo
from fnmatch import fnmatchcase
from typing import Annotated, Literal

import msgspec
from msgspec import Meta, field

from connectors.files import ReadOptions
from connectors.kafka.settings import KafkaSettings, Tls
from connectors.ticks import SECOND
from connectors.webhooks import Webhook
from estimators import Model
from pipeline.config.alerts import KINDS, Alerts
from pipeline.config.forecast import Forecast
from pipeline.config.markets import check_calendar, dated_ratios, guard_threshold
from pipeline.config.refit import Refit
from pipeline.config.spans import DAY, Span
from pipeline.config.spelling import nearest
from pipeline.config.table import Duration, Table, finite
from pipeline.config.transforms import Transform

Aggregate = Literal["last", "mean", "sum"]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]


class Override(Table, frozen=True, kw_only=True):
    scale: float | None = None
    transform: Transform | None = None
    aggregate: Aggregate | None = None
    every: str | None = None
    guard: bool | float | None = None
    min: float | None = None
    max: float | None = None
    splits: dict[str, float] | None = None
    units: dict[str, float] | None = None

    def __post_init__(self) -> None:
        self._check(Span.period, "every")
        self._check(finite, "scale", "min", "max")
        self._check(guard_threshold, "guard")
        self._check(dated_ratios, "splits", "units")
        if self.min is not None and self.max is not None and self.min > self.max:
            raise ValueError("min: it is above `max`, so every value would be held out")
        if self.scale is not None and not 1e-30 <= abs(self.scale) <= 1e30:
            raise ValueError("scale: its size must lie between 1e-30 and 1e30")


class Treatment(msgspec.Struct, frozen=True):
    """How one series is treated, once the monitor's settings and its overrides are merged."""

    scale: float
    transform: Transform
    aggregate: Aggregate
    every: str
    guard: bool | float = True
    min: float | None = None
    max: float | None = None
    splits: dict[str, float] | None = None
    units: dict[str, float] | None = None


class MonitorConfig(Table, frozen=True, kw_only=True):
    series: Annotated[list[Annotated[str, Meta(min_length=1)]], Meta(min_length=1)]
    every: str
    model: Model
    timezone: str = "UTC"
    week_starts: Weekday = "monday"
    calendar: str | None = None
    guard: bool | float = True
    aggregate: Aggregate = "last"
    transform: Transform = "level"
    grace: Duration = "0s"
    idle: Duration = "5s"
    provisional: bool | None = None
    news: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    refit: Refit = field(default_factory=Refit)
    forecast: Forecast = field(default_factory=Forecast)
    alerts: Alerts = field(default_factory=Alerts)
    overrides: dict[str, Override] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check(Span.period, "every")
        self._check(Span.of, "grace", "idle")
        self._check(_zone, "timezone")
        self._check(lambda name: check_calendar(name, self.every, self.timezone), "calendar")
        self._check(guard_threshold, "guard")
        if Span.of(self.idle).seconds < 0.1:
            raise ValueError("idle: it must be at least 100ms")
        for place, kind in enumerate(self.alerts.kinds or ()):
            if kind not in (kinds := self.alert_kinds):
                hint = nearest(kind, kinds)
                raise ValueError(
                    f"alerts.kinds[{place}]: {kind!r} is not one of {', '.join(kinds)}{hint}"
                )
        least = self.model.least_values()
        if self.refit.window < least:
            raise ValueError(f"refit.window: the model needs at least {least} rows")
        for name, override in self.overrides.items():
            if override.every and Span.of(override.every).nominal < Span.of(self.every).nominal:
                raise ValueError(
                    f"overrides.{name}.every: it is faster than the monitor's {self.every}; "
                    "leave it out, and `aggregate` combines the ticks of a row"
                )

    @property
    def alert_kinds(self) -> list[str]:
        return list(dict.fromkeys([*KINDS, *self.model.alert_kinds]))

    def rank(self, name: str) -> int | None:
        """Which entry of `series` takes this series, if any does."""
        return next((k for k, entry in enumerate(self.series) if matches(name, entry)), None)

    def treatment(self, name: str) -> Treatment:
        merged = {"scale": 1.0, **{key: getattr(self, key) for key in _INHERITED}}
        globs = [key for key in self.overrides if key != name and fnmatchcase(name, key)]
        for key in [*globs, name]:
            if key in self.overrides:
                given = msgspec.structs.asdict(self.overrides[key])
                merged |= {option: value for option, value in given.items() if value is not None}
        return Treatment(**merged)

    @property
    def delay(self) -> int:
        """Rows between a refit's last row and its first: by default, those that fit in a minute."""
        if self.refit.delay is not None:
            return self.refit.delay
        return 60 * SECOND // Span.of(self.every).nominal

    @property
    def news_parts(self) -> int:
        """Each part costs a pass of the filter, and fast clocks have less time to spare."""
        if self.news is not None:
            return self.news
        return 32 if Span.of(self.every).nominal >= DAY else 4


_INHERITED = ("transform", "aggregate", "every", "guard")


class Dask(Table, frozen=True, kw_only=True):
    workers: Annotated[int, Meta(ge=1, le=1024)] | None = None
    scheduler: str | None = None
    tls: Tls | None = None

    def __post_init__(self) -> None:
        if self.scheduler and self.workers:
            raise ValueError("workers: it sizes a local cluster, so leave it or `scheduler` out")
        if self.scheduler == "":
            raise ValueError("scheduler: it is empty; leave it out to get a local cluster")
        if self.scheduler and not re.fullmatch(r"(?:(?:tcp|tls)://)?[^/\s]+:\d+", self.scheduler):
            raise ValueError("scheduler: write it as tcp://host:port or tls://host:port")
        if (self.tls is not None) != (self.scheduler or "").startswith("tls://"):
            raise ValueError("tls: a tls:// scheduler and a [dask.tls] table go together")


class Config(Table, frozen=True, kw_only=True):
    name: str
    monitors: Annotated[dict[str, MonitorConfig], Meta(min_length=1)]
    kafka: KafkaSettings | None = None
    dask: Dask = field(default_factory=Dask)
    files: ReadOptions = field(default_factory=ReadOptions)
    webhooks: dict[str, Webhook] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._check(_identifier, "name")
        self._check(lambda names: list(map(_identifier, names)), "monitors", "webhooks")


def matches(name: str, entry: str) -> bool:
    """A name matches itself even if it holds glob characters."""
    return name == entry or fnmatchcase(name, entry)


def is_glob(entry: str) -> bool:
    return any(character in entry for character in "*?[")


def _identifier(name: str) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9._-]{0,99}", name):
        raise ValueError(f"{name!r} must be up to 100 letters, digits, '.', '_' or '-'")


def _zone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = nearest(name, zoneinfo.available_timezones())
        raise ValueError(f"{name!r} is not a time zone such as America/New_York{hint}") from None
