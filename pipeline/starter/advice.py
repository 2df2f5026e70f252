"""Chooses series, transforms and models for a starter config, and says why in its comments."""

import json
import math
import re
import shlex
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from connectors.errors import InputError
from connectors.files import Recording
from estimators import MODELS
from pipeline.config.spans import DAY, Span
from pipeline.monitor.series import MAX_SERIES
from pipeline.starter.survey import Survey

REFITS = 30
"""At most about this many in the first backtest."""


def starter_config(
    recording: Recording, inputs: Sequence[str], options: Mapping[str, Any], path: str
) -> str:
    series = _closing_prices(recording.series)[:MAX_SERIES]
    survey = Survey(recording, series)
    if not survey.every:
        raise InputError(
            "no series has values at two different times, so there is no clock to find"
        )
    every = survey.clock()
    rows = survey.rows(every)
    name = re.sub(r"[^a-z0-9]+", "-", Path(inputs[0]).name.split(".")[0].lower())[:40].strip("-")
    command = ["comove", "run", path, "--input", *inputs, "--out", f"{name or 'comove'}-results"]
    lines = [
        "# A starter config. Backtest it with:",
        _comment("  " + shlex.join(command)),
        f"name = {_toml(name or 'comove')}",
        "",
        "# To run live, leave out --input and --out, and fill in:",
        '# [kafka]\n# servers = "localhost:9092"\n# topics = ["ticks"]',
    ]
    if options:
        lines += ["", "[files]", *(f"{key} = {_toml(value)}" for key, value in options.items())]
    if left_out := [other for other in recording.series if other not in rows]:
        listed = ", ".join(left_out[:12]) + (", ..." if len(left_out) > 12 else "")
        lines += ["", _comment(f"Left out, as not a closing price or too short: {listed}")]
    slower = {
        name: own
        for name, own in survey.every.items()
        if Span.of(own).nominal > Span.of(every).nominal >= DAY
    }
    for monitor, why, kind, transforms in _monitors(rows, recording.transforms):
        lines += ["", f"# {why}", *_monitor(monitor, kind, rows, every, transforms, slower)]
    return "\n".join(lines) + "\n"


def _closing_prices(series: Sequence[str]) -> list[str]:
    """Of open, high, low, close and volume, only the close is worth a place in the panel."""
    words = [set(re.findall(r"[a-z]+", name.lower())) for name in series]
    if not any({"high", "low"} & own for own in words):
        return list(series)
    for marks in ({"adj", "close"}, {"close"}, {"last"}, {"price"}):
        chosen = [
            n for n, own in zip(series, words, strict=True) if marks <= own and "time" not in own
        ]
        if chosen:
            return chosen
    return list(series)


def _monitors(
    rows: pd.DataFrame, codes: Mapping[str, int]
) -> list[tuple[str, str, str, dict[str, Any]]]:
    wanders = {name: _wanders(column.dropna()) for name, column in rows.items()}
    positive = {name: bool((column.dropna() > 0).all()) for name, column in rows.items()}
    # One price below zero, as WTI's in April 2020, does not make a series something else.
    prices = all(wanders.values()) and ((rows > 0).sum() >= 0.99 * rows.count()).all()
    if prices and not codes:
        why = "These look like prices, so this monitor watches their levels for a common bubble."
        monitors = [("bubble", why, "common-bubble", dict.fromkeys(rows, "level"))]
        if 2 <= rows.shape[1] <= 10 and all(positive.values()) and _move_together(np.log(rows)):
            why = "Their logs move together, so this one follows the trend that they share."
            monitors.append(("trend", why, "common-trend", dict.fromkeys(rows, "log")))
        return monitors
    steady = {
        name: codes.get(name) or (("log-diff" if positive[name] else "diff") if moves else "level")
        for name, moves in wanders.items()
    }
    how = "the file's own FRED transform codes" if codes else "differences of those that wander"
    return [
        (
            "factor",
            f"A common factor in the series, made steady by {how}.",
            "score-factor",
            steady,
        )
    ]


def _wanders(values: pd.Series) -> bool:
    """A random walk's variance is about n/6 times that of its steps, and white noise's is half."""
    return bool(values.var() > min(len(values) / 30, 10) * values.diff().var())


def _move_together(rows: pd.DataFrame) -> bool:
    return bool(rows.corr().min(axis=None) > 0.9 and rows.diff().corr().min(axis=None) > 0.3)


def _monitor(
    name: str,
    kind: str,
    rows: pd.DataFrame,
    every: str,
    transforms: Mapping[str, str | int],
    slower: Mapping[str, str],
) -> list[str]:
    usual = Counter(transforms.values()).most_common(1)[0][0]
    after = max(MODELS[kind]().least_values() + 2, min(120, len(rows) // 2))
    names = ", ".join(_toml(series) for series in rows)
    if len(names) > 80:
        names = "\n" + "".join(f"    {_toml(series)},\n" for series in rows)
    refit_every = 12 * max(1, math.ceil((len(rows) - after) / REFITS / 12))
    lines = [
        f"[monitors.{name}]",
        f"series = [{names}]",
        f"every = {_toml(every)}  # one row for each such period: {len(rows):,} in all",
        f"transform = {_toml(usual)}",
        f"model = {{ kind = {_toml(kind)} }}",
        f"refit = {{ after = {after}, every = {refit_every} }}  # in rows",
        "forecast = { horizon = 6 }",
    ]
    if len(rows) <= after + 1:
        lines.append(f"# The files are too short for results, which start after {after} rows.")
    overrides = []
    for series, transform in transforms.items():
        own = [f"transform = {_toml(transform)}"] if transform != usual else []
        own += [f"every = {_toml(slower[series])}"] if series in slower else []
        if own:
            overrides.append(f"{_toml(series)} = {{ {', '.join(own)} }}")
    return [*lines, "", f"[monitors.{name}.overrides]", *overrides] if overrides else lines


def _toml(value: Any) -> str:
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")


def _comment(text: str) -> str:
    return "# " + re.sub(r"[\x00-\x1f\x7f]", " ", text)
