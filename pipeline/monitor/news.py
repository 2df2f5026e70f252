"""Estimates after new or revised data, and the part that each series had in the change.

The changes are put in one series at a time, revisions first, with a pass of the filter after each.
So the parts add up exactly for any model. For a linear filter their order does not matter.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators import Filter
from estimators.core.compiled import Array
from pipeline.monitor.assembly import Assembly
from pipeline.monitor.tracker import Tracker

Cause = Literal["new", "revision"]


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
    tracker: Tracker, assembly: Assembly, first: int, shown: int, last: int, most: int
) -> Explained | None:
    """Filter from the earliest changed row, `first`, and report on rows `shown` up to `last`.

    At most `most` series get a part of their own. Returns None if the model's data is unchanged.
    """
    rows, view = assembly.rows, tracker.view
    first = min(first, shown, rows.final)
    now = view.rows(first, last)
    with _as_before(assembly, only_fresh=False):
        data = view.rows(first, last)
    if np.array_equal(data, now, equal_nan=True):
        return None
    start = tracker.before(first)

    def run(values: Array) -> tuple[Filter, Array]:
        live = start.copy()
        if shown > first:
            live.advance(values[: shown - first])
        return live, live.run(values[shown - first :])

    if not most:
        live, estimates = run(now)
        return Explained(live, estimates, estimates, [])
    with _as_before(assembly, only_fresh=True):
        revised = view.rows(first, last)
    live, estimates = run(data)
    without, parts = estimates, []
    for places, cause, target in _steps(
        data, revised, now, most, view.rows(max(0, last - 60), last)
    ):
        data[:, places] = target[:, places]
        live, moved = run(data)
        parts.append(
            (view.names[places[0]] if len(places) == 1 else None, cause, moved - estimates)
        )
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


@contextmanager
def _as_before(assembly: Assembly, *, only_fresh: bool) -> Iterator[None]:
    """Put the old values back for a moment: all of them, or all but those that were revised."""
    values = assembly.rows.values
    changed = assembly.rows.starts.searchsorted(list(assembly.changed))
    current = values[changed]
    try:
        for row, before in zip(changed, assembly.changed.values(), strict=True):
            known = len(before.values)
            chosen = before.fresh if only_fresh else True
            np.copyto(values[row, :known], before.values, where=chosen)
            values[row, known:] = np.nan
        yield
    finally:
        values[changed] = current
