"""Chooses the series, transforms and models of a starter config."""

import re
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from connectors.files.words import fold
from pipeline.config.spans import Span

_PRICES = (
    *("adj close", "adjusted close", "close", "close last", "settle", "last", "px last"),
    *("price", "mid", "bid"),
)
"""The best first."""
_BESIDE_PRICES = re.compile(
    r"\b(open|high|low|ask|vol|volume|qty|quantity|size|amount|count|trades|ignore|change|vwap|"
    r"dividends?|splits|gains|turnover|openint)\b"
)
_LARGE_PANEL = 10


@dataclass(frozen=True)
class Advice:
    """One monitor."""

    name: str
    why: str
    kind: str
    transforms: Mapping[str, str | int]
    options: Mapping[str, Any] = field(default_factory=dict)


def worth_watching(series: Sequence[str]) -> list[str]:
    """Of an instrument's open, high, low, close and volume, only the close.

    >>> worth_watching(["Open.A", "Close.A", "Adj Close.A", "Close.B", "Volume.B", "gdp"])
    ['Adj Close.A', 'Close.B', 'gdp']
    """
    fields: dict[tuple[str, ...], list[tuple[int, str]]] = defaultdict(list)
    for name in series:
        parts = [fold(part) for part in name.split(".") if part]
        for index, part in enumerate(parts):
            if part in _PRICES or _BESIDE_PRICES.search(part):
                rank = _PRICES.index(part) if part in _PRICES else len(_PRICES)
                fields[*parts[:index], *parts[index + 1 :]].append((rank, name))
                break
    priced = [sorted(own) for own in fields.values() if min(own)[0] < len(_PRICES)]
    dropped = {name for own in priced for _, name in own[1:]}
    return [name for name in series if name not in dropped]


def advise(
    rows: pd.DataFrame, every: str, codes: Mapping[str, int], groups: Mapping[str, Sequence[str]]
) -> list[Advice]:
    columns = {str(name): column.dropna() for name, column in rows.items()}
    wandering = [name for name, values in columns.items() if _wanders(values)]
    logged = {name for name in wandering if _grows_by_ratios(columns[name])}
    steady: dict[str, str | int] = dict.fromkeys(columns, "level")
    steady |= {name: "log-diff" if name in logged else "diff" for name in wandering}
    steady |= {name: codes[name] for name in columns if name in codes}
    how = "the file's own FRED transform codes" if codes else "differences of those that wander"
    how = f", made steady by {how}" if codes or wandering else ", which are steady as they are"
    levels = dict.fromkeys(columns, "level")
    mostly_wander = not codes and len(wandering) >= 0.8 * len(columns)
    advice = []
    if not codes and _are_prices(rows, every, mostly_wander):
        why = "These look like prices, so this monitor watches their levels for a common bubble."
        advice.append(Advice("bubble", why, "common-bubble", levels))
        if (rows.min() > 0).all() and _move_together(rows.apply(np.log)):
            why = "Their logs move together, so this one follows the trend that they share."
            advice.append(Advice("trend", why, "common-trend", dict.fromkeys(columns, "log")))
    elif mostly_wander and _move_together(rows):
        why = "These move together, so this monitor follows the trend that they share."
        advice.append(Advice("trend", why, "common-trend", levels))
    elif not codes and 2 * len(wandering) > len(columns) >= _LARGE_PANEL and Span.of(every).months:
        why = "A large panel in levels, which this monitor splits into common trends and cycles."
        advice.append(Advice("cycle", why, "trend-cycle", levels | dict.fromkeys(logged, "log")))
    known = {group: [name for name in own if name in columns] for group, own in groups.items()}
    if known := {group: own for group, own in known.items() if own}:
        why = f"A factor common to all series and one for each group{how}."
        advice.append(Advice("groups", why, "multilevel-factor", steady, {"groups": known}))
    why = f"A common factor in the series{how}."
    options: dict[str, Any] = {"factors": 1}
    if 2 * len(columns) > len(rows):
        why += " Errors are normal: with so many series for the rows, a t fit may not converge."
        options["errors"] = "gaussian"
    return advice or [Advice("factor", why, "score-factor", steady, options)]


def _wanders(values: pd.Series) -> bool:
    """A random walk's variance is about n/6 times that of its steps, and white noise's is half."""
    return bool(values.var() > np.clip(len(values) / 30, 1, 10) * values.diff().var())


def _grows_by_ratios(values: pd.Series) -> bool:
    """Whether steps in logs are clearly the likelier, as Box and Cox compare them."""
    if values.min() <= 0:
        return False
    logs = values.apply(np.log)
    return bool(logs.diff().std() * np.exp(logs.mean()) < 0.97 * values.diff().std())


def _are_prices(rows: pd.DataFrame, every: str, mostly_wander: bool) -> bool:
    # One price below zero, as WTI's in April 2020, does not make a series something else.
    if ((rows > 0).sum() < 0.99 * rows.count()).any() or Span.of(every).months > 1:
        return False
    if all(not set(_PRICES).isdisjoint(map(fold, name.split("."))) for name in rows):
        return True
    # Output and price indices move by far less in a month than markets do.
    lively = rows.where(rows > 0).apply(np.log).diff().std().median() > 0.03
    return mostly_wander and (lively or not Span.of(every).months)


def _move_together(rows: pd.DataFrame) -> bool:
    if not 2 <= rows.shape[1] <= _LARGE_PANEL:
        return False
    return bool((rows.corr() > 0.9).all(axis=None) and (rows.diff().corr() > 0.3).all(axis=None))
