"""The numbers in a table's columns of values, and the cells there that are none."""

from collections import Counter, defaultdict

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from connectors.errors import InputError
from connectors.files.cells import numbers
from connectors.files.cells.mangled import ALL_DIGITS, Mangling
from connectors.files.layout.plan import Plan
from connectors.files.options import ReadOptions, option
from connectors.files.table import Block, Mask, as_text, distinct, spread

Floats = NDArray[np.float64]

_STAND_INS = (-99.99, -999.0, -9999.0, -99999.0)
_A_MARK = 20
"""Text that stands this often in place of a number is the publisher's mark, and not damage."""


class Values:
    def __init__(self, plan: Plan, options: ReadOptions, notes: list[str]) -> None:
        self._plan, self._table, self._notes = plan, plan.table, notes
        self._unseen, self._text = set(plan.unseen), set[int]()
        self._missing = (options.missing or "").split()
        self._pointed = "comma" not in plan.marks.values()
        self._mark_given = options.decimal is not None
        self._mangling: dict[int, Mangling] = defaultdict(Mangling)
        self._texts = Counter[str]()

    def read(self, block: Block, good: Mask) -> tuple[Floats, list[tuple[int, str]]]:
        """The plan's columns, NaN where there is no number, and each bad cell's row and reason."""
        plan, bad = self._plan, list[tuple[int, int, str, str]]()
        # Each call costs more than the few lines that a block of a wide table has.
        together = len(block.lines) < len(plan.values) and self._pointed and not self._text
        table = numbers.parse_plain(list(map(block.column, plan.values))) if together else None
        if table is None or self._missing:
            table = np.column_stack([self._column(block, i, good, bad) for i in plan.values])
        if not (plan.keys or self._mark_given):
            for k in np.flatnonzero(np.fmax.reduce(table) >= ALL_DIGITS).tolist():
                self._refuse_if(Mangling.in_values(table[:, k]), list(plan.values)[k])
        for least in set(_STAND_INS).intersection(np.fmin.reduce(table).tolist()):
            self._notes.append(
                f"{self._table.name}: {least:g} is read as a number. If it stands for a missing "
                f"value, set {option('missing', f'{least:g}')}"
            )
        self._texts.update(text for _, _, text, _ in bad if not numbers.is_number(text))
        return table, [
            (row, f"{text!r} in the column {self._plan.values[index]!r} {problem}")
            for row, index, text, problem in bad
            if self._texts[text] < _A_MARK
        ]

    def report(self, filled: set[int]) -> None:
        """`filled` holds the places, among the plan's columns, of those that gave a tick."""
        titles = self._plan.header.titles
        empty = [
            repr(name)
            for place, (index, name) in enumerate(self._plan.values.items())
            if place not in filled and index not in self._text and any(titles[index : index + 1])
        ]
        if empty and not self._plan.vintages:
            more = f" and {len(empty) - 12:,} more" if len(empty) > 12 else ""
            self._notes.append(
                f"{self._table.name}: skipped {', '.join(empty[:12])}{more} (no values)"
            )
        if marks := [f"{text!r} ({n:,})" for text, n in self._texts.items() if n >= _A_MARK]:
            self._notes.append(
                f"{self._table.name}: skipped cells that say {', '.join(marks[:12])} in place of a "
                f"number. Name such marks with {option('missing')}"
            )

    def _column(
        self, block: Block, index: int, good: Mask, bad: list[tuple[int, int, str, str]]
    ) -> Floats:
        """Adds the row, column, text and fault of each bad cell to `bad`."""
        column, mark = block.column(index), self._plan.marks[index]
        if self._is_text(column, index, good):
            return np.full(len(column), np.nan)
        values, problems = numbers.parse_column(column, mark, flags=self._table.flagged)
        texts = as_text(column.take(list(problems))).to_pylist() if problems else []
        for (row, problem), text in zip(problems.items(), texts, strict=True):
            if good[row] and text not in self._missing:
                bad.append((row, index, text[:80], problem))
        if (problems or mark == "comma") and not self._mark_given:
            self._refuse_if(self._mangling[index].in_text(column), index)
        marks = [n for text in self._missing if (n := numbers.read(text, mark)) is not None]
        return np.where(np.isin(values, marks), np.nan, values) if marks else values

    def _is_text(self, column: pa.Array, index: int, good: Mask) -> bool:
        """A column that starts empty is judged when it first has cells."""
        if index in self._unseen:
            cells = [t for t in distinct(column.filter(good))[0] if t not in self._missing]
            evidence = numbers.Evidence().add(spread(cells, 50), flags=self._table.flagged)
            if evidence.numbers or evidence.others > 2:
                self._unseen.remove(index)
            if evidence.others and not evidence.numeric:
                name = self._plan.values[index]
                self._notes.append(f"{self._table.name}: skipped text in the column {name!r}")
                if index not in self._unseen:
                    self._text.add(index)
                return True
        return index in self._text

    def _refuse_if(self, proof: str | None, index: int) -> None:
        if proof:
            raise InputError(
                f"{self._table.name}: the column {self._plan.values[index]!r} has {proof}. A "
                "spreadsheet in another locale has taken its decimal marks for thousands marks, "
                "which cannot be undone. Download it again and do not save it from a spreadsheet, "
                f"or read other columns with {option('value_column')}. Only if the numbers are "
                f"right as they stand, name their decimal mark with {option('decimal')}"
            )
