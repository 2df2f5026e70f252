"""Where other rows stand among the rows of a fit, which count from its first."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd


def timeline_of(index: pd.Index) -> dict[str, Any]:
    kind, labels = _labels(index)
    return {"kind": kind, "first": int(labels[0]), "last": int(labels[-1]), "rows": len(labels)}


def first_row(timeline: Mapping[str, Any], index: pd.Index) -> int:
    """The number of the first row of `index`, or 0 if its labels are not of the fitted kind."""
    kind, labels = _labels(index)
    if kind != timeline["kind"] or not len(labels):
        return 0
    first, last, rows = timeline["first"], timeline["last"], timeline["rows"]
    # The end comes first: where rows have been put in since, it is the newest that must be right.
    for label, row in ((last, rows - 1), (first, 0)):
        if len(places := np.flatnonzero(labels == label)):
            return int(row - places[0])
    return round((int(labels[0]) - first) * (rows - 1) / (last - first))


def _labels(index: pd.Index) -> tuple[str, np.ndarray]:
    """Ascending whole numbers for the rows, and what they count."""
    if isinstance(index, pd.DatetimeIndex):
        return "time", index.as_unit("us").asi8
    if isinstance(index, pd.PeriodIndex):
        return str(index.dtype), index.asi8
    if index.dtype.kind in "iu" and index.is_monotonic_increasing and index.is_unique:
        return "number", index.to_numpy()
    return "position", np.arange(len(index))
