"""Signals about bad ticks, and what the time of day means for a model's outliers."""

import math
from collections.abc import Iterable

from connectors.ticks import iso
from estimators import Signal
from estimators.guard import round_ratio
from pipeline.config.schema import MonitorConfig
from pipeline.monitor.rows.blocks import BadTick

NOTABLE_VOLATILITY = 1.3
"""From here on, a row is volatile enough for a model's word on it to be checked."""
OUTLYING_ERROR = 6.0
"""In standard deviations for the time of day."""


def bad_ticks(found: Iterable[BadTick], start: int, config: MonitorConfig) -> list[Signal]:
    """The signals of the row at `start`."""
    return [bad_tick(bad, config) for bad in found if bad.start == start]


def bad_tick(bad: BadTick, config: MonitorConfig) -> Signal:
    low, high = (treatment := config.treatment(bad.series)).min, treatment.max
    evidence = {"row": iso(bad.start), "value": bad.value, "last_good": bad.last_good}
    if low is not None and bad.value < low:
        why, evidence["min"] = f"below its limit of {low:g}", low
    elif high is not None and bad.value > high:
        why, evidence["max"] = f"above its limit of {high:g}", high
    else:
        why, evidence["deviations"] = f"{bad.distance:,.0f} times its usual move", bad.distance
    last = "" if math.isnan(bad.last_good) else f" after {bad.last_good:.6g}"
    message = f"{bad.series} came in at {bad.value:.6g}{last}, {why}, and is held out."
    if ratio := _round_ratio(bad):
        evidence["near_ratio"] = ratio
        message += f" The jump is near {_described(ratio)}."
    return Signal("bad-tick", bad.series, "alert", message, evidence)


def seasoned(signals: Iterable[Signal], volatility: float) -> list[Signal]:
    """Without the outliers that the row's `volatility` explains, as at an open."""
    return [
        signal
        for signal in signals
        if signal.kind != "outlier"
        or volatility < NOTABLE_VOLATILITY
        or max(map(abs, signal.evidence.get("errors") or [0])) > OUTLYING_ERROR * volatility
    ]


def _round_ratio(bad: BadTick) -> float | None:
    if not bad.value * bad.last_good > 0:
        return None
    ratio = bad.value / bad.last_good
    # The day's own move is part of the jump, and a power of ten has no near neighbour.
    rounded = round_ratio(ratio, 0.15 if abs(math.log10(ratio)) > 1.8 else 0.06)
    return None if math.isnan(rounded) else rounded


def _described(ratio: float) -> str:
    size = round(2 * max(ratio, 1 / ratio)) / 2
    parts = "3-for-2" if size == 1.5 else f"{size:,.0f}-for-1"
    reverse = "-for-".join(reversed(parts.split("-for-")))
    split = f"a {parts} split" if ratio < 1 else f"a {reverse} reverse split"
    power = f"a power of ten ({ratio:g} times), as from a slipped decimal point or a new unit"
    if size == 10:
        return f"{power}, or {split}"
    return split if size < 100 else power
