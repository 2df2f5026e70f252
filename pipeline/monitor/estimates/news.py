"""Estimates after new or revised data, and the part that each series had in the change.

The changes are put in one series at a time, revisions first, with a pass of the filter after each.
So the parts add up exactly for any model. For a linear filter their order does not matter.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from estimators import Filter
from estimators.core.compiled import Array, kernel
from pipeline.monitor.estimates.tracker import Tracker
from pipeline.monitor.rows.blocks import ChangedRows

Cause = Literal["new", "revision"]
_CAUSES: tuple[Cause, Cause] = ("revision", "new")
RECENT_ROWS = 60
"""A change is large or small against its series' spread over these."""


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
    causes: list[tuple[str | None, Cause]]
    parts: Array
    """For each of `causes`, what it added to the estimates."""


def explain(
    tracker: Tracker, change: Change, rows: range, final: int, most: int
) -> Explained | None:
    """Filter through `change` and report on `rows`. The panel has `final` final rows.

    At most `most` series get a part of their own. Returns None if the model's data is unchanged.
    """
    first = min(change.first, rows.start, final)
    now = tracker.values(first, rows.stop)
    stages = np.array([now, now, now], order="C")  # before, with the revisions, and as it is
    for stage, earlier in enumerate((change.before, change.revised)):
        kept = earlier[: rows.stop - change.first]
        stages[stage, change.first - first :] = kept.take(tracker.positions, axis=1)
    recent = tracker.values(max(0, rows.stop - RECENT_ROWS), rows.stop)
    if not (steps := _steps(_sizes(stages, recent), most)):
        return None
    live, unshown = tracker.before(first), rows.start - first
    if not most:
        estimates = _run(live, now, unshown)
        return Explained(live, estimates, estimates, [], np.empty((0, *estimates.shape)))
    versions = _versions(stages, steps)
    if unshown:  # there may be many rows, so only one version is kept at a time
        on_the_way: Iterable[Array] = [_run(live.copy(), one, unshown) for one in versions]
    else:
        on_the_way = live.peek_each(np.array(list(versions)))
    passes, names = np.array([*on_the_way, _run(live, now, unshown)]), tracker.fit.series
    causes = [(names[at[0]] if len(at) == 1 else None, _CAUSES[stage]) for stage, at in steps]
    return Explained(live, passes[-1], passes[0], causes, passes[1:] - passes[:-1])


def _run(live: Filter, values: Array, unshown: int) -> Array:
    if unshown:
        live.advance(values[:unshown])
    return live.run(values[unshown:])


def _steps(sizes: Array, most: int) -> list[tuple[int, list[int]]]:
    """For each pass, the stage and the series that it puts in.

    Past `most`, those that changed least go together.
    """
    largest = set((-sizes).argsort(axis=None, kind="stable")[:most].tolist())
    steps = []
    for stage, line in enumerate(sizes):
        changed, offset = (line >= 0).nonzero()[0].tolist(), stage * len(line)
        steps += [(stage, [place]) for place in changed if offset + place in largest]
        if rest := [place for place in changed if offset + place not in largest]:
            steps.append((stage, rest))
    return steps


def _versions(stages: Array, steps: list[tuple[int, list[int]]]) -> Iterator[Array]:
    """The data before each step."""
    data = stages[0]
    yield data
    for stage, places in steps[:-1]:
        data, at = data.copy(), places[0] if len(places) == 1 else places
        data[:, at] = stages[stage + 1][:, at]
        yield data


@kernel
def _sizes(stages: Array, recent: Array) -> Array:
    """By stage and series, its largest change in units of its spread, or -1 if it has none."""
    sizes = np.empty((2, stages.shape[2]))
    for k in range(stages.shape[2]):
        centre, spread = _moments(recent[:, k])
        for stage in range(2):
            sizes[stage, k] = -1.0
            for row in range(stages.shape[1]):
                old, new = stages[stage, row, k], stages[stage + 1, row, k]
                if old != new and not (math.isnan(old) and math.isnan(new)):
                    move = (centre if math.isnan(new) else new) - (
                        centre if math.isnan(old) else old
                    )
                    sizes[stage, k] = max(sizes[stage, k], abs(move) / spread)
    return sizes


@kernel
def _moments(values: Array) -> tuple[float, float]:
    """The mean and the standard deviation of those that are known."""
    count, total, squares = 0, 0.0, 0.0
    for value in values:
        if not math.isnan(value):
            count, total = count + 1, total + value
    mean = total / max(count, 1)
    for value in values:
        if not math.isnan(value):
            squares += (value - mean) ** 2
    return mean, math.sqrt(squares / max(count, 1)) + 1e-100
