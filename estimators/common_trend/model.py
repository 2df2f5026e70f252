"""The model's options, and draws from it."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
import pandas as pd
from msgspec import Meta

from estimators.common_trend.estimation import estimate
from estimators.common_trend.fit import CommonTrendFit
from estimators.common_trend.likelihood import BURN_IN
from estimators.common_trend.recursion import Recursion
from estimators.core.compiled import dense
from estimators.core.model import Map, Model, series_names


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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.weight is not None and self.update != "mixture":
            raise ValueError("option 'weight' needs update = \"mixture\"")

    def least_values(self) -> int:
        return 2 * BURN_IN + 2 * self.lags

    def ar_shape(self, count: int) -> tuple[int, ...]:
        """The shape of `params["ar"]` for `count` series."""
        return (self.lags, count, count)[: 1 + ("scalar", "diagonal", "full").index(self.ar)]

    def typical_shape(self) -> dict[str, float]:
        """Moderate values for the parameters of g."""
        if self.update == "mixture":
            return {"tau": 4.0, "weight": self.weight or 0.5}
        return {"tau": 1.4} if self.update == "spline" else {}

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> CommonTrendFit:
        return estimate(self, panel, seed, start, map)

    def simulate(
        self,
        rows: int,
        series: int | Sequence[str] = 5,
        *,
        params: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Draw a panel with Student t innovations, of `params["nu"]` degrees of freedom (8)."""
        names = series_names(series)
        chosen = self._chosen(len(names), params or {})
        recursion, nu = Recursion.of(self.update, chosen), chosen["nu"]
        rng = np.random.default_rng(seed)
        shocks = rng.standard_normal((rows, len(names))) @ np.linalg.cholesky(chosen["cov"]).T
        shocks *= np.sqrt((nu - 2) / rng.chisquare(nu, (rows, 1)))
        steps = recursion.drift + recursion.steps(shocks)
        trend = (np.cumsum(steps) - steps)[:, None]
        values = recursion.intercepts + recursion.loadings * trend + recursion.deviations(shocks)
        return pd.DataFrame(values, columns=names)

    def _chosen(self, count: int, given: Mapping[str, Any]) -> dict[str, Any]:
        """The given parameters, checked, and typical values for the rest."""
        ar = np.zeros(self.ar_shape(count))
        for lag in range(self.lags):
            ar[lag] = 0.5 * 0.3**lag * (np.eye(count) if self.ar == "full" else 1)
        chosen: dict[str, Any] = {
            "loadings": np.linspace(1, 1.4, count),
            "intercepts": np.arange(count) * float(self.intercept),
            "alpha": np.full(count if self.alpha == "per-series" else (), 0.5 / count),
            **self.typical_shape(),
            "ar": ar,
            "cov": 0.7 * np.eye(count) + 0.3,
            "drift": 0.05 * self.drift,
            "nu": 8.0,
        }
        for name, value in given.items():
            if name not in chosen:
                raise ValueError(f"{name!r} is not one of this model's params: {', '.join(chosen)}")
            shape = np.shape(chosen[name])
            try:
                chosen[name] = dense(np.broadcast_to(value, shape))
            except ValueError:
                raise ValueError(f"param {name!r} must be numbers of shape {shape}") from None
        if not chosen["nu"] > 2:
            raise ValueError("param 'nu' must be above 2, for the innovations to have a variance")
        if "alpha" not in given:
            chosen["alpha"] = chosen["alpha"] * np.diag(chosen["cov"]).mean()
            chosen["alpha"] /= np.abs(chosen["loadings"]).mean()
            if self.alpha == "per-series":
                chosen["alpha"] *= np.sign(chosen["loadings"])
        return chosen
