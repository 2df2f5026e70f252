"""What comove publishes. Times are UTC, and an undefined number is null."""

import math
from datetime import datetime
from typing import Any, Literal

import msgspec
import numpy as np
from msgspec import UNSET, UnsetType

SCHEMA_VERSION = 1

Status = Literal["provisional", "final", "revised"]


class Message(msgspec.Struct, frozen=True, kw_only=True):
    schema: int = SCHEMA_VERSION

    @property
    def output(self) -> str:
        """The output that it belongs to, such as "estimates"."""
        return OUTPUT_OF[type(self)]

    def to_dict(self) -> dict[str, Any]:
        """As its topic's JSON has it."""
        fields: dict[str, Any] = msgspec.json.decode(msgspec.json.encode(self))
        return fields


class Reject(Message, frozen=True, kw_only=True):
    """Input that could not be used."""

    source: str
    monitor: str | None = None
    reason: str
    payload: str


class News(msgspec.Struct, frozen=True):
    """One part of the change since the last estimate. `series` is null if no one series did it."""

    series: str | None
    cause: Literal["new", "revision", "time", "refit"]
    changes: dict[str, float]


class Estimate(Message, frozen=True, kw_only=True):
    """A model's states after one row."""

    monitor: str
    time: datetime
    status: Status
    fit: int
    values: dict[str, float | None]
    news: list[News] = []


class Level(msgspec.Struct, frozen=True, gc=False):
    """The forecast of a differenced series itself, in the units of its ticks."""

    mean: float | None
    q05: float | None
    q25: float | None
    q50: float | None
    q75: float | None
    q95: float | None


class ForecastItem(msgspec.Struct, frozen=True, gc=False):
    series: str
    horizon: int
    """In rows. It is 0 or less for a slower series whose value is due but not yet out."""
    target: datetime
    mean: float | None
    q05: float | None
    q25: float | None
    q50: float | None
    q75: float | None
    q95: float | None
    coverage: float | None = None
    """The share of past outcomes at this horizon that fell between `q05` and `q95`."""
    loss: float | None = None
    """The mean pinball loss of those past forecasts, over the five quantiles."""
    weight: float | None = None
    """The model's share in this forecast, from 0 to 1."""
    level: Level | UnsetType = UNSET
    news: list[News] | UnsetType = UNSET
    """What moved the `mean` of a nowcast since it was last published."""


class Forecasts(Message, frozen=True, kw_only=True):
    """Every series' predictive distribution, made after one row."""

    monitor: str
    time: datetime
    status: Status
    fit: int
    items: list[ForecastItem]
    as_of: datetime | UnsetType = UNSET
    """The latest release that it knows of, if it is not final and the panel has a slower series."""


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


class Row(Message, frozen=True, kw_only=True):
    """A row as it stood when it became final, in the units of the forecasts."""

    monitor: str
    time: datetime
    values: dict[str, float]
    held: list[str] = []
    """The series whose values are taken for bad ticks, and held out of the models."""
    rescaled: dict[str, float] = {}
    """New quotes over old, for the series whose split or change of unit takes effect here."""
    quotes: dict[str, float] = {}
    """The values as they were quoted, for the series whose `values` are differences."""


OUTPUTS: dict[str, type[Message]] = {
    "estimates": Estimate,
    "forecasts": Forecasts,
    "alerts": Alert,
    "fits": FitReport,
    "rejects": Reject,
    "rows": Row,
}
OUTPUT_OF = {message: output for output, message in OUTPUTS.items()}


def json_schema(output: str) -> dict[str, Any]:
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **msgspec.json.schema(OUTPUTS[output]),
    }


def strict(value: Any) -> Any:
    """Numbers and arrays as strict JSON holds them: lists, and None for what is not finite."""
    if isinstance(value, dict):
        return {str(key): strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, np.ndarray) and value.dtype.kind == "f":
        finite = np.isfinite(value)
        return (value if finite.all() else np.where(finite, value, np.array(None))).tolist()
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    return None if isinstance(value, float) and not math.isfinite(value) else value
