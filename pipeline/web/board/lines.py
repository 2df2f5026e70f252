"""The outputs' tables as the board reads them, with times in microseconds."""

from typing import Any

import numpy as np
import pyarrow as pa

from connectors.ticks import Integers

Line = dict[str, Any]


def times_of(table: pa.Table) -> Integers:
    return np.asarray(table["time"].cast(pa.int64()))


def lines_of(table: pa.Table) -> list[Line]:
    fields = [f.with_type(pa.int64()) if pa.types.is_timestamp(f.type) else f for f in table.schema]
    return list(table.cast(pa.schema(fields)).to_pylist())
