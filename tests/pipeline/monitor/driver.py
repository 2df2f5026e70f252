"""Drives the monitor core by hand, with fits run on the spot."""

import numpy as np
import pandas as pd

from connectors import journal
from connectors.blocks import to_messages
from connectors.messages import Alert, Estimate, FitReport, Forecasts, Reject, Row
from connectors.ticks import NEVER, Ticks, hash_id
from pipeline.config import parse_config
from pipeline.monitor import Monitor, refit

NOW = pd.Timestamp("2030-01-01", tz="UTC").value
MODEL = {"kind": "common-trend", "update": "linear", "lags": 1}


def settings(**options):
    defaults = {
        "series": ["*"],
        "every": "1mo",
        "model": MODEL,
        "refit": {"after": 80, "every": 20},
    }
    return parse_config({"name": "test", "monitors": {"m": defaults | options}}).monitors["m"]


def ns(time):
    return NEVER if time is None else pd.Timestamp(time).value


def ticks_of(entries):
    """From tuples of series, time, value and, if wanted, released and id."""
    entries = [(*entry, None, None)[:5] for entry in entries]
    names = {name: k for k, name in enumerate(dict.fromkeys(entry[0] for entry in entries))}
    return Ticks(
        names=list(names),
        series=np.array([names[entry[0]] for entry in entries]),
        time=np.array([ns(entry[1]) for entry in entries]),
        value=np.array([entry[2] for entry in entries], dtype=float),
        released=np.array([ns(entry[3]) for entry in entries]),
        ids=np.array([hash_id(entry[4]) if entry[4] else 0 for entry in entries]),
        sources=["test line"],
        source=np.zeros(len(entries), dtype=np.int64),
        position=np.arange(len(entries)),
    )


def entries_of(frame):
    return [(name, time, value) for (time, name), value in frame.stack().dropna().items()]


def panel(rows=130, seed=0, freq="MS"):
    """Three positive series around one random walk."""
    rng = np.random.default_rng(seed)
    values = 100 + rng.normal(size=(rows, 1)).cumsum(axis=0) + rng.normal(size=(rows, 3))
    index = pd.date_range("2000-01-01", periods=rows, freq=freq, tz="UTC")
    return pd.DataFrame(values, index, ["a", "b", "c"])


class Driver:
    def __init__(self, config, partitions=1, replay=False, fit=refit):
        self.config, self.inputs, self.replay, self.fit = config, {"t": partitions}, replay, fit
        self.stored, self.messages = {}, []
        self.restart()

    def restart(self, config=None):
        self.config = config or self.config
        self.monitor = Monitor("m", self.config, self.stored, replay=self.replay)

    def send(self, entries, partition=0, clock=NOW):
        batch = journal.Batch.of(ticks_of(entries), f"t:{partition}", self.inputs, clock)
        return self.receive(batch)

    def idle(self, *partitions, because="drained", clock=NOW):
        names = [f"t:{k}" for k in partitions or range(self.inputs["t"])]
        return self.receive(
            journal.Idle(inputs=self.inputs, clock=clock, partitions=names, because=because)
        )

    def receive(self, record):
        """Returns the messages that it led to."""
        self.monitor.receive(journal.decode(journal.encode(record), "record"))
        return self.settle()

    def settle(self):
        before = len(self.messages)
        while True:
            self.deliver()
            self.monitor.work()
            self.monitor.publish_forecast()
            self.commit()
            if not self.monitor.busy or (self.fit is None and self.monitor.waiting):
                return self.messages[before:]

    def deliver(self):
        for request in self.monitor.fit_requests() if self.fit else ():
            self.monitor.deliver_fit(request.number, self.fit(request))

    def commit(self):
        results, changes = self.monitor.take()
        self.messages += to_messages(results)
        self.stored = {k: v for k, v in (self.stored | changes).items() if v is not None}

    def of(self, kind, status=None):
        return [
            m
            for m in self.messages
            if isinstance(m, kind) and status in (None, getattr(m, "status", None))
        ]

    def finals(self):
        return [
            self.of(Estimate, "final"),
            self.of(Forecasts, "final"),
            *map(self.of, (Alert, FitReport, Row)),
        ]

    def rejects(self):
        return [reject.reason for reject in self.of(Reject)]

    def final_rows(self):
        return pd.DataFrame({pd.Timestamp(row.time): row.values for row in self.of(Row)}).T

    def history(self):
        """All stored rows, open ones too, by series name."""
        return self.monitor.history().sort_index(axis=1)
