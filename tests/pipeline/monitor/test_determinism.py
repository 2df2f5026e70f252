"""Finals are a function of the journal, with the guard, crash risk and blending all on."""

from functools import cache

import msgspec
import numpy as np
import pandas as pd
import pytest

from connectors import journal
from connectors.messages import Alert, Estimate
from pipeline.monitor import FitRequest, monitor, refit
from pipeline.monitor.rows import retention
from tests.pipeline.monitor.driver import NOW, Driver, entries_of, settings, ticks_of

MODELS = {
    "log": {"kind": "common-bubble", "factors": 1, "lags": 1, "leads": 1, "idiosyncratic": False},
    "log-diff": {"kind": "score-factor", "factors": 1},
}


@cache
def _fitted(encoded):
    return refit(msgspec.msgpack.decode(encoded, type=FitRequest))


def remembered(request):
    return _fitted(msgspec.msgpack.encode(request))


def hard_journal(rng):
    """A boom, a bad tick and its correction, a split, a listing, a delisting, gaps, late ticks."""
    steps = 0.03 * rng.normal(size=(330, 1)) + 0.02 * rng.normal(size=(330, 5))
    steps[200:215] += 0.07
    index = pd.date_range("1990-01-01", periods=330, freq="MS", tz="UTC")
    frame = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), index, list("abcdq"))
    frame.loc[index.month % 3 > 0, "q"] = np.nan
    frame.iloc[:130, 3] = frame.iloc[260:, 2] = np.nan
    frame.iloc[170:, 1] /= 4
    frame.iloc[150, 0] *= 100
    frame = frame.mask(rng.random(frame.shape) < 0.02)
    entries = entries_of(frame.drop(index[[140, *range(230, 238)]]))
    late = [(153, "a", 150, frame["a"].iloc[149]), (144, "b", 140, frame["b"].iloc[139])]
    for row in rng.integers(100, 325, 12):
        earlier = row - rng.integers(2, 30)
        late.append((row, "a", earlier, frame["a"].ffill().iloc[earlier] * rng.choice([1.02, 30])))
    for row, name, earlier, value in late:
        place = next(k for k, entry in enumerate(entries) if entry[1] >= index[row])
        if np.isfinite(value):
            entries.insert(place + 1, (name, index[earlier], value))
    parts = np.split(np.arange(len(entries)), np.sort(rng.choice(len(entries), 90, replace=False)))
    batches = [ticks_of([entries[k] for k in part]) for part in parts if len(part)]
    return [journal.Batch.of(ticks, "t:0", {"t": 1}, NOW) for ticks in batches], entries


@pytest.mark.parametrize(("seed", "transform"), list(enumerate(MODELS)))
def test_blocks_backlogs_and_restarts_change_no_final(seed, transform, monkeypatch):
    monkeypatch.setattr(retention, "LEAST_HISTORY", 0)  # so that old rows are dropped too
    rng = np.random.default_rng(seed)
    records, entries = hard_journal(rng)
    config = settings(
        model=MODELS[transform],
        transform=transform,
        refit={"after": 90, "every": 60, "window": 100, "delay": 7},
        forecast={"horizon": 2, "levels": True},
        overrides={"q": {"every": "1q"}},
        alerts={"rules": [{"series": "*", "measure": "percent", "above": 9}]},
    )
    whole = Driver(config, replay=True, fit=remembered)
    whole.send(entries)
    assert len(whole.of(Estimate, "final")) > 200
    assert {"bad-tick", "stale", "listing", "threshold"} <= {a.kind for a in whole.of(Alert)}

    live = Driver(config, fit=remembered)
    for record in records:
        monkeypatch.setattr(monitor, "ROWS_PER_CALL", int(rng.choice([1, 3, 256])))
        monkeypatch.setattr(monitor, "STEPS_PER_CALL", int(rng.choice([1, 4, 200])))
        live.monitor.receive(record)
        for _ in range(rng.choice([0, 3, 20])):
            live.deliver()
            live.monitor.work()
            if rng.random() < 0.2:  # a live loop lets them wait
                live.monitor.publish_forecast()
        if rng.random() < 0.3:
            live.commit()
            live.restart()
    live.settle()
    for found, expected in zip(live.finals(), whole.finals(), strict=True):
        for one, other in zip(found, expected, strict=True):
            assert one == other
