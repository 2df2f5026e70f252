"""The ticks of several files, in order of time."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from connectors.errors import InputError
from connectors.files.options import ReadOptions
from connectors.messages import Reject
from connectors.ticks import NEVER, Ticks, hash_id


def _long(path: str, source: int, transforms: dict[str, int]) -> pd.DataFrame:
    try:
        parquet = path.endswith(".parquet")
        frame = (
            pd.read_parquet(path) if parquet else pd.read_csv(path, float_precision="round_trip")
        )
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: {error}") from None
    frame.index = pd.RangeIndex(2, len(frame) + 2, name="position")
    if frame.columns[0] == "sasdate":
        labels = frame["sasdate"].fillna("").str.lower()
        for _, codes in frame[labels.str.startswith("transform")].iterrows():
            transforms |= {name: int(code) for name, code in codes.iloc[1:].dropna().items()}
        frame = frame[labels.str.contains("/")].copy()
        frame["sasdate"] = pd.to_datetime(frame["sasdate"], format="%m/%d/%Y")
    if "series" not in frame:
        frame = frame.rename(columns={frame.columns[0]: "time"})
        frame = frame.melt("time", var_name="series", ignore_index=False).sort_index(kind="stable")
    return frame.dropna(subset="value").reset_index().assign(source=source)


class Recording:
    def __init__(self, paths: Sequence[str]) -> None:
        self._paths = paths
        self.transforms: dict[str, int] = {}
        self._frame = pd.concat([_long(path, k, self.transforms) for k, path in enumerate(paths)])
        self._codes, names = pd.factorize(self._frame["series"])
        self.series: list[str] = list(names)
        self.count = len(self._frame)
        self.notes: list[str] = []
        self.zoneless = pd.to_datetime(self._frame["time"][:1]).dt.tz is None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        del self._frame

    def rejects(self) -> Iterator[Reject]:
        return iter(())

    def batches(self, timezone: str = "UTC") -> Iterator[Ticks]:
        frame = self._frame

        def times(name: str) -> np.ndarray:
            if name not in frame:
                return np.full(len(frame), NEVER)
            index = pd.DatetimeIndex(pd.to_datetime(frame[name], format="mixed"))
            return (index if index.tz else index.tz_localize(timezone)).as_unit("ns").asi8

        ids = [hash_id(str(i)) for i in frame["id"]] if "id" in frame else [0] * len(frame)
        ticks = Ticks(
            self.series,
            self._codes.astype(np.int64),
            times("time"),
            frame["value"].to_numpy(float),
            times("released"),
            np.array(ids, np.int64),
            [f"{path} line" for path in self._paths],
            frame["source"].to_numpy(),
            frame["position"].to_numpy(),
        )
        yield ticks[np.argsort(ticks.progress, kind="stable")]


def read_files(paths: Sequence[str | Path], options: ReadOptions = ReadOptions()) -> Recording:  # noqa: B008
    return Recording([str(path) for path in paths])
