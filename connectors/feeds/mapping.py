"""Finds the ticks in a message of any shape."""

import math
import re
from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any

from connectors.feeds.feed import Conditions, Feed, listed
from connectors.feeds.limits import MOST_TICKS, Unusable
from connectors.feeds.paths import ABSENT, EACH, Path, Step, follow
from connectors.feeds.wire import JsonWire, as_text

Found = tuple[str, Any, float, Any, Any]
"""A tick's series, time, value, released and id, of which the times are still as written."""
Scopes = tuple[Any, ...]
"""The tick's own item first, then what holds it, and last the whole message."""

_NUMBER = re.compile(
    r"\s*[-+]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?\s*|(?i:[-+]?(nan|inf|infinity))",
    re.ASCII,
)
_MISSING = (None, "", ".", "NA", "N/A", "NaN", "null")


class Mapping:
    def __init__(self, feed: Feed, wire: JsonWire) -> None:
        self._wire = wire
        self._series = [Path.of(text) for text in listed(feed.series)]
        self._time = [Path.of(text) for text in listed(feed.time)]
        fields = feed.value if isinstance(feed.value, dict) else {"": feed.value}
        self._fields = {name: Path.of(text) for name, text in fields.items()}
        self._values, self._released, self._id = (
            Path.of(text) if text else None for text in (feed.values, feed.released, feed.id)
        )
        self._ticks = Path.of(feed.ticks).steps if feed.ticks else None
        self._where, self._unless = _conditions(feed.where), _conditions(feed.unless)
        self._names_rows = feed.series != "series"

    def ticks(self, record: Any) -> tuple[list[Found], list[str]]:
        """The ticks of a record, and the reason for each that is unusable."""
        message = self._wire.message(record)
        found: list[Found] = []
        reasons: list[str] = []
        items: Any = [(message,)]
        if self._ticks is not None:
            items = self._items((message,), message, self._ticks, record)
        elif type(message) is list and all(type(item) is dict for item in message):
            items = ((item, message) for item in message)
        for count, scopes in enumerate(items):
            try:
                if self._wanted(scopes, record):
                    self._add(scopes, record, found, reasons)
            except Unusable as error:
                reasons.append(str(error))
            if max(count, len(found) + len(reasons)) > MOST_TICKS:
                raise Unusable(f"it has more than {MOST_TICKS:,} ticks: split it")
        return found, reasons

    def _items(
        self, scopes: Scopes, item: Any, steps: Sequence[Step], record: Any
    ) -> Iterator[Scopes]:
        stop = steps.index(EACH) if EACH in steps else len(steps)
        item, rest = follow(item, steps[:stop]), steps[stop + 1 :]
        if type(item) not in (list, dict):
            if self._wanted(scopes, record):
                raise Unusable("it has no array at the path `ticks`")
            return
        for inner in item if type(item) is list else [item]:
            if rest:
                yield from self._items((inner, *scopes), inner, rest, record)
            else:
                yield (inner, *scopes)

    def _wanted(self, scopes: Scopes, record: Any) -> bool:
        for path, allowed in self._where:
            if self._look(path, scopes, record) not in allowed:
                return False
        return not self._unless or not any(
            self._look(path, scopes, record) in barred for path, barred in self._unless
        )

    def _add(self, scopes: Scopes, record: Any, found: list[Found], reasons: list[str]) -> None:
        time = self._needed(self._time[0], "time", scopes, record)
        for path in self._time[1:]:
            part = str(self._needed(path, "time", scopes, record))
            time = f"{time}{' ' if ':' in part else '-'}{part}"
        released = self._optional(self._released, scopes, record)
        id_ = self._optional(self._id, scopes, record)
        if "" not in self._fields:
            row = {name: self._look(path, scopes, record) for name, path in self._fields.items()}
            row = {name: value for name, value in row.items() if value is not ABSENT}
            if not row:
                raise Unusable("it has no value at any of the paths of `value`")
        elif type(row := self._optional(self._values, scopes, record)) is not dict:
            name = self._name(scopes, record)
            value = self._needed(self._fields[""], "value", scopes, record)
            found.append((name, time, _number(value, name), released, id_))
            return
        named = self._names_rows or (
            "" not in self._fields and self._optional(self._series[0], scopes, record)
        )
        suffix = f".{self._name(scopes, record)}" if named else ""
        for name, value in row.items():
            try:
                if type(value) is float or value not in _MISSING:
                    found.append((name + suffix, time, _number(value, name), released, id_))
            except Unusable as error:
                reasons.append(str(error))
            if len(found) + len(reasons) > MOST_TICKS:
                return

    def _name(self, scopes: Scopes, record: Any) -> str:
        parts = []
        for path in self._series:
            part = self._needed(path, "series", scopes, record)
            if type(part) not in (str, int):
                raise Unusable(f"the series at {path.text!r} is not text")
            parts.append(str(part))
        return ".".join(parts)

    def _needed(self, path: Path, what: str, scopes: Scopes, record: Any) -> Any:
        value = self._look(path, scopes, record)
        if value is ABSENT or value is None:
            place = "" if path.text == what else f" at {path.text!r}"
            raise Unusable(f"it has no {what}{place}")
        return value

    def _optional(self, path: Path | None, scopes: Scopes, record: Any) -> Any:
        value = None if path is None else self._look(path, scopes, record)
        return None if value is ABSENT else value

    def _look(self, path: Path, scopes: Scopes, record: Any) -> Any:
        match path.start:
            case "tick":
                for scope in scopes:
                    if (value := follow(scope, path.steps)) is not ABSENT:
                        return value
                return ABSENT
            case "message":
                return follow(scopes[-1], path.steps)
            case "key":
                return follow(self._wire.key(record), path.steps) if record.key else ABSENT
            case "timestamp":
                return Milliseconds(record.timestamp) if (record.timestamp or 0) > 0 else ABSENT
            case "headers":
                value = follow(dict(record.headers or ()), path.steps)
                return as_text(value) if type(value) is bytes else ABSENT
        return path.text[1:-1]


class Milliseconds(int):
    """A record's timestamp, which the feed's `time_unit` does not apply to."""


def _conditions(given: Conditions) -> list[tuple[Path, list[Any]]]:
    return [(Path.of(key), v if isinstance(v, list) else [v]) for key, v in given.items()]


def _number(value: Any, name: str) -> float:
    if type(value) is float:
        return value
    if type(value) in (int, Decimal) or (type(value) is str and _NUMBER.fullmatch(value)):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    raise Unusable(f"the value of {name[:80]!r} is not a number: {value!r:.80}")
