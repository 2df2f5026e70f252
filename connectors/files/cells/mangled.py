"""Columns whose decimal marks a spreadsheet in another locale took for thousands marks.

It turns 213.4500012207031 into 2.134.500.012.207.030 and leaves 215.75 alone. Nothing shows where
the mark stood, so such a column cannot be mended.
"""

from collections import Counter

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from connectors.files.table import as_text

ALL_DIGITS = 1e13
"""A float without its decimal mark is at least this large."""
_MORE_THAN_SLIPS = 3


class Mangling:
    """What the cells of one column have shown so far. Each method returns the proof, if any."""

    def __init__(self) -> None:
        self._counts = Counter[tuple[str, str]]()
        self._examples: dict[tuple[str, str], str] = {}

    def in_text(self, column: pa.Array) -> str | None:
        """One mark stands for thousands in some cells, and for decimals in others."""
        text = as_text(column)
        for mark in ".,":
            for kind, pattern in {
                "grouped": rf"[1-9]\d{{0,2}}([{mark}]\d{{3}}){{2,}}",
                "decimal": rf"\d+[{mark}](\d\d?|\d{{4,}})|0[{mark}]\d+",
            }.items():
                cells = text.filter(pc.match_substring_regex(text, f"^-?({pattern})$"))
                self._counts[mark, kind] += len(cells)
                known = self._examples.get((mark, kind), "")
                self._examples[mark, kind] = max([known, *cells[:100].to_pylist()], key=len)
            grouped, sound = self._counts[mark, "grouped"], self._counts[mark, "decimal"]
            example = self._examples[mark, "grouped"]
            groups = example.count(mark) if grouped > 1 else 0
            if min(grouped, sound) >= _MORE_THAN_SLIPS or (sound and groups >= 4):
                return f"{example!r} beside {self._examples[mark, 'decimal']!r}"
            if mark == "." and groups >= 5:
                return repr(example)
        return None

    @staticmethod
    def in_values(values: NDArray[np.float64]) -> str | None:
        """A single series leaps to and fro between its own size and all the digits of a float."""
        sizes = values[values > 0]
        leaps = np.flatnonzero(np.abs(np.diff(np.log10(sizes))) > 9)
        if len(leaps) <= _MORE_THAN_SLIPS:
            return None
        small, large = sorted(sizes[leaps[0] : leaps[0] + 2])
        return f"{large:g} beside {small:g}"
