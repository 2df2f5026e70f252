"""What publishers call their columns and header rows, as `fold` spells it."""

import functools
import re
import unicodedata


@functools.lru_cache(maxsize=10_000)
def fold(name: str) -> str:
    """
    >>> fold("<DATE>"), fold("Période (UTC)"), fold("openTime")
    ('date', 'periode', 'open time')
    """
    if name.isascii() and name.isalnum() and (name.islower() or name.isupper()):
        return name[:200].lower()
    name = re.sub(r"(?<=\S)\s*[(\[].*[)\]]", "", name[:200])
    name = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])", " ", name)
    if not name.isascii():
        letters = (c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
        name = unicodedata.normalize("NFC", "".join(letters))
    return " ".join(re.findall(r"[^\W_]+", name.casefold()))


def _set(text: str) -> frozenset[str]:
    return frozenset(word.strip() for word in text.split(","))


YEAR = _set("year, yr, jahr, annee, ano, anno, jaar")
MONTH = _set("month, mon, mo, monat, mois, mes, mese, period, periode")
QUARTER = _set("quarter, qtr, quartal, trimestre")
WEEK = _set("week, woche, semaine, semana")
DAY = _set("day, tag, jour, dia, giorno")
HOUR = _set("hour, hr, stunde, hour ending")
CLOCK = HOUR | _set("time, zeit, uhrzeit, heure, hora, ora, tijd, time of day")
CALENDAR = YEAR | MONTH | QUARTER | DAY | HOUR | WEEK | _set("weekday, minute")
TIME = _set(
    """time, date, dates, datetime, date time, timestamp, time stamp, time period, obs time,
    observation date, sasdate, ref date, datum, zeit, zeitraum, fecha, data, periodo, ds, dt, ts,
    t, unix, epoch, yyyymm, yyyymmdd, yearmonth, дата, 日期, 日付, 时间"""
)
_TIME_WORDS = _set("time, date, datetime, timestamp, datum, fecha, ts, epoch, unix, ending")
OTHER_TIME = re.compile(r"updat|releas|publi|realtime|vintage|expir|matur|settle|close|\bend\b")
"""Times that are about a row, but are not its time."""

RELEASED = _set("released, released at, release date, release time, realtime start, vintage date")
ID = _set("id, trade id, tradeid, agg trade id, tick id")
SERIES = (
    *("series", "series id", "seriesid", "series code", "series key", "key", "unique id", "ticker"),
    *("symbol", "sym", "instrument", "variable", "series name", "mnemonic", "vector", "pair"),
    *("asset", "product id", "permno", "gvkey", "isin", "cusip", "ric", "name"),
)
"""The best first."""
FREQUENCY = _set("freq, frequency")
VALUE = _set("value, obs value, observation value, val, wert, valeur, valor, valore")
REMARK = re.compile(
    r"\b(flags?|status|(foot)?notes?|comments?|remarks?|side|source|weekday|day|maker|quality|"
    r"conditions?)\b"
)
"""Text that describes a value and does not say which series it is of."""
PRICES = (
    *("adj close", "adjusted close", "adjclose", "close", "close price", "closing price"),
    *("close last", "schluss", "schlusskurs", "cloture", "cierre", "chiusura", "fechamento"),
    *("zamkniecie", "slotkoers", "kapanis", "закрытие", "收盘", "收盘价", "終値", "종가", "settle"),
    *("last", "last price", "px last", "zuletzt", "dernier", "ultimo", "price", "kurs", "cours"),
    *("precio", "prezzo", "preco", "цена", "nav", "mid", "bid"),
)
"""The one price that stands for an instrument, the best first."""
FIELD = (
    VALUE
    | frozenset(PRICES)
    | _set("open, high, low, ask, volume, vol, qty, size, vwap, rate, yield, return, eroffnung")
)
"""Names that say what is measured, but not of what."""

KEY_ROW = _set("sourcekey, source key, series id, series code, cdid, mnemonic, code")
LEVEL_ROW = _set("ticker, tickers, symbol, symbols, price, attributes, field")
TRANSFORM_ROW = _set("transform, tcode")
NOT_NAMES_ROW = TRANSFORM_ROW | _set(
    """unit, units, einheit, factors, multiplier, currency, decimals, description, source,
    frequency, dezimalstellen"""
)
NOT_DATA = re.compile(r"(table of )?contents?$|read ?me|notes?$|metadata|about$|info$|inhalt")
"""Sheets and files that describe the others."""

CURRENCIES = (
    "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|SEK|NOK|DKK|PLN|CZK|HUF|BRL|MXN|ZAR|KRW|RUB"
)
UNIT = re.compile(
    rf"[-–—.]+|n/?a|.*= ?100|in \(.*|[(\[].*[)\]]|.*([%$€£¥]|\bper\b).*|(in )?({CURRENCIES})\b.*|"
    r"(in )?(percent|pct|index|points?|units?|dollars?|euros?|thousands?|[mb]illions?)\b.*",
    re.I,
)


def is_time(name: str) -> bool:
    return fold(name) in TIME or fold(name) in CALENDAR


def mentions_time(name: str) -> bool:
    return is_time(name) or not _TIME_WORDS.isdisjoint(fold(name).split())


def is_field(name: str) -> bool:
    return fold(name) in FIELD or re.fullmatch(r"column\d+", name) is not None


def is_spoilt(name: str) -> bool:
    """It has a control character, or the mark of a byte that was not text."""
    return re.search("[\\x00-\\x1f\\x7f-\\x9f\\ufffd]", name) is not None


@functools.lru_cache(maxsize=10_000)
def clean_name(name: str) -> str:
    """A series' name without stray spaces, or the apostrophe that shields it from spreadsheets."""
    name = unicodedata.normalize("NFC", " ".join(name.replace("\u200b", "").split()))
    return name[1:] if re.match(r"'+[=+\-@]", name) else name
