"""Numbers as people and publishers write them, and which mark is the decimal one."""

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from connectors.files.table import as_text, distinct, is_text, mask
from connectors.files.words import CURRENCIES

MISSING = frozenset(
    {":", "?", "*", "x", "/", "\\n"}
    | {"na", "n/a", "n.a.", "n.a", "#n/a", "#na", "#n/a n/a", "<na>", "(na)", "nan", "-nan", "nat"}
    | {"null", "none", "nil", "missing", "nd", "n.d.", "n/d", "nc", "(d)", "k.a.", "n.v.", "#nv"}
)

_MONEY = rf"(?:[A-Z]{{0,2}}\$|[€£¥₹₩₽₺₿]|{CURRENCIES}|kr\.?|zł|Fr\.)"
_NUMBER = re.compile(
    rf"(?P<open>\()?(?P<sign>[-+])? ?(?![A-Z]{{3}}\d){_MONEY}? ?(?P<open2>\()?(?P<sign2>[-+])?"
    r"(?P<digits>[0-9](?:[0-9.,' ]*[0-9])?[.]?|[.,][0-9]+)(?:[eE](?P<power>[-+]?[0-9]{1,4}))?"
    rf"(?P<after>-)? ?(?P<scale>[KkMBT])? ?(?:%|{_MONEY})?(?P<close>\))?%?(?: ?\([PRpre]\))?"
)
_FLAGS = re.compile(r" [bcdefimnprsuz]{1,3}$")
_STRING = pa.string()
_SCALES = {None: 0, "K": 3, "k": 3, "M": 6, "B": 9, "T": 12}
_DIGITS = {
    decimal: re.compile(
        rf"(\d*|[1-9]\d{{0,2}}(?P<gap>[{group}' ])\d{{3}}(?:(?P=gap)\d{{3}})*"
        rf"|[1-9]\d?(?:,\d\d)+,\d{{3}}(?=$|\.))(?:[{mark}](?P<part>\d*))?"
    )
    for decimal, mark, group in [("point", ".", ","), ("comma", ",", ".")]
}
_POINTED = re.compile(r"-?[0-9]{1,20}\.([0-9]{1,2}|[0-9]{4,20})")
_PLAIN = {
    "point": r"^[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d{1,3})?$",
    "comma": r"^[-+]?\d+(,\d+)?$",
}


def is_missing(text: str) -> bool:
    if not text.strip(".…-–—"):
        return True
    return text.lower() in MISSING or (text[:2] == ": " and bool(_FLAGS.fullmatch(text[1:])))


def is_number(text: str, *, flags: bool = False) -> bool:
    return any(read(text, decimal, flags=flags) is not None for decimal in _DIGITS)


def is_garbled(text: str) -> bool:
    """Mostly digits, as a line with the wrong separator is and a numbered footnote is not."""
    return text[:1].isdigit() and 3 * sum(map(str.isdigit, text)) > len(text)


def read(text: str, decimal: str, *, flags: bool = False) -> float | None:
    """The number, or None if it is none. `flags` allows the letters that Eurostat appends.

    >>> read("($1,234.50)", "point"), read("1.234,5 €", "comma"), read("12,5", "point")
    (-1234.5, 1234.5, None)
    """
    if len(text) > 400:
        return None
    if not text.isascii():
        # A raised digit is a footnote, which folding would turn into one more digit.
        text = unicodedata.normalize("NFKC", text.rstrip("⁰¹²³⁴⁵⁶⁷⁸⁹"))
        text = re.sub("[−–]", "-", text).replace("’", "'").strip("\u200b\u200e ")
    text = text.removeprefix("'")
    found = _NUMBER.fullmatch(_FLAGS.sub("", text) if flags else text)
    if found is None:
        return None
    signs = [found[key] for key in ("open", "open2", "sign", "sign2", "after") if found[key]]
    if len(signs) > 1 or ("(" in signs) != bool(found["close"]):
        return None
    if found["power"] and found["digits"].count(".") == 1 and "," not in found["digits"]:
        decimal = "point"
    digits = _DIGITS[decimal].fullmatch(found["digits"])
    if digits is None:
        return None
    sign = "-" if signs and signs[0] != "+" else ""
    whole = re.sub(r"\D", "", digits[1]) or "0"
    power = int(found["power"] or 0) + _SCALES[found["scale"]]
    return float(f"{sign}{whole}.{digits['part'] or 0}e{power}")


@dataclass
class Evidence:
    """What the different cells of a column show."""

    numbers: int = 0
    others: int = 0
    doubtful: int = 0
    """How many are one number with a decimal point and another with a decimal comma."""
    votes: Counter[str] = field(default_factory=Counter)
    """How many are numbers with one decimal mark only."""
    examples: dict[str, str] = field(default_factory=dict)
    """A cell for "point", for "comma", for "either" where the two differ, and for "percent"."""

    def add(self, texts: Iterable[str], *, flags: bool) -> "Evidence":
        for text in texts:
            if is_missing(text):
                continue
            if _POINTED.fullmatch(text):  # most cells, without the cost of reading them twice
                self.numbers += 1
                self.votes["point"] += 1
                self.examples.setdefault("point", text)
                continue
            point, comma = read(text, "point", flags=flags), read(text, "comma", flags=flags)
            if point is None and comma is None:
                self.others += 1
                continue
            self.numbers += 1
            if "%" in text:
                self.examples.setdefault("percent", text)
            if point is None or comma is None:
                mark = "comma" if point is None else "point"
                self.votes[mark] += 1
                self.examples.setdefault(mark, text)
            elif point != comma:
                self.doubtful += 1
                if "," not in self.examples.get("either", ""):
                    self.examples["either"] = text
        return self

    @property
    def numeric(self) -> bool:
        return self.numbers > 0 and 2 * self.numbers >= self.others


def parse_column(
    column: pa.Array, decimal: str, *, flags: bool
) -> tuple[NDArray[np.float64], dict[int, str]]:
    """The values, NaN where there is none, and what is wrong with each bad cell."""
    problems: dict[int, str] = {}
    values = _cast(column, decimal)
    if values is None:
        text = as_text(column)
        simple = pc.match_substring_regex(text, _PLAIN[decimal])
        pointed = pc.replace_substring(text, ",", ".") if decimal == "comma" else text
        values = _floats(pc.if_else(simple, pointed, None)).copy()
        rest = np.flatnonzero(~mask(simple))
        texts, positions = distinct(text.take(rest))
        parsed = [_cell(text, decimal, flags) for text in texts]
        values[rest] = np.array([value for value, _ in parsed])[positions]
        bad = np.array([problem is not None for _, problem in parsed])[positions]
        for index, position in zip(rest[bad].tolist(), positions[bad].tolist(), strict=True):
            problems[index] = parsed[position][1] or ""
    if (infinite := np.isinf(values)).any():
        problems |= dict.fromkeys(np.flatnonzero(infinite).tolist(), "is not finite")
        values = np.where(infinite, np.nan, values)
    return values, problems


def parse_plain(columns: Sequence[pa.Array]) -> NDArray[np.float64] | None:
    """Columns side by side, in one call, if all their cells are finite plain numbers or empty."""
    if any(column.type != _STRING for column in columns):
        return None
    values = _cast(pa.concat_arrays(columns), "point")
    return None if values is None or np.isinf(values).any() else values.reshape(len(columns), -1).T


def _floats(column: pa.Array) -> NDArray[np.float64]:
    return column.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _cast(column: pa.Array, decimal: str) -> NDArray[np.float64] | None:
    if column.null_count == len(column):
        return np.full(len(column), np.nan)
    if pa.types.is_floating(column.type) or pa.types.is_integer(column.type):
        return _floats(column)
    if decimal == "comma" or not is_text(column) or pa.types.is_dictionary(column.type):
        return None
    try:
        filled = pc.not_equal(column, "")
        return _floats(column if pc.all(filled).as_py() else pc.if_else(filled, column, None))
    except pa.ArrowInvalid:
        return None


def _cell(text: str, decimal: str, flags: bool) -> tuple[float, str | None]:
    if is_missing(text):
        return math.nan, None
    if text.lower().lstrip("+-") in ("inf", "infinity", "∞"):
        return math.inf, None
    value = read(text, decimal, flags=flags)
    if value is not None:
        return value, None
    other = f" with a decimal {decimal}" if is_number(text, flags=flags) else ""
    return math.nan, f"is not a number{other}"
