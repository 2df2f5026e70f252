"""Estimates with news: provisional and revised ones, and the first final one of a new fit."""

import math
from collections.abc import Iterator

import msgspec
import numpy as np

from connectors.messages import Estimate, News, Status, strict
from connectors.ticks import Integers, moment
from estimators.core.compiled import Array
from pipeline.monitor.estimates.blocks import UnderOldFit
from pipeline.monitor.estimates.news import Explained
from pipeline.monitor.estimates.tracker import Tracker

SHOWN_OPEN_ROWS = 12
"""When more rows are open, only the newest get provisional estimates."""


class PublishedEstimate(msgspec.Struct, array_like=True):
    fit: int
    values: dict[str, float | None]
    status: Status = "final"


LastPublished = dict[int, PublishedEstimate]
"""By start, for the last final row and the open ones. News is measured from these."""


def remember(
    published: LastPublished,
    start: int,
    fit: int,
    names: list[str],
    estimates: Array,
    status: Status = "final",
) -> PublishedEstimate:
    values = dict(zip(names, strict(estimates), strict=True))
    estimate = published[start] = PublishedEstimate(fit, values, status)
    if len(published) > 2 * SHOWN_OPEN_ROWS:
        del published[sorted(published)[1]]
    return estimate


def interim_estimates(
    monitor: str,
    status: Status,
    tracker: Tracker,
    starts: Integers,
    table: tuple[list[str], Array],
    found: Explained,
    earlier: LastPublished,
    published: LastPublished,
) -> Iterator[Estimate]:
    """`earlier` is what had been published before this change. `published` is kept up to date."""
    names, values = table
    for row, start in enumerate(starts.tolist()):
        # A row without an estimate so far is measured from the nearest earlier one, as it was.
        base = max((key for key in earlier if key <= start), default=None)
        estimate = remember(published, start, tracker.number, names, values[row], status)
        yield Estimate(
            monitor=monitor,
            time=moment(start),
            status=status,
            fit=tracker.number,
            values=estimate.values,
            news=_news(tracker, found, row, None if base is None else earlier[base]),
        )


def first_of_fit(
    monitor: str, fit: int, start: int, names: list[str], values: Array, old: UnderOldFit
) -> Estimate:
    """Its news is the refit's part: how far it is from what the old fit made of the same row."""
    before = np.array([old.estimates.get(name, np.nan) for name in names])
    changes = nonzero(names, (values - before).tolist())
    return Estimate(
        monitor=monitor,
        time=moment(start),
        status="final",
        fit=fit,
        values=dict(zip(names, strict(values), strict=True)),
        news=[News(None, "refit", changes)] if changes else [],
    )


def _news(
    tracker: Tracker, found: Explained, row: int, base: PublishedEstimate | None
) -> list[News]:
    if not found.causes:
        return []
    names, parts = tracker.names, zip(found.causes, found.parts[:, row].tolist(), strict=True)
    news = [News(name, why, nonzero(names, part)) for (name, why), part in parts]
    if base:
        before = np.array(list(map(base.values.get, names)), dtype=np.float64)
        rest = nonzero(names, (found.without[row] - before).tolist())
        news.insert(0, News(None, "time" if base.fit == tracker.number else "refit", rest))
    return [part for part in news if part.changes]


def nonzero(names: list[str], changes: list[float]) -> dict[str, float]:
    pairs = zip(names, changes, strict=True)
    if all(changes) and math.isfinite(sum(changes)):
        return dict(pairs)
    return {name: change for name, change in pairs if change and math.isfinite(change)}
