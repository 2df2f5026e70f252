"""Scores the forecasts of an output folder, a block of rows at a time."""

import dataclasses
import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd

from connectors.errors import InputError
from estimators.scoring.comparison import Comparison, Score
from pipeline.config.spelling import nearest
from pipeline.scoring.nowcasts import score_nowcasts
from pipeline.scoring.reading import Outputs, monitors_of
from pipeline.scoring.scorecard import Scorecard
from pipeline.scoring.spool import Spool

BLOCK_ITEMS = 40_000
"""A block of rows holds about this many forecast items, which bounds the memory."""
LEAST_BLOCK_ROWS = 8
"""With fewer, the time of a wide panel would go on the work for each series and block."""
RECENT_ROWS = 500

_COLUMNS = ["monitor", *(field.name for field in dataclasses.fields(Score))]


def score_folder(
    folder: str | Path,
    *,
    monitor: str | None = None,
    since: str | None = None,
    until: str | None = None,
) -> Scorecard:
    """Score each monitor's final forecasts. The scorecard is empty if none has an outcome yet.

    `since` and `until` are ISO 8601 times, in UTC unless they have an offset. They choose the
    outcomes by the start of their row. A year, month or day in `until` counts whole.
    """
    folder = Path(folder)
    first, last = _time(since, "--since"), _time(until, "--until", whole=True)
    if first is not None and last is not None and first > last:
        raise InputError(f"--since {since} is after --until {until}")
    known = monitors_of(folder)
    if monitor is not None and monitor not in known:
        raise InputError(
            f"--monitor: {monitor!r} is not among the monitors with rows in {folder}: "
            f"{', '.join(known) or 'none'}{nearest(monitor, known)}"
        )
    figures, nowcasts = [], []
    for name in [monitor] if monitor else known:
        outputs = Outputs(folder, name)
        counted = np.zeros(len(outputs.times), dtype=bool)
        counted[outputs.times.slice_indexer(first, last)] = True
        figures += [{"monitor": name, **vars(score)} for score in _score(outputs, counted)]
        nowcasts += [
            {"monitor": name, **vars(score), "days_ahead": days}
            for days, score in score_nowcasts(outputs, counted)
        ]
    by_lead = pd.DataFrame(nowcasts, columns=[*_COLUMNS, "days_ahead"])
    return Scorecard(pd.DataFrame(figures, columns=_COLUMNS), by_lead)


def recent_verdict(folder: str | Path, monitor: str) -> str | None:
    """`Scorecard.verdict` on the latest rows alone, so that it is quick however long the run."""
    outputs = Outputs(Path(folder), monitor, latest=RECENT_ROWS)
    scores = _score(outputs, np.ones(len(outputs.times), dtype=bool))
    lines = [{"monitor": monitor, **vars(score)} for score in scores]
    verdict = Scorecard(pd.DataFrame(lines, columns=_COLUMNS)).verdict(monitor)
    if verdict and outputs.cut:
        return f"Over the last {RECENT_ROWS} rows, {verdict[0].lower()}{verdict[1:]}"
    return verdict


def _score(outputs: Outputs, counted: np.ndarray) -> Iterator[Score]:
    """A horizon counts rows, as the model does: Friday's next row is Monday's, not Saturday's."""
    if not outputs.series:
        return
    names, horizon = outputs.series, outputs.horizon
    size = max(LEAST_BLOCK_ROWS, BLOCK_ITEMS // (len(names) * horizon))
    with Spool() as differences:
        comparison = Comparison(
            names, horizon, outputs.first_forecast, differences, outputs.are_prices
        )
        for block in outputs.blocks(size):
            comparison.add(block.values, block.model, counted[block.rows], block.rescaled)
        yield from comparison.scores()


def _time(text: str | None, flag: str, *, whole: bool = False) -> pd.Timestamp | None:
    if text is None:
        return None
    try:
        if not re.match(r"\d{4}", text):  # pandas would take "now", "nan" and ""
            raise ValueError
        time = pd.to_datetime(text, format="ISO8601", utc=True)
        if whole and re.fullmatch(r"\d{4}(-\d\d?){0,2}", text):
            return pd.Period(text).end_time.floor("us").tz_localize("UTC")
        return time.floor("us")
    except (ValueError, OverflowError):
        raise InputError(f"{flag}: {text!r} is not a time such as 2011-12 or 2011-12-31") from None
