"""Signals that come from no model: the user's rules, and trouble with fits."""

import math
from collections.abc import Iterator, Mapping

from estimators import Signal
from pipeline.config.alerts import Alerts, Rule
from pipeline.config.schema import matches
from pipeline.config.spelling import nearest
from pipeline.monitor.estimates.blocks import FitStatus


class Rules:
    """A config's rules, matched against the names that a block of rows has."""

    def __init__(self, rules: list[Rule], estimates: list[str], series: list[str]) -> None:
        self._rules, self._estimates, self._series = rules, estimates, series
        self._matched = [
            (rule, [n for n in (series if rule.series else estimates) if matches(n, rule.pattern)])
            for rule in rules
        ]
        self.unmatched = list(self._unmatched())
        """A signal for each rule that cannot fire."""

    def against(self, estimates: list[str], series: list[str]) -> "Rules":
        """The same rules for these names, which are seldom new."""
        same = (estimates, series) == (self._estimates, self._series)
        return self if same else Rules(self._rules, estimates, series)

    def on_estimates(self, estimates: Mapping[str, float]) -> Iterator[Signal]:
        for rule, names in self._matched:
            for name in names if rule.estimate else ():
                value = estimates.get(name, math.nan)
                yield from _crossing(rule, name, value, f"{name} is {value:.4g}")

    def on_series(
        self, quotes: Mapping[str, float], changes: Mapping[str, tuple[float, float]]
    ) -> Iterator[Signal]:
        """`changes` are from each series' last value: in its own units, and in per cent."""
        for rule, names in self._matched:
            for name in names if rule.series else ():
                if rule.measure == "value" and name in quotes:
                    yield from _crossing(rule, name, quotes[name], f"{name} is {quotes[name]:.6g}")
                elif rule.measure != "value" and name in changes:
                    unit = "%" if rule.measure == "percent" else ""
                    change = changes[name][bool(unit)]
                    words = f"{name} has changed by {change:+.4g}{unit}"
                    yield from _crossing(rule, f"{name} {rule.measure}", change, words, unit)

    def _unmatched(self) -> Iterator[Signal]:
        for rule, names in self._matched:
            if names:
                continue
            if rule.series:
                what, hint = "series", nearest(rule.pattern, self._series)
            elif any(matches(name, rule.pattern) for name in self._series):
                what, hint = "estimate", f'; to watch that series, write series = "{rule.pattern}"'
            else:
                what, hint = "estimate", nearest(rule.pattern, self._estimates)
            message = f"The rule on {rule.pattern!r} matches no {what}, so it cannot fire{hint}"
            message += "" if message.endswith("?") else "."
            yield Signal("unmatched-rule", rule.pattern, "alert", message)


def _crossing(rule: Rule, subject: str, value: float, words: str, unit: str = "") -> list[Signal]:
    return [
        Signal(
            "threshold",
            subject,
            rule.level,
            f"{words}, {side} the threshold of {limit:g}{unit}.",
            {"value": value, side: limit},
        )
        for side, limit, sign in (("above", rule.above, 1), ("below", rule.below, -1))
        if limit is not None and math.isfinite(value) and sign * (value - limit) > 0
    ]


def failed_fits(config: Alerts, fit: FitStatus) -> Iterator[Signal]:
    if fit.failures >= config.failed_fits:
        without = "no fit" if fit.number is None else f"fit {fit.number}"
        message = f"The last {fit.failures} fits failed, so the monitor runs on {without}."
        evidence = {"failures": fit.failures, "reason": fit.last_failure}
        yield Signal("failed-fits", "model", "alert", message, evidence)
