"""Lines up one monitor's rows and final forecasts, without ever holding a whole output."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from connectors.folder.reading import Filter, scan_output
from estimators.core.compiled import Array
from estimators.scoring.baselines import WINDOW
from estimators.scoring.predictions import Predictions

QUANTILES = ["q05", "q25", "q50", "q75", "q95"]


def monitors_of(folder: Path) -> list[str]:
    """Those that have rows."""
    batches = scan_output(folder, "rows", ["monitor"])
    return sorted({name for batch in batches for name in batch["monitor"].unique().to_pylist()})


class Block(NamedTuple):
    rows: slice
    values: Array
    """Row by series. NaN where there is none, or it was held out."""
    rescaled: Array
    model: Predictions


class Outputs:
    """With `latest`, only the forecasts one row ahead of that many rows, and the rows they need."""

    def __init__(self, folder: Path, monitor: str, latest: int | None = None) -> None:
        self.folder, self.monitor = folder, monitor
        own: list[Filter] = [("monitor", "==", monitor)]
        final: list[Filter] = [*own, ("status", "==", "final"), ("horizon", ">", 0)]
        self.cut = False
        """Whether `latest` has left rows out."""
        if latest is not None:
            times = _sorted(map(_times, scan_output(folder, "rows", ["time"], own)))
            self.cut = len(times) > latest + 1
            if len(times):
                own.append(("time", ">=", _stamp(times[-latest - 1 - WINDOW :][0])))
                final += [("time", ">=", _stamp(times[-latest - 1 :][0])), ("horizon", "==", 1)]
        self._rows, self._forecasts = (
            _Lines(folder, "rows", own),
            _Lines(folder, "forecasts", final),
        )

        signed = set[str]()
        for batch in self._rows.survey(["series", "value", "held"]):
            signed.update(batch["series"].filter(_values(batch) <= 0).unique().to_pylist())
        series, self.horizon = dict[str, None](), 0
        for batch in self._forecasts.survey(["series", "horizon"]):
            series |= dict.fromkeys(batch["series"].unique().to_pylist())
            self.horizon = max(self.horizon, pc.max(batch["horizon"]).as_py())
        self.series = list(series)
        self.are_prices = np.array([name not in signed for name in series])

        # A row whose values are all undefined has no line in `rows`, but forecasts follow it.
        self._times = _sorted([*self._rows.times, *self._forecasts.times])
        self.times = pd.to_datetime(self._times, utc=True)
        self.first_forecast = int(
            self._times.searchsorted(_sorted(self._forecasts.times)[:1]).sum()
        )

    def values(self, name: str) -> Array:
        """One series' values that were not held out, as a column. NaN for none."""
        values = np.full((len(self.times), 1), np.nan)
        for batch in self._rows.scan(["value", "held"], ("series", "==", name)):
            batch = batch.filter(_times(batch) <= self._times[-1])  # a run may be adding rows
            values[self._times.searchsorted(_times(batch)), 0] = _values(batch)
        return values

    def blocks(self, size: int) -> Iterator[Block]:
        starts, names = range(0, len(self._times), size), pa.array(self.series, pa.string())
        spans = [self._times[start : start + size] for start in starts]
        rows = self._rows.within(spans, ["series", "value", "held", "rescaled"])
        forecasts = self._forecasts.within(spans, ["series", "horizon", "mean", *QUANTILES])
        for start, times in zip(starts, spans, strict=True):
            values, rescaled = np.full((2, len(times), len(names)), np.nan)
            for batch in next(rows):
                batch = batch.filter(pc.is_in(batch["series"], names))
                cells = _cells(batch, times, names)
                values[cells], rescaled[cells] = _values(batch), _array(batch["rescaled"])
            model = Predictions.blank(len(times), self.horizon, len(names))
            for batch in next(forecasts):
                row, series = _cells(batch, times, names)
                items = (row * self.horizon + _array(batch["horizon"]) - 1) * len(names) + series
                for name, into in zip(
                    ["mean", *QUANTILES], [model.mean, *model.quantiles], strict=True
                ):
                    into.put(items, _array(batch[name]))
            yield Block(slice(start, start + size), values, rescaled, model)


class _Lines:
    """Some lines of an output. They are read twice: to survey them, and then in order of time."""

    def __init__(self, folder: Path, output: str, filters: list[Filter]) -> None:
        self._folder, self._output, self._filters = folder, output, filters
        self.times: list[np.ndarray] = []
        """The distinct times of each batch of the survey."""
        self._counts = [0]
        """The lines up to the end of each."""

    def scan(self, columns: list[str], *filters: Filter) -> Iterator[pa.RecordBatch]:
        return scan_output(
            self._folder, self._output, ["time", *columns], [*self._filters, *filters]
        )

    def survey(self, columns: list[str]) -> Iterator[pa.RecordBatch]:
        for batch in self.scan(columns):
            self.times.append(np.sort(_array(batch["time"].unique())))
            self._counts.append(self._counts[-1] + len(batch))
            yield batch

    def within(self, spans: list[np.ndarray], columns: list[str]) -> Iterator[list[pa.RecordBatch]]:
        """The lines in each span of times, in the order written.

        Times go back where a monitor was started afresh, so the survey says how far to read ahead.
        """
        earliest = np.array([times[0] for times in self.times], "M8[us]")
        earliest_to_come = np.minimum.accumulate(earliest[::-1])[::-1]
        batches, read, held = self.scan(columns), 0, list[pa.RecordBatch]()
        for span in spans:
            while read < self._counts[earliest_to_come.searchsorted(span[-1], "right")]:
                held.append(next(batches)[: self._counts[-1] - read])  # a run may be adding lines
                read += len(held[-1])
            yield [_between(batch, span[0], span[-1]) for batch in held]
            held = [batch for batch in held if _times(batch).max() > span[-1]]


def _between(batch: pa.RecordBatch, first: np.datetime64, last: np.datetime64) -> pa.RecordBatch:
    times = _times(batch)
    return batch.filter((first <= times) & (times <= last))


def _cells(batch: pa.RecordBatch, times: np.ndarray, names: pa.Array) -> tuple[np.ndarray, ...]:
    series = batch["series"]
    places = pc.index_in(series.dictionary, names).fill_null(-1)
    return times.searchsorted(_times(batch)), _array(places)[_array(series.indices)]


def _values(rows: pa.RecordBatch) -> Array:
    return _array(pc.if_else(rows["held"].fill_null(False), None, rows["value"]))


def _array(column: pa.Array) -> np.ndarray:
    array: np.ndarray = column.to_numpy(zero_copy_only=False)
    return array


def _times(batch: pa.RecordBatch) -> np.ndarray:
    return _array(batch["time"])


def _sorted(times: Iterable[np.ndarray]) -> np.ndarray:
    return np.unique(np.concatenate([np.empty(0, "M8[us]"), *map(np.unique, times)]))


def _stamp(time: np.datetime64) -> pd.Timestamp:
    return pd.Timestamp(time, tz="UTC")
