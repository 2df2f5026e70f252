"""The config's `[kafka.feeds.<topic>]` tables: how the messages of a topic map to ticks."""

import zoneinfo
from collections.abc import Iterable
from typing import Literal
from urllib.parse import urlsplit

import msgspec

from connectors.feeds.paths import EACH, Path

Plain = str | int | float | bool
Conditions = dict[str, Plain | list[Plain]]


class Avro(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """Where the schemas are: a registry's URL, or one `.avsc` file."""

    registry: str | None = None
    schema: str | None = None
    username: str | None = None
    password: str | None = None
    ca: str | None = None

    def __post_init__(self) -> None:
        if (self.registry is None) == (self.schema is None):
            raise ValueError("give either `registry`, a URL, or `schema`, the path of a file")
        if (self.username is None) != (self.password is None):
            raise ValueError("`username` and `password` go together")
        if self.registry is not None and not is_plain_url(self.registry):
            raise ValueError(
                "registry: write it as https://host:port, with any credentials in `username` and "
                "`password`"
            )

    def __repr__(self) -> str:
        return f"Avro(registry={self.registry!r}, schema={self.schema!r})"


class Feed(msgspec.Struct, frozen=True, kw_only=True, forbid_unknown_fields=True):
    """The defaults read comove's own messages. `docs/feeds.md` explains each key."""

    series: str | list[str] = "series"
    time: str | list[str] = "time"
    value: str | dict[str, str] = "value"
    values: str = "values"
    released: str = "released"
    id: str = "id"
    ticks: str = ""
    where: Conditions = {}
    unless: Conditions = {}
    timezone: str = "UTC"
    time_unit: Literal["s", "ms", "us", "ns"] | None = None
    date_order: Literal["dmy", "mdy", "ymd"] | None = None
    avro: Avro | None = None

    def __post_init__(self) -> None:
        for key in ("series", "time"):
            _check(key, listed(getattr(self, key)))
        _check("value", self.value.values() if isinstance(self.value, dict) else [self.value])
        for key in ("values", "released", "id", "ticks", "where", "unless"):
            if given := getattr(self, key):
                _check(key, listed(given))
        if self.ticks and Path.of(self.ticks).start not in ("tick", "message"):
            raise ValueError("ticks: it must be a path into the message")
        try:
            zoneinfo.ZoneInfo(self.timezone)
        except (KeyError, ValueError, OSError):
            raise ValueError(
                f"timezone: {self.timezone!r} is not a time zone such as America/New_York"
            ) from None


def listed(given: str | Iterable[str]) -> list[str]:
    return [given] if isinstance(given, str) else list(given)


def _check(key: str, paths: Iterable[str]) -> None:
    for text in list(paths) or [""]:
        try:
            path = Path.of(text)
        except ValueError as error:
            raise ValueError(f"{key}: {error}") from None
        if EACH in path.steps and key != "ticks":
            raise ValueError(f"{key}: only `ticks` goes through an array with []")


def is_plain_url(text: str) -> bool:
    try:
        url = urlsplit(text)
        whole = url.scheme in ("http", "https") and url.hostname and url.port != 0
    except ValueError:
        return False
    plain = text.isascii() and text.isprintable() and not set(text) & set("@?# ")
    return bool(whole and plain)
