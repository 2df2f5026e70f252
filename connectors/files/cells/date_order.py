"""Whether 01/02/2024 is in January or February, decided from the whole column."""

from collections.abc import Callable, Iterator

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.errors import InputError
from connectors.files.cells.dates import CENTURY_PIVOT, UNORDERED, plain
from connectors.files.options import option
from connectors.files.table import as_text, mask
from connectors.ticks import Integers

_PATTERN = rf"^'?(?:[A-Za-z]+\.?,? )?{UNORDERED}(?:$|[ T,_])"


def decide_order(
    cells: Callable[[], Iterator[tuple[Integers, pa.Array]]],
    where: Callable[[int], str],
    notes: list[str],
) -> str:
    seen: dict[tuple[str, str, str], tuple[int, str]] = {}
    iso_days: set[str] = set()
    for lines, column in cells():
        text = as_text(column)
        if not pc.all(pc.string_is_ascii(text)).as_py():
            text = pa.array([plain(cell) for cell in text.to_pylist()], pa.string())
        found = pc.extract_regex(text, _PATTERN)
        rows = np.flatnonzero(mask(found.is_valid()))
        fields = [found.field(name).take(rows) for name in "abc"]
        days = pc.dictionary_encode(pc.binary_join_element_wise(*fields, "/"))
        _, firsts = np.unique(days.indices.to_numpy(), return_index=True)
        for day, row in zip(days.dictionary.to_pylist(), rows[firsts].tolist(), strict=True):
            seen.setdefault(tuple(day.split("/")), (int(lines[row]), text[row].as_py()))
        iso = pc.extract_regex(text, r"^\d{4}-\d\d-(?P<day>\d\d)").drop_null()
        iso_days.update(pc.unique(iso.field("day")).to_pylist())
    if not seen:
        return "dmy"
    places = list(seen.values())
    a, b, c = np.array(list(seen), np.int64).T
    line, example = places[0]

    def undecided(problem: str, *orders: str) -> InputError:
        return InputError(
            f"{problem}. Say which order is right with {option('date_order', *orders)}"
        )

    if len(iso_days) > 1 and max(iso_days) <= "12" and (np.maximum(a, b) > 12).all():
        raise undecided(
            f"{where(line)}: dates such as {example!r} are text and those up to the 12th are not, "
            "so a spreadsheet may have swapped day and month. Check them against the source",
            *("dmy", "mdy"),
        )
    short = all(len(key[0]) == 2 and len(key[2]) == 2 for key in seen)
    if short and (b <= 12).all() and (c >= 1).all() and (c <= 31).all():
        if ((a > 31) | (a == 0)).any():
            return "ymd"
        if _travel(a, b, c) < min(_travel(c, b, a), _travel(c, a, b) if a.max() <= 12 else np.inf):
            problem = f"{where(line)}: {example!r} may start with the year"
            raise undecided(problem, "ymd", "dmy", "mdy")
    day_first = np.flatnonzero((a > 12) & (a <= 31) & (b <= 12))
    month_first = np.flatnonzero((b > 12) & (b <= 31) & (a <= 12))
    if len(day_first) and len(month_first):
        (line, one), (other_line, other) = places[day_first[0]], places[month_first[0]]
        raise undecided(
            f"{where(line)} has the day first ({one!r}), but {where(other_line)} has the month "
            f"first ({other!r})",
            *("dmy", "mdy"),
        )
    monthly = "mdy" if _monthly(c, a, b) else "dmy" if _monthly(c, b, a) else None
    proof = "dmy" if len(day_first) else "mdy" if len(month_first) else None
    if proof and len(day_first) + len(month_first) == 1 and len(seen) > 24:
        # Among so many dates, a single one past the 12th is more likely a slip than a proof.
        line, example = places[np.concatenate([day_first, month_first])[0]]
        problem = f"{where(line)}: only {example!r} shows the order of day and month"
        raise undecided(problem, "dmy", "mdy")
    if proof or monthly or (a == b).all():
        return proof or monthly or "dmy"
    line, example = places[int(np.argmax(a != b))]
    if all(text.split(" ")[0].count(".") for _, text in places):
        notes.append(f"dates with points, such as {example!r}, are read with the day first")
        return "dmy"
    raise undecided(
        f"{where(line)}: {example!r} could have the day or the month first, and no date in the "
        "column shows which",
        *("dmy", "mdy"),
    )


def _years(year: Integers) -> Integers:
    return np.where(year < CENTURY_PIVOT, year + 2000, np.where(year < 100, year + 1900, year))


def _travel(year: Integers, month: Integers, day: Integers) -> float:
    """About how many days the column moves back and forth. The true reading moves least."""
    return float(np.abs(np.diff(372 * _years(year) + 31 * month + day)).sum())


def _monthly(year: Integers, month: Integers, day: Integers) -> bool:
    """One day of each month or quarter, across a new year. The other reading has only Januaries."""
    steps = np.diff(np.unique(12 * _years(year) + month))
    if len(set(day)) > 1 or len(set(year)) < 2 or len(steps) < 2:
        return False
    return any((steps == step).mean() >= 0.8 for step in (1, 3, 6))
