"""A fitted trend-cycle model, and its tables."""

from functools import cached_property

import numpy as np
import pandas as pd

from estimators.core.compiled import dense
from estimators.core.fit import Fit
from estimators.trend_cycle.filter import TrendCycleFilter
from estimators.trend_cycle.timeline import first_row

STOPS = {
    "tolerance": "the likelihood levelled off",
    "fell": "the likelihood fell, and levelled off below its best value",
    "iterations": "the likelihood was still moving at `max_iterations`",
    "breakdown": "a step broke down: try fewer factors or lags",
}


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

    def problem(self) -> str | None:
        if not self.converged:
            found = self.diagnostics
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
