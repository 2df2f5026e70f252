"""One fit on everything that files hold, as `comove fit` prints it."""

import time
from dataclasses import dataclass

from connectors.errors import InputError
from connectors.files import Recording
from connectors.messages import Reject
from connectors.ticks import NEVER
from estimators import Fit
from pipeline.config import MonitorConfig
from pipeline.monitor.assembly import Assembly
from pipeline.monitor.fitting import Window, choose_panel
from pipeline.routing import Routes, refuse_future


@dataclass(frozen=True)
class Fitted:
    fit: Fit
    notes: list[str]
    rejects: list[Reject]


def fit_once(
    name: str, config: MonitorConfig, recording: Recording, until: int | None = None
) -> Fitted:
    """Fit the monitor's rows that start by `until`, the last open ones included."""
    assembly, routes, rejects = Assembly(name, config), Routes({name: config}), []
    for batch in recording.batches(config.timezone):
        ticks, early = refuse_future(batch, time.time_ns())
        rejects += early
        for _, own in routes.split(ticks):
            assembly.admit(own.present())
            rejects += assembly.add(assembly.place(own), NEVER, track_open=False)
    starts = assembly.rows.starts
    last = len(starts) if until is None else int(starts.searchsorted(until, "right"))
    if not last:
        raise InputError(f"monitors.{name}: the input has no rows for it")
    window = Window.of(assembly, last)
    frame = window.frame().tz_convert(config.timezone)
    panel, notes = choose_panel(frame, config.model)
    if not panel:
        raise InputError("; ".join([f"monitors.{name}: no series can be fitted", *notes]))
    try:
        return Fitted(config.model.for_panel(panel, window.spans).fit(frame[panel]), notes, rejects)
    except ValueError as error:
        raise InputError(f"monitors.{name}: {error}") from None
