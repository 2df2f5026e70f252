"""Keeps a board up to date with a run's outputs, for as long as someone is looking."""

from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq

from connectors.errors import OperationError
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
    def __init__(self, board: Board, folder: Path) -> None:
        super().__init__(board)
        self._folder = folder
        self._last = dict.fromkeys(OUTPUTS, "")

    def step(self) -> None:
        """A part gets its name only once it is whole and committed."""
        for output, last in self._last.items():
            for part in sorted((self._folder / output).glob("part-*.parquet")):
                if part.name > last:
                    self._read(output, part)
                    self._last[output] = part.name
        self.loading = False

    def _read(self, output: str, part: Path) -> None:
        try:
            with pq.ParquetFile(part) as file:
                table = file.read([name for name in file.schema_arrow.names if name != "news"])
            written = part.stat().st_mtime
        except (OSError, pa.ArrowException) as error:
            raise OperationError(f"cannot read {part}: {error}") from None
        self.board.add(output, table, written)
