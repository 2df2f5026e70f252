"""Sheets, and members of an archive, that describe the others and hold no series."""

from collections.abc import Sequence

from connectors.files import words
from connectors.files.table import Table, cell

_TOP = 30


def descriptions(tables: Sequence[Table]) -> set[str]:
    """The names of those that are called so, or that list the others' columns, each once."""
    if len(tables) < 2:
        return set()
    headings = {
        text
        for table in tables
        for row in table.head[:_TOP]
        if words.is_time(label := cell(row, 0)) or words.fold(label) in words.KEY_ROW
        for text in row[1:]
    }
    return {
        table.name
        for table in tables
        if words.NOT_DATA.match(words.fold(table.label[2] or table.label[1]))
        or _lists(table, headings)
    }


def _lists(table: Table, headings: set[str]) -> bool:
    for r, row in enumerate(table.head[:_TOP]):
        for index, title in enumerate(row):
            if words.fold(title) in (*words.SERIES, *words.KEY_ROW):
                names = [text for below in table.head[r + 1 :] if (text := cell(below, index))]
                if len(set(names)) == len(names) < 2 * len(headings.intersection(names)):
                    return True
    return False
