"""Arrays and numbers as strict-JSON data and back, without losing a bit."""

import math
from typing import Any

import numpy as np

_DTYPES = ("float64", "int64", "bool")


def to_plain(value: Any) -> Any:
    """Turn nested dicts, lists, numbers and arrays into what any JSON library can write.

    >>> to_plain({"loadings": np.array([1.5, np.nan])})
    {'loadings': {'$array': [1.5, 'nan'], 'dtype': 'float64', 'shape': [2]}}
    """
    if isinstance(value, np.ndarray):
        dtype = {"f": "float64", "i": "int64", "u": "int64", "b": "bool"}[value.dtype.kind]
        cells = value.ravel().tolist()
        if not np.isfinite(value).all():
            cells = [cell if math.isfinite(cell) else str(cell) for cell in cells]
        return {"$array": cells, "dtype": dtype, "shape": list(value.shape)}
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"$float": str(value)}
    if isinstance(value, dict):
        return {key: to_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [to_plain(item) for item in value]
    return value


def from_plain(value: Any) -> Any:
    """Undo `to_plain`. Tuples come back as lists."""
    if isinstance(value, list):
        return [from_plain(item) for item in value]
    if not isinstance(value, dict):
        return value
    if "$array" in value:
        if value["dtype"] not in _DTYPES:
            raise ValueError(f"an array's dtype must be one of {_DTYPES}, not {value['dtype']!r}")
        return np.array(value["$array"], dtype=value["dtype"]).reshape(value["shape"])
    if "$float" in value:
        return float(value["$float"])
    return {key: from_plain(item) for key, item in value.items()}
