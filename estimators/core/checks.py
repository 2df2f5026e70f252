"""Checks on the data that a model is given."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from estimators.core.compiled import Array, dense


class DataError(ValueError):
    """The data cannot be fitted or filtered. The message names the series and the way out."""


def as_panel(frame: pd.DataFrame | pd.Series) -> pd.DataFrame:
    """A float copy of `frame` with distinct text column names and no infinities."""
    if isinstance(frame, pd.Series):
        frame = frame.to_frame()
    if not isinstance(frame, pd.DataFrame):
        raise DataError(f"expected a DataFrame of time by series, not {type(frame).__name__}")
    names = pd.Index([str(name) for name in frame.columns])
    if names.empty:
        raise DataError("the frame has no series")
    if names.has_duplicates:
        raise DataError(f"two series are named {names[names.duplicated()][0]!r}: rename one")
    if isinstance(frame.index, pd.DatetimeIndex | pd.PeriodIndex) and not (
        frame.index.is_monotonic_increasing and frame.index.is_unique
    ):
        raise DataError("the rows must run from oldest to newest, each time once: sort the frame")
    values = np.empty(frame.shape)
    for position, (name, column) in enumerate(frame.items()):
        if column.dtype.kind in "mMc":
            raise DataError(f"series {name!r} holds {column.dtype}, not real numbers")
        try:
            values[:, position] = column.to_numpy(dtype=np.float64, na_value=np.nan)
        except (TypeError, ValueError) as error:
            raise DataError(f"series {name!r} is not numeric: {error}") from None
    refuse_infinities(values, list(names))
    return pd.DataFrame(values, index=frame.index, columns=names)


def refuse_infinities(values: Array, series: Sequence[str]) -> None:
    infinite = np.isinf(values)
    if np.count_nonzero(infinite):
        name = series[int(np.argwhere(infinite)[0, -1])]
        raise DataError(f"series {name!r} has an infinite value: use NaN for a missing one")


def unfit_series(panel: pd.DataFrame, least: int) -> dict[str, str]:
    """The series that no model can use, each with its reason. Of twins, the first stays."""
    reasons: dict[str, str] = {}
    seen: dict[bytes, str] = {}
    for name, column in zip(panel.columns, dense(panel).T, strict=True):
        known = column[~np.isnan(column)]
        if len(known) < least:
            reasons[name] = f"has {len(known)} values and needs at least {least}"
        elif np.ptp(known) <= 1e-13 * np.abs(known).max():
            reasons[name] = "is constant"
        elif (twin := seen.setdefault(np.nan_to_num(column, nan=np.inf).tobytes(), name)) != name:
            reasons[name] = f"duplicates series {twin!r}"
    return reasons
