"""The columns that say which series a line is of."""

from collections.abc import Mapping, Sequence

import pyarrow as pa
import pyarrow.compute as pc

from connectors.files import words
from connectors.files.layout.header import Header
from connectors.files.layout.time_columns import TimeColumns
from connectors.files.table import Table, as_text, places

_MOST_LINES = 100_000
_PROBES = 12


def find_keys(
    table: Table,
    header: Header,
    time: TimeColumns,
    free: Mapping[int, Sequence[str]],
    numeric: Sequence[int],
    versions: Sequence[int],
    times: Sequence[str],
) -> list[int]:
    """`free` has the first cells of each column without a role, and `times` their times.

    `versions` are the columns of `released` and `id`, which let a series repeat a time.
    """
    titles = {index: words.fold(header.titles[index]) for index in free}
    texts = free.keys() - set(numeric)
    labels = [i for i in free if i in texts and _could_name(titles[i], free[i])]
    codes = [i for i in numeric if not words.is_field(titles[i]) and _are_codes(free[i])]
    named = [i for i in free if titles[i] == "series" and (i in texts or len(numeric) > 1)]
    named += [i for name in words.SERIES for i in labels + codes if titles[i] == name]
    keys = named[:1]
    labels = [index for index in labels if index not in keys]
    repeats = 2 * len(set(times)) <= len(times)
    codes = [index for index in codes if repeats and index not in keys]
    if not labels and not codes:
        return keys
    lines = _cross_sections(table, header.first_line, time, [*versions, *keys, *labels, *codes])

    def count(*columns: int) -> int:
        return _different(lines, "time", *versions, *columns)

    def brevity(index: int) -> float:
        return -sum(map(len, free[index]))

    while labels and count(*keys) < len(lines):
        best = max(labels, key=lambda index: (count(*keys, index), brevity(index)))
        # A few repeats are revisions, which any remark would tell apart.
        if count(*keys, best) <= 1.1 * count(*keys) and keys:
            break
        if count(*keys, best) == count(*keys):
            break
        keys.append(best)
        labels.remove(best)
    if 2 * count(*keys) <= len(lines) and len(numeric) > 1:
        keys += [index for index in codes if count(*keys, index) == len(lines)][:1]
    if keys:
        # A year and its first quarter are written differently, but start together.
        frequencies = [index for index in labels if titles[index] in words.FREQUENCY]
        keys += [i for i in frequencies if _different(lines, *keys, i) > _different(lines, *keys)]
        return sorted(keys)
    # Series that never tick at the same time.
    is_long = any(titles[index] in words.VALUE for index in numeric)
    trades = any(":" in text for text in times) and all(words.is_field(titles[i]) for i in numeric)
    varied = [i for i in labels if len(set(free[i])) > 1 and all(free[i]) and _repeat(free[i])]
    return varied[:1] if is_long or trades else []


def _different(lines: pa.Table, *columns: int | str) -> int:
    names = list(map(str, columns))
    return int(lines.select(names).group_by(names, use_threads=False).aggregate([]).num_rows)


def _could_name(title: str, cells: Sequence[str]) -> bool:
    different = {text.lower() for text in cells}
    if words.REMARK.search(title) or different <= {"", "true", "false"}:
        return False
    return title in words.SERIES or 2 * sum(map(bool, cells)) > len(cells)


def _repeat(cells: Sequence[str]) -> bool:
    return len(set(cells)) <= max(2, len(cells) / 2)


def _are_codes(cells: Sequence[str]) -> bool:
    return all(text.isdecimal() for text in cells) and _repeat(cells)


def _cross_sections(
    table: Table, first_line: int, time: TimeColumns, columns: Sequence[int]
) -> pa.Table:
    """All lines of a few times. The first lines alone may well be of one series."""
    probes: list[str] = []
    names = ["time", *map(str, columns)]
    parts = [pa.table([pa.array([], pa.string())] * len(names), names)]
    for block in table.blocks():
        block = block.since(first_line)
        times = as_text(time.cells(block))
        probes += filter(None, (times[k].as_py() for k in places(len(times), _PROBES)))
        chosen = pc.is_in(times, pa.array(probes, pa.string()))
        cells = [as_text(block.column(index).filter(chosen)) for index in columns]
        parts.append(pa.table([times.filter(chosen), *cells], names))
        if sum(map(len, parts)) > _MOST_LINES:
            break
    return pa.concat_tables(parts)
