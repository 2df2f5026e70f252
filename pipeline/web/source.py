"""Keeps a board up to date with a run's outputs, for as long as someone is looking."""

import logging
import threading
import time
from pathlib import Path
from typing import Self

import pyarrow as pa
import pyarrow.parquet as pq

from connectors.errors import OperationError
from connectors.messages import OUTPUTS
from pipeline.web.board import Board

log = logging.getLogger(__name__)

LINGER_SECONDS = 300
REST_SECONDS = 0.25


class Source:
    """A process that serves only its probes never reads its outputs, and never holds them."""

    def __init__(self, board: Board) -> None:
        self.board = board
        self.loading = True
        """Whether the board is still behind the outputs as they were when the looking began."""
        self.trouble: str | None = None
        self.lags: dict[str, int] = {}
        """By monitor, the journal records that wait in its partition."""
        self.unrouted: int | None = None
        self._wanted, self._closing = threading.Event(), threading.Event()
        self._wanted_until = 0.0
        self._thread = threading.Thread(target=self._follow, name="page", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._wanted.set()
        self._thread.join(2)

    def look(self) -> None:
        self._wanted_until = time.monotonic() + LINGER_SECONDS
        self._wanted.set()

    def step(self) -> None:
        """Read some of what is new, and clear `loading` once it is time. Raises OperationError."""
        raise NotImplementedError

    def release(self) -> None:
        """Let go of connections. The next `step` carries on from the same place."""

    def _follow(self) -> None:
        while self._wanted.wait() and not self._closing.is_set():
            began = time.thread_time()
            try:
                self.step()
                self.trouble = None
            except Exception as error:  # the page must say so and try again, not freeze
                if not isinstance(error, OperationError) and self.trouble != str(error):
                    log.exception("The page cannot read the outputs")
                self.trouble = str(error)
                self.release()
                self._closing.wait(1)
            # The monitors share this interpreter, and get at least half of it.
            self._closing.wait(max(time.thread_time() - began, 0 if self.loading else REST_SECONDS))
            if time.monotonic() > self._wanted_until:
                self._wanted.clear()
                self.release()
                self.loading = True
        self.release()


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
