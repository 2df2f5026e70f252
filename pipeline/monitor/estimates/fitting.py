"""One refit from request to outcome. It is a pure function, so it can run anywhere, and again."""

import builtins
import math
import warnings
from typing import Any

import msgspec
import numpy as np
import pandas as pd

from connectors.messages import strict
from estimators import ConvergenceWarning, Fit, Model
from estimators.core.checks import unfit_series
from estimators.core.model import Map
from pipeline.monitor.estimates.panel import Panel

# A fit's report says so already.
warnings.filterwarnings("ignore", category=ConvergenceWarning, module=r"pipeline\.")

DEAD_AFTER = 24
"""A series is dead once it has been silent for this many of its usual gaps."""


class Window(msgspec.Struct, frozen=True):
    """The transformed rows that a refit sees."""

    series: list[str]
    spans: dict[str, int]
    starts: bytes
    values: bytes

    @classmethod
    def of(cls, panel: Panel, last: int) -> "Window":
        """The window that ends before row `last`."""
        columns = panel.columns
        config = columns.config
        first = max(0, last - config.refit.window)
        # A series met only in later rows is not yet known as far as these rows go.
        seen = np.count_nonzero(~np.isnan(panel.quoted[first:last]), axis=0)
        names = [name for name in columns.ordered if seen[columns.position[name]]]
        starts, values = (
            panel.starts[first:last],
            panel.values[first:last, columns.positions(names)],
        )
        if config.refit.exclude:
            excluded = config.refit.excluded(pd.to_datetime(starts, utc=True), config.timezone)
            values[excluded] = np.nan
            # Inside the window they stay as blank rows, so that the others keep their distances.
            kept = np.flatnonzero(~excluded)
            inner = slice(kept[0], kept[-1] + 1) if len(kept) else slice(0)
            starts, values = starts[inner], values[inner]
        return cls(
            series=names,
            spans={name: span for name, span in columns.spans().items() if name in names},
            starts=starts.astype("<i8").tobytes(),
            values=values.astype("<f8").tobytes(),
        )

    def frame(self) -> pd.DataFrame:
        index = pd.DatetimeIndex(np.frombuffer(self.starts, "<M8[ns]"), tz="UTC")
        values = np.frombuffer(self.values, "<f8").reshape(len(index), len(self.series))
        return pd.DataFrame(values, index, self.series, copy=True)


class FitRequest(msgspec.Struct, frozen=True):
    monitor: str
    number: int
    model: dict[str, Any]
    window: Window
    seed: int
    start: dict[str, Any] | None


class FitOutcome(msgspec.Struct, frozen=True):
    """`fit` is None if there is nothing to adopt."""

    reason: str
    fit: dict[str, Any] | None = None
    loglik: float | None = None
    params: dict[str, Any] = {}


def refit(request: FitRequest, map: Map = builtins.map) -> FitOutcome:
    model = Model.from_dict(request.model)
    frame = request.window.frame()
    start = Fit.from_dict(request.start) if request.start else None
    panel, notes = choose_panel(frame, model, start.series if start else None)
    if not panel:
        return FitOutcome("; ".join(["no series can be fitted", *notes]))
    try:
        model = model.for_panel(panel, request.window.spans)
        fit = model.fit(frame[panel], seed=request.seed, start=start, map=map)
        problem = fit.problem()
        if problem is None and not np.isfinite(fit.filter().forecast(1).mean).all():
            problem = "its filter diverges on the history"
        loglik = fit.loglik if math.isfinite(fit.loglik) else None
        params = strict(fit.published())
    except (ValueError, ArithmeticError) as error:  # includes DataError and LinAlgError
        return FitOutcome("; ".join([f"the fit failed: {error}", *notes]))
    if problem:
        return FitOutcome(
            "; ".join([f"the fit was refused: {problem}", *notes]), None, loglik, params
        )
    reason = "; ".join([f"fitted on {len(frame)} rows", *notes, *fit.warnings()])
    return FitOutcome(reason, fit.to_dict(rows=False), loglik, params | {"series": panel})


def _dead(frame: pd.DataFrame) -> dict[str, str]:
    reasons = {}
    for name, seen in zip(frame.columns, frame.notna().to_numpy().T, strict=True):
        rows = np.flatnonzero(seen)
        if len(rows) > 1:
            silent, gaps = len(frame) - 1 - rows[-1], np.diff(rows)
            # A series that trades only part of the day has come back from long gaps before.
            if silent > max(DEAD_AFTER * gaps.mean(), 2 * gaps.max()):
                reasons[name] = f"has had no value for {silent} rows"
    return reasons


def choose_panel(
    frame: pd.DataFrame, model: Model, before: list[str] | None = None
) -> tuple[list[str], list[str]]:
    """The series to fit, and a note on each that joins, leaves or stays out."""
    left_out = _dead(frame.dropna(how="all"))
    left_out |= unfit_series(frame.drop(columns=list(left_out)), model.least_values())
    left_out |= model.redundant_series(frame.drop(columns=list(left_out)))
    panel = [name for name in frame.columns if name not in left_out]
    earlier = set(before or ())
    notes = [f"{name} joined" for name in panel if before is not None and name not in earlier]
    for name, reason in left_out.items():
        notes.append(f"{name} {'left' if name in earlier else 'is left out'}: it {reason}")
    gone = earlier - set(panel) - set(left_out)
    return panel, notes + [f"{name} left: it has no value in the window" for name in sorted(gone)]
