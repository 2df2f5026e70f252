"""From the blocks of a table to ticks. A cell becomes a tick, is missing, or is rejected."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow.compute as pc
from numpy.typing import NDArray

from connectors.errors import InputError
from connectors.files import words
from connectors.files.cells import numbers
from connectors.files.cells.times import parse_times
from connectors.files.layout.plan import Plan
from connectors.files.layout.strays import Strays
from connectors.files.options import ReadOptions, option
from connectors.files.runs import Columns
from connectors.files.table import Block, Mask, as_text, distinct, mask, spread
from connectors.files.zones import LOCAL_RELEASED, LOCAL_TIME
from connectors.messages import Reject
from connectors.ticks import NEVER, Integers, hash_id

MOST_SERIES = 200_000
_STAND_INS = (-99.99, -999.0, -9999.0, -99999.0)


class Extraction:
    """A tick's series is numbered by its key and then its column: see `series`."""

    def __init__(
        self, plan: Plan, options: ReadOptions, reject: Callable[[Reject], object], notes: list[str]
    ) -> None:
        self.plan, self._options, self._send, self._notes = plan, options, reject, notes
        self._table = plan.table
        self._strays = Strays(plan, options, notes)
        self._keys: dict[str, int] = {} if plan.keys else {"": 0}
        self._seen: set[int] = set()
        self._unseen, self._text = set(plan.unseen), set[int]()
        self._missing = (options.missing or "").split()
        self.first_reject = ""

    def series(self) -> dict[int, tuple[str, str]]:
        """The column's name and the key of each number that has ticks."""
        keys, names = list(self._keys), list(self.plan.values.values())
        return {n: (names[n % len(names)], keys[n // len(names)]) for n in sorted(self._seen)}

    def ticks(self) -> Iterator[Columns]:
        for block in self._table.blocks():
            block = block.since(self.plan.header.first_line)
            for line, reason, text in block.broken:
                self._reject(line, reason, text)
            if len(block.lines) and len((ticks := self._ticks(block))["time"]):
                self._seen.update(np.flatnonzero(np.bincount(ticks["series"])).tolist())
                yield ticks
            if self._strays.ended:
                break
        self._strays.report()

    def _ticks(self, block: Block) -> Columns:
        plan = self.plan
        times = parse_times(plan.time.cells(block), plan.style)
        good = times.values != NEVER
        reasons, good = self._strays.sort_out(block, good, times.problems)
        for row, reason in self._slipped(block, good):
            reasons[row] = reason
        by_line: Columns = {"time": times.values, "position": block.lines}
        by_line["local"] = times.local * np.int8(LOCAL_TIME)
        if plan.released:
            released = parse_times(block.column(plan.released[0]), plan.released[1])
            by_line["released"] = released.values
            by_line["local"] = by_line["local"] | released.local * np.int8(LOCAL_RELEASED)
            for row, problem in released.problems.items():
                if good[row]:
                    reasons[row] = (
                        f"the release time {block.row(row)[plan.released[0]]!r} {problem}"
                    )
        if plan.id is not None:
            texts, positions = distinct(block.column(plan.id))
            by_line["ids"] = np.array([(text and hash_id(text)) or 0 for text in texts])[positions]
        keys = self._key_numbers(block)
        good[list(reasons)] = False
        bad = list(reasons.items())
        values = np.column_stack([self._values(block, i, good, bad) for i in plan.values])
        present = ~np.isnan(values) & good[:, None]
        nameless = np.flatnonzero((keys < 0) & present.any(axis=1))
        bad += [
            (row, "the name of its series is empty, or is not plain text")
            for row in nameless.tolist()
        ]
        present[nameless] = False
        shown, text = -1, ""
        for row, reason in sorted(bad, key=lambda pair: pair[0]):
            if row != shown:
                shown, text = row, (self._table.delimiter or ",").join(block.row(row))
            self._reject(int(block.lines[row]), reason, text)
        if values.shape[1] == 1 and present.all():
            return by_line | {"series": keys, "value": values.ravel()}
        rows, columns = np.nonzero(present)
        ticks = {name: column[rows] for name, column in by_line.items()}
        return ticks | {"series": keys[rows] * values.shape[1] + columns, "value": values[present]}

    def _slipped(self, block: Block, good: Mask) -> Iterator[tuple[int, str]]:
        """Lines with too many or too few cells, in which no cell can be trusted to be in place."""
        if self._table.named or not self._table.delimiter:
            return
        width = self.plan.width
        wrong = np.zeros(len(good), bool)
        for column in block.columns[width:]:
            wrong |= mask(pc.not_equal(as_text(column), ""))
        if block.widths is not None and not self.plan.short_lines:
            wrong |= block.widths <= max(*self.plan.values, *self.plan.keys, 0)
        for row in np.flatnonzero(wrong & good).tolist():
            cells = block.row(row)
            if len(cells) > 1:
                yield row, f"it has {len(cells)} cells where the header has {width}"

    def _key_numbers(self, block: Block) -> Integers:
        """Each line's key by its number, or -1 where it has none."""
        names, lines = [""], np.zeros(len(block.lines), np.int64)
        if not self.plan.keys:
            return lines
        for index in self.plan.keys:
            texts, positions = distinct(block.column(index))
            texts = [words.clean_name(text) for text in texts]
            if names == [""]:
                names, lines = texts, positions.astype(np.int64)
                continue
            pairs, lines = np.unique(lines * len(texts) + positions, return_inverse=True)
            parts = ((names[n // len(texts)], texts[n % len(texts)]) for n in pairs.tolist())
            names = [".".join(filter(None, part)) for part in parts]
        known = self._keys
        numbered = [
            known.setdefault(name, len(known)) if name and not words.is_spoilt(name) else -1
            for name in names
        ]
        if len(known) * len(self.plan.values) > MOST_SERIES:
            raise InputError(
                f"{self._table.name} has over {MOST_SERIES:,} series. Split it, or choose with "
                f"{option('series_column')} and {option('value_column')}"
            )
        return np.array(numbered, np.int64)[lines]

    def _values(
        self, block: Block, index: int, good: Mask, bad: list[tuple[int, str]]
    ) -> NDArray[np.float64]:
        column, name, flags = block.column(index), self.plan.values[index], self._table.flagged
        mark = self.plan.marks[index]
        if index in self._unseen:
            cells = [t for t in distinct(column.filter(good))[0] if t not in self._missing]
            evidence = numbers.Evidence().add(spread(cells, 50), flags=flags)
            if evidence.numbers or evidence.others > 2:
                self._unseen.remove(index)
            if evidence.others and not evidence.numeric:
                self._notes.append(f"{self._table.name}: skipped text in the column {name!r}")
                if index in self._unseen:
                    return np.full(len(column), np.nan)
                self._text.add(index)
        if index in self._text:
            return np.full(len(column), np.nan)
        values, problems = numbers.parse_column(column, mark, flags=flags)
        texts = as_text(column.take(list(problems))).to_pylist() if problems else []
        for (row, problem), text in zip(problems.items(), texts, strict=True):
            if good[row] and text not in self._missing:
                bad.append((row, f"{text[:80]!r} in the column {name!r} {problem}"))
        if marks := [n for text in self._missing if (n := numbers.read(text, mark)) is not None]:
            values = np.where(np.isin(values, marks), np.nan, values)
        if (least := np.fmin.reduce(values)) in _STAND_INS:
            self._notes.append(
                f"{self._table.name}: {least:g} is read as a number. If it stands for a missing "
                f"value, set {option('missing', f'{least:g}')}"
            )
        return values

    def _reject(self, line: int, reason: str, text: str) -> None:
        where = self._table.where(line)
        self.first_reject = self.first_reject or f"{where}: {reason}"
        self._send(Reject(source=where, reason=reason, payload=text[:1000]))
