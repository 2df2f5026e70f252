"""A fitted multilevel factor model: its tables, responses and rankings."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense
from estimators.core.fit import Fit
from estimators.core.trending import trending_warnings
from estimators.multilevel_factor.filter import MultilevelFactorFilter
from estimators.multilevel_factor.recursion import Recursion, unpack_cov
from estimators.multilevel_factor.residuals import by_series, jointly

PUBLISHED_HORIZONS = [0, 1, 4, 12]
TEST_LAGS = 9


class MultilevelFactorFit(Fit):
    filter_type = MultilevelFactorFilter

    @property
    def groups(self) -> dict[str, list[str]]:
        """The series of each group, in the order of `group_beta` and `group_gamma`."""
        found: dict[str, list[str]] = {name: [] for name in self.constants["groups"]}
        for name, group in zip(self.series, self._owners, strict=True):
            found[group].append(name)
        return found

    @property
    def residuals(self) -> pd.DataFrame:
        """The paper's innovations u in the units of the data, NaN where a series is missing."""
        recursion = self._recursion
        innovations = recursion.run(
            dense(self.frame), self.constants, recursion.first_state()
        ).innovations
        return pd.DataFrame(innovations * self.constants["scales"], self.frame.index, self.series)

    def residual_tests(self, lags: int = TEST_LAGS) -> pd.DataFrame:
        """By series, whether its innovations are uncorrelated up to `lags`, and normal."""
        return by_series(self.residuals.iloc[1:], lags)

    def joint_residual_tests(
        self, lags: int = TEST_LAGS, series: Sequence[str] | None = None
    ) -> pd.DataFrame:
        """The same of all `series` together, on the rows that hold them all (Table B.8)."""
        names = self.series if series is None else list(series)
        if absent := [name for name in names if name not in self.series]:
            raise DataError(f"series {absent[0]!r} is not in the fit")
        return jointly(self.residuals[names].iloc[1:], lags, self.model.ar * len(names))

    def impulse_responses(
        self, group: str, horizon: int = 12, *, generalized: bool = False, cumulative: bool = False
    ) -> pd.DataFrame:
        """How each standardised series answers a shock to `group`, from 0 to `horizon` rows on.

        The plain shock is 1 / N_s to each of the group's N_s series. The generalised one is that
        times the root of their covariance, and the other series move as they usually do with it.
        """
        names = self.constants["groups"]
        if group not in names:
            raise ValueError(f"group {group!r} is not one of {', '.join(names)}")
        responses = self._responses(horizon, generalized, cumulative)[:, names.index(group)]
        return pd.DataFrame(responses, columns=self.series).rename_axis("horizon")

    def connectedness(
        self,
        horizon: int = 0,
        *,
        generalized: bool = True,
        cumulative: bool = True,
        absolute: bool = False,
    ) -> pd.DataFrame:
        """The mean response of each group (line) to a shock in each group (column).

        In- and out-degree sum a line and a column without the diagonal. With `absolute`,
        responses of opposite signs within a group do not cancel.
        """
        responses = self._responses(horizon, generalized, cumulative)[-1]
        table = ((np.abs(responses) if absolute else responses) @ self._recursion.averages).T
        inward, outward = _degrees(table)
        cells = np.block([[table, inward[:, None]], [outward, np.nan]])
        names = self.constants["groups"]
        return pd.DataFrame(cells, [*names, "out-degree"], [*names, "in-degree"])

    def r_squared(self) -> pd.DataFrame:
        """Series ranked by the share that the common factor explains, and what their group adds."""
        common, total = self.diagnostics["common_r_squared"], self.diagnostics["r_squared"]
        shares = {"group": self._owners, "common": common, "added": total - common, "total": total}
        return pd.DataFrame(shares, self.series).sort_values("common", ascending=False)

    def variance_split(
        self, weights: Mapping[str, float] | pd.Series | pd.DataFrame | None = None
    ) -> pd.DataFrame:
        """The standard deviation of a weighted sum of series, and of their innovations.

        Each is given with and without the covariances between series, and the shares say how much
        of it goes with them, and with the dynamics. `weights` are by series (equal by default),
        or by time and series. Only rows that hold every weighted series count.
        """
        if weights is None:
            weights = dict.fromkeys(self.series, 1 / len(self.series))
        given = weights if isinstance(weights, pd.DataFrame) else dict(weights.items())
        by_time = pd.DataFrame(given, index=self.frame.index)
        if absent := [name for name in by_time.columns if name not in self.series]:
            raise DataError(f"series {absent[0]!r} has a weight but is not in the fit")
        table = pd.DataFrame(index=["with covariation", "without covariation"])
        for name, values in [("innovations", self.residuals), ("series", self.frame)]:
            terms = (values[by_time.columns] * by_time).iloc[1:].dropna()
            if len(terms) < 2 or terms.empty:
                raise DataError("under 2 rows hold every weighted series and its weight: use fewer")
            table[name] = terms.sum(axis=1).std(), np.sqrt(terms.var().sum())
        table["propagation share"] = 1 - table["innovations"] / table["series"]
        table.loc["covariation share"] = (1 - table.iloc[1] / table.iloc[0]).iloc[:2]
        return table

    def warnings(self) -> list[str]:
        found = super().warnings() + trending_warnings(self.diagnostics.get("trending", []))
        if len(groups := list(self.constants["groups"])) == 1:
            found.append(
                f"All series are in one group, so factor.{groups[0]} only follows what the common "
                "factor has left of the same mean: set `groups`, or use ScoreFactor."
            )
        return found

    def published(self) -> dict[str, Any]:
        responses = self._responses(PUBLISHED_HORIZONS[-1], generalized=True, cumulative=True)
        tables = (responses[PUBLISHED_HORIZONS] @ self._recursion.averages).transpose(0, 2, 1)
        inward, outward = _degrees(tables)
        connectedness = {
            "groups": list(self.constants["groups"]),
            "horizons": list(PUBLISHED_HORIZONS),
            "table": tables,
            "in_degree": inward,
            "out_degree": outward,
        }
        return {**self.params, "connectedness": connectedness}

    def tables(self) -> dict[str, pd.DataFrame]:
        params, errors = self.params, self.std_errors
        factors = pd.DataFrame(
            {"series": [len(self.series), *np.bincount(self.constants["group"])]},
            ["common", *self.constants["groups"]],
        )
        for name in ("beta", "gamma"):
            factors[name] = np.append(params[name], params[f"group_{name}"])
            factors[f"{name} s.e."] = np.append(errors[name], errors[f"group_{name}"])
        loadings = pd.DataFrame({"group": self._owners}, self.series)
        labels = {"loadings": "on common", "group_loadings": "on group"}
        for name, label in (labels | {"rho": "rho"} if self.model.ar else labels).items():
            loadings[label], loadings[f"{label} s.e."] = params[name], errors[name]
        return {
            "Factors": factors,
            "Loadings": loadings,
            "R-squared, the top ten on the common factor": self.r_squared().head(10),
            "Connectedness on impact (to line from column)": self.connectedness(0),
            "Connectedness over 4 rows": self.connectedness(4),
        }

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion.of(self.params, self.constants["group"])

    @property
    def _owners(self) -> list[str]:
        return [self.constants["groups"][position] for position in self.constants["group"]]

    def _responses(self, horizon: int, generalized: bool, cumulative: bool) -> Array:
        """Horizon by shocked group by series."""
        if horizon < 0:
            raise ValueError(f"the horizon must be 0 rows or more, not {horizon}")
        shocks = self._recursion.averages.T.copy()
        if generalized:
            cov = unpack_cov(self.constants["cov"], len(self.series))
            for shock in shocks:
                members = shock > 0
                # The symmetric root, since Cholesky's would depend on the order of the series.
                sizes, axes = np.linalg.eigh(cov[members][:, members])
                kept = sizes > 1e-12 * sizes[-1]
                inverse_root = axes[:, kept] / np.sqrt(sizes[kept]) @ axes[:, kept].T
                shock[:] = cov[:, members] @ (inverse_root @ shock[members])
        responses = np.array(list(self._recursion.responses(shocks, horizon)))
        return responses.cumsum(axis=0) if cumulative else responses


def _degrees(tables: Array) -> tuple[Array, Array]:
    own = tables.diagonal(axis1=-2, axis2=-1)
    return tables.sum(axis=-1) - own, tables.sum(axis=-2) - own
