"""Wall-clock times to UTC. The order of the lines tells apart the hour that autumn repeats."""

from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from connectors.files.cells.wall_clock import readings
from connectors.files.runs import Columns, Run
from connectors.files.table import Mask
from connectors.ticks import NEVER, SECOND, Integers, iso

LOCAL_TIME, LOCAL_RELEASED = 1, 2
"""The bits of the column `local`."""


def localised(
    runs: Sequence[Run], zone: str, skipped: Callable[[int, int, str], None]
) -> Iterator[tuple[int, Columns]]:
    """`skipped` is told the source, line and text of a time that the zone's clocks never show."""
    for source, group in groupby(runs, lambda run: run.source):
        own = list(group)
        second = _second_passes(own, zone)
        for run in own:
            columns = dict(run.read())
            wall = columns["time"]
            early, late = _readings(wall, columns["local"] & LOCAL_TIME > 0, zone)
            repeated = np.flatnonzero(late > early)
            chosen, second = repeated[second[: len(repeated)]], second[len(repeated) :]
            # A date stands for the start of its day, even where that is not midnight.
            for row in np.flatnonzero((late < early) & (wall % (86_400 * SECOND) != 0))[:1]:
                skipped(source, int(columns["position"][row]), iso(wall[row])[:-1])
            early[chosen] = late[chosen]
            columns["time"] = early
            if "released" in columns:
                local = columns["local"] & LOCAL_RELEASED > 0
                columns["released"] = _readings(columns["released"], local, zone)[1]
            yield source, columns


def _readings(wall: Integers, local: Mask, zone: str) -> tuple[Integers, Integers]:
    import pandas as pd

    index = pd.DatetimeIndex(wall.view("datetime64[ns]"))
    plain = index.tz_localize(zone, ambiguous="NaT", nonexistent="NaT").asi8
    early = np.where(local, plain, wall)
    late = early.copy()
    odd = np.flatnonzero((early == NEVER) & (wall != NEVER))
    times, positions = np.unique(wall[odd], return_inverse=True)
    both = np.array([readings(time, zone) for time in times.tolist()], np.int64).reshape(-1, 2)
    early[odd], late[odd] = both[positions].T
    return early, late


def _second_passes(runs: Sequence[Run], zone: str) -> Mask:
    """For each tick in a repeated hour, in the order of the file, whether it is of the second."""
    found, count, rises = [], 0, 0
    for run in runs:
        columns = run.read()
        wall = columns["time"]
        early, late = _readings(wall, columns["local"] & LOCAL_TIME > 0, zone)
        rows = np.flatnonzero(late > early)
        once = np.zeros(len(wall), np.int64) + columns.get("ids", 0) + columns.get("released", 0)
        found.append(np.stack([rows + count, wall[rows], columns["series"][rows], once[rows]]))
        count, rises = count + len(wall), rises + int(np.sign(np.diff(wall)).sum())
    ticks = np.concatenate(found, axis=1)
    step = -1 if rises < 0 else 1
    places, wall, series, once = ticks[:, ::step]
    apart = (np.abs(np.diff(places)) > 1) | (np.abs(np.diff(wall)) > 86_400 * SECOND)
    second = np.zeros(len(wall), bool)
    for rows in np.split(np.arange(len(wall)), np.flatnonzero(apart) + 1):
        steps = np.diff(wall[rows])
        if len(steps) and steps.min() < 0:
            second[rows[steps.argmin() + 1 :]] = True
            continue
        # Hourly lines show no step back, only the same time twice.
        keys = np.stack([wall[rows], series[rows], once[rows]])
        _, firsts, counts = np.unique(keys, axis=1, return_index=True, return_counts=True)
        if len(counts) and counts.max() == 2 and 2 * (counts == 2).sum() >= len(counts):
            second[rows] = True
            second[rows[firsts]] = False
    return second[::step]
