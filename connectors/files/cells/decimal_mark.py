"""Whether 1.234 is a little over one or a little over a thousand, decided from the whole table."""

from collections import Counter
from collections.abc import Mapping

import pyarrow.compute as pc

from connectors.errors import InputError
from connectors.files.cells.numbers import Evidence
from connectors.files.options import option
from connectors.files.table import Table, as_text, is_text

_DOUBTFUL = r"^\D*[1-9]\d{0,2}[.,]\d{3}\D*$"
_ONE_IN = 20
"""A mark that fewer cells than this bear out may be a slip of the pen."""


def decide_marks(
    table: Table, first_line: int, columns: Mapping[int, Evidence], notes: list[str]
) -> dict[int, str]:
    """Each column's mark: its own where it leaves no doubt, else that of the table."""
    mark = _proven(columns) or _from_the_rest(table, first_line, columns, notes)
    marks = dict.fromkeys(columns, mark)
    for index, evidence in columns.items():
        for own, votes in evidence.votes.most_common(1):
            if votes > max(2, evidence.numbers / 2):
                marks[index] = own
    return marks


def _proven(columns: Mapping[int, Evidence]) -> str | None:
    votes = sum((evidence.votes for evidence in columns.values()), Counter[str]())
    doubtful = sum(evidence.doubtful for evidence in columns.values())
    point, comma = votes["point"], votes["comma"]
    if point == comma or max(point, comma) * _ONE_IN < doubtful:
        return None
    return "point" if point > comma else "comma"


def _from_the_rest(
    table: Table, first_line: int, columns: Mapping[int, Evidence], notes: list[str]
) -> str:
    for block in table.blocks():
        if table.typed and not any(is_text(block.column(index)) for index in columns):
            break
        block = block.since(first_line)
        for index, evidence in columns.items():
            if is_text(block.column(index)):
                text = as_text(block.column(index))
                marked = pc.unique(text.filter(pc.match_substring_regex(text, "[.,]")))
                doubtful = pc.match_substring_regex(marked, _DOUBTFUL)
                for some in (marked.filter(doubtful), marked.filter(pc.invert(doubtful))):
                    evidence.add(some[:40].to_pylist(), flags=table.flagged)
        if mark := _proven(columns):
            return mark
    examples = [e.examples["either"] for e in columns.values() if "either" in e.examples]
    example = max(examples, key=lambda text: "," in text, default="")
    if "," in example or (example and table.delimiter == ";"):
        raise InputError(
            f"{table.name}: the mark in {example!r} could be for decimals or for thousands, and no "
            f"number shows which. Name the decimal mark with {option('decimal', 'point', 'comma')}"
        )
    if example and table.delimiter != ",":
        notes.append(
            f"{table.name}: {example!r} is read with a decimal point. If the point is for "
            f"thousands, set {option('decimal', 'comma')}"
        )
    return "point"
