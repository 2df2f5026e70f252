"""JSON Lines, and JSON files that hold one array of objects."""

import dataclasses
import json
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.json

from connectors.errors import InputError
from connectors.files.formats.encoding import TextFile
from connectors.files.table import Block, NoData, Table, as_text, block_of, cell_text, head_rows

Flat = dict[str, Any]
Broken = list[tuple[int, str, str]]

_TYPES = {str: pa.string(), float: pa.float64(), int: pa.int64(), bool: pa.bool_()}
_MOST_COLUMNS = 20_000
_BLOCK_CELLS = 1 << 20


def is_json(file: TextFile) -> bool:
    return bool(re.match(r'(```\w*\s*)?(\[\s*)?\{\s*"', file.start) or '\n{"' in file.start)


def table_of(file: TextFile, label: tuple[str, str, str]) -> Table:
    whole = _whole(file)
    types = _columns(file, whole)
    names = list(types)

    def blocks() -> Iterator[Block]:
        if whole is not None:
            yield from _by_object(whole, [], names)
            return
        for line, piece in file.pieces():
            if block := _regular(piece, line, types):
                yield block
            else:
                yield from _by_object(*_objects(piece, line), names)

    first = next((block for block in blocks() if len(block.lines)), None)
    if first is None:
        raise NoData(f"{file.name} has no line that is a whole JSON object")
    count = head_rows(len(names))
    cells = [as_text(column[:count]).to_pylist() for column in first.columns]
    head = [[name.strip() for name in names], *map(list, zip(*cells, strict=True))]
    lines = [0, *first.lines[:count].tolist()]
    unit = "line" if whole is None else "item"
    return Table(file.name, unit, label, head, lines, blocks, True, notes=file.notes)


def _whole(file: TextFile) -> list[tuple[int, Flat]] | None:
    """The objects of a file that is one JSON document: an array, or an object around one array."""
    wrapped = re.match(r'\{\s*\n|\{[^\n]*"\s*:\s*\[\s*(\{|\n)', file.start)
    if not file.start.startswith("[") and not wrapped:
        return None
    try:
        document = json.loads("".join(piece for _, piece in file.pieces()))
    except (ValueError, RecursionError) as error:
        if wrapped:
            return None
        raise InputError(f"{file.name} is not valid JSON: {error}") from None
    if isinstance(document, dict):
        arrays = [value for value in document.values() if isinstance(value, list)]
        document = arrays[0] if len(arrays) == 1 else [document]
    if not all(isinstance(item, dict) for item in document):
        raise NoData(f"{file.name}: expected an object for each tick or row")
    return [(n, flat) for n, item in enumerate(document, 1) for flat in _flatten(item)]


def _columns(file: TextFile, whole: list[tuple[int, Flat]] | None) -> dict[str, type | None]:
    """Every key of the file, with the type of its values."""
    types: dict[str, type | None] = {}

    def learn(objects: list[tuple[int, Flat]]) -> None:
        for _, flat in objects:
            for key, value in flat.items():
                if value is not None and types.get(key) in (None, int):
                    types[key] = type(value)
                types.setdefault(key, None)
        if len(types) > _MOST_COLUMNS:
            raise InputError(f"{file.name} has over {_MOST_COLUMNS} keys. Write one tick a line")

    if whole is not None:
        learn(whole)
        return types
    for line, piece in file.pieces():
        if line == 1:
            learn(_objects("\n".join(piece.split("\n", 100)[:100]), 1)[0])
        if not _regular(piece, line, types):
            learn(_objects(piece, line)[0])
    return types


def _regular(piece: str, line: int, types: dict[str, type | None]) -> Block | None:
    fields = [(key, _TYPES.get(kind or str, pa.string())) for key, kind in types.items()]
    data = piece.encode()
    try:
        table = pyarrow.json.read_json(
            pa.py_buffer(data),
            pyarrow.json.ReadOptions(block_size=len(data), use_threads=False),
            pyarrow.json.ParseOptions(pa.schema(fields), unexpected_field_behavior="error"),
        )
    except pa.ArrowException:
        return None
    # A null may stand for a key that is absent, which a tick's value must not be.
    doubtful = "value" in types and table["value"].null_count
    if doubtful or not table.num_rows == data.count(b"\n") == data.count(b"}\n"):
        return None
    columns = [column.combine_chunks() for column in table.columns]
    return Block(np.arange(line, line + table.num_rows), columns)


def _objects(piece: str, first: int) -> tuple[list[tuple[int, Flat]], Broken]:
    objects: list[tuple[int, Flat]] = []
    broken = []
    for line, text in enumerate(piece.split("\n"), first):
        if not text.strip() or text.startswith("```"):
            continue
        try:
            item = json.loads(text.strip().removesuffix(","))
            if not isinstance(item, dict):
                raise ValueError("it is not an object")
            if "series" in item and item.keys() <= {"series", "time", "released", "id"}:
                raise ValueError("it has no value")
            objects += [(line, flat) for flat in _flatten(item)]
        except (ValueError, RecursionError) as error:
            broken.append((line, f"not a JSON tick or row: {getattr(error, 'msg', error)}", text))
    return objects, broken


def _flatten(item: dict[str, Any]) -> list[Flat]:
    """Nested keys join with a dot, and a row of `values` becomes one object for each tick."""
    if isinstance(item.get("values"), dict):
        values = item.pop("values")
        rest = dict(_leaves(item, ""))
        return [rest | {"series": name, "value": value} for name, value in _leaves(values, "")]
    return [dict(_leaves(item, ""))]


def _leaves(item: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in item.items():
        if isinstance(value, dict):
            yield from _leaves(value, f"{prefix}{key}.")
        else:
            yield _valid(prefix + key), _valid(value) if isinstance(value, str) else value


def _valid(text: str) -> str:
    """JSON can spell half a surrogate pair, which UTF-8 cannot."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def _by_object(
    objects: list[tuple[int, Flat]], broken: Broken, names: list[str]
) -> Iterator[Block]:
    step = max(1, _BLOCK_CELLS // max(1, len(names)))
    for first in range(0, max(1, len(objects)), step):
        some = objects[first : first + step]
        rows = [[cell_text(flat.get(name)) for name in names] for _, flat in some]
        block = block_of([line for line, _ in some], rows, ragged=False)
        yield dataclasses.replace(block, broken=broken if first == 0 else ())
