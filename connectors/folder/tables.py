"""Messages as flat tables. Nested fields become JSON text."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from connectors.messages import (
    SCHEMA_VERSION,
    Estimate,
    ForecastItem,
    Forecasts,
    Message,
    Row,
)

_TEXT, _NUMBER, _TIME = pa.string(), pa.float64(), pa.timestamp("us", tz="UTC")
_STAMP = {"monitor": _TEXT, "time": _TIME}
_RESULT = {**_STAMP, "status": _TEXT, "fit": pa.int64()}
_COLUMNS: dict[str, dict[str, pa.DataType]] = {
    "estimates": {**_RESULT, "name": _TEXT, "value": _NUMBER, "news": _TEXT},
    "forecasts": {
        **_RESULT,
        **dict.fromkeys(ForecastItem.__struct_fields__, _NUMBER),
        "series": _TEXT,
        "horizon": pa.int64(),
        "target": _TIME,
    },
    "alerts": {
        **_STAMP,
        **dict.fromkeys(("id", "kind", "subject", "level", "state", "message", "evidence"), _TEXT),
    },
    "fits": {
        "monitor": _TEXT,
        "fit": pa.int64(),
        "through": _TIME,
        "effective": _TIME,
        "adopted": pa.bool_(),
        "reason": _TEXT,
        "loglik": _NUMBER,
        "params": _TEXT,
    },
    "rejects": dict.fromkeys(("source", "monitor", "reason", "payload"), _TEXT),
    "rows": {**_STAMP, "series": _TEXT, "value": _NUMBER},
}


def to_table(output: str, messages: Sequence[Message]) -> pa.Table:
    """Fields of the message repeat on each of its lines."""
    columns, spread = _COLUMNS[output], _SPREAD.get(output)
    own: dict[str, list[Any]] = defaultdict(list)
    repeats = []
    for message in messages:
        count = 1
        for name, cells in spread(message) if spread else ():
            own[name] += cells
            count = len(cells)
        repeats.append(count)
    lines = pa.array(np.repeat(np.arange(len(messages)), np.array(repeats, dtype=np.int64)))
    arrays = [
        _array(own[name], kind)
        if name in own
        else pa.array([_flat(getattr(m, name)) for m in messages], kind).take(lines)
        for name, kind in columns.items()
    ]
    schema = pa.schema(columns, metadata={"comove.schema": str(SCHEMA_VERSION)})
    return pa.Table.from_arrays(arrays, schema=schema)


def _array(cells: list[Any], kind: pa.DataType) -> pa.Array:
    if kind != _TIME:
        return pa.array(cells, kind)
    # Arrow is slow to convert a time with a zone, and few of them differ.
    places = {time: place for place, time in enumerate(set(cells))}
    return pa.array(list(places), kind).take(
        np.fromiter(map(places.get, cells), np.int64, len(cells))
    )


def _flat(value: Any) -> Any:
    return msgspec.json.encode(value).decode() if isinstance(value, dict | list) else value


_Cells = Iterator[tuple[str, Sequence[Any]]]


def _estimates(message: Estimate) -> _Cells:
    yield "name", list(message.values)
    yield "value", list(message.values.values())
    parts: dict[str, list[Any]] = defaultdict(list)
    for news in message.news:
        for name, change in news.changes.items():
            parts[name].append({"series": news.series, "cause": news.cause, "change": change})
    yield "news", [_flat(parts.get(name)) for name in message.values]


def _forecasts(message: Forecasts) -> _Cells:
    cells = zip(*map(msgspec.structs.astuple, message.items), strict=True)
    yield from zip(ForecastItem.__struct_fields__, cells, strict=True)


def _rows(message: Row) -> _Cells:
    yield "series", list(message.values)
    yield "value", list(message.values.values())


_SPREAD: dict[str, Callable[[Any], _Cells]] = {
    "estimates": _estimates,
    "forecasts": _forecasts,
    "rows": _rows,
}
