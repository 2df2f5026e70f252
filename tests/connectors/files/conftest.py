import io

import openpyxl
import pytest

from connectors.files import ReadOptions, read_files
from connectors.ticks import iso


class Read:
    """What a recording holds, in plain values."""

    def __init__(self, paths, timezone="UTC", **options):
        with read_files(paths, ReadOptions(**options)) as recording:
            self.batches = list(recording.batches(timezone))
            self.rejects = list(recording.rejects())
            self.series, self.transforms = recording.series, recording.transforms
            self.notes = "\n".join(recording.notes)
            self.offsets = recording.offsets
            self.count = recording.count

    @property
    def ticks(self):
        return [
            (iso(time).removesuffix("Z").removesuffix("T00:00:00"), batch.names[series], value)
            for batch in self.batches
            for time, series, value in zip(batch.time, batch.series, batch.value, strict=True)
        ]

    def of(self, series):
        return [(time, value) for time, name, value in self.ticks if name == series]

    @property
    def times(self):
        return [time for time, _, _ in self.ticks]

    @property
    def values(self):
        return [value for _, _, value in self.ticks]

    @property
    def rejected_lines(self):
        return [int(reject.source.split()[-1]) for reject in self.rejects]


def workbook(**sheets):
    book = openpyxl.Workbook(write_only=True)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(stream := io.BytesIO())
    return stream.getvalue()


@pytest.fixture
def read(tmp_path):
    """Reads text, bytes, a path, or a dict of file names to any of those."""

    def place(name, content):
        if not isinstance(content, str | bytes):
            return content
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    def read(content, **options):
        files = content if isinstance(content, dict) else {"data.csv": content}
        return Read([place(*file) for file in files.items()], **options)

    return read
