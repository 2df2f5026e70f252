"""Which columns are worth watching: of all that describe one instrument, only its price."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations

import numpy as np
import pandas as pd

from connectors.files.cells.times import ADJECTIVES
from connectors.files.words import PRICES, fold
from pipeline.starter.kinds import wanders

_BESIDE_PRICES = re.compile(
    r"\b(open|high|low|ask|vol|volume|qty|quantity|size|amount|count|trades|ignore|change|vwap|"
    r"dividends?|splits|gains|turnover|openint)\b"
)
_MOST_FIELDS = 24
"""More columns than this are a panel, in which LOW and BID are tickers."""
_SPLITS = (
    r"(?P<field>.+?)\.(?=\S)(?P<of>.+)",
    r"(?P<of>.+)\.(?=\S)(?P<field>.+)",
    r"(?P<field>.+?)_(?P<of>.+)",
    r"(?P<of>.+?)_(?P<field>.+)",
    r"(?P<field>(?:[^.]|\.(?!\S))+)(?P<of>)",
)
"""The ways in which a name tells a field and its instrument. Last, a table of one instrument."""


def by_name(series: Sequence[str]) -> list[str]:
    """Those that their names do not rule out.

    >>> by_name(["Open.A", "Close.A", "Adj Close.A", "B_close", "B_volume", "gdp", "gdp.annual"])
    ['Adj Close.A', 'B_close', 'gdp']
    """
    dropped = set(series) & {f"{name}.{slow}" for name in series for slow in ADJECTIVES.values()}
    for fields in _instruments(series):
        if price := _named_price(fields):
            said = " ".join(fields.values()).split()
            bars = {"high", "low"} <= set(said) or {"open", "close"} <= set(said)
            dropped |= {
                name
                for name, field in fields.items()
                if name != price and (bars or field in PRICES or _BESIDE_PRICES.search(field))
            }
    return [name for name in series if name not in dropped]


def by_numbers(rows: pd.DataFrame) -> list[str]:
    """Those that their values do not rule out, in whatever language they are named."""
    series = [str(name) for name in rows]
    priced = {_named_price(fields) for fields in _instruments(series)}
    dropped = {name for name in series if name not in priced and _counts(rows[name].dropna())}
    for fields in _instruments([name for name in series if name not in dropped]):
        if len(fields) < 2 or not dropped.isdisjoint(fields):
            continue
        table, price = rows[list(fields)], _named_price(fields)
        if inside := _inside_bars(table):
            dropped |= fields.keys() - {price or _close(table[inside].dropna())}
        elif price:
            dropped |= {n for n in fields if n != price and _describes(table[n], table[price])}
    return [name for name in series if name not in dropped] or series


def is_named_price(series: str) -> bool:
    return any(_named_price(fields) for fields in _instruments([series]))


def _instruments(series: Sequence[str]) -> Iterator[dict[str, str]]:
    """Sets of series that may be of one instrument, each with its field as `fold` spells it."""
    for split in _SPLITS:
        found: dict[str, dict[str, str]] = defaultdict(dict)
        for name in series:
            if parts := re.fullmatch(split, name[:200]):
                found[parts["of"]][name] = fold(parts["field"])
        yield from (fields for fields in found.values() if len(fields) <= _MOST_FIELDS)


def _named_price(fields: dict[str, str]) -> str | None:
    named = [name for name, field in fields.items() if field in PRICES]
    return min(named, key=lambda name: PRICES.index(fields[name]), default=None)


def _counts(values: pd.Series) -> bool:
    """A constant, the number of the row, or the date over again as a fraction of years."""
    if values.nunique() < 2:
        return True
    if (values - pd.DatetimeIndex(values.index).year).between(0, 1).all():
        return True
    steps = values.diff().dropna()
    if len(steps) < 10 or (values % 1).any() or abs(np.sign(steps).mean()) < 1:
        return False
    # A row of a slower clock holds a varying number of lines.
    return bool((steps.abs() == 1).mean() > 0.9 or values.corr(values.rank()) > 0.99999)


def _inside_bars(table: pd.DataFrame) -> list[str]:
    """The columns that lie between a high and a low, if the table has such bars.

    Yields by maturity keep their order too, but lie far further apart than they move in a row.
    """
    values = table.to_numpy()
    count = (~np.isnan(values)).T.astype(int) @ ~np.isnan(values)
    above = np.array([(column[:, None] >= values).sum(axis=0) for column in values.T])
    ordered = (above >= 0.98 * count) & (count >= 20)
    steps = table.diff()
    moves, together = steps.abs().mean().to_numpy(), steps.corr().to_numpy() > 0.4
    has_volume = not all(wanders(table[name].dropna()) for name in table)
    best: list[int] = []
    for high, low in permutations(range(table.shape[1]), 2):
        between = ordered[high] & ordered[:, low]
        between[[high, low]] = False
        if between.any():
            between &= np.nanmean(values[:, high] - values[:, low]) <= 4 * moves
            inside = np.flatnonzero(between & together[high] & together[low])
            bars = table.iloc[:, [low, high, *inside]]
            if len(inside) > len(best) and (_roams(bars) or (len(inside) > 1 and has_volume)):
                best = inside.tolist()
    # Three of twenty shares may keep close together by chance.
    return [str(table.columns[k]) for k in best] if 4 * (len(best) + 2) >= table.shape[1] else []


def _roams(bars: pd.DataFrame) -> bool:
    """A close lies anywhere between low and high. A middle grade of fuel keeps its place."""
    low, high, close = (bars.iloc[:, k] for k in (0, 1, -1))
    return bool(((close - low) / (high - low).where(high > low)).diff().std() > 0.2)


def _close(inside: pd.DataFrame) -> str:
    """The one at which another starts the next row. Failing that, the last."""

    def gap(pair: tuple[str, str]) -> float:
        return float((inside[pair[0]].shift() - inside[pair[1]]).abs().mean())

    pairs = list(permutations(map(str, inside.columns), 2))
    if pairs and gap(best := min(pairs, key=gap)) < 0.7 * gap((best[1], best[0])):
        return best[0]
    return str(inside.columns[-1])


def _describes(values: pd.Series, price: pd.Series) -> bool:
    """Whether it is the price's volume, spread or change, or a multiple such as a market value."""
    if values.count() < 0.9 * price.count():
        return False
    both = pd.concat([values, price], axis=1).pipe(lambda t: t.where(t > 0)).apply(np.log).diff()
    jumpy = both.iloc[:, 0].abs().median() > max(0.1, 3 * both.iloc[:, 1].abs().median())
    return bool(jumpy or not wanders(values.dropna()) or both.corr().iloc[0, 1] > 0.98)
