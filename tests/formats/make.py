"""Makes the fixtures of a new format version: python -m tests.formats.make FOLDER

They hold simulated data only. Those of a version that has been released are never made again.
"""

import json
import sys
import zipfile
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import msgspec
import numpy as np
import pandas as pd

from connectors.folder import OutputFolder
from estimators import MODELS, CommonTrend
from pipeline import Monitor
from pipeline.monitor.rows import retention
from tests.deployment import Deployment, ticks_of
from tests.processes import Broker, comove
from tests.security.endpoint import Endpoint

ROWS, STORED = 112, 103
"""What is stored ends with a refit under way, a revision behind it, and a row open."""
OPTIONS = {
    "common-bubble": {"factors": 1, "lags": 1, "leads": 1},
    "multilevel-factor": {"groups": {"first": ["a", "b"], "second": ["c", "d"]}},
    "score-factor": {"factors": 1},
    "trend-cycle": {"factors": 2, "shocks": 2, "trends": 1},
}
MONITORS = {
    kind: {
        "series": ["a", "b", "c", "d"],
        "every": "1d",
        "aggregate": "mean" if kind == "common-trend" else "last",
        "transform": "diff" if kind.endswith("factor") else "level",
        "model": {"kind": kind, **OPTIONS.get(kind, {})},
        "refit": {"after": 96, "every": 5, "delay": 3},
        "forecast": {"horizon": 2},
        "alerts": {"rules": [{"estimate": "*", "above": -1e9}]},
    }
    for kind in MODELS
}


def make(target):
    frame = CommonTrend(update="linear").simulate(ROWS, 4, seed=3).round(3)
    index = pd.date_range("2020-01-01", periods=ROWS, tz="UTC")
    frame = frame.set_axis(index).set_axis(list("abcd"), axis=1)
    ticks = [
        *ticks_of(frame[:STORED]),
        {"series": "b", "time": index[90].isoformat(), "value": 1.5},
    ]
    ticks = [tick | {"released": tick["time"]} for tick in ticks]
    ticks[-1]["released"] = index[STORED - 1].isoformat()
    later = ticks_of(frame[STORED:])
    with (
        TemporaryDirectory() as scratch,
        Broker(folder := Path(scratch)) as broker,
        Endpoint() as endpoint,
    ):
        deployment = Deployment(folder, broker.servers, 1, MONITORS)
        pd.DataFrame(ticks).to_csv(folder / "ticks.csv", index=False)
        comove("run", "comove.toml", "--input", "ticks.csv", "--out", "out", cwd=folder)
        deployment.config["webhooks"] = {"desk": {"url": endpoint.url}}
        deployment.save()
        for some in (ticks[:-1], ticks[-1:]):  # so that the revision is late here too
            deployment.send(some, partition=0)
            deployment.catch_up()
        topics = {
            topic: [(r.partition(), r.key(), r.value()) for r in deployment.records(topic)]
            for topic in ("journal", "state")
        }
        target.mkdir(parents=True)
        with (
            OutputFolder(folder / "out"),
            zipfile.ZipFile(target / "folder.zip", "w", zipfile.ZIP_DEFLATED) as archive,
        ):
            for path in sorted((folder / "out").rglob("*.*")):
                if not path.name.endswith("-journal"):
                    archive.write(path, path.relative_to(folder / "out"))
    (target / "topics.msgpack").write_bytes(msgspec.msgpack.encode(topics))
    saved = {}
    for kind, settings in MONITORS.items():
        data = frame.diff()[1:] if settings["transform"] == "diff" else frame
        fit = MODELS[kind](**OPTIONS.get(kind, {})).fit(data[:-1])
        row = data.iloc[-1].tolist()
        states = dict(zip(fit.states.columns, fit.filter().update(row).tolist(), strict=True))
        saved[kind] = {
            "fit": fit.to_dict(),
            "filter": fit.filter().to_dict(),
            "row": row,
            "states": states,
        }
    (target / "fits.json").write_text(json.dumps(saved))
    (target / "job.json").write_text(json.dumps({"monitors": MONITORS, "later": later}))
    save_monitor(target)


def save_monitor(target):
    """With the keys that only a long life brings."""
    steps = np.random.default_rng(0).normal(0, 0.05, (304, 3))
    steps[285:, 0] += 0.11
    index = pd.date_range("1990-01-01", periods=len(steps), freq="MS", tz="UTC")
    frame = pd.DataFrame(50 * np.exp(steps.cumsum(axis=0)), index, list("abq")).round(3)
    frame.iloc[30:, 1] /= 10
    frame.loc[(index.month % 3 > 0) | (index >= index[299]), "q"] = np.nan
    with mock.patch.object(retention, "LEAST_HISTORY", 0):
        monitor = Monitor(
            {"kind": "common-bubble", "factors": 1, "idiosyncratic": False},
            series=["*"],
            every="1mo",
            transform="log",
            provisional=True,
            refit={"after": 280, "every": 100, "window": 100},
            forecast={"horizon": 2},
            overrides={"q": {"every": "1q"}},
        )
        monitor.push(frame[:301])
    monitor.save(target / "monitor.saved")
    ticks = ticks_of(frame[301:])
    messages = [message.to_dict() | {"output": message.output} for message in monitor.push(ticks)]
    kept = [message for message in messages if message["output"] != "forecasts"]
    (target / "monitor.json").write_text(json.dumps({"ticks": ticks, "messages": kept}))


if __name__ == "__main__":
    make(Path(sys.argv[1]))
