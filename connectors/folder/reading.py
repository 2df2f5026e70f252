"""Reads the outputs in a folder, whichever release wrote them."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.dataset as ds
import pyarrow.parquet as pq

from connectors.errors import InputError, OperationError
from connectors.folder.tables import schema_of


def read_output(folder: Path, output: str, filters: Any = None) -> pd.DataFrame:
    """One output, in the order written. `filters` are those of `pandas.read_parquet`."""
    with _reading(folder, output):
        return pd.read_parquet(folder / output, filters=filters, schema=schema_of(output))


def scan_output(
    folder: Path, output: str, columns: list[str], filters: Any = None
) -> Iterator[pa.RecordBatch]:
    """As `read_output`, but some columns only, and with a few lines in memory at a time."""
    with _reading(folder, output):
        yield from ds.dataset(folder / output, schema_of(output)).to_batches(
            columns=columns,
            filter=pq.filters_to_expression(filters) if filters else None,
            batch_size=2**15,
            batch_readahead=0,
            fragment_readahead=1,
            use_threads=False,
        )


@contextmanager
def _reading(folder: Path, output: str) -> Iterator[None]:
    if not (folder / output).is_dir():
        raise InputError(f"{folder} is not an output folder of comove: it has no {output}/")
    try:
        yield
    except (OSError, pa.ArrowException) as error:
        raise OperationError(f"cannot read {folder / output}: {error}") from None
