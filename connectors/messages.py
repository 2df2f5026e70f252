"""What comove publishes. Times are UTC, and an undefined number is null."""

from datetime import datetime
from typing import Any, Literal

import msgspec

SCHEMA_VERSION = 1

Status = Literal["provisional", "final", "revised"]


class Message(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA_VERSION


class Reject(Message, frozen=True, kw_only=True):
    """Input that could not be used."""

    source: str
    monitor: str | None = None
    reason: str
    payload: str


class News(msgspec.Struct, frozen=True):
    """How far one series' new or revised data moved the estimates."""

    series: str | None
    cause: Literal["new", "revision", "time", "other"]
    changes: dict[str, float]


class Estimate(Message, frozen=True, kw_only=True):
    """A model's states after one row."""

    monitor: str
    time: datetime
    status: Status
    fit: int
    values: dict[str, float | None]
    news: list[News] = []


class ForecastItem(msgspec.Struct, frozen=True):
    series: str
    horizon: int
    target: datetime
    mean: float | None
    q05: float | None
    q25: float | None
    q50: float | None
    q75: float | None
    q95: float | None


class Forecasts(Message, frozen=True, kw_only=True):
    """Every series' predictive distribution, made after one row."""

    monitor: str
    time: datetime
    status: Status
    fit: int
    items: list[ForecastItem]


class Alert(Message, frozen=True, kw_only=True):
    """One event in an episode. All events of the episode share its `id`."""

    monitor: str
    time: datetime
    id: str
    kind: str
    subject: str
    level: Literal["watch", "alert"]
    state: Literal["opened", "escalated", "closed"]
    message: str
    evidence: dict[str, Any]


class FitReport(Message, frozen=True, kw_only=True):
    """A fit on the rows up to `through`, and the row from which it was used, if it was."""

    monitor: str
    fit: int
    through: datetime
    effective: datetime | None
    adopted: bool
    reason: str
    loglik: float | None
    params: dict[str, Any]
