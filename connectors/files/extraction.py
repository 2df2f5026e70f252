"""From the blocks of a table to ticks. A cell becomes a tick, is missing, or is rejected."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow.compute as pc

from connectors.errors import InputError
from connectors.files import words
from connectors.files.cells.times import DAYS, PERIODS, parse_times
from connectors.files.layout.plan import Plan
from connectors.files.layout.strays import Strays
from connectors.files.offsets import Offsets
from connectors.files.options import ReadOptions, option
from connectors.files.runs import Columns
from connectors.files.table import MOST_SERIES, Block, Mask, as_text, distinct, mask
from connectors.files.values import Values
from connectors.files.zones import LOCAL_RELEASED, LOCAL_TIME
from connectors.messages import Reject
from connectors.ticks import Integers, hash_id


class Extraction:
    """A tick's series is numbered by its key and period, and then its column: see `series`."""

    def __init__(
        self,
        plan: Plan,
        options: ReadOptions,
        reject: Callable[[Reject], object],
        notes: list[str],
        offsets: Offsets,
    ) -> None:
        self.plan, self._send, self._offsets = plan, reject, offsets
        self._table = plan.table
        self._strays = Strays(plan, options, notes)
        self._values = Values(plan, options, notes)
        self._keys: dict[tuple[str, int], int] = {}
        if not plan.keys:
            self._keys["", PERIODS.index(plan.style.period or "day")] = 0
        self._seen: set[int] = set()
        self.first_reject = ""

    def series(self) -> dict[int, tuple[str, str]]:
        """The column's name and the key of each number that has ticks."""
        keys, names = list(self._keys), list(self.plan.values.values())
        return {n: (names[n % len(names)], keys[n // len(names)][0]) for n in sorted(self._seen)}

    def periods(self) -> dict[int, str]:
        """The period of each number whose times are written as one."""
        keys, width = list(self._keys), len(self.plan.values)
        return {n: PERIODS[own] for n in self._seen if (own := keys[n // width][1]) != DAYS}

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
        self._values.report(filled={number % len(self.plan.values) for number in self._seen})

    def _ticks(self, block: Block) -> Columns:
        plan = self.plan
        times = parse_times(cells := plan.time.cells(block), plan.style)
        reasons, good = self._strays.sort_out(block, times)
        self._offsets.add(cells, times.values, good & ~times.local)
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
        keys = self._key_numbers(block, times.periods)
        good[list(reasons)] = False
        values, bad_cells = self._values.read(block, good)
        bad = [*reasons.items(), *bad_cells]
        present = ~np.isnan(values) & good[:, None]
        nameless = np.flatnonzero((keys < 0) & present.any(axis=1))
        bad += [(row, self._why_nameless(block.row(row))) for row in nameless.tolist()]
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
        if plan.vintages:
            ticks["released"] = np.array([plan.vintages[i].released for i in plan.values])[columns]
            ticks["local"] |= np.int8(LOCAL_RELEASED)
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
            wrong |= block.widths <= max([*self.plan.values, *self.plan.keys])
        for row in np.flatnonzero(wrong & good).tolist():
            cells = block.row(row)
            if len(cells) > 1:
                yield row, f"it has {len(cells)} cells where the header has {width}"

    def _key_numbers(self, block: Block, periods: Integers | None) -> Integers:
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
        keys = [(name, DAYS) for name in names]
        if periods is not None:
            # A year and its first quarter start together, and must not replace each other.
            pairs, lines = np.unique(lines * len(PERIODS) + periods, return_inverse=True)
            keys = [(names[n // len(PERIODS)], n % len(PERIODS)) for n in pairs.tolist()]
        known = self._keys
        numbered = [
            known.setdefault(key, len(known)) if key[0] and not words.is_spoilt(key[0]) else -1
            for key in keys
        ]
        if len(known) * len(self.plan.values) > MOST_SERIES:
            raise InputError(
                f"{self._table.name} has over {MOST_SERIES:,} series. Split it, or choose with "
                f"{option('series_column')} and {option('value_column')}"
            )
        return np.array(numbered, np.int64)[lines]

    def _why_nameless(self, cells: list[str]) -> str:
        name = ".".join(words.clean_name(cells[i]) for i in self.plan.keys if i < len(cells))
        if "\ufffd" in name:
            return f"the series name {name[:80]!r} has a byte that is not in the file's encoding"
        if words.is_spoilt(name):
            return f"the series name {name[:80]!r} has a control character"
        return "the series name is empty"

    def _reject(self, line: int, reason: str, text: str) -> None:
        where = self._table.where(line)
        self.first_reject = self.first_reject or f"{where}: {reason}"
        self._send(Reject(source=where, reason=reason, payload=text[:1000]))
