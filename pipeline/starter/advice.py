"""Chooses the transforms and models of a starter config."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from connectors.files.words import fold
from pipeline.config.spans import Span
from pipeline.starter.columns import is_named_price
from pipeline.starter.kinds import (
    HIGHEST_RATE,
    grows_by_ratios,
    is_named_rate,
    moves_like_rate,
    wanders,
    without_spikes,
)

_LARGE_PANEL = 10
_WIDE_RANGE = 3
"""Prices whose highest is this many times their lowest are watched in logs."""
_LIVELY = 0.03
"""Output and price indices move by far less than this in a month, and markets by more."""


@dataclass(frozen=True)
class Advice:
    """One monitor."""

    name: str
    why: str
    kind: str
    transforms: Mapping[str, str | int]
    options: Mapping[str, Any] = field(default_factory=dict)


def advise(
    rows: pd.DataFrame, every: str, codes: Mapping[str, int], groups: Mapping[str, Sequence[str]]
) -> list[Advice]:
    nonpositive, rows = (rows <= 0).sum(), without_spikes(rows)
    columns = {str(name): column.dropna() for name, column in rows.items()}
    rates = _rates(columns)
    wandering = {name for name, values in columns.items() if wanders(values)}
    logged = {name for name in wandering - rates if grows_by_ratios(columns[name])}
    steady: dict[str, str | int] = dict.fromkeys(columns, "level")
    steady |= {name: "log-diff" if name in logged else "diff" for name in wandering}
    steady |= {name: codes[name] for name in columns if name in codes}
    how = "the file's own FRED transform codes" if codes else "differences of those that wander"
    how = f", made steady by {how}" if codes or wandering else ", which are steady as they are"
    prices = [] if codes else _prices(rows.drop(columns=list(rates)), every, wandering)
    advice = _for_prices(rows[prices], int(nonpositive[prices].sum())) if prices else []
    known = {group: [name for name in own if name in columns] for group, own in groups.items()}
    if known := {group: own for group, own in known.items() if own}:
        why = f"A factor common to all series and one for each group{how}."
        grouped = [Advice("groups", why, "multilevel-factor", steady, {"groups": known})]
    else:
        grouped = []
    rest = [name for name in columns if name not in prices]
    levels = dict.fromkeys(rest, "level")
    share = 0 if codes or not rest else len(wandering & set(rest)) / len(rest)
    these = "These rates" if rates.issuperset(rest) else "These"
    if share >= 0.8 and _move_together(rows[rest]):
        why = f"{these} move together, so this monitor follows the trend that they share."
        advice.append(Advice("rates" if prices else "trend", why, "common-trend", levels))
    elif share > 0.5 and len(rest) >= _LARGE_PANEL and Span.of(every).months:
        why = "A large panel in levels, which this monitor splits into common trends and cycles."
        transforms = {name: "log" if name in logged else "level" for name in rest}
        advice.append(Advice("cycle", why, "trend-cycle", transforms))
    elif rest and not grouped:
        why = f"A common factor in the series{how}."
        options: dict[str, Any] = {"factors": 1}
        if 2 * len(rest) > len(rows):
            why += " Errors are normal: with so many series for the rows, a t fit may not converge."
            options["errors"] = "gaussian"
        advice.append(Advice("factor", why, "score-factor", {n: steady[n] for n in rest}, options))
    return advice + grouped


def _rates(columns: Mapping[str, pd.Series]) -> set[str]:
    unnamed = [name for name in columns if not is_named_price(name)]
    alike = {name for name in unnamed if moves_like_rate(columns[name])}
    # In a large panel of shares, a few cheap ones look like rates by chance.
    if len(columns) > _LARGE_PANEL and 2 * len(alike) < len(columns):
        alike = set()
    rates = alike | {name for name in unnamed if is_named_rate(name, columns[name])}
    if 2 * len(rates) >= len(columns):
        rates |= {name for name in unnamed if columns[name].abs().max() <= HIGHEST_RATE}
    return rates


def _prices(rows: pd.DataFrame, every: str, wandering: set[str]) -> list[str]:
    """All of them if they are a panel of prices, and else those that are called prices."""
    months, names = Span.of(every).months, list(map(str, rows))
    if months > 1 or not names:
        return []
    # One price below zero, as WTI's in April 2020, does not make a series something else.
    positive = (rows > 0).sum() >= 0.99 * rows.count()
    moves = rows.where(rows > 0).apply(np.log).diff().std()
    mostly_wander = len(wandering.intersection(names)) >= 0.8 * len(names)
    if positive.all() and mostly_wander and (moves.median() > _LIVELY or not months):
        return names
    return [
        name
        for name in names
        if positive[name]
        and (is_named_price(name) or (fold(name) == "p" and moves[name] > _LIVELY))
    ]


def _for_prices(rows: pd.DataFrame, lost: int) -> list[Advice]:
    """`lost` counts the prices that have no log, bad ticks included."""
    names = list(map(str, rows))
    positive, rows = lost <= rows.count().sum() / 1000, rows.where(rows > 0)
    wide = positive and (rows.max() / rows.min()).median() >= _WIDE_RANGE
    why = "These look like prices, so this monitor watches them for a common bubble."
    why += " They span a wide range, so it takes their logs." if wide else ""
    why += f" Prices of zero or less have none, and are rejected: {lost}." if wide and lost else ""
    transforms = dict.fromkeys(names, "log" if wide else "level")
    advice = [Advice("bubble", why, "common-bubble", transforms)]
    if not lost and _move_together(rows.apply(np.log)):
        why = "Their logs move together, so this one follows the trend that they share."
        advice.append(Advice("trend", why, "common-trend", dict.fromkeys(names, "log")))
    return advice


def _move_together(rows: pd.DataFrame) -> bool:
    if not 2 <= rows.shape[1] <= _LARGE_PANEL:
        return False
    return bool((rows.corr() > 0.9).all(axis=None) and (rows.diff().corr() > 0.3).all(axis=None))
