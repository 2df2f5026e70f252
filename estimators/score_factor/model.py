"""The model's options."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
import pandas as pd
from msgspec import Meta

from estimators.core.groups import check, narrowed
from estimators.core.model import Map, Model
from estimators.score_factor.estimation import estimate
from estimators.score_factor.fit import ScoreFactorFit
from estimators.score_factor.simulation import simulate


class ScoreFactor(Model, frozen=True, kw_only=True):
    """Factors of a stationary panel that move with the score, so that outliers move them little.

    With e = y_t − ρ y_{t−1} − Λ f*_t, f*_{t+1} = A Λ'Σ⁻¹e / (N W) + B f*_t and
    f_t = f*_t + ρ f_{t−1}. The constraint Λ'Σ⁻¹Λ / N = I makes the order of the series irrelevant.

    >>> model = ScoreFactor(factors=1)
    >>> fit = model.fit(model.simulate(2000, 6, params={"beta": 0.9}))
    >>> fit.params["beta"].round(1).tolist(), list(fit.states)
    ([0.9], ['factor.1', 'weight'])
    """

    fit_type: ClassVar[Any] = ScoreFactorFit

    factors: Annotated[int, Meta(ge=1)] | Literal["auto"] = 1
    """The number of common factors, or "auto" to choose it by BIC."""
    errors: Literal["t", "gaussian"] = "t"
    ar: bool = True
    """Whether the errors follow an AR(1)."""
    groups: dict[str, Annotated[list[str], Meta(min_length=1)]] = msgspec.field(
        default_factory=dict
    )
    """The names or globs of each group's series. Those left over form the group "other"."""
    group_factors: Annotated[int, Meta(ge=1)] = 1
    """How many factors each group has to itself, as far as its size allows."""
    standardize: bool = True
    """Whether series get mean 0 and variance 1. If not, they must come with mean 0."""

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.groups)
        for group in self.groups:
            if not group or group.rsplit(".")[-1].isdigit():
                raise ValueError(
                    f"option 'groups': rename group {group!r}, since numbers name factors"
                )

    def named_series(self) -> dict[str, list[str]]:
        return {"groups": [entry for entries in self.groups.values() for entry in entries]}

    def for_panel(self, series: Sequence[str], spans: Mapping[str, int]) -> Self:
        return msgspec.structs.replace(self, groups=narrowed(self.groups, series))

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> ScoreFactorFit:
        return estimate(self, panel, seed, start, map)

    _simulate = simulate
