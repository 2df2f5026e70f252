"""Estimates after new or revised data, and the part that each series had in the change.

The changes are put in one series at a time, revisions first, with a pass of the filter after each.
So the parts add up exactly for any model. For a linear filter their order does not matter.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators import Filter
from estimators.core.compiled import Array
from pipeline.monitor.estimates.tracker import Tracker
from pipeline.monitor.rows.blocks import ChangedRows

Cause = Literal["new", "revision"]


@dataclass(frozen=True, eq=False)
class Change:
    """The panel's rows from `first` on, before they got their present values."""

    first: int
    before: Array
    revised: Array
    """With the revisions in, but not the new data."""

    @classmethod
    def of(cls, rows: ChangedRows, first: int, before: Array) -> "Change":
        starts = rows.starts[:, np.newaxis]
        # A difference passes a change on to later rows, where it keeps its cause.
        follows = (starts > rows.first_new) & ((starts > rows.last_revised) | np.isnan(before))
        new = (starts == rows.first_new) | follows
        return cls(first, before, np.where(new, before, rows.values))


@dataclass(frozen=True, eq=False)
class Explained:
    """Arrays are row by estimate, for the rows that were asked for."""

    live: Filter
    """Stands after the last row."""
    estimates: Array
    without: Array
    """The estimates without the changes."""
    parts: list[tuple[str | None, Cause, Array]]


def explain(
    tracker: Tracker, change: Change, rows: range, final: int, most: int
) -> Explained | None:
    """Filter through `change` and report on `rows`. The panel has `final` final rows.

    At most `most` series get a part of their own. Returns None if the model's data is unchanged.
    """
    first = min(change.first, rows.start, final)
    now = tracker.values(first, rows.stop)

    def with_rows(earlier: Array) -> Array:
        values = now.copy()
        values[change.first - first :] = earlier[: rows.stop - change.first, tracker.positions]
        return values

    data = with_rows(change.before)
    if np.array_equal(data, now, equal_nan=True):
        return None
    start, unshown = tracker.before(first), rows.start - first

    def run(values: Array) -> tuple[Filter, Array]:
        live = start.copy()
        if unshown:
            live.advance(values[:unshown])
        return live, live.run(values[unshown:])

    if not most:
        live, estimates = run(now)
        return Explained(live, estimates, estimates, [])
    live, estimates = run(data)
    without, parts = estimates, []
    recent = tracker.values(max(0, rows.stop - 60), rows.stop)
    for places, cause, target in _steps(data, with_rows(change.revised), now, most, recent):
        data[:, places] = target[:, places]
        live, moved = run(data)
        name = tracker.fit.series[places[0]] if len(places) == 1 else None
        parts.append((name, cause, moved - estimates))
        estimates = moved
    return Explained(live, estimates, without, parts)


def _steps(
    old: Array, revised: Array, now: Array, most: int, recent: Array
) -> list[tuple[list[int], Cause, Array]]:
    """Which series to put in at each pass. Past `most`, those that changed least go together."""
    stages: list[tuple[Cause, Array, Array]] = [("revision", old, revised), ("new", revised, now)]
    spread = _spread(recent)
    sizes = np.array([_size(before, after, *spread) for _, before, after in stages])
    own = np.zeros(sizes.shape, dtype=bool)
    own.flat[np.argsort(-sizes, axis=None, kind="stable")[:most]] = True
    steps = []
    for (cause, _, target), changed, alone in zip(stages, sizes >= 0, own, strict=True):
        steps += [([place], cause, target) for place in np.flatnonzero(changed & alone).tolist()]
        if rest := np.flatnonzero(changed & ~alone).tolist():
            steps.append((rest, cause, target))
    return steps


def _spread(recent: Array) -> tuple[Array, Array]:
    """Each series' mean and standard deviation."""
    seen = ~np.isnan(recent)
    count = np.maximum(seen.sum(axis=0), 1)
    centre = recent.sum(axis=0, where=seen) / count
    return centre, np.sqrt(((recent - centre) ** 2).sum(axis=0, where=seen) / count) + 1e-100


def _size(before: Array, after: Array, centre: Array, spread: Array) -> Array:
    """By series, its largest change in units of its recent spread, or -1 if it has none."""
    change = np.where(np.isnan(after), centre, after) - np.where(np.isnan(before), centre, before)
    changed = ((before != after) & ~(np.isnan(before) & np.isnan(after))).any(axis=0)
    return np.where(changed, np.abs(change).max(axis=0) / spread, -1.0)
