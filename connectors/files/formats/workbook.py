"""Excel and OpenDocument workbooks, a table for each sheet."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path

from connectors.errors import InputError
from connectors.files.options import ReadOptions, option
from connectors.files.table import Block, Table, block_of, cell_text, head_rows

_BLOCK_CELLS = 500_000
_MOST_CELLS = 100_000_000
_FILLED = re.compile(rb'<c r="([A-Z]{1,3})(\d{1,7})"[^>]*(?<!/)>')


def tables_of(
    path: Path, name: str, label: tuple[str, str, str], options: ReadOptions
) -> Iterator[Table]:
    from python_calamine import CalamineError, CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    try:
        with path.open("rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
        sheets = [s for s in book.sheets_metadata if s.typ == SheetTypeEnum.WorkSheet]
        notes = []
        if options.sheet is not None:
            chosen = [s.name for s in sheets if s.name.casefold() == options.sheet.casefold()]
            if not chosen:
                names = [repr(sheet.name) for sheet in sheets]
                raise InputError(
                    f"{name} has no sheet {options.sheet!r}. Choose {option('sheet', *names)}"
                )
        else:
            chosen = [s.name for s in sheets if s.visible == SheetVisibleEnum.Visible]
            hidden = [s.name for s in sheets if s.name not in chosen]
            notes = [f"{name}: skipped the hidden sheet {sheet!r}" for sheet in hidden]
        for sheet in chosen:
            cells = book.get_sheet_by_name(sheet).to_python(skip_empty_area=False)
            yield _table(cells, f"{name} sheet {sheet!r}", (*label[:2], sheet), notes)
            notes = []
    except CalamineError as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). Save it again, without a password"
        ) from None


def check_extent(archive: zipfile.ZipFile, name: str) -> None:
    """calamine fills the whole span of a sheet, and ends the process if memory runs out."""
    for member in archive.namelist():
        if not member.startswith("xl/worksheets/"):
            continue
        with archive.open(member) as stream:
            data = stream.read(4096)
            said = re.search(rb'<dimension ref="\w+:([A-Z]{1,3})(\d{1,7})"', data)
            if not said or _area(said[1], int(said[2])) <= _MOST_CELLS:
                continue
            # What it says of itself counts cells that are only formatted.
            column, row = b"A", 1
            while data:
                for letters, digits in _FILLED.findall(data):
                    column = max(column, letters, key=lambda text: (len(text), text))
                    row = max(row, int(digits))
                data = (more := stream.read(1 << 20)) and data[-200:] + more
        if _area(column, row) > _MOST_CELLS:
            raise InputError(
                f"{name} has a sheet that reaches column {column.decode()} and row {row:,}, which "
                f"is over {_MOST_CELLS:,} cells. Delete stray cells there, or save it as CSV"
            )


def _area(column: bytes, rows: int) -> int:
    return rows * sum((letter - ord("@")) * 26**k for k, letter in enumerate(reversed(column)))


def _table(cells: list, name: str, label: tuple[str, str, str], notes: list[str]) -> Table:
    width = max(map(len, cells), default=1)
    step = max(1, _BLOCK_CELLS // max(1, width))

    def rows(first: int, count: int) -> list[list[str]]:
        return [[cell_text(cell) for cell in row] for row in cells[first : first + count]]

    def blocks() -> Iterator[Block]:
        for first in range(0, len(cells), step):
            some = rows(first, step)
            yield block_of(range(first + 1, first + 1 + len(some)), some, ragged=False)

    head = rows(0, head_rows(width))
    return Table(name, "row", label, head, list(range(1, len(head) + 1)), blocks, notes=notes)
