"""A fit of the common bubble model, and its tables."""

import numpy as np
import pandas as pd

from estimators.common_bubble.component import Parts
from estimators.common_bubble.dynamics import LARGEST_ROOT, lead_root
from estimators.common_bubble.filter import CommonBubbleFilter
from estimators.core.fit import Fit


class CommonBubbleFit(Fit):
    """The likelihood, and so AIC and BIC, are those of the factors' models."""

    filter_type = CommonBubbleFilter

    @property
    def factors(self) -> list[str]:
        return [f"factor.{k + 1}" for k in range(self.params["loadings"].shape[1])]

    @property
    def orders(self) -> pd.DataFrame:
        """The lags and leads of each factor."""
        orders = self.constants["components"]["orders"][: len(self.factors)]
        return pd.DataFrame(orders, self.factors, ["lags", "leads"])

    @property
    def explosive(self) -> list[str]:
        """The factors that have leads, and so bubble dynamics."""
        return list(self.orders.index[self.orders["leads"] > 0])

    @property
    def trends(self) -> int | None:
        """How many factors are stochastic trends. None in a panel too small to tell."""
        return self.diagnostics["trends"]

    def problem(self) -> str | None:
        if problem := super().problem():
            return problem
        for factor, psi in zip(self.factors, self.params["psi"], strict=True):
            if (root := lead_root(psi)) > LARGEST_ROOT:
                return (
                    f"the leads of {factor} have a root of {root:.3f}, which takes the price level "
                    'itself for a bubble: leave `lags` and `leads` at "auto"'
                )
        return None

    def warnings(self) -> list[str]:
        problem = None if super().problem() else self.problem()
        return [f"This fit should not be used: {problem}."] if problem else []

    def extreme_clustering(self) -> pd.DataFrame:
        """Do large residuals come in runs? Wrong orders and moving volatility both cause that."""
        columns = {
            "mean run": self.diagnostics["cluster_length"],
            "p-value": self.diagnostics["cluster_p_value"],
        }
        return pd.DataFrame(columns, self.factors)

    def idiosyncratic(self) -> pd.DataFrame:
        """The model of each series' remainder, in spreads of the series' differences."""
        table = {
            name: values[len(self.factors) :]
            for name, values in self.constants["components"].items()
        }
        columns = {"lags": table["orders"][:, 0], "leads": table["orders"][:, 1]}
        for name, orders in zip(("phi", "psi"), table["orders"].T, strict=True):
            for j in range(orders.max()):
                columns[f"{name}.{j + 1}"] = np.where(j < orders, table[name][:, j], np.nan)
        columns |= {name: table[name] for name in ("beta", "sigma", "nu")}
        return pd.DataFrame(columns, self.series)[self.constants["modelled"]]

    def tables(self) -> dict[str, pd.DataFrame]:
        overview = self.orders.assign(
            explosive=np.where(self.orders["leads"] > 0, "yes", "no"),
            explained=self.constants["explained"],
            scale_rate=self.constants["components"]["scale_rate"][: len(self.factors)],
            forecast=np.where(Parts(self).predictable[: len(self.factors)], "model", "random walk"),
        ).rename(columns={"scale_rate": "scale rate"})
        trends = "" if self.trends is None else f" (stochastic trends: {self.trends})"
        tables = {
            f"Factors{trends}": overview,
            "Dynamics": self._estimates(),
            "Clustering of extreme residuals": self.extreme_clustering(),
            "Loadings": pd.DataFrame(self.params["loadings"], self.series, self.factors),
        }
        if self.constants["modelled"].any():
            tables["Idiosyncratic dynamics"] = self.idiosyncratic()
        return tables

    def _estimates(self) -> pd.DataFrame:
        rows = {}
        for k, (factor, lags, leads) in enumerate(self.orders.itertuples()):
            cells: list[tuple[str, str, tuple[int, ...]]] = [
                *((f"phi.{j + 1}", "phi", (k, j)) for j in range(lags)),
                *((f"psi.{j + 1}", "psi", (k, j)) for j in range(leads)),
                *((name, name, (k,)) for name in ("beta", "sigma", "nu")),
                *(
                    (f"{other} lag {j + 1}", "cross", (k, i, j))
                    for i, other in enumerate(self.factors)
                    for j in range(self.model.cross_lags * (i != k))
                ),
            ]
            for label, name, at in cells:
                rows[factor, label] = self.params[name][at], self.std_errors[name][at]
        return pd.DataFrame(rows, ["estimate", "std error"]).T
