"""Parquet files, a batch of rows at a time."""

import json
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from connectors.files import words
from connectors.files.table import Block, Table, as_text, check_width, head_rows

_BLOCK_CELLS = 1 << 20


def table_of(path: Path, name: str, label: tuple[str, str, str]) -> Table:
    schema = pq.read_schema(path)
    check_width(name, len(schema))
    fields = [field for field in schema if not pa.types.is_nested(field.type)]
    notes = [
        f"{name}: skipped the column {field.name!r}, which is not numbers"
        for field in schema
        if pa.types.is_nested(field.type)
    ]
    names = [field.name for field in fields]
    repeated = [name for name in names if words.fold(name) in words.SERIES]

    def blocks(size: int = max(256, _BLOCK_CELLS // max(4, len(fields)))) -> Iterator[Block]:
        line = 1
        with pq.ParquetFile(
            path, read_dictionary=repeated, buffer_size=1 << 20, pre_buffer=False
        ) as file:
            for batch in file.iter_batches(size, columns=names, use_threads=False):
                columns = list(map(_plain, fields, batch.columns))
                yield Block(np.arange(line, line + len(batch)), columns)
                line += len(batch)

    head = [[_name(name) for name in names]]
    for block in blocks(head_rows(len(fields))):
        head += map(list, zip(*(as_text(c).to_pylist() for c in block.columns), strict=True))
        break
    lines = list(range(len(head)))
    return Table(name, "row", label, head, lines, blocks, True, typed=True, notes=notes)


def _name(name: str) -> str:
    """Undo what pandas makes of an index without a name and of columns with several levels.

    >>> _name("('Close', 'AAPL')"), _name("__index_level_0__")
    ('Close.AAPL', '')
    """
    if re.fullmatch(r"\('.*'\)", name):
        return ".".join(filter(None, name[2:-2].split("', '")))
    return "" if name.startswith("__index_level_") else name.strip()


def _plain(field: pa.Field, column: pa.Array) -> pa.Array:
    metadata = dict(field.metadata or {})
    if isinstance(column, pa.ExtensionArray):
        metadata[b"ARROW:extension:name"] = column.type.extension_name.encode()
        if isinstance(column.type, pa.ExtensionType):
            metadata[b"ARROW:extension:metadata"] = column.type.__arrow_ext_serialize__()
        column = column.storage
    if metadata.get(b"ARROW:extension:name") == b"pandas.period":
        import pandas as pd

        frequency = json.loads(metadata[b"ARROW:extension:metadata"])["freq"]
        ordinals = column.fill_null(np.iinfo(np.int64).min).to_numpy()
        return pa.array(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency).start_time)
    if pa.types.is_decimal(column.type):
        # Through text, since the direct cast does not round to the nearest float.
        return column.cast(pa.string()).cast(pa.float64())
    if "binary" in str(column.type) and not pa.types.is_dictionary(column.type):
        texts = [cell and cell.decode(errors="backslashreplace") for cell in column.to_pylist()]
        return pa.array([text or "" for text in texts], pa.string())
    return column
