"""Stores the scores and the blend, so that a final row writes only what it has changed.

The key `forecasts` holds what has been learnt. The forecasts that await their outcomes are most of
the state, and each of the last `horizon` rows has its own under `forecasts/<place>`, in a ring.
Places beyond a horizon that was shortened are left as they are.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from connectors.stored import Changes, pack, unpack, version_of
from estimators.calibration import LEVELS
from estimators.combination import Blend
from estimators.core.compiled import Array
from pipeline.monitor.estimates.forecasts.record import Record

KEY, VERSION = "forecasts", 2
"""Version 1 has no ring, and no blend, which is then warmed on the history."""


class ForecastStore:
    def __init__(self, horizon: int) -> None:
        self._horizon = horizon
        self.rows = 0
        """How many final rows have had forecasts."""
        self._saved: tuple[int, Record | None, Blend | None] = (0, None, None)

    def changes(self, series: list[str], record: Record, blend: Blend | None) -> Changes:
        if self._saved == (self.rows, record, blend):
            return {}
        same = self._saved[0] and self._saved[1:] == (record, blend)
        unsaved = self.rows - self._saved[0] if same else self._horizon
        self._saved, parts = (self.rows, record, blend), _parts(record, blend)
        learnt = {name: list(map(_bytes, part.learnt)) for name, part in parts.items()}
        head = {"series": series, "horizon": self._horizon, "rows": self.rows}
        changes: Changes = {KEY: pack(head | learnt, VERSION)}
        for age in range(min(unsaved, self._horizon) if self.rows else 0):
            issued = {name: _bytes(part.issued(age)) for name, part in parts.items()}
            changes[self._key(age)] = pack(issued)
        return changes

    def restore(self, stored: Mapping[str, bytes]) -> tuple[list[str], Record, Blend | None] | None:
        """The series, with their record and blend. None if the horizon has changed."""
        head = unpack(stored[KEY], dict[str, Any], "the forecasts' record")
        if head["horizon"] != self._horizon:
            return None
        shape = len(head["series"]), self._horizon
        record, blend = Record(*shape), Blend(*shape) if "blend" in head else None
        if version_of(stored[KEY], KEY) == 1:
            self.rows = self._horizon
            return head["series"], _from_version_1(head, record), None
        self.rows, parts = head["rows"], _parts(record, blend)
        for name, part in parts.items():
            for array, data in zip(part.learnt, head[name], strict=True):
                _fill(array, data)
        for age in range(self._horizon if self.rows else 0):
            issued = unpack(stored[self._key(age)], dict[str, bytes], self._key(age))
            for name, part in parts.items():
                _fill(part.issued(age), issued[name])
        self._saved = self.rows, record, blend
        return head["series"], record, blend

    def _key(self, age: int) -> str:
        return f"{KEY}/{(self.rows - 1 - age) % self._horizon}"


def _parts(record: Record, blend: Blend | None) -> dict[str, Record | Blend]:
    return {"record": record, "blend": blend} if blend else {"record": record}


def _bytes(array: Array) -> bytes:
    return array.astype("<f8", copy=False).tobytes()


def _fill(array: Array, data: bytes) -> None:
    array[:] = np.frombuffer(data, "<f8").reshape(array.shape)


def _from_version_1(stored: Mapping[str, Any], record: Record) -> Record:
    """It has the quantiles of each age and step whose outcome was still to come."""
    _fill(record.learnt[0], stored["score"])
    ages, steps = np.triu_indices(stored["horizon"])
    shape = len(ages), len(LEVELS), len(stored["series"])
    said = np.frombuffer(stored["said"], "<f8").reshape(shape)
    for age, step, quantiles in zip(ages, steps, said, strict=True):
        record.issued(int(age))[:, step] = quantiles
    return record
