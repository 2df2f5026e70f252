"""The model's options, and draws from it."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import msgspec
import numpy as np
import pandas as pd
from msgspec import Meta

from estimators.core.compiled import dense
from estimators.core.groups import check, membership, narrowed
from estimators.core.model import Map, Model, series_names
from estimators.multilevel_factor.disaggregation import disaggregate
from estimators.multilevel_factor.estimation import estimate
from estimators.multilevel_factor.fit import MultilevelFactorFit
from estimators.multilevel_factor.system import System

Name = Annotated[str, Meta(min_length=1)]
BURN_IN = 100


class MultilevelFactor(Model, frozen=True, kw_only=True):
    """A factor common to all series and one for each group, each tracking a mean.

    f_{t+1} = β (the mean of the group means − f_t) + γ f_t, and each group's factor does the same
    with its group's mean residual.

    >>> model = MultilevelFactor(groups={"goods": ["s1", "s2"], "services": ["s*"]})
    >>> fit = model.fit(model.simulate(200, 5))
    >>> fit.groups
    {'goods': ['s1', 's2'], 'services': ['s3', 's4', 's5']}
    >>> list(fit.states)
    ['factor.common', 'factor.goods', 'factor.services']
    """

    fit_type: ClassVar[Any] = MultilevelFactorFit

    groups: dict[Name, Annotated[list[Name], Meta(min_length=1)]] = msgspec.field(
        default_factory=dict
    )
    """Names and globs. A name beats a glob, an earlier glob a later, and the rest form `other`."""
    ar: bool = True
    """Whether each series' residual is an AR(1)."""
    standardize: bool = True
    """Whether series are scaled to unit variance. Their means are always removed."""

    disaggregate = staticmethod(disaggregate)

    def __post_init__(self) -> None:
        super().__post_init__()
        check(self.groups)

    def named_series(self) -> dict[str, list[str]]:
        return {"groups": [entry for entries in self.groups.values() for entry in entries]}

    def for_panel(self, series: Sequence[str], spans: Mapping[str, int]) -> Self:
        return msgspec.structs.replace(self, groups=narrowed(self.groups, series))

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> MultilevelFactorFit:
        # A full search costs less than one remote task, and the means fix signs and order. So
        # neither `start` nor `map` has anything to add.
        return estimate(self, panel, seed)

    def simulate(
        self,
        rows: int,
        series: int | Sequence[str] = 5,
        *,
        params: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        """Draw a panel with normal innovations, correlated 0.5 within groups and 0.25 across."""
        names = series_names(series)
        groups, group = membership(self.groups, names)
        chosen: dict[str, Any] = {
            "beta": 0.5,
            "gamma": 0.8,
            "loadings": np.ones(len(names)),
            "group_beta": np.full(len(groups), 0.3),
            "group_gamma": np.full(len(groups), 0.6),
            "group_loadings": np.ones(len(names)),
            "rho": np.full(len(names), 0.2 * self.ar),
            "variances": np.ones(len(names)),
        }
        for name, value in (params or {}).items():
            if name not in chosen:
                raise ValueError(f"{name!r} is not one of this model's params: {', '.join(chosen)}")
            try:
                chosen[name] = dense(np.broadcast_to(value, np.shape(chosen[name])))
            except ValueError:
                shape = np.shape(chosen[name])
                raise ValueError(f"param {name!r} must be numbers of shape {shape}") from None
        draws = np.random.default_rng(seed).standard_normal(
            (BURN_IN + rows, 1, 1 + len(groups) + len(names))
        )
        shared = draws[..., :1] + draws[..., 1 + group]
        shocks = (shared / 2 + draws[..., -len(names) :] / 2**0.5) * np.sqrt(chosen["variances"])
        values = np.vstack(list(System.of(chosen, group).drive(shocks)))
        return pd.DataFrame(values[BURN_IN:], columns=names)
