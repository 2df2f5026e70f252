"""The model's options."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Self

import msgspec
import pandas as pd
from msgspec import Meta

from estimators.core.groups import check, narrowed
from estimators.core.model import Map, Model
from estimators.multilevel_factor.disaggregation import disaggregate
from estimators.multilevel_factor.estimation import estimate
from estimators.multilevel_factor.fit import MultilevelFactorFit
from estimators.multilevel_factor.simulation import simulate

Name = Annotated[str, Meta(min_length=1)]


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
    robust: bool = True
    """Whether a wild value counts for no more than a large one. If not, the paper's estimator."""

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

    _simulate = simulate
