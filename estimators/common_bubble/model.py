"""The model's options."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
import pandas as pd

from estimators.common_bubble.estimation import candidate_orders, estimate
from estimators.common_bubble.fit import CommonBubbleFit
from estimators.common_bubble.simulation import simulate
from estimators.core.model import Map, Model

Count = Annotated[int, msgspec.Meta(ge=0, le=8)]
Window = Annotated[int, msgspec.Meta(ge=6, le=5000)]


class CommonBubble(Model, frozen=True, kw_only=True):
    """Principal components, each following a causal/non-causal model with a stochastic trend.

    y = Λ f + v,  f = μ + z,  ψ(L⁻¹) φ(L) z_t = ε_t,  μ_{t+1} = μ_t + β ε_{t−s},  ε ~ σ t(ν).
    """

    fit_type: ClassVar[Any] = CommonBubbleFit
    alert_kinds: ClassVar[tuple[str, ...]] = ("bubble",)

    factors: Annotated[int, msgspec.Meta(ge=1)] | Literal["auto"] = "auto"
    lags: Count | Literal["auto"] = "auto"
    leads: Count | Literal["auto"] = "auto"
    max_order: Count = 5
    """The most lags plus leads that "auto" tries."""
    cross_lags: Count = 0
    """How many lags of the other factors enter each factor."""
    idiosyncratic: bool = True
    """Whether each series' remainder gets a model and signals. If not, it is a random walk."""
    shock_size: Annotated[float, msgspec.Meta(gt=0)] = 8.0
    """In units of the shocks' current scale."""
    shock_horizon: Annotated[int, msgspec.Meta(ge=0, le=120)] = 12
    min_window: Window = 24
    max_window: Window = 2000
    """The shortest and longest stretch of rows in the sup ADF statistic."""
    fallback: bool = True
    """Whether a component is forecast as a random walk unless its dynamics clearly beat one."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_window > self.max_window:
            raise ValueError(
                f"option 'min_window' ({self.min_window}) cannot exceed "
                f"'max_window' ({self.max_window})"
            )

    def least_values(self) -> int:
        return 24 + 2 * max(map(sum, candidate_orders(self)))

    def for_panel(self, series: Sequence[str], spans: Mapping[str, int]) -> Self:
        if self.factors != "auto" and self.factors > len(series) > 0:
            return msgspec.structs.replace(self, factors=len(series))
        return self

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> CommonBubbleFit:
        return estimate(self, panel, seed, start, map)

    _simulate = simulate
