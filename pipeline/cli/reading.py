"""Opening data files for a command, and `comove read`."""

import io
import sys
import zoneinfo
from collections.abc import Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import msgspec

from connectors.errors import InputError
from connectors.files import ReadOptions, Recording, read_files, write_csv
from connectors.messages import Reject
from connectors.ticks import iso
from pipeline.cli.console import warn

if TYPE_CHECKING:
    from pipeline.config import MonitorConfig

SHOWN_REJECTS = 10


def open_files(paths: Sequence[str], options: ReadOptions, flags: Mapping[str, Any]) -> Recording:
    """Flags win over the config."""
    try:
        options = ReadOptions(**msgspec.structs.asdict(options) | dict(flags))
    except ValueError as error:
        raise InputError(str(error)) from None
    return read_files(paths, options, warn)


def check_zones(monitors: Mapping[str, "MonitorConfig"], recording: Recording) -> None:
    """Say where a monitor's zone gives the files' times another date than they are written with."""
    offsets = recording.offsets
    # Feeds stamp their ticks in UTC wherever the market is.
    if offsets.only_utc and not offsets.midnights:
        return
    for zone in dict.fromkeys(monitor.timezone for monitor in monitors.values()):
        names = [name for name, monitor in monitors.items() if monitor.timezone == zone]
        if moved := offsets.moved(zone):
            written, there = (iso(time)[:16].replace("T", " ") for time in moved)
            right = offsets.zone()
            warn(
                f"the time zone of {', '.join(names)} is {zone}, and that of the files is not. "
                f"Their {written} is {there} there, so a value lands in the row of another date. "
                + (f'Set timezone = "{right}".' if right else "Set `timezone` to theirs.")
            )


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
