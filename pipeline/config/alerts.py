"""A monitor's `alerts` table."""

from typing import Annotated, Literal

from msgspec import Meta, field

from estimators.core.signals import DEFAULT_BUDGET
from pipeline.config.table import Count, Table, finite

KINDS = (
    *("bubble", "crash-risk", "burst", "outlier", "dislocation", "threshold"),
    *("bad-tick", "stale", "listing", "failed-fits", "unmatched-rule"),
)
"""A model from another package may add its own."""


class Rule(Table, frozen=True, kw_only=True):
    estimate: str | None = None
    series: str | None = None
    measure: Literal["value", "change", "percent"] = "value"
    above: float | None = None
    below: float | None = None
    level: Literal["watch", "alert"] = "alert"

    def __post_init__(self) -> None:
        self._check(finite, "above", "below")
        if (self.estimate is None) == (self.series is None):
            raise ValueError("a rule needs either `estimate` or `series`")
        if self.series == "":
            raise ValueError("series: it is empty")
        if self.measure != "value" and self.series is None:
            raise ValueError("measure: only a rule on a `series` can watch a change")
        if self.above is None and self.below is None:
            raise ValueError("a rule needs `above` or `below`")
        if self.above is not None and self.below is not None and self.above < self.below:
            raise ValueError("above: it is less than `below`, so the rule would always be on")

    @property
    def pattern(self) -> str:
        return self.series or self.estimate or ""


class Alerts(Table, frozen=True, kw_only=True):
    budget: Annotated[float, Meta(ge=0.001, le=0.5)] = DEFAULT_BUDGET
    kinds: list[str] | None = None
    close_after: Count = 2
    stale_after: Count | None = None
    failed_fits: Count = 3
    rules: list[Rule] = field(default_factory=list)
