"""The model's options."""

from collections import Counter
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
import pandas as pd
from msgspec import Meta

from estimators.core.model import Map, Model
from estimators.trend_cycle.collinearity import collinear_series
from estimators.trend_cycle.estimation import estimate
from estimators.trend_cycle.fit import TrendCycleFit
from estimators.trend_cycle.roles import matching
from estimators.trend_cycle.simulation import simulate

LONGEST_SPAN = 13
"""A quarter of weeks. The state holds the factors of that many rows, at a cubic cost."""

Name = Annotated[str, Meta(min_length=1)]
Count = Annotated[int, Meta(ge=1, le=30)]


class TrendCycle(Model, frozen=True, kw_only=True):
    """Common trends and cycles of a large panel in levels, such as potential output and its gap.

    y_it = a_i + b_i t + s_i (λ_i' F_t + ξ_it), where F is a VAR in levels that `shocks` shocks
    drive, and each ξ is white noise or a random walk. Trends and cycles are projections of F.

    >>> model = TrendCycle(factors=2, shocks=2, trends=1, same_common=[["s1", "s2"]])
    >>> fit = model.fit(model.simulate(200, 8))
    >>> list(fit.smoothed)[:4]
    ['trend.1', 'cycle.1', 'common.s1', 'common.s2']
    >>> fit.filter().forecast(2, given={"s3": [1.0, 2.0]}).mean[:, 2].tolist()
    [1.0, 2.0]
    """

    fit_type: ClassVar[Any] = TrendCycleFit

    factors: Count | Literal["auto"] = "auto"
    shocks: Count | Literal["auto"] = "auto"
    trends: Count | Literal["auto"] = "auto"
    """The shocks that are not trends are cycles."""
    lags: Annotated[int, Meta(ge=1, le=12)] = 2
    stationary: list[Name] = msgspec.field(default_factory=list)
    """Names and globs of series whose own part is white noise. The rest are tested."""
    unit_root_test: Literal["panic", "likelihood"] = "panic"
    """The paper's test, or that and then white noise wherever it is the more likely."""
    same_common: list[Annotated[list[Name], Meta(min_length=2)]] = msgspec.field(
        default_factory=list
    )
    """Lists of series that measure one thing in the same units."""
    spans: dict[Name, Annotated[int, Meta(ge=1, le=LONGEST_SPAN)]] = msgspec.field(
        default_factory=dict
    )
    """For a slower series, how many rows one value averages. A monitor fills this in."""
    robust: bool = True
    """Whether wild values and rows weigh less. If not, the paper's normal filter and EM."""
    tolerance: Annotated[float, Meta(gt=0, lt=1)] = 1e-5
    max_iterations: Annotated[int, Meta(ge=1)] = 2000

    def __post_init__(self) -> None:
        super().__post_init__()
        names = [name for name in ("trends", "shocks", "factors") if getattr(self, name) != "auto"]
        for fewer, more in pairwise(names):
            if getattr(self, fewer) > getattr(self, more):
                raise ValueError(f"option {fewer!r} cannot be above {more!r}")
        for name, times in Counter(self.named_series()["same_common"]).items():
            if times > 1:
                raise ValueError(f"option 'same_common' has {name!r} twice: merge its lists")

    def named_series(self) -> dict[str, list[str]]:
        return {
            "stationary": self.stationary,
            "same_common": [name for names in self.same_common for name in names],
            "spans": list(self.spans),
        }

    def for_panel(self, series: Sequence[str], spans: Mapping[str, int]) -> Self:
        pools = [[name for name in names if name in series] for names in self.same_common]
        merged = {name: min(span, LONGEST_SPAN) for name, span in spans.items()} | self.spans
        return msgspec.structs.replace(
            self,
            stationary=[entry for entry in self.stationary if matching(entry, series)],
            same_common=[names for names in pools if len(names) > 1],
            spans={name: span for name, span in merged.items() if name in series},
        )

    def redundant_series(self, panel: pd.DataFrame) -> dict[str, str]:
        return collinear_series(panel)

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> TrendCycleFit:
        # EM is one chain of steps from one start, so `map` has nothing to share out.
        return estimate(self, panel, seed, start)

    _simulate = simulate
