"""Logs, on standard error: lines of text, or one JSON object a line."""

import io
import json
import logging
import sys
from datetime import UTC, datetime
from typing import IO, Literal, cast

from pipeline.cli.console import err, printable, say

LogFormat = Literal["text", "json"]

log = logging.getLogger("pipeline")


def start_logging(form: LogFormat = "text") -> None:
    handler = logging.StreamHandler()
    handler.setFormatter(
        _Json() if form == "json" else _Text("%(asctime)s %(levelname)s %(message)s")
    )
    handler.addFilter(
        lambda record: (
            record.levelno >= logging.WARNING or not record.name.startswith("distributed")
        )
    )
    logging.basicConfig(handlers=[handler], level=logging.WARNING, force=True)
    for package in ("connectors", "pipeline"):
        logging.getLogger(package).setLevel(logging.INFO)
    # The clients log every step and retry. The loops say once what it comes to.
    logging.getLogger("kafka").setLevel(logging.CRITICAL)
    if form == "json":  # a collector must be able to parse every line, the last one above all
        logging.captureWarnings(True)
        err.file = cast(IO[str], _Notes())
        sys.excepthook = lambda *error: log.critical("comove has crashed", exc_info=error)


def conclude(text: str) -> None:
    """A live run's last words. Containers merge both streams, so among JSON lines they are one."""
    if isinstance(err.file, _Notes):
        log.info("%s", text)
    else:
        say(text)


class _Text(logging.Formatter):
    def formatMessage(self, record: logging.LogRecord) -> str:
        """A series' name must not be able to forge a line, or to drive the terminal."""
        return printable(super().formatMessage(record)).replace("\n", "\\n")


class _Json(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            "logger": record.name,
            "message": record.getMessage(),
        }
        if record.exc_info:
            entry["exception"] = self.formatException(record.exc_info)
        return json.dumps(entry)


class _Notes(io.TextIOBase):
    """Stands in for the terminal, and logs what `console.warn` writes to it."""

    def write(self, text: str) -> int:
        if message := text.strip():
            level = logging.ERROR if message.startswith("error: ") else logging.WARNING
            log.log(level, "%s", message.removeprefix("error: ").removeprefix("note: "))
        return len(text)
