"""A monitor that a program pushes ticks into."""

import os
import tempfile
import time
from collections.abc import Iterable, Mapping
from datetime import date
from pathlib import Path
from typing import Any, NamedTuple, Self

import msgspec
import numpy as np
import pandas as pd

from connectors import journal
from connectors.blocks import to_messages
from connectors.errors import OperationError
from connectors.feeds import Decoder, Feed
from connectors.messages import Message, Reject
from connectors.stored import pack, unpack
from connectors.ticks import Ticks
from estimators import DataError, Model
from estimators.core.threads import one_thread
from pipeline import driving
from pipeline import monitor as core
from pipeline.python.frames import FrameTicks
from pipeline.python.options import NAME, as_value_errors, config_of, warn
from pipeline.routing import Routes, refuse_future

_INPUTS = {"pushed": 1}
_PARTITION = journal.partition_name("pushed", 0)


class _Saved(msgspec.Struct, frozen=True, kw_only=True):
    name: str
    settings: dict[str, Any]
    pushed: int
    state: dict[str, bytes]


class _Record(NamedTuple):
    """A tick message as the decoder would get it from Kafka."""

    value: bytes
    offset: int
    key: None = None
    timestamp: None = None
    headers: tuple[()] = ()


class Monitor:
    """Ticks go in, and the messages of comove's outputs come out. Fits run in the calling thread.

    `options` are the keys of a monitor in the config, as for `backtest`, whose final results it
    gives for the same ticks. Mistakes raise ValueError. One thread may use it at a time.
    """

    def __init__(
        self,
        model: Model | Mapping[str, Any],
        *,
        series: Iterable[str],
        every: str,
        name: str = NAME,
        **options: Any,
    ) -> None:
        self._open(name, {"model": model, "series": series, "every": every, **options}, {}, 0)

    def push(self, x: Any) -> list[Message]:
        """Take a tick message as a dict, a list of them, or a frame. Returns the new messages.

        A row becomes final when a tick of a later one comes. A tick message that cannot be used
        comes back as a message of the output `rejects`.
        """
        now = time.time_ns()
        ticks, rejects = self._ticks(x)
        ticks, early = refuse_future(ticks, now)
        for _, own in self._routes.split(ticks):
            self._core.receive(journal.Batch.of(own, _PARTITION, _INPUTS, now))
        return [*rejects, *early, *self._work()]

    def flush(self) -> list[Message]:
        """Make the open rows final. A tick that comes for one of them later is a correction."""
        self._core.receive(
            journal.Idle(
                inputs=_INPUTS, clock=time.time_ns(), partitions=[_PARTITION], because="flush"
            )
        )
        return self._work()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the options and the whole state to one file. A crash leaves the old file intact."""
        config = self._core.config
        settings = msgspec.to_builtins(config) | {"model": config.model.to_dict()}
        saved = _Saved(
            name=self._core.name,
            settings=msgspec.json.decode(msgspec.json.encode(settings)),
            pushed=self._pushed,
            state=self._stored,
        )
        with tempfile.TemporaryDirectory(prefix=".comove-", dir=Path(path).parent) as scratch:
            with open(draft := Path(scratch, "monitor"), "wb") as file:
                file.write(pack(saved))
                file.flush()
                os.fsync(file.fileno())
            draft.replace(path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """A saved monitor, which goes on as if it had never stopped."""
        monitor = cls.__new__(cls)
        try:
            saved: _Saved = unpack(Path(path).read_bytes(), _Saved, f"the monitor in {path}")
            monitor._open(saved.name, saved.settings, saved.state, saved.pushed)
        except OperationError as error:
            raise ValueError(str(error)) from None
        return monitor

    def __repr__(self) -> str:
        status, config = self._core.status(), self._core.config
        return (
            f"<monitor of {len(status.series)} series by {config.model.kind}: "
            f"{status.closed_rows:,} final rows of {config.every}, "
            f"{'no fit yet' if status.fit is None else f'fit {status.fit}'}>"
        )

    def _open(
        self, name: str, settings: Mapping[str, Any], stored: dict[str, bytes], pushed: int
    ) -> None:
        with as_value_errors(name):
            config = config_of(name, settings).monitors[name]
            self._core = core.Monitor(name, config, stored, replay=True)
        self._routes = Routes({name: config})
        self._decoder = Decoder(Feed(timezone=config.timezone))
        self._stored, self._pushed = stored, pushed

    def _ticks(self, x: Any) -> tuple[Ticks, list[Reject]]:
        if isinstance(x, pd.Series):  # a row of a wide frame, or a line of a long one
            x = x.to_dict() if "series" in x.index else x.to_frame().T
        if isinstance(x, pd.DataFrame):
            return next(FrameTicks(x).batches(self._core.config.timezone)), []
        if isinstance(x, str | bytes) or not isinstance(x, Iterable):
            raise DataError(
                f"push takes a dict, a list of dicts or a frame, not {type(x).__name__}"
            )
        messages = [x] if isinstance(x, Mapping) else x
        records = [
            _Record(msgspec.json.encode(message, enc_hook=_plain), number)
            for number, message in enumerate(messages, self._pushed)
        ]
        self._pushed += len(records)
        return self._decoder.decode(records, "pushed message")

    def _work(self) -> list[Message]:
        with one_thread():  # as in a run, which gives the same last bits
            while self._core.busy:
                driving.step([self._core], driving.InlineFits(), warn)
        results, changes = self._core.take()
        for key, value in changes.items():
            if value is None:
                self._stored.pop(key, None)
            else:
                self._stored[key] = value
        return to_messages(results)


def _plain(value: Any) -> Any:
    """What JSON lacks, and the values of a frame's cells are."""
    if isinstance(value, pd.Period):
        value = value.start_time
    if value is pd.NaT or value is pd.NA:
        return None
    if isinstance(value, date | np.datetime64):
        return pd.Timestamp(value).isoformat()
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, Mapping):
        return dict(value)
    raise DataError(f"a tick message cannot hold {value!r:.80}, which is a {type(value).__name__}")
