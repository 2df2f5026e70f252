"""Files that assign series to groups."""

import tempfile
from collections.abc import Sequence
from pathlib import Path

from connectors.errors import InputError
from connectors.files import words
from connectors.files.options import ReadOptions

_SERIES = ("series", "fred", "fred mnemonic", *words.SERIES, "code")
_GROUPS = ("group", "groups", "sector", "industry", "category", "block")


def read_groups(path: str | Path) -> dict[str, list[str]]:
    """The series of each group, from a table with the columns `series` and `group`."""
    # Loading a config does not pay for pyarrow unless it names such a file.
    from connectors.files.formats.opening import explained, tables_of
    from connectors.files.table import cell

    groups: dict[str, list[str]] = {}
    with tempfile.TemporaryDirectory(prefix="comove-") as scratch, explained(str(path)):
        for table in tables_of(str(path), ReadOptions(), Path(scratch)):
            if not (found := _columns(table.head)):
                continue
            for block in table.blocks():
                block = block.since(table.head_lines[found[0]] + 1)
                for row in map(block.row, range(len(block.lines))):
                    series, group = (words.clean_name(cell(row, index)) for index in found[1:])
                    if series and group and series not in groups.setdefault(group, []):
                        groups[group].append(series)
    if not groups:
        raise InputError(
            f"{path} needs the columns `series` and `group`, and a line for each series"
        )
    return groups


def holds_groups(head: Sequence[Sequence[str]]) -> bool:
    return _columns(head) is not None


def _columns(head: Sequence[Sequence[str]]) -> tuple[int, int, int] | None:
    """The row of names, the column of series and the column of groups."""
    for index, row in enumerate(head[:30]):
        names = [words.fold(name) for name in row]
        series = [names.index(name) for name in _SERIES if name in names]
        groups = [names.index(name) for name in _GROUPS if name in names]
        if series and groups:
            return index, series[0], groups[0]
    return None
