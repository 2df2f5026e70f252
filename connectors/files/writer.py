"""Ticks as CSV."""

import re
from typing import TextIO

import numpy as np

from connectors.files.recording import Recording
from connectors.ticks import iso


def write_csv(recording: Recording, stream: TextIO, timezone: str = "UTC") -> None:
    names = [_as_text(name) for name in recording.series]
    stream.write("time,series,value\n")
    for batch in recording.batches(timezone):
        different, positions = np.unique(batch.time, return_inverse=True)
        times = [iso(time) for time in different.tolist()]
        ticks = zip(positions.tolist(), batch.series.tolist(), batch.value.tolist(), strict=True)
        stream.writelines(f"{times[time]},{names[name]},{value!r}\n" for time, name, value in ticks)


def _as_text(name: str) -> str:
    """A cell that neither a spreadsheet nor a terminal acts on.

    >>> print(_as_text("=1+1"), _as_text('a,"b"'))
    '=1+1 "a,""b""\"
    """
    name = re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda match: repr(match[0])[1:-1], name)
    name = "'" + name if re.match(r"'*[=+\-@]", name) else name
    return '"' + name.replace('"', '""') + '"' if re.search('[,;"]', name) else name
