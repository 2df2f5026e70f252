"""Ticks as CSV."""

import csv
from typing import TextIO

from connectors.files.recording import Recording
from connectors.ticks import iso


def write_csv(recording: Recording, stream: TextIO, timezone: str = "UTC") -> None:
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(["time", "series", "value"])
    for batch in recording.batches(timezone):
        for time, series, value in zip(batch.time, batch.series, batch.value, strict=True):
            writer.writerow([iso(time), batch.names[series], float(value)])
