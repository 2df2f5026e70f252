"""Signals that come from no model: the user's thresholds, and trouble with fits."""

from collections.abc import Iterator

from estimators import Signal
from pipeline.config.alerts import Alerts
from pipeline.config.schema import matches
from pipeline.monitor.estimates.blocks import FitStatus


def thresholds(config: Alerts, estimates: dict[str, float | None]) -> Iterator[Signal]:
    for rule in config.rules:
        for name, value in estimates.items():
            if value is None or not matches(name, rule.estimate):
                continue
            for side, limit, sign in (("above", rule.above, 1), ("below", rule.below, -1)):
                if limit is not None and sign * (value - limit) > 0:
                    message = f"{name} is {value:.4g}, {side} the threshold of {limit:g}."
                    yield Signal(
                        "threshold", name, rule.level, message, {"value": value, side: limit}
                    )


def failed_fits(config: Alerts, fit: FitStatus) -> Iterator[Signal]:
    if fit.failures >= config.failed_fits:
        without = "no fit" if fit.number is None else f"fit {fit.number}"
        message = f"The last {fit.failures} fits failed, so the monitor runs on {without}."
        evidence = {"failures": fit.failures, "reason": fit.last_failure}
        yield Signal("failed-fits", "model", "alert", message, evidence)
