"""Ticks that replace one another within a table, which may mean that its series are mixed up."""

from collections.abc import Sequence

import numpy as np

from connectors.files.runs import Run
from connectors.files.table import places

_FIRST = 20_000
_PROBES = 4


def first_repeat(runs: Sequence[Run]) -> tuple[int, int] | None:
    """Two lines with other values for one tick, among the first ticks and all at a few times."""
    parts: list[np.ndarray] = []
    probes = None
    for run in runs:
        ticks = run.read()
        time = ticks["time"]
        probes = time[list(places(len(time), _PROBES))] if probes is None else probes
        chosen = np.logical_or.reduce([time == probe for probe in probes])
        chosen[: max(0, _FIRST - sum(part.shape[1] for part in parts))] = True
        rows = np.flatnonzero(chosen)[:_FIRST]
        keys = [
            ticks[name][rows] for name in ("series", "time", "released", "ids") if name in ticks
        ]
        parts.append(
            np.stack([ticks["position"][rows], ticks["value"][rows].view(np.int64), *keys])
        )
        if sum(part.shape[1] for part in parts) > 10 * _FIRST:
            break
    sample = np.concatenate(parts, axis=1)
    sample = sample[:, np.lexsort(sample[2:])]
    changes = sample[:, 1:] != sample[:, :-1]
    found = np.flatnonzero(changes[1] & ~changes[2:].any(axis=0))
    if not len(found):
        return None
    first = found[sample[0, found + 1].argmin()]
    return int(sample[0, first]), int(sample[0, first + 1])
