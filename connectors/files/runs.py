"""Ticks set aside in runs, on disk once they are many, and merged in order of time."""

import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from connectors.errors import OperationError
from connectors.ticks import NEVER, Integers

Columns = dict[str, NDArray[Any]]

MEMORY = 64 << 20
BATCH = 1 << 18
_MARK = 1 << 10


class Run:
    """Columns of one source. `released` and `ids` are absent where the source has none."""

    def __init__(self, source: int, columns: Columns, folder: Path | None) -> None:
        self.source, self.length = source, len(columns["time"])
        known = progress(columns)
        self.ordered = bool((known[1:] >= known[:-1]).all())
        self.first, self.last = int(known[0]), int(known[-1])
        self.marks = known[::_MARK].copy()
        self.local = bool(columns["local"].any())
        self._held = None if folder else columns
        self._places: dict[str, tuple[np.dtype, int]] = {}
        if folder:
            try:
                with tempfile.NamedTemporaryFile(dir=folder, delete=False) as file:
                    self._path = file.name
                    for name, column in columns.items():
                        self._places[name] = column.dtype, file.tell()
                        file.write(np.ascontiguousarray(column).data)
            except OSError as error:
                raise OperationError(
                    f"cannot write to {folder}: {error.strerror}. Set TMPDIR to a folder with room"
                ) from None

    def read(self, start: int = 0, stop: int | None = None) -> Columns:
        stop = self.length if stop is None else min(stop, self.length)
        if self._held is not None:
            return {name: column[start:stop] for name, column in self._held.items()}
        return {
            name: np.fromfile(self._path, kind, stop - start, offset=place + start * kind.itemsize)
            for name, (kind, place) in self._places.items()
        }

    def count_before(self, time: int) -> int:
        """In a run that is ordered, the ticks that became known before then."""
        if not self.first < time <= self.last:
            return 0 if time <= self.first else self.length
        start = (int(np.searchsorted(self.marks, time)) - 1) * _MARK
        return start + int(np.searchsorted(progress(self.read(start, start + _MARK)), time))


class Store:
    def __init__(self, folder: Path) -> None:
        self._folder, self._room = folder, MEMORY

    def keep(self, source: int, columns: Columns) -> Run:
        self._room -= sum(column.nbytes for column in columns.values())
        return Run(source, columns, self._folder if self._room < 0 else None)

    def keep_ordered(self, source: int, columns: Columns) -> Run:
        order = np.argsort(progress(columns), kind="stable")
        return self.keep(source, {name: column[order] for name, column in columns.items()})


def progress(columns: Columns) -> Integers:
    if "released" not in columns:
        return columns["time"]
    return np.where(columns["released"] == NEVER, columns["time"], columns["released"])


def stretches(runs: Sequence[Run]) -> Iterator[list[tuple[int, Columns]]]:
    """About `BATCH` ticks at a time, with their sources, none earlier than one that came before.

    Each run has a mark every so many ticks. All marks in order of time, run and place are a sample
    of the merged order, and every so many of them is a cut.
    """
    times = np.concatenate([run.marks for run in runs])
    owners = np.repeat(np.arange(len(runs)), [len(run.marks) for run in runs])
    places = np.concatenate([np.arange(len(run.marks)) * _MARK for run in runs])
    step = max(1, BATCH // _MARK)
    done = [0] * len(runs)
    for cut in [*np.argsort(times, kind="stable")[step::step].tolist(), None]:
        parts = []
        for index, run in enumerate(runs):
            if cut is None:
                stop = run.length
            elif index == owners[cut]:
                stop = int(places[cut])
            else:
                stop = run.count_before(int(times[cut]) + int(index < owners[cut]))
            if stop > done[index]:
                parts.append((run.source, run.read(done[index], stop)))
                done[index] = stop
        if parts:
            yield parts
