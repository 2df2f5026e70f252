"""Opening data files for a command, and `comove read`."""

import io
import sys
import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import msgspec

from connectors.errors import InputError
from connectors.files import ReadOptions, Recording, read_files, write_csv
from connectors.messages import Reject
from pipeline.cli.console import warn

SHOWN_REJECTS = 10


def open_files(paths: Sequence[str], options: ReadOptions, flags: Mapping[str, Any]) -> Recording:
    """Flags win over the config."""
    try:
        options = ReadOptions(**msgspec.structs.asdict(options) | dict(flags))
    except ValueError as error:
        raise InputError(str(error)) from None
    return read_files(paths, options, warn)


def warn_of(rejects: Iterable[Reject]) -> None:
    count = 0
    for count, reject in enumerate(rejects, 1):
        if count <= SHOWN_REJECTS:
            warn(f"{reject.source}: {reject.reason}", "rejected")
    if count > SHOWN_REJECTS:
        warn(f"{count - SHOWN_REJECTS:,} more", "rejected")


def read(paths: Sequence[str], timezone: str, flags: Mapping[str, Any]) -> None:
    try:
        zoneinfo.ZoneInfo(timezone)
    except (KeyError, ValueError, OSError):
        raise InputError(f"--timezone: {timezone!r} is not a zone such as Europe/Paris") from None
    with open_files(paths, ReadOptions(), flags) as recording:
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(encoding="utf-8")
        write_csv(recording, sys.stdout, timezone)
        sys.stdout.flush()
        warn_of(recording.rejects())
