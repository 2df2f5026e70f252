"""Every config key, with its type and default. `docs/config.md` explains them."""

import math
import re
import zoneinfo
from collections.abc import Callable
from fnmatch import fnmatchcase
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

from connectors.files import ReadOptions
from connectors.kafka.settings import KafkaSettings, Tls
from connectors.ticks import SECOND
from connectors.webhooks import Webhook
from estimators import Model
from estimators.core.signals import DEFAULT_BUDGET
from pipeline.config.spans import DAY, Span
from pipeline.config.spelling import nearest

MAX_WINDOW = 100_000

Duration = str | float
Count = Annotated[int, Meta(ge=1, le=10**9)]
Aggregate = Literal["last", "mean", "sum"]
Transform = Literal["level", "log", "diff", "log-diff", "yoy", "log-yoy", 1, 2, 3, 4, 5, 6, 7]
Weekday = Literal["monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday"]
AlertKind = Literal["bubble", "outlier", "dislocation", "threshold", "stale", "failed-fits"]


class _Table(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """A `__post_init__` reports a wrong value as ValueError("key: what is wrong")."""

    def _check(self, parse: Callable[[Any], object], *keys: str) -> None:
        for key in keys:
            try:
                if (value := getattr(self, key)) is not None:
                    parse(value)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None


class Refit(_Table, frozen=True, kw_only=True):
    after: Annotated[int, Meta(ge=2, le=MAX_WINDOW)] = 120
    every: Count = 12
    window: Annotated[int, Meta(ge=2, le=MAX_WINDOW)] = MAX_WINDOW
    delay: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    max_wait: Duration = "60s"
    timeout: Duration = "10m"

    def __post_init__(self) -> None:
        self._check(Span.of, "max_wait", "timeout")


class Forecast(_Table, frozen=True, kw_only=True):
    horizon: Annotated[int, Meta(ge=0, le=120)] = 6
    calibrate: bool = True


class Rule(_Table, frozen=True, kw_only=True):
    estimate: str
    above: float | None = None
    below: float | None = None
    level: Literal["watch", "alert"] = "alert"

    def __post_init__(self) -> None:
        self._check(_finite, "above", "below")
        if self.above is None and self.below is None:
            raise ValueError("a rule needs `above` or `below`")
        if self.above is not None and self.below is not None and self.above < self.below:
            raise ValueError("above: it is less than `below`, so the rule would always be on")


class Alerts(_Table, frozen=True, kw_only=True):
    budget: Annotated[float, Meta(ge=0.001, le=0.5)] = DEFAULT_BUDGET
    kinds: list[AlertKind] | None = None
    close_after: Count = 2
    stale_after: Count | None = None
    failed_fits: Count = 3
    rules: list[Rule] = []


class Override(_Table, frozen=True, kw_only=True):
    scale: float | None = None
    transform: Transform | None = None
    aggregate: Aggregate | None = None
    every: str | None = None

    def __post_init__(self) -> None:
        self._check(Span.period, "every")
        self._check(_finite, "scale")
        if self.scale is not None and not 1e-30 <= abs(self.scale) <= 1e30:
            raise ValueError("scale: its size must lie between 1e-30 and 1e30")


class Treatment(msgspec.Struct, frozen=True):
    """How one series is treated, once the monitor's settings and its overrides are merged."""

    scale: float
    transform: Transform
    aggregate: Aggregate
    every: str


class MonitorConfig(_Table, frozen=True, kw_only=True):
    series: Annotated[list[Annotated[str, Meta(min_length=1)]], Meta(min_length=1)]
    every: str
    model: Model
    timezone: str = "UTC"
    week_starts: Weekday = "monday"
    aggregate: Aggregate = "last"
    transform: Transform = "level"
    grace: Duration = "0s"
    idle: Duration = "5s"
    provisional: bool | None = None
    news: Annotated[int, Meta(ge=0, le=10_000)] | None = None
    refit: Refit = field(default_factory=Refit)
    forecast: Forecast = field(default_factory=Forecast)
    alerts: Alerts = field(default_factory=Alerts)
    overrides: dict[str, Override] = {}

    def __post_init__(self) -> None:
        self._check(Span.period, "every")
        self._check(Span.of, "grace", "idle")
        self._check(_zone, "timezone")
        if Span.of(self.idle).seconds < 0.1:
            raise ValueError("idle: it must be at least 100ms")
        least = self.model.least_values()
        if self.refit.window < least:
            raise ValueError(f"refit.window: the model needs at least {least} rows")
        for name, override in self.overrides.items():
            if override.every and Span.of(override.every).nominal < Span.of(self.every).nominal:
                raise ValueError(
                    f"overrides.{name}.every: it is faster than the monitor's {self.every}; "
                    "leave it out, and `aggregate` combines the ticks of a row"
                )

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


_INHERITED = ("transform", "aggregate", "every")


class Dask(_Table, frozen=True, kw_only=True):
    workers: Annotated[int, Meta(ge=1, le=1024)] | None = None
    scheduler: str | None = None
    tls: Tls | None = None

    def __post_init__(self) -> None:
        if self.scheduler and self.workers:
            raise ValueError("workers: it sizes a local cluster, so leave it or `scheduler` out")
        if self.scheduler and not re.fullmatch(r"(?:(?:tcp|tls)://)?[^/\s]+:\d+", self.scheduler):
            raise ValueError("scheduler: write it as tcp://host:port or tls://host:port")
        if (self.tls is not None) != (self.scheduler or "").startswith("tls://"):
            raise ValueError("tls: a tls:// scheduler and a [dask.tls] table go together")


class Config(_Table, frozen=True, kw_only=True):
    name: str
    monitors: Annotated[dict[str, MonitorConfig], Meta(min_length=1)]
    kafka: KafkaSettings | None = None
    dask: Dask = field(default_factory=Dask)
    files: ReadOptions = field(default_factory=ReadOptions)
    webhooks: dict[str, Webhook] = {}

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


def _finite(number: float) -> None:
    if not math.isfinite(number):
        raise ValueError(f"{number} is not a finite number")


def _zone(name: str) -> None:
    try:
        zoneinfo.ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        hint = nearest(name, zoneinfo.available_timezones())
        raise ValueError(f"{name!r} is not a time zone such as America/New_York{hint}") from None
