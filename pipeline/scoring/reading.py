"""Lines up one monitor's rows and final forecasts, without ever holding a whole output."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from connectors.folder.reading import scan_output
from estimators.core.compiled import Array
from estimators.scoring.baselines import WINDOW, Predictions

QUANTILES = ["q05", "q25", "q50", "q75", "q95"]


def monitors_of(folder: Path) -> list[str]:
    """Those that have rows."""
    batches = scan_output(folder, "rows", ["monitor"])
    return sorted({name for batch in batches for name in batch["monitor"].unique().to_pylist()})


class Outputs:
    """With `latest`, only the forecasts one row ahead of that many rows, and the rows they need."""

    def __init__(self, folder: Path, monitor: str, latest: int | None = None) -> None:
        self.folder, self.monitor = folder, monitor
        self._rows: list[Any] = [("monitor", "==", monitor)]
        self._forecasts: list[Any] = [*self._rows, ("status", "==", "final"), ("horizon", ">", 0)]
        batches = scan_output(folder, "rows", ["time"], self._rows)
        times = _sorted([np.unique(_times(batch)) for batch in batches])
        self.cut = latest is not None and len(times) > latest + 1
        """Whether `latest` has left rows out."""
        if latest is not None and len(times):
            times = times[-latest - 1 - WINDOW :]
            since = pd.to_datetime([times[0], times[-latest - 1 :][0]], utc=True)
            self._rows.append(("time", ">=", since[0]))
            self._forecasts += [("time", ">=", since[1]), ("horizon", "==", 1)]

        made, series, self.horizon = [], dict[str, None](), 0
        for batch in scan_output(
            folder, "forecasts", ["time", "series", "horizon"], self._forecasts
        ):
            made.append(np.unique(_times(batch)))
            series |= dict.fromkeys(batch["series"].unique().to_pylist())
            self.horizon = max(self.horizon, pc.max(batch["horizon"]).as_py() or 0)
        self.series = list(series)
        # A row whose values are all undefined has no line in `rows`, but forecasts follow it.
        self._times = _sorted([times, *made])
        self.times = pd.to_datetime(self._times, utc=True)
        self.first_forecast = int(self._times.searchsorted(_sorted(made)[:1]).sum())

    def values(self, names: list[str]) -> tuple[Array, Array]:
        """Row by series: the values that were not held out, and `rescaled`. NaN for none."""
        values, rescaled = np.full((2, len(self.times), len(names)), np.nan)
        columns = ["time", "series", "value", "held", "rescaled"]
        filters = [*self._rows, ("series", "in", names)]
        for batch in scan_output(self.folder, "rows", columns, filters):
            cells, held = self._cells(batch, names), batch["held"].fill_null(False)
            values[cells] = _array(pc.if_else(held, None, batch["value"]))
            rescaled[cells] = _array(batch["rescaled"])
        return values, rescaled

    def predictions(self, names: list[str]) -> Predictions:
        model = Predictions.blank(len(self.times), self.horizon, len(names))
        columns = ["time", "series", "horizon", "mean", *QUANTILES]
        filters = [*self._forecasts, ("series", "in", names)]
        for batch in scan_output(self.folder, "forecasts", columns, filters):
            rows, series = self._cells(batch, names)
            cells = rows, _array(batch["horizon"]) - 1, series
            model.mean[cells] = _array(batch["mean"])
            model.quantiles[:, *cells] = [_array(batch[name]) for name in QUANTILES]
        return model

    def _cells(self, batch: pa.RecordBatch, names: list[str]) -> tuple[np.ndarray, np.ndarray]:
        series = pc.index_in(batch["series"], pa.array(names, pa.string()))
        return self._times.searchsorted(_times(batch)), _array(series)


def _array(column: pa.Array) -> np.ndarray:
    array: np.ndarray = column.to_numpy(zero_copy_only=False)
    return array


def _times(batch: pa.RecordBatch) -> np.ndarray:
    return _array(batch["time"])


def _sorted(times: list[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([np.empty(0, "M8[us]"), *times]))
