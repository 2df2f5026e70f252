"""One time, as people and publishers write it. A period stands for its start."""

import re
import unicodedata
from datetime import date
from decimal import Decimal
from typing import Literal

from connectors.ticks import EARLIEST, LATEST, SECOND

DAY = 86_400 * SECOND
UNITS = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
OUT_OF_RANGE = "is outside the years 1700 to 2199"
CENTURY_PIVOT = 40
"""Two-digit years below this are in the 2000s."""

Shape = Literal["year", "half", "quarter", "month", "week", "day", "unordered"]
"""`unordered` is a day such as 01/02/2024, which needs the order of its fields."""

_EPOCH = date(1970, 1, 1).toordinal()
_MONTH_NAMES = (
    "january januar janvier enero gennaio janeiro januari janner",
    "february februar fevrier febrero febbraio fevereiro februari",
    "march marz maerz mrz mars marzo marco maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio maio mei",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, 1)
    for name in names.split()
    for length in (3, 4, 5, len(name))
    if name[:length] != "jui"
}
# CST, IST and BST are left out: each names several zones.
_ZONES = {"z": 0, "utc": 0, "gmt": 0, "est": -5, "edt": -4, "cdt": -5, "mst": -7, "mdt": -6}
_ZONES |= {"pst": -8, "pdt": -7, "cet": 1, "cest": 2, "mez": 1, "mesz": 2, "jst": 9, "hkt": 8}

_CLOCK = (
    r"(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<second>\d\d)(?:[.,:](?P<part>\d+))?)?"
    r" ?(?P<half>[ap]\.?m\.?)?(?: uhr)?"
)
_COMPACT = r"(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?(?:[.,]?(?P<part>\d+))?(?P<half>)"
_ZONE = r" ?(?P<zone>[a-z]{1,4})? ?(?:(?P<sign>[+-])(?P<hours>\d\d?):?(?P<minutes>\d\d)?)?"
_WITH_CLOCK = re.compile(rf"(?P<date>.+?)(?:,? (?:at |- )?|t|_){_CLOCK}{_ZONE}(?: ?[(\[].*)?")
_WITH_COMPACT = re.compile(rf"(?P<date>\d{{8}})[t _-]?{_COMPACT}{_ZONE}")
_ONLY_CLOCK = re.compile(_CLOCK)
_ONLY_HOUR = re.compile(r"^(\d{4}-\d\d-\d\d[t ]\d\d)(?=$|[z+-])")
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? ")
UNORDERED = r"(?P<a>\d\d?)(?P<mark>[-/. ]) ?(?P<b>\d\d?)[-/. ] ?(?P<c>\d{4}|\d\d)"

_Y, _NAME, _GAP = r"(?P<y>\d{4})", r"(?P<name>[a-z]{3,10})\.?", r"[-/.:_ ]?"
_D = r"(?P<d>\d\d?)(?:st|nd|rd|th|er|\.)?"
_FORMS: list[tuple[Shape, re.Pattern[str]]] = [
    (shape, re.compile(pattern))  # type: ignore[misc]
    for shape, pattern in [
        ("day", rf"{_Y}(?P<mark>[-/. ]) ?(?P<m>\d\d?)(?P=mark) ?(?P<d>\d\d?)\.?"),
        ("unordered", UNORDERED),
        ("day", rf"{_Y}(?P<m>\d\d)(?P<d>\d\d)"),
        ("day", rf"{_Y}[m年](?P<m>\d\d?)[d月](?P<d>\d\d?)日?"),
        ("day", rf"{_D}[-/ ]?(?:de )?{_NAME}[-/, ]*(?:de )?(?P<y>\d{{4}}|\d\d)"),
        ("day", rf"{_NAME}[-/ ]?{_D}[-/, ]+(?P<y>\d{{4}}|\d\d)"),
        ("day", rf"{_Y}[-/ ]{_NAME}[-/ ]{_D}"),
        ("year", rf"{_Y}-(?:m13|q05|s03)"),  # a year's average, after its last period
        ("month", rf"{_Y}(?:[-/:年]|{_GAP}m)(?P<m>\d\d?)月?"),
        ("month", rf"{_Y}(?P<m>\d\d)"),
        # As a number, October loses its zero: 1871.09, 1871.1, 1871.11.
        ("month", rf"{_Y}[.,](?:(?P<m>\d\d)|(?P<october>1))(?:e0)?"),
        ("month", rf"(?:m?(?P<m>\d\d?)[-/ ]|(?P<m2>\d\d)\.){_Y}"),
        ("month", rf"{_Y}{_GAP}{_NAME}"),
        ("month", rf"{_NAME}[-/, ]*{_Y}"),
        ("month", rf"{_NAME}(?:-| ?')(?P<y>\d\d)"),
        ("quarter", rf"{_Y}{_GAP}(?:q|qtr ?|t|k)0?(?P<q>\d)"),
        ("quarter", rf"(?:q|t)(?P<q>\d){_GAP}{_Y}"),
        ("quarter", rf"(?P<q>\d)q{_GAP}(?P<y>\d{{4}}|\d\d)"),
        ("quarter", rf"{_Y}[-: ](?P<roman>i{{1,3}}|iv)"),
        ("half", rf"{_Y}{_GAP}[sh]0?(?P<h>\d)"),
        ("week", rf"{_Y}{_GAP}w(?P<w>\d\d?)"),
        ("year", rf"(?:yr?|x)?{_Y}(?: \[yr\d{{4}}\]|-a01)?"),
    ]
]


def shape_of(text: str) -> Shape | None:
    """Which kind of time a text looks like, whether or not there is such a day."""
    found = _match(text)
    return found[0] if found else None


def has_short_year(text: str) -> bool:
    found = _match(text)
    return found is not None and len(found[1].get("y") or found[1]["c"]) == 2


def parse_time(text: str, order: str | None = None) -> tuple[int, bool]:
    """Nanoseconds since 1970, and whether that is a wall-clock time, for want of a zone.

    >>> parse_time("1970Q2") == parse_time("1 Apr 1970") == parse_time("4/1/70", "mdy")
    True
    >>> parse_time("1970-01-01T01:00:00.5+01:00")
    (500000000, False)
    """
    found = _match(text)
    if found is None:
        raise ValueError("is not a time")
    _, fields, clock = found
    if "a" in fields:
        fields = _ordered(fields, order)
    try:
        time = (_date(fields).toordinal() - _EPOCH) * DAY
        offset = None
        if clock:
            time += _since_midnight(clock)
            offset = _offset(clock)
    except (ValueError, KeyError):
        raise ValueError("is not a valid date or time") from None
    return in_range(time - (offset or 0)), offset is None


def offset_of(text: str) -> int | None:
    """The offset from UTC that a valid time is written with, if any."""
    found = _match(text)
    return _offset(found[2]) if found and found[2] else None


def full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < CENTURY_PIVOT else 1900)


def parse_clock(text: str) -> int:
    """Nanoseconds since midnight of a time such as 9:30 pm."""
    found = _ONLY_CLOCK.fullmatch(text.lower())
    if found is None:
        raise ValueError("is not a time of day")
    return _since_midnight(found)


def parse_count(number: Decimal, unit: str) -> int:
    """A time that counts units since 1970, or days as Excel does."""
    if not number.is_finite() or number.adjusted() > 20:
        raise ValueError(OUT_OF_RANGE)
    if unit != "excel":
        return in_range(round(number * UNITS[unit]))
    # Excel's fractions of a day are good to about a millisecond, and to a second once printed.
    step = 10**6 if -int(number.as_tuple().exponent) > 9 else SECOND
    return in_range(round((number - 25_569) * DAY / step) * step)


def epoch_unit(size: float) -> str:
    """The unit in which a number of this size is a time between 1970 and 2286."""
    return "s" if size < 1e10 else "ms" if size < 1e13 else "us" if size < 1e16 else "ns"


def in_range(time: int) -> int:
    if not EARLIEST <= time < LATEST:
        raise ValueError(OUT_OF_RANGE)
    return time


def plain(text: str) -> str:
    """Lower case, without accents, full-width digits or runs of spaces."""
    if not text.isascii():
        text = unicodedata.normalize("NFKD", text)
        text = re.sub("[\u0300-\u036f\u200b\u200e]", "", re.sub("[\u2010-\u2015\u2212]", "-", text))
    return " ".join(text.lower().split())


def _match(text: str) -> tuple[Shape, dict[str, str], re.Match[str] | None] | None:
    if not 4 <= len(text) <= 100:
        return None
    text = _WEEKDAY.sub("", plain(text).lstrip("'"))
    text = _ONLY_HOUR.sub(r"\1:00", text)
    clock = _WITH_CLOCK.fullmatch(text) if ":" in text else None
    if not clock and not (text.isdigit() and len(text) not in (12, 14, 17)):
        clock = _WITH_COMPACT.fullmatch(text)
    day = clock["date"] if clock else text
    for shape, form in _FORMS:
        if found := form.fullmatch(day):
            fields = found.groupdict()
            known = "name" not in fields or fields["name"] in MONTHS
            if known and (not clock or shape in ("day", "unordered")):
                return shape, fields, clock
    return None


def _ordered(fields: dict[str, str], order: str | None) -> dict[str, str]:
    if order is None or (order == "ymd" and len(fields["c"]) == 4):
        raise ValueError("does not show which is the day and which the month")
    return dict(zip(order, (fields["a"], fields["b"], fields["c"]), strict=True))


def _date(fields: dict[str, str]) -> date:
    year = full_year(int(fields["y"])) if len(fields["y"]) <= 2 else int(fields["y"])
    if "w" in fields:
        return date.fromisocalendar(year, int(fields["w"]), 1)
    if "name" in fields:
        month = MONTHS[fields["name"]]
    elif "q" in fields:
        month = 3 * int(fields["q"]) - 2
    elif "roman" in fields:
        month = 3 * ["i", "ii", "iii", "iv"].index(fields["roman"]) + 1
    elif "h" in fields:
        month = 6 * int(fields["h"]) - 5
    else:
        month = int(fields.get("m") or fields.get("m2") or (10 if "october" in fields else 1))
    return date(year, month, int(fields.get("d", 1)))


def _since_midnight(clock: re.Match[str]) -> int:
    hour, minute, second = int(clock["hour"]), int(clock["minute"]), int(clock["second"] or 0)
    if clock["half"] and hour <= 12:
        hour = hour % 12 + 12 * clock["half"].startswith("p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second > 60 or seconds > 86_400:
        raise ValueError("is not a time of day")
    return seconds * SECOND + int((clock["part"] or "")[:9].ljust(9, "0"))


def _offset(clock: re.Match[str]) -> int | None:
    named = _ZONES[clock["zone"]] * 3600 * SECOND if clock["zone"] else None
    if not clock["sign"]:
        return named
    hours, minutes = int(clock["hours"]), int(clock["minutes"] or 0)
    if hours > 23 or minutes > 59:
        raise ValueError("is not a zone")
    return int(clock["sign"] + "1") * (60 * hours + minutes) * 60 * SECOND
