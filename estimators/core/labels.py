"""Rows as a filter takes them: matched by label where they have labels, else by position."""

from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense


def in_series_order(given: Any, series: list[str]) -> Array:
    """A row, or rows, as a fresh array whose last axis follows `series`.

    >>> in_series_order({2: 0.5, "a": None}, ["a", "2"]).tolist()
    [nan, 0.5]
    """
    try:
        return dense(given) if type(given) is np.ndarray else _matched(given, series)
    except DataError:
        raise
    except (TypeError, ValueError) as error:
        raise DataError(f"expected a number or NaN for each of {series}: {error}") from None


def _matched(given: Any, series: list[str]) -> Array:
    if isinstance(given, pd.Series | pd.DataFrame):
        labels = given.keys()
        values = given.to_numpy(dtype=np.float64, na_value=np.nan)
        # pandas numbers what comes without labels.
        if labels.equals(pd.RangeIndex(len(labels))) and set(map(str, labels)) != set(series):
            return dense(values)
        return dense(values[..., _places(labels, series)])
    if isinstance(given, Mapping):
        values = [np.nan if value is pd.NA else value for value in given.values()]
        return dense(dense([values[place] for place in _places(given, series)]).T)
    if hasattr(given, "_fields") and len(given) == len(series):
        # `itertuples` puts "_" and a position in place of a name that is no identifier.
        pairs = zip(given._fields, series, strict=True)
        labels = [name if field.startswith("_") else field for field, name in pairs]
        return dense(given)[_places(labels, series)]
    if isinstance(given, list | tuple) and any(map(_has_labels, given)):
        return dense([_matched(row, series) for row in given])
    return dense(given)


def _has_labels(row: Any) -> bool:
    return hasattr(row, "keys") or hasattr(row, "_fields")


def _places(labels: Iterable[Any], series: list[str]) -> list[int]:
    """Where each series is among `labels`. A fit names its series by text, so 7 matches "7"."""
    places: dict[str, int] = {}
    for place, name in enumerate(map(str, labels)):
        if places.setdefault(name, place) != place:
            raise DataError(f"two values are labelled {name!r}: keep one")
    fitted, faults = set(series), []
    if unknown := [name for name in places if name not in fitted]:
        faults.append(f"label {unknown[0]!r} is not a series of the fit")
    if absent := [name for name in series if name not in places]:
        faults.append(f"series {absent[0]!r} is not among the labels")
    if faults:
        raise DataError(
            f"{', and '.join(faults)}: give one value for each of {series}, "
            "with NaN for a missing one"
        )
    return [places[name] for name in series]
