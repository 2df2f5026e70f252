"""Results as flat tables. Nested fields become JSON text."""

import itertools
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import msgspec
import numpy as np
import pyarrow as pa

from connectors.blocks import FORECAST_NUMBERS, EstimateBlock, ForecastBlock, Result, RowBlock
from connectors.messages import (
    SCHEMA_VERSION,
    Estimate,
    ForecastItem,
    Forecasts,
    Level,
    Message,
    News,
    Row,
)

_TEXT, _NUMBER, _TIME = pa.string(), pa.float64(), pa.timestamp("us", tz="UTC")
_STAMP = {"monitor": _TEXT, "time": _TIME}
_RESULT = {**_STAMP, "status": _TEXT, "fit": pa.int64()}
_ITEM = ("series", "horizon", "target", *FORECAST_NUMBERS)
_LEVELS = tuple(f"level_{name}" for name in Level.__struct_fields__)
_COLUMNS: dict[str, dict[str, pa.DataType]] = {
    "estimates": {**_RESULT, "name": _TEXT, "value": _NUMBER, "news": _TEXT},
    "forecasts": {
        **_RESULT,
        **dict.fromkeys(_ITEM + _LEVELS, _NUMBER),
        "series": _TEXT,
        "horizon": pa.int64(),
        "target": _TIME,
        "news": _TEXT,
        "as_of": _TIME,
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
    "rows": {
        **_STAMP,
        "series": _TEXT,
        "value": _NUMBER,
        "held": pa.bool_(),
        "rescaled": _NUMBER,
        "quote": _NUMBER,
    },
}


def schema_of(output: str) -> pa.Schema:
    """Columns are only ever added, so parts of any earlier release can be read with this."""
    return pa.schema(_COLUMNS[output], metadata={"comove.schema": str(SCHEMA_VERSION)})


def to_table(output: str, results: Sequence[Result]) -> pa.Table:
    """One line for each value or forecast item, on which the fields of its message repeat."""
    schema = schema_of(output)
    tables = [schema.empty_table()]
    for are_messages, run in itertools.groupby(results, lambda r: isinstance(r, Message)):
        convert = _from_messages if are_messages else _from_blocks
        tables.append(pa.Table.from_arrays(convert(output, list(run)), schema=schema))
    return pa.concat_tables(tables)


def _from_blocks(output: str, blocks: list[Any]) -> list[pa.Array]:
    """No Python runs for each line."""
    texts: dict[str | None, int] = {}

    def codes(names: Sequence[str | None]) -> np.ndarray:
        return np.array([texts.setdefault(name, len(texts)) for name in names], dtype=np.int32)

    parts = [_BLOCK_COLUMNS[type(block)](block, codes) for block in blocks]
    lengths = [len(part["time"]) for part in parts]
    shared = {"monitor": codes([block.monitor for block in blocks])}
    if output != "rows":
        shared["status"] = codes([block.status for block in blocks])
        shared["fit"] = np.array([block.fit for block in blocks])
    dictionary, arrays = pa.array(list(texts), _TEXT), []
    for name, kind in _COLUMNS[output].items():
        if name not in shared and not any(name in part for part in parts):
            arrays.append(pa.nulls(sum(lengths), kind))
            continue
        absent = None
        if name in shared:
            cells = np.repeat(shared[name], lengths)
        else:
            given = [part[name] for part in parts if name in part]
            cells = np.concatenate(given)
            if len(given) < len(parts):
                absent = np.repeat([name not in part for part in parts], lengths)
                cells, known = np.zeros(len(absent), cells.dtype), cells
                cells[~absent] = known
        if kind == _TEXT:
            arrays.append(dictionary.take(pa.array(cells, mask=absent)))
        elif kind == _NUMBER:
            undefined = ~np.isfinite(cells)
            arrays.append(pa.array(cells, mask=undefined if absent is None else undefined | absent))
        else:
            arrays.append(pa.array(cells // 1000 if kind == _TIME else cells, kind, mask=absent))
    return arrays


_Codes = Callable[[Sequence[str | None]], np.ndarray]


def _row_columns(block: RowBlock, codes: _Codes) -> dict[str, np.ndarray]:
    row, column = np.nonzero(np.isfinite(block.values))
    columns = {
        "time": block.times[row],
        "series": codes(block.series)[column],
        "value": block.values[row, column],
        "held": np.zeros(len(row), bool) if block.held is None else block.held[row, column],
    }
    optional = {"rescaled": block.rescaled, "quote": block.quotes}
    return columns | {k: table[row, column] for k, table in optional.items() if table is not None}


def _estimate_columns(block: EstimateBlock, codes: _Codes) -> dict[str, np.ndarray]:
    return {
        "time": np.repeat(block.times, len(block.names)),
        "name": np.tile(codes(block.names), len(block.times)),
        "value": block.values.ravel(),
    }


def _forecast_columns(block: ForecastBlock, codes: _Codes) -> dict[str, np.ndarray]:
    columns = {
        "time": block.times,
        "series": codes(block.names)[block.series],
        "horizon": block.horizons,
        "target": block.targets,
        **dict(zip(FORECAST_NUMBERS, block.numbers, strict=True)),
    }
    if block.levels is not None:
        columns |= zip(_LEVELS, block.levels, strict=True)
    if block.news:
        columns["news"] = codes([_item_news(block.news.get(k)) for k in range(len(block.times))])
    if block.as_of is not None:
        columns["as_of"] = np.full(len(block.times), block.as_of)
    return columns


_BLOCK_COLUMNS: dict[type, Callable[[Any, _Codes], dict[str, np.ndarray]]] = {
    RowBlock: _row_columns,
    EstimateBlock: _estimate_columns,
    ForecastBlock: _forecast_columns,
}


def _from_messages(output: str, messages: list[Any]) -> list[pa.Array]:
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
    return [
        _array(own[name], kind)
        if name in own
        else pa.array([_flat(getattr(m, name)) for m in messages], kind).take(lines)
        for name, kind in columns.items()
    ]


def _array(cells: list[Any], kind: pa.DataType) -> pa.Array:
    if kind != _TIME:
        return pa.array(cells, kind)
    # Arrow is slow to convert a time with a zone, and few of them differ.
    places = {time: place for place, time in enumerate(set(cells))}
    return pa.array(list(places), kind).take(
        np.fromiter(map(places.get, cells), np.int64, len(cells))
    )


def _flat(value: Any) -> Any:
    if value is msgspec.UNSET:
        return None
    return msgspec.json.encode(value).decode() if isinstance(value, dict | list) else value


_Cells = Iterator[tuple[str, Sequence[Any]]]


def _estimates(message: Estimate) -> _Cells:
    yield "name", list(message.values)
    yield "value", list(message.values.values())
    parts: dict[str, list[Any]] = defaultdict(list)
    for news in message.news:
        for name, change in news.changes.items():
            parts[name].append(_part(news, change))
    yield "news", [_flat(parts.get(name)) for name in message.values]


def _forecasts(message: Forecasts) -> _Cells:
    cells = zip(*map(msgspec.structs.astuple, message.items), strict=True)
    fields = dict(zip(ForecastItem.__struct_fields__, cells, strict=True))
    yield from ((name, fields[name]) for name in _ITEM)
    for column, name in zip(_LEVELS, Level.__struct_fields__, strict=True):
        yield column, [getattr(level, name) if level else None for level in fields["level"]]
    yield "news", list(map(_item_news, fields["news"]))


def _item_news(news: list[News] | None) -> str | None:
    return _flat([_part(part, part.changes["mean"]) for part in news]) if news else None


def _part(news: News, change: float) -> dict[str, Any]:
    return {"series": news.series, "cause": news.cause, "change": change}


def _rows(message: Row) -> _Cells:
    yield "series", list(message.values)
    yield "value", list(message.values.values())
    yield "held", [name in message.held for name in message.values]
    yield "rescaled", list(map(message.rescaled.get, message.values))
    yield "quote", list(map(message.quotes.get, message.values))


_SPREAD: dict[str, Callable[[Any], _Cells]] = {
    "estimates": _estimates,
    "forecasts": _forecasts,
    "rows": _rows,
}
