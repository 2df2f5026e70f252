"""Reads the outputs in a folder, whichever release wrote them."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from connectors.errors import InputError, OperationError
from connectors.folder.tables import schema_of

BATCH_LINES = 2**15

Filter = tuple[str, str, Any]
"""A column, one of `_RELATIONS`, and a value."""
_RELATIONS = {"==": pc.equal, ">": pc.greater, ">=": pc.greater_equal}


def read_output(folder: Path, output: str, filters: Any = None) -> pd.DataFrame:
    """One output, in the order written. `filters` are those of `pandas.read_parquet`."""
    with _reading(folder, output):
        return pd.read_parquet(folder / output, filters=filters, schema=schema_of(output))


def scan_output(
    folder: Path, output: str, columns: list[str], filters: Sequence[Filter] = ()
) -> Iterator[pa.RecordBatch]:
    """As `read_output`, but some columns only, and with a few lines in memory at a time.

    Text comes as dictionaries. Arrow's own scanner would spell it out on every line, and read
    far ahead.
    """
    schema, needed = schema_of(output), list(dict.fromkeys([*columns, *(f[0] for f in filters)]))
    wanted = pq.filters_to_expression(filters) if filters else ds.scalar(True)
    with _reading(folder, output):
        for part in ds.dataset(folder / output, schema).get_fragments():
            groups = [group.id for group in part.subset(wanted, schema).row_groups]
            for batch in _batches(part.path, schema, needed, groups, as_dictionaries=True):
                chosen = np.ones(len(batch), bool)
                for name, relation, value in filters:
                    chosen &= _holds(batch[name], relation, value)
                if chosen.all():
                    yield batch.select(columns)
                elif chosen.any():
                    yield batch.select(columns).filter(chosen)


def scan_part(part: Path, output: str, columns: list[str]) -> Iterator[pa.RecordBatch]:
    """Some columns of one file of an output."""
    with _explained(part):
        yield from _batches(part, schema_of(output), columns)


def _batches(
    part: Path | str,
    schema: pa.Schema,
    columns: list[str],
    groups: list[int] | None = None,
    *,
    as_dictionaries: bool = False,
) -> Iterator[pa.RecordBatch]:
    """Columns that an earlier release did not write come as nulls."""
    if groups == []:
        return
    metadata = pq.read_metadata(part)
    stored = [name for name in columns if name in metadata.schema.names]
    absent = [name for name in columns if name not in stored]
    coded = [name for name in stored if as_dictionaries and schema.field(name).type == pa.string()]
    with pq.ParquetFile(
        part, metadata=metadata, read_dictionary=coded, buffer_size=2**16, pre_buffer=False
    ) as file:
        for batch in file.iter_batches(BATCH_LINES, groups, stored, use_threads=False):
            nulls = {name: pa.nulls(len(batch), schema.field(name).type) for name in absent}
            yield pa.record_batch({name: batch[name] for name in stored} | nulls).select(columns)


def _holds(column: pa.Array, relation: str, value: Any) -> np.ndarray:
    if pa.types.is_dictionary(column.type):
        held = _RELATIONS[relation](column.dictionary, value).take(column.indices)
    else:
        held = _RELATIONS[relation](column, pa.scalar(value, column.type))
    return np.asarray(held.fill_null(False))


@contextmanager
def _reading(folder: Path, output: str) -> Iterator[None]:
    if not (folder / output).is_dir():
        raise InputError(f"{folder} is not an output folder of comove: it has no {output}/")
    with _explained(folder / output):
        yield


@contextmanager
def _explained(path: Path) -> Iterator[None]:
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise OperationError(f"cannot read {path}: {error}") from None
