"""The model's options, and draws from it."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
import numpy as np
import pandas as pd
from msgspec import Meta

from estimators.core.compiled import dense
from estimators.core.groups import check, narrowed
from estimators.core.model import Map, Model, series_names
from estimators.score_factor.estimation import estimate
from estimators.score_factor.fit import ScoreFactorFit
from estimators.score_factor.layout import Layout, Polar
from estimators.score_factor.recursion import Recursion

BURN_IN = 200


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

    def simulate(
        self,
        rows: int,
        series: int | Sequence[str] = 5,
        *,
        params: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Draw a panel. Given loadings give way to the nearest that keep the constraint."""
        names, given = series_names(series), dict(params or {})
        common = self.factors
        if isinstance(common, str):
            sized = "loadings" in given and not self.groups
            common = np.size(given["loadings"]) // len(names) if sized else 1
        layout, rng = Layout.of(self, names, common), np.random.default_rng(seed)
        count, width = layout.mask.shape
        chosen: dict[str, Any] = {
            "loadings": rng.standard_normal((count, width)),
            "variances": rng.uniform(0.1, 1.1, count),
            "alpha": np.maximum(0.9 - 0.1 * np.arange(width), 0.3),
            "beta": np.maximum(0.9 - 0.1 * np.arange(width), 0.3),
            "rho": 0.5 * self.ar,
            **({"nu": 5.0} if self.errors == "t" else {}),
        }
        for name, value in given.items():
            if name not in chosen:
                raise ValueError(f"there is no param {name!r}: choose from {', '.join(chosen)}")
            shape = np.shape(chosen[name])
            if np.size(value) not in (1, np.size(chosen[name])):
                raise ValueError(f"param {name!r} must be one number, or have shape {shape}")
            chosen[name] = np.resize(dense(value), shape)
        if not (np.all(chosen["variances"] > 0) and chosen.get("nu", 1) > 0):
            raise ValueError("params 'variances' and 'nu' must be above 0")
        scales = np.sqrt(chosen["variances"])[:, None]
        chosen["loadings"] = scales * Polar(layout, chosen["loadings"] / scales).loadings
        recursion = Recursion.of(chosen, layout.sizes)
        values = recursion.respond(recursion.draw(rng, BURN_IN + rows))[BURN_IN:]
        return pd.DataFrame(values * recursion.scales, columns=names)
