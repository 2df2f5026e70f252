"""Finds the ticks in a message of any shape."""

import math
import re
from collections.abc import Callable, Iterator, Sequence
from decimal import Decimal
from functools import cached_property
from typing import Any

from connectors.feeds.feed import Conditions, Feed, listed
from connectors.feeds.limits import LONGEST_NAME, LONGEST_TEXT, MOST_CELLS, MOST_TICKS, Unusable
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


class _Record:
    """What the ticks of one record share is read once, or its size would multiply their number."""

    def __init__(self, raw: Any, wire: JsonWire) -> None:
        self.raw, self._wire = raw, wire
        self.cells = 0
        """How many values of rows have been looked at, missing ones too."""

    @cached_property
    def key(self) -> Any:
        return _or_error(self._wire.key, self.raw) if self.raw.key else ABSENT

    @cached_property
    def headers(self) -> dict[str, Any]:
        given = self.raw.headers or ()
        return {name: ABSENT if data is None else _or_error(as_text, data) for name, data in given}


def _or_error(read: Callable[[Any], Any], data: Any) -> Any:
    try:
        return read(data)
    except Unusable as error:
        return error


def _usable(found: Any) -> Any:
    if isinstance(found, Unusable):
        raise found.with_traceback(None)
    return found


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

    def ticks(self, raw: Any) -> tuple[list[Found], list[str]]:
        """The ticks of a record, and the reason for each that is unusable."""
        message, record = self._wire.message(raw), _Record(raw, self._wire)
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
            if max(count, len(found) + len(reasons)) > MOST_TICKS or record.cells > MOST_CELLS:
                raise Unusable(f"it has more than {MOST_TICKS:,} ticks: split it")
        return found, reasons

    def _items(
        self, scopes: Scopes, item: Any, steps: Sequence[Step], record: _Record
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

    def _wanted(self, scopes: Scopes, record: _Record) -> bool:
        for path, allowed in self._where:
            if self._look(path, scopes, record) not in allowed:
                return False
        return not self._unless or not any(
            self._look(path, scopes, record) in barred for path, barred in self._unless
        )

    def _add(self, scopes: Scopes, record: _Record, found: list[Found], reasons: list[str]) -> None:
        time = _short(self._needed(self._time[0], "time", scopes, record), "time")
        for path in self._time[1:]:
            part = str(_short(self._needed(path, "time", scopes, record), "time"))
            time = f"{time}{' ' if ':' in part else '-'}{part}"
        released = _short(self._optional(self._released, scopes, record), "release time")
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
        record.cells += len(row)
        for name, value in row.items():
            try:
                if type(value) is float or value not in _MISSING:
                    name = name[: LONGEST_NAME + 1]  # enough for the decoder to refuse it
                    found.append((name + suffix, time, _number(value, name), released, id_))
            except Unusable as error:
                reasons.append(str(error))
            if len(found) + len(reasons) > MOST_TICKS:
                return

    def _name(self, scopes: Scopes, record: _Record) -> str:
        parts = []
        for path in self._series:
            part = self._needed(path, "series", scopes, record)
            if type(part) not in (str, int):
                raise Unusable(f"the series at {path.text!r} is not text")
            parts.append(str(part)[: LONGEST_NAME + 1])
        return ".".join(parts)

    def _needed(self, path: Path, what: str, scopes: Scopes, record: _Record) -> Any:
        value = self._look(path, scopes, record)
        if value is ABSENT or value is None:
            place = "" if path.text == what else f" at {path.text!r}"
            raise Unusable(f"it has no {what}{place}")
        return value

    def _optional(self, path: Path | None, scopes: Scopes, record: _Record) -> Any:
        value = None if path is None else self._look(path, scopes, record)
        return None if value is ABSENT else value

    def _look(self, path: Path, scopes: Scopes, record: _Record) -> Any:
        match path.start:
            case "tick":
                for scope in scopes:
                    if (value := follow(scope, path.steps)) is not ABSENT:
                        return value
                return ABSENT
            case "message":
                return follow(scopes[-1], path.steps)
            case "key":
                return follow(_usable(record.key), path.steps)
            case "timestamp":
                sent = record.raw.timestamp or 0
                return Milliseconds(sent) if sent > 0 else ABSENT
            case "headers":
                return _usable(follow(record.headers, path.steps)) if path.steps else ABSENT
        return path.text[1:-1]


class Milliseconds(int):
    """A record's timestamp, which the feed's `time_unit` does not apply to."""


def _conditions(given: Conditions) -> list[tuple[Path, list[Any]]]:
    return [(Path.of(key), v if isinstance(v, list) else [v]) for key, v in given.items()]


def _is_long(value: Any) -> bool:
    kind = type(value)
    return kind in (list, dict) or (kind in (str, bytes) and len(value) > LONGEST_TEXT)


def _short(time: Any, what: str) -> Any:
    if _is_long(time):
        raise Unusable(f"the {what} is not a time, but an array, an object or a long text")
    return time


def _number(value: Any, name: str) -> float:
    if type(value) is float:
        return value
    if _is_long(value):
        raise Unusable(
            f"the value of {name[:80]!r} is not a number, but an array, an object or a long text"
        )
    if type(value) in (int, Decimal) or (type(value) is str and _NUMBER.fullmatch(value)):
        try:
            return float(value)
        except OverflowError:
            return math.inf
    raise Unusable(f"the value of {name[:80]!r} is not a number: {value!r:.80}")
