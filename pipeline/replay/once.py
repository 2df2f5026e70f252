"""One fit on everything that files hold, as `comove fit` prints it."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

from connectors.errors import InputError
from connectors.files import Recording
from connectors.messages import Reject
from connectors.ticks import Ticks
from estimators import Fit
from pipeline.config import MonitorConfig
from pipeline.monitor import choose_panel, window_of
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
    routes, rejects = Routes({name: config}), list[Reject]()

    def own_ticks() -> Iterator[Ticks]:
        for batch in recording.batches(config.timezone):
            ticks, early = refuse_future(batch, time.time_ns())
            rejects.extend(early)
            yield from (own for _, own in routes.split(ticks))

    window, refused = window_of(name, config, own_ticks(), until)
    rejects += refused
    if window is None:
        raise InputError(f"monitors.{name}: the input has no rows for it")
    frame = window.frame().tz_convert(config.timezone)
    panel, notes = choose_panel(frame, config.model)
    if not panel:
        raise InputError("; ".join([f"monitors.{name}: no series can be fitted", *notes]))
    try:
        return Fitted(config.model.for_panel(panel, window.spans).fit(frame[panel]), notes, rejects)
    except ValueError as error:
        raise InputError(f"monitors.{name}: {error}") from None
