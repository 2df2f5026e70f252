"""A fitted trend-cycle model, and its tables."""

import math
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.checks import DataError, unfit_series
from estimators.core.compiled import Array, dense
from estimators.core.fit import Fit
from estimators.core.timeline import first_row
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.em import leading
from estimators.trend_cycle.filter import TrendCycleFilter
from estimators.trend_cycle.onatski import onatski_test
from estimators.trend_cycle.outliers import without_jumps, without_spikes
from estimators.trend_cycle.spectra import explained_variance, spectral_densities
from estimators.trend_cycle.start import centred, changes_of

STOPS = {
    "tolerance": "the likelihood levelled off",
    "fell": "the likelihood fell, and levelled off below its best value",
    "iterations": "the likelihood was still moving at `max_iterations`",
    "breakdown": "a step broke down: try fewer factors or lags",
}
CLOSE = 0.5
"""From this ratio of neighbouring eigenvalues on, a few more rows can turn the trend."""
ROOT_ALLOWANCE = 3.0
"""Over the rows. An estimated unit root is this far above 1 in under one sample in a hundred."""
ROOT_LIMITS = 1.01, 1.03
TREND_ROOT_LIMIT = 1.02
"""A boom or a slump at the end of the rows gives the trend alone a root a little above 1."""


class TrendCycleFit(Fit):
    filter_type = TrendCycleFilter

    @cached_property
    def smoothed(self) -> pd.DataFrame:
        """The columns of `states`, given all rows and not only those up to each."""
        live = TrendCycleFilter(self)
        return pd.DataFrame(live._smooth(dense(self.frame)), self.frame.index, live.names)

    def filter_before(self, times: pd.Index) -> TrendCycleFilter:
        """A filter for rows with these labels, which need not start where the fitted rows did."""
        live = TrendCycleFilter(self)
        live.state["row"][0] = first_row(self.constants["timeline"], times)
        return live

    def explained_variance(self, most: int = 10) -> pd.DataFrame:
        """The percentage of the changes' variance that 1 to `most` components explain (Table 1)."""
        return explained_variance(self._changes(), most)

    def onatski_test(self, most: int = 8, frequencies: int | None = None) -> pd.DataFrame:
        """Each number of shocks against more, up to `most`. A small p asks for more shocks.

        It looks at the lowest Fourier `frequencies`: by default those of periods from 6 rows up.
        """
        changes = self._changes()
        default = max(len(changes) // 6, most + 2)
        return onatski_test(changes, most, default if frequencies is None else frequencies)

    def spectra(self) -> pd.DataFrame:
        """The spectral densities of the changes of the trends, cycles and the rest (Figure 2)."""
        self._need_rows()
        params, live = self.params, TrendCycleFilter(self)
        axes = np.hstack([params["trend_weights"], params["cycle_weights"]])
        changes, (r, q) = np.diff(live._smooth_factors(dense(self.frame)), axis=0), axes.shape
        rest = changes - changes @ axes @ axes.T
        axes = np.hstack([axes, leading(rest.T @ rest, r - q)[1]])
        names = [*live.names[:q], *(f"residual.{k + 1}" for k in range(r - q))]
        return spectral_densities(pd.DataFrame(changes @ axes, columns=names))

    def _changes(self) -> Array:
        """As the criteria for the counts see them."""
        self._need_rows()
        spans, bound = self.constants["spans"], self.constants.get("bound", math.inf)
        calm = without_spikes(dense(self.frame), bound)
        standard = Lines.of_params(self.params, spans).standardise(calm)
        return centred(changes_of(without_jumps(standard, bound), spans))

    def _need_rows(self) -> None:
        if unfit := unfit_series(self.frame, self.model.least_values()):
            name, why = next(iter(unfit.items()))
            raise DataError(f"series {name!r} {why}: `apply` the fit to a whole panel first")

    def _weakness(self) -> str | None:
        """Why the trend cannot be told from the cycles, or None."""
        if self.diagnostics.get("persistence_ratio", 0) > 1:
            return "the next component of the factors is more persistent than the trend"
        if (size := self.diagnostics.get("eigenvalue_ratio", 0)) > CLOSE:
            return f"the next eigenvalue of the factors is close to the trend's, at {size:.0%}"
        return None

    def warnings(self) -> list[str]:
        if (cause := self._weakness()) is None:
            return []
        return [
            f"The trend and the gap are weakly identified: {cause}, so the two can trade places "
            "from one fit to the next. Do not act on the trend and cycle states. The common parts "
            "and the forecasts are not affected. Add series with lasting moves, such as prices."
        ]

    def published(self) -> dict[str, Any]:
        return {**self.params, "weakly_identified": self._weakness() is not None}

    def problem(self) -> str | None:
        found = self.diagnostics
        for name, why in found.get("collinear", {}).items():
            return f"series {name!r} {why}: leave it out"
        root, limit = found["largest_root"], np.clip(1 + ROOT_ALLOWANCE / self.n_rows, *ROOT_LIMITS)
        if found.get("trend_root", 0) > TREND_ROOT_LIMIT:
            root = max(root, found["trend_root"])
        if root > limit:
            return (
                f"its factors are explosive, with a root of {root:.3f}: take logs "
                "of series that grow by a percentage, and difference those that accelerate"
            )
        if not self.converged:
            return f"EM stopped after {found['iterations']} iterations: {STOPS[found['stop']]}"
        return super().problem()

    def tables(self) -> dict[str, pd.DataFrame]:
        params, found = self.params, self.diagnostics
        r, q = params["impact"].shape
        counts = pd.DataFrame(
            {"number": [r, q, params["trend_weights"].shape[1]]}, ["factors", "shocks", "trends"]
        )
        counts["chosen by"] = [
            "criterion" if getattr(self.model, name) == "auto" else "option"
            for name in counts.index
        ]
        search = {
            "start": "an earlier fit" if self.constants["warm_fits"] else "principal components",
            "iterations": found["iterations"],
            "stopped because": STOPS[found["stop"]],
            "iteration kept": found["kept"],
            "iterations that lowered the likelihood": len(found["falls"]),
            "rows that were wild as a whole": len(found.get("wild_rows", ())),
            "largest root of the VAR": f"{found['largest_root']:.4f}",
        }
        own = params["scales"][:, np.newaxis] * params["loadings"]
        series = {
            "drift t": found["drift_statistics"],
            "slope": params["slopes"],
            "unit root t": found["unit_root_statistics"],
            "own part": np.where(params["unit_roots"], "random walk", "stationary"),
            "own s.d.": params["scales"] * np.sqrt(params["variances"]),
        }
        for part in ("trend", "cycle"):
            for k, column in enumerate((own @ params[f"{part}_weights"]).T):
                series[f"on {part}.{k + 1}"] = column
        return {
            "Dimensions": counts,
            "EM": pd.DataFrame({"value": search}),
            "Series, in their own units": pd.DataFrame(series, self.series),
        }
