"""The live filter, with its forecasts and signals."""

from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.core.filter import Filter
from estimators.core.signals import DEFAULT_BUDGET, Signal, outlier
from estimators.core.tails import row_size, tail_chance
from estimators.multilevel_factor.forecast import (
    SplitForecast,
    means_ahead,
    standard_quantiles,
    variances_ahead,
)
from estimators.multilevel_factor.recursion import Recursion


class MultilevelFactorFilter(Filter):
    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        self._recursion = Recursion.of(fit.params, fit.constants["group"])
        self.names = [f"factor.{name}" for name in ["common", *fit.constants["groups"]]]
        self.state = self._recursion.first_state()

    def _run(self, rows: Array) -> Array:
        return self._recursion.run(rows, self.fit.constants, self.state).factors

    def _forecast(self, horizon: int) -> SplitForecast:
        recursion, constants, state = self._recursion, self.fit.constants, self.state
        scales, steps = constants["scales"], np.arange(horizon)[:, None]
        carry = constants.get("carry", recursion.rho)
        common, group = recursion.explained(state["factors"] * recursion.gamma**steps)
        if "carry" in constants:
            means = means_ahead(recursion, carry, state["factors"][None], state["last"])
            own = np.vstack(list(islice(means, horizon))) - common - group
        else:  # a fit of the first release
            own = carry ** (steps + 1) * state["residuals"]
        common, group, own = scales * common, scales * group, scales * own
        level = np.tile(constants["centres"], (horizon, 1))

        newest = constants["error_variances"][0]
        variances = variances_ahead(constants["error_variances"], horizon)
        variances += newest * state["doubt"] * carry ** (2 * steps)
        return SplitForecast(
            mean=level + common + group + own,
            scale=scales * np.sqrt(variances),
            shape=partial(standard_quantiles, constants["shapes"], newest / variances),
            level=level,
            common=common,
            group=group,
            own=own,
        )

    def signals(self, budget: float = DEFAULT_BUDGET) -> list[Signal]:
        errors = self.state["errors"] / np.sqrt(self.fit.params["variances"])
        seen = errors[~np.isnan(errors)]
        if not len(seen):
            return []
        size = row_size((seen**2).sum(), len(seen), len(errors))
        chance = tail_chance(self.fit.constants["row_tail"], size)
        return outlier(self.fit.series, errors, chance, budget)
