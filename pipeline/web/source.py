"""Keeps a board up to date with a run's outputs, for as long as someone is looking."""

from collections.abc import Iterator
from pathlib import Path

import pyarrow as pa
import pyarrow.compute as pc

from connectors.folder.reading import scan_part
from connectors.folder.tables import schema_of
from connectors.messages import OUTPUTS
from pipeline.web.board import Board
from pipeline.web.follower import Follower


class Source(Follower):
    """After `release`, the next `step` carries on from the same place."""

    def __init__(self, board: Board) -> None:
        super().__init__()
        self.board = board
        self.lags: dict[str, int] = {}
        """By monitor, the journal records that wait in its partition."""
        self.unrouted: int | None = None


class FolderSource(Source):
    """It holds a batch of lines at a time, however large a part is."""

    def __init__(self, board: Board, folder: Path) -> None:
        super().__init__(board)
        self._folder = folder
        self._last = dict.fromkeys(OUTPUTS, "")

    def step(self) -> None:
        """A part gets its name only once it is whole and committed."""
        for output, last in self._last.items():
            parts = [p for p in (self._folder / output).glob("part-*.parquet") if p.name > last]
            wanted = _drawn_forecasts(parts) if output == "forecasts" else None
            for part in sorted(parts):
                if wanted is None or part in wanted:
                    for table in _read(part, output):
                        drawn = table if wanted is None else table.filter(wanted[part])
                        self.board.add(output, drawn, part.stat().st_mtime)
                self._last[output] = part.name
        self.loading = False


def _drawn_forecasts(parts: list[Path]) -> dict[Path, pc.Expression]:
    """The lines that the page draws: each monitor's newest, and those that follow a release.

    They are few, and all the other forecasts are most of a folder.
    """
    dated = pc.field("as_of").is_valid()
    wanted: dict[Path, pc.Expression] = {}
    newest: dict[str, tuple[pa.Scalar, list[Path]]] = {}
    for part in sorted(parts):
        for table in _read(part, "forecasts", ["monitor", "time", "as_of"]):
            if table["as_of"].null_count < len(table):
                wanted[part] = dated
            for name in pc.unique(table["monitor"]).to_pylist():
                time = pc.max(table["time"].filter(pc.equal(table["monitor"], name)))
                if name not in newest or time.value > newest[name][0].value:
                    newest[name] = time, []
                if time == newest[name][0]:
                    newest[name][1].append(part)
    for name, (time, holders) in newest.items():
        own = (pc.field("monitor") == name) & (pc.field("time") == time)
        wanted |= {part: wanted.get(part, dated) | own for part in holders}
    return wanted


def _read(part: Path, output: str, columns: list[str] | None = None) -> Iterator[pa.Table]:
    columns = columns or [
        n for n in schema_of(output).names if (output, n) != ("estimates", "news")
    ]
    return map(pa.table, scan_part(part, output, columns))
