"""Columns of times: which style one is in, judged from all of it, and its values."""

import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from statistics import median_low

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from connectors.files.cells import dates
from connectors.files.cells.date_order import decide_order
from connectors.files.cells.numbers import is_missing
from connectors.files.options import ReadOptions
from connectors.files.table import Mask, as_text, distinct, is_text, places, spread
from connectors.ticks import EARLIEST, LATEST, NEVER, SECOND, Integers

Cells = Callable[[], Iterator[tuple[Integers, pa.Array]]]
"""A whole column, in pieces, with its line numbers."""

PERIODS = ("year", "half", "quarter", "month", "week", "day")
ADJECTIVES = dict(
    zip(PERIODS, ("annual", "half-yearly", "quarterly", "monthly", "weekly", "daily"), strict=True)
)
DAYS = PERIODS.index("day")
NUMBER = re.compile(r"-?[0-9]{1,20}([.,][0-9]*)?([eE][-+]?[0-9]{1,2})?")
_HOUR = 3600 * SECOND


@dataclass(frozen=True)
class TimeStyle:
    unit: str | None = None
    """What numbers count. Without it they are the digits of a date, as in 200807."""
    order: str | None = None
    period: str | None = None
    """The period of a wide table's lines, among which one for a longer period is an average."""
    guessed: bool = True
    """The unit was judged by size, so cells of quite another size are suspect."""


@dataclass(frozen=True)
class Times:
    values: Integers
    """NEVER where the cell is missing or bad."""
    local: Mask
    problems: dict[int, str]
    periods: Integers | None = None
    """Each cell's position in `PERIODS`, if some are written as longer periods than days."""


def kind_of(cells: Sequence[str], unit: str | None = None) -> str | None:
    """What most of these cells are as times: "text", "digits", a unit, or None if no times."""
    cells = [cell for cell in cells if not is_missing(cell)]
    cells = [cells[place] for place in places(len(cells), 150)]
    numbers = [cell for cell in cells if NUMBER.fullmatch(cell)]
    texts = sum(not NUMBER.fullmatch(cell) and bool(dates.shape_of(cell)) for cell in cells)
    if texts and 2 * texts >= len(numbers):
        return "text"
    if not numbers:
        return None
    if unit:
        return unit
    if sum(map(_is_date, numbers)) >= 0.75 * len(numbers):
        return "digits"
    size = median_low(abs(float(cell.replace(",", "."))) for cell in numbers)
    if 10_000 <= size < 80_000:
        return "excel"
    return dates.epoch_unit(size) if 1e8 <= size < 1e19 else None


def looks_like(cell: str, kind: str) -> bool:
    if kind in ("text", "digits"):
        return dates.shape_of(cell) is not None
    return NUMBER.fullmatch(cell) is not None


def _is_date(cell: str) -> bool:
    try:
        dates.parse_time(cell.removesuffix(".0"), "dmy")
    except ValueError:
        return False
    # Twelve digits are also milliseconds before September 2001.
    return len(cell) < 12 or cell.startswith(("19", "20"))


def judge(
    sample: Sequence[str],
    cells: Cells,
    options: ReadOptions,
    where: Callable[[int], str],
    notes: list[str],
    own_cells: Cells | None,
) -> TimeStyle:
    """The style of a column that starts with `sample`. The rest is read only if that matters.

    `own_cells` stops at any table below, and is given if all series have one frequency.
    """
    kind = kind_of(sample, options.time_unit)
    if kind not in ("text", "digits", None):
        return TimeStyle(kind, options.date_order, guessed=options.time_unit is None)
    shapes: Counter[str | None] = Counter(map(dates.shape_of, spread(sample, 300)))
    order: str | None = options.date_order
    if order is None and shapes["unordered"]:
        order = decide_order(cells, where, notes)
    if short := next(filter(dates.has_short_year, sample[:20]), None):
        first = 1900 + dates.CENTURY_PIVOT
        notes.append(f"two-digit years, as in {short!r}, are taken as {first} to {first + 99}")
    if own_cells is None:
        return TimeStyle(options.time_unit, order)
    if not shapes["day"] and not shapes["unordered"]:
        shapes = Counter()
        for _, column in own_cells():
            shapes.update(map(dates.shape_of, distinct(column)[0]))
    shapes["day"] += shapes["unordered"]
    most = max(shapes[period] for period in PERIODS)
    shortest = next(period for period in reversed(PERIODS) if 4 * shapes[period] >= most)
    return TimeStyle(options.time_unit, order, shortest)


def parse_times(column: pa.Array, style: TimeStyle) -> Times:
    if (fast := _cast(column, style)) is not None:
        return fast
    texts, positions = distinct(column)
    values = np.full(len(texts), NEVER)
    local = np.zeros(len(texts), bool)
    periods = np.full(len(texts), DAYS)
    problems = {}
    for index, text in enumerate(texts):
        try:
            if not is_missing(text):
                values[index], local[index] = _parse(text, style)
                periods[index] = _period(text, style)
        except ValueError as error:
            values[index], problems[index] = NEVER, str(error)
    bad = np.flatnonzero(np.isin(positions, list(problems))).tolist()
    return Times(
        values[positions],
        local[positions],
        {i: problems[positions[i]] for i in bad},
        periods[positions] if (periods < DAYS).any() else None,
    )


def _period(text: str, style: TimeStyle) -> int:
    if len(text) > 14 or (style.unit and NUMBER.fullmatch(text)):
        return DAYS
    shape = dates.shape_of(text.removesuffix(".0"))
    if shape not in PERIODS[:DAYS]:
        return DAYS
    if style.period == "day":
        raise ValueError(f"is a {shape} among days")
    return PERIODS.index(shape)


def _parse(text: str, style: TimeStyle) -> tuple[int, bool]:
    if NUMBER.fullmatch(text):
        number = Decimal(text.replace(",", "."))
        if style.unit in dates.UNITS and re.fullmatch(r"\d[.,]\d{1,5}E\+\d\d", text):
            raise ValueError("has lost its last digits to a spreadsheet")
        if style.unit:
            time = dates.parse_count(number, style.unit)
            if style.guessed and _other_unit(time, style.unit):
                raise ValueError("is far smaller than the other times")
            return time, style.unit == "excel"
        text = text.removesuffix(".0")
        if abs(number) >= 10**8 and not _is_date(text):
            return dates.parse_count(number, dates.epoch_unit(float(abs(number)))), False
    return dates.parse_time(text, style.order)


def _other_unit(time: int | Integers, unit: str) -> bool:
    """Seconds that are read as milliseconds fall at odd moments of January 1970."""
    if unit == "excel":
        return bool(np.any(time < -25_000 * dates.DAY))
    return bool(np.any((np.abs(time) < 30 * dates.DAY) & (time % _HOUR != 0)))


def _cast(column: pa.Array, style: TimeStyle) -> Times | None:
    """The times of a column that pyarrow reads without a doubt."""
    if not len(column) or column.null_count == len(column):
        return Times(np.full(len(column), NEVER), np.zeros(len(column), bool), {})
    try:
        if pa.types.is_date(column.type):
            column = column.cast(pa.timestamp("ms"))
        if pa.types.is_timestamp(column.type):
            return _scaled(column, dates.UNITS[column.type.unit], local=column.type.tz is None)
        if style.unit in dates.UNITS and not (is_text(column) and _has_more_than_digits(column)):
            times = _scaled(column.cast(pa.int64()), dates.UNITS[style.unit], local=False)
            return None if style.guessed and _other_unit(times.values, style.unit) else times
        if is_text(column) and not pa.types.is_dictionary(column.type):
            return _iso(column)
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        pass
    return None


def _has_more_than_digits(column: pa.Array) -> bool:
    """pyarrow would read 0x10 as a whole number."""
    return not pc.all(pc.ascii_is_decimal(column.cast(pa.string()))).as_py()


def _iso(column: pa.Array) -> Times | None:
    for attempt in (lambda: column, lambda: _without_blanks(column)):
        text = attempt()
        least, most = (bound.as_py() for bound in pc.min_max(text).values())
        # Nanoseconds overflow far outside these years.
        if least and least >= "1700" and most < "2200":
            zone = "UTC" if re.search(r":.*[Z+-]", least) else None
            return _scaled(text.cast(pa.timestamp("ns", zone)), 1, local=zone is None)
    return None


def _without_blanks(column: pa.Array) -> pa.Array:
    text = as_text(column)
    return pc.if_else(pc.equal(text, ""), None, text)


def _scaled(column: pa.Array, unit: int, *, local: bool) -> Times:
    counts = column.cast(pa.int64())
    values = (counts.fill_null(NEVER) if counts.null_count else counts).to_numpy()
    locals_ = np.full(len(values), local)
    if values.min() >= EARLIEST // unit and values.max() < LATEST // unit:
        return Times(values * unit if unit > 1 else values, locals_, {})
    good = (values >= EARLIEST // unit) & (values < LATEST // unit)
    bad = np.flatnonzero(~good & (values != NEVER)).tolist()
    scaled = np.where(good, values * unit, NEVER)
    return Times(scaled, locals_ & good, dict.fromkeys(bad, dates.OUT_OF_RANGE))
