"""A fit's tables, residual tests and impulse responses."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.checks import DataError
from estimators.core.compiled import dense
from estimators.core.fit import Fit
from estimators.core.trending import trending_warnings
from estimators.score_factor import invertibility
from estimators.score_factor.filter import ScoreFactorFilter
from estimators.score_factor.likelihood import Sample
from estimators.score_factor.recursion import Recursion

TEST_LAGS = 8
STRETCH = 20


class ScoreFactorFit(Fit):
    """Parameters and likelihood refer to the standardised series."""

    filter_type = ScoreFactorFilter

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion.of(self.params, self.constants["sizes"])

    def _sample(self) -> Sample:
        return Sample((dense(self.frame) - self.constants["centers"]) / self.constants["spreads"])

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """One-step errors over their scales: standard normal or Student t, if the model holds."""
        sample = self._sample()
        errors = np.where(sample.scored, self._recursion.run(sample.rows).errors, np.nan)
        return pd.DataFrame(errors, self.frame.index, self.frame.columns)

    def residual_tests(self, lags: int = TEST_LAGS) -> pd.DataFrame:
        """Ljung-Box statistics of each series and its residuals, and a test of their law."""
        from scipy import stats
        from statsmodels.stats.diagnostic import acorr_ljungbox

        law = stats.t(self.params["nu"]) if "nu" in self.params else stats.norm()
        lines = {}
        for name in self.series:
            raw, errors = (each[name].dropna().to_numpy() for each in (self.frame, self.residuals))
            raw = raw / np.abs(raw).max(initial=1e-300)
            if len(errors) > lags + 1:
                before, after = (acorr_ljungbox(each, [lags]).iloc[0] for each in (raw, errors))
                lines[name] = [before["lb_stat"], *after, stats.kstest(errors, law.cdf).pvalue]
        columns = ["Ljung-Box, raw", "Ljung-Box, residuals", "p", "Kolmogorov-Smirnov p"]
        return pd.DataFrame.from_dict(lines, orient="index", columns=columns).reindex(self.series)

    def contraction(self, steps: int = STRETCH) -> float:
        """The empirical contraction condition for the `steps`-fold update. It holds below 0.

        The supremum over starts is taken over f* moved by up to 10 spreads along each factor.
        """
        if not 1 <= steps < len(self.frame):
            raise ValueError(f"`steps` must be from 1 to {len(self.frame) - 1}, not {steps}")
        return invertibility.contraction(self._recursion, self._sample(), steps)

    def impulse_responses(self, shock: str, horizon: int = 24, size: float = 1.0) -> pd.DataFrame:
        """Each series' response, in its own units, from the row of the shock to `horizon` later.

        A shock to a series is an error of `size` scales in it alone. One to a factor is an error
        of the same length along its loadings. Under Student t, large shocks pass on less.
        """
        recursion, names = self._recursion, self.constants["names"]
        if horizon < 0:
            raise ValueError(f"the horizon cannot be negative, but is {horizon}")
        shocks = np.zeros((horizon + 1, len(self.series)))
        if shock in self.series:
            shocks[0, self.series.index(shock)] = size
        elif shock in names:
            direction = recursion.loadings[:, names.index(shock)]
            shocks[0] = size * direction / np.linalg.norm(direction)
        else:
            raise DataError(f"{shock!r} is not among the series and factors {self.series + names}")
        responses = recursion.respond(shocks) * recursion.scales * self.constants["spreads"]
        return pd.DataFrame(responses, columns=self.series).rename_axis("horizon")

    def problem(self) -> str | None:
        if stuck := self.diagnostics["stuck"]:
            return (
                f"series {stuck[0]!r} hardly ever changes, so a Student t likelihood has no peak: "
                'leave it out, or set errors = "gaussian"'
            )
        return super().problem()

    def warnings(self) -> list[str]:
        return trending_warnings(self.diagnostics.get("trending", []))

    def published(self) -> dict[str, Any]:
        """A refit adds each factor's correlation with its forerunner, as `likeness`."""
        return self.params | {"likeness": self.diagnostics.get("likeness")}

    def tables(self) -> dict[str, pd.DataFrame]:
        names, params = self.constants["names"], self.params
        errors = {
            key: self.std_errors.get(key, np.full(np.shape(value), np.nan))
            for key, value in params.items()
        }
        lines = {
            f"{key} {name}": (params[key][k], errors[key][k])
            for key in ("alpha", "beta")
            for k, name in enumerate(names)
        }
        lines |= {key: (params[key], float(errors[key])) for key in ("rho", "nu") if key in params}
        lines |= {
            f"variance {name}": (params["variances"][i], errors["variances"][i])
            for i, name in enumerate(self.series)
        }
        loadings = {}
        for k, name in enumerate(names):
            loaded = np.where(params["loadings"][:, k] == 0, np.nan, 1.0)
            loadings[name, "estimate"] = params["loadings"][:, k] * loaded
            loadings[name, "s.e."] = errors["loadings"][:, k] * loaded
        tables = {
            "Parameters": pd.DataFrame.from_dict(lines, "index", columns=["estimate", "s.e."]),
            "Loadings": pd.DataFrame(loadings, index=self.series),
        }
        if self.model.factors == "auto" and self.diagnostics["by_factors"]:
            compared = pd.DataFrame(self.diagnostics["by_factors"])
            tables["Number of factors"] = compared.set_index("factors")
        if self.diagnostics["wild"].any():
            wild = pd.DataFrame({"values": self.diagnostics["wild"]}, self.series)
            tables["Wild values, fitted as missing"] = wild.query("values > 0")
        rates = {"along the filtered path": self.diagnostics["growth_rate"]}
        if len(self.frame) > STRETCH:
            tables[f"Residual tests ({TEST_LAGS} lags)"] = self.residual_tests()
            rates[f"worst start, over {STRETCH} rows"] = self.contraction()
        tables["Invertibility (holds below 0)"] = pd.Series(rates).to_frame("log growth per row")
        return tables
