"""The model's options, and its two stages put together."""

from collections.abc import Mapping, Sequence
from typing import Annotated, Any, ClassVar, Literal, Self

import msgspec
import numpy as np
import pandas as pd

from estimators.common_bubble import components, counts, estimation, inference, warm
from estimators.common_bubble.estimation import Dynamics, Order, Scale
from estimators.common_bubble.fit import CommonBubbleFit
from estimators.common_bubble.simulation import simulate_panel
from estimators.common_bubble.sup_adf import critical_values
from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense
from estimators.core.model import Map, Model, series_names

Count = Annotated[int, msgspec.Meta(ge=0, le=8)]
Window = Annotated[int, msgspec.Meta(ge=6, le=5000)]

SERIES_PER_TASK = 12
NO_REMAINDER = 1e-6  # in spreads of differences: the factors explain the series exactly


class CommonBubble(Model, frozen=True, kw_only=True):
    """Principal components, each following a causal/non-causal model with a stochastic trend.

    y = Λ f + v,  f = μ + z,  ψ(L⁻¹) φ(L) z_t = ε_t,  μ_{t+1} = μ_t + β ε_{t−s},  ε ~ σ t(ν).
    """

    fit_type: ClassVar[Any] = CommonBubbleFit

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

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.min_window > self.max_window:
            raise ValueError(
                f"option 'min_window' ({self.min_window}) cannot exceed "
                f"'max_window' ({self.max_window})"
            )

    def least_values(self) -> int:
        return 24 + 2 * max(map(sum, self._orders()))

    def for_panel(self, series: Sequence[str], spans: Mapping[str, int]) -> Self:
        if self.factors != "auto" and self.factors > len(series) > 0:
            return msgspec.structs.replace(self, factors=len(series))
        return self

    def simulate(
        self,
        rows: int,
        series: int | Sequence[str] = 5,
        *,
        params: Mapping[str, Any] | None = None,
        seed: int = 0,
    ) -> pd.DataFrame:
        names = series_names(series)
        factors, lags, leads = (
            1 if option == "auto" else option for option in (self.factors, self.lags, self.leads)
        )
        values = simulate_panel(rows, len(names), factors, lags, leads, params or {}, seed)
        return pd.DataFrame(values, columns=names)

    def _orders(self) -> list[Order]:
        free = range(self.max_order + 1)
        orders = [
            (lags, leads)
            for lags in (free if self.lags == "auto" else [self.lags])
            for leads in (free if self.leads == "auto" else [self.leads])
        ]
        return [order for order in orders if sum(order) <= self.max_order] or orders[:1]

    def _fit(self, panel: pd.DataFrame, *, seed: int, start: Any, map: Map) -> CommonBubbleFit:
        series = list(panel.columns)
        scales, steps = components.scaled_steps(panel)
        count = counts.count_factors(steps, series) if self.factors == "auto" else self.factors
        if count > len(series):
            raise DataError(f"{len(series)} series cannot have {count} factors: ask for fewer")
        loadings, explained = components.principal_loadings(steps, count)
        if start is not None:
            earlier = pd.DataFrame(start.params["loadings"], start.series).reindex(series)
            order, signs = components.alignment(loadings, earlier.fillna(0.0).to_numpy())
            loadings, explained = dense(loadings[:, order] * signs), explained[order]
        projection = components.Projection(scales, loadings, explained)
        values = projection.run(dense(panel), *projection.start())
        factors = values[:count, ~np.isnan(values[0])]
        remainders = [line[~np.isnan(line)] for line in values[count:]]
        modelled = np.array([self.idiosyncratic and np.ptp(v) > NO_REMAINDER for v in remainders])

        orders = self._orders()
        burn = 1 + max(sum(order) for order in orders) + self.cross_lags
        before = start.constants["warm"] if start is not None else {"factors": [], "series": {}}
        starts = [*before["factors"], *[None] * count][:count]
        tasks = [
            warm.task_for(self._with_regressors(factors, k), orders, burn, one, warm.FACTOR_GROWTH)
            for k, one in enumerate(starts)
        ]
        own = {
            name: warm.task_for(
                line[np.newaxis], orders, burn, before["series"].get(name), warm.SERIES_GROWTH
            )
            for name, line, has_model in zip(series, remainders, modelled, strict=True)
            if has_model
        }
        queue = list(own.values())
        batches = [queue[k : k + SERIES_PER_TASK] for k in range(0, len(own), SERIES_PER_TASK)]
        done = (one for batch in map(estimation.estimate, [tasks, *batches]) for one in batch)
        fitted = [next(done) for _ in tasks]
        found = {name: one for name, one in zip(own, done, strict=True) if one[0].converged}
        fitted += [
            found.get(name) or estimation.random_walk(line)
            for name, line in zip(series, remainders, strict=True)
        ]

        common = [dynamics for dynamics, _ in fitted[:count]]
        pairs = list(zip(common, tasks, strict=True))
        clusters = np.array(
            [inference.extreme_clustering(one.shocks(task.data)[burn:]) for one, task in pairs]
        )
        windows = self.min_window, self.max_window
        return CommonBubbleFit(
            model=self,
            frame=panel,
            params={"loadings": loadings, **self._by_factor(common)},
            std_errors=self._by_factor([inference.standard_errors(*pair) for pair in pairs]),
            constants={
                "scales": scales,
                "explained": explained,
                "modelled": modelled,
                "components": self._by_component(fitted),
                "critical": np.array([critical_values(f, *windows, abs(seed)) for f in factors]),
                "warm": {
                    "factors": [warm.to_store(*pair, starts[k]) for k, pair in enumerate(pairs)],
                    "series": {
                        name: warm.to_store(one, own[name], before["series"].get(name))
                        for name, (one, _) in found.items()
                    },
                },
            },
            diagnostics={
                "trends": counts.count_trends(steps, series, count),
                "cluster_length": clusters[:, 0].copy(),
                "cluster_p_value": clusters[:, 1].copy(),
            },
            loglik=sum(one.loglik for one in common),
            n_params=sum(len(one.free) for one in common),
            n_rows=factors.shape[1] - burn,
            converged=all(one.converged for one in common),
            seed=seed,
        )

    def _with_regressors(self, factors: Array, index: int) -> Array:
        """One factor above the lags of the others, which start at their first values."""
        rows = np.arange(factors.shape[1])
        lagged = [
            other[np.maximum(rows - lag, 0)]
            for other in np.delete(factors, index, axis=0)
            for lag in range(1, self.cross_lags + 1)
        ]
        return np.array([factors[index], *lagged])

    def _stacked(self, found: Sequence[Dynamics]) -> dict[str, Array]:
        lags, leads = np.max(self._orders(), axis=0)
        phi, psi = np.zeros((len(found), lags)), np.zeros((len(found), leads))
        for k, one in enumerate(found):
            phi[k, : len(one.phi)], psi[k, : len(one.psi)] = one.phi, one.psi
        numbers = {
            name: np.array([getattr(one, name) for one in found])
            for name in ("beta", "sigma", "nu")
        }
        return {"phi": phi, "psi": psi, **numbers}

    def _by_factor(self, found: Sequence[Dynamics]) -> dict[str, Array]:
        params, count = self._stacked(found), len(found)
        if self.cross_lags:
            params["cross"] = np.zeros((count, count, self.cross_lags))
            coefficients = np.array([one.regression for one in found])
            params["cross"][~np.eye(count, dtype=bool)] = coefficients.reshape(-1, self.cross_lags)
        return params

    def _by_component(self, fitted: Sequence[tuple[Dynamics, Scale]]) -> dict[str, np.ndarray]:
        return {
            **self._stacked([one for one, _ in fitted]),
            "orders": np.array([one.order for one, _ in fitted], dtype=np.int64),
            "scale_first": np.array([scale.first for _, scale in fitted]),
            "scale_rate": np.array([scale.rate for _, scale in fitted]),
            "scale_nu": np.array([scale.nu for _, scale in fitted]),
        }
