"""The model's options."""

from typing import Annotated, Any, ClassVar, Literal

import pandas as pd
from msgspec import Meta

from estimators.common_trend.estimation import estimate
from estimators.common_trend.fit import CommonTrendFit
from estimators.common_trend.likelihood import BURN_IN
from estimators.common_trend.simulation import simulate
from estimators.core.model import Map, Model


class CommonTrend(Model, frozen=True, kw_only=True):
    """One stochastic trend behind cointegrated series, filtered so that outliers move it little.

    y_t = μ + β f_t + ε_t, where ε is a VAR with innovations u, and
    f_{t+1} = ω + f_t + α Σ_i g(u_it / σ_i) / σ_i. The trend is in the units of the first series.

    >>> model = CommonTrend(update="linear", lags=0)
    >>> fit = model.fit(model.simulate(500, 2, params={"loadings": [1, 2]}))
    >>> fit.params["loadings"].round(1).tolist(), list(fit.states)
    ([1.0, 2.0], ['trend', 'cycle.s1', 'cycle.s2'])
    """

    fit_type: ClassVar[Any] = CommonTrendFit

    update: Literal["linear", "spline", "mixture"] = "spline"
    """The function g."""
    lags: Annotated[int, Meta(ge=0, le=12)] = 1
    ar: Literal["scalar", "diagonal", "full"] = "scalar"
    drift: bool = False
    intercept: bool = True
    first_stage: Literal["dols", "ols", "lad"] = "dols"
    alpha: Literal["scalar", "per-series"] = "scalar"
    weight: Annotated[float, Meta(gt=0, lt=1)] | None = None
    """Fixes the weight of the mixture's wider normal, which is otherwise estimated."""
    leads_and_lags: Annotated[int, Meta(ge=0)] | Literal["aic", "bic"] | None = None
    """Of dynamic OLS. By default, the fourth root of the number of rows."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weight is not None and self.update != "mixture":
            raise ValueError("option 'weight' needs update = \"mixture\"")
        if self.leads_and_lags is not None and self.first_stage != "dols":
            raise ValueError("option 'leads_and_lags' needs first_stage = \"dols\"")

    def least_values(self) -> int:
        return 2 * BURN_IN + 2 * self.lags

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> CommonTrendFit:
        return estimate(self, panel, seed, start, map)

    _simulate = simulate
