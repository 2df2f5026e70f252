"""A fit's tables, residual tests and impulse responses."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtr, stdtr

from estimators.core.checks import DataError
from estimators.core.compiled import dense
from estimators.core.fit import Fit
from estimators.core.trending import trending_warnings
from estimators.score_factor import invertibility
from estimators.score_factor.filter import ScoreFactorFilter
from estimators.score_factor.likelihood import Sample
from estimators.score_factor.recursion import Recursion

TEST_LAGS = 8
PIT_BINS = 10
STRETCH = 20


class ScoreFactorFit(Fit):
    """Parameters and likelihood refer to the standardised series."""

    filter_type = ScoreFactorFilter

    @cached_property
    def _recursion(self) -> Recursion:
        return Recursion.of_fit(self)

    def _sample(self) -> Sample:
        return Sample((dense(self.frame) - self.constants["centers"]) / self.constants["spreads"])

    @cached_property
    def residuals(self) -> pd.DataFrame:
        """One-step errors over their scales: standard normal or Student t, if the model holds."""
        sample = self._sample()
        path = self._recursion.run(sample.rows)
        errors = path.errors * np.sqrt(path.precisions(sample.scored))
        return pd.DataFrame(errors, self.frame.index, self.frame.columns).where(sample.scored)

    @cached_property
    def pit(self) -> pd.DataFrame:
        """The probability integral transforms of the residuals: uniform, if the model holds."""
        nu = self.params.get("nu")
        return ndtr(self.residuals) if nu is None else stdtr(nu, self.residuals)

    def residual_tests(self, lags: int = TEST_LAGS) -> pd.DataFrame:
        """Ljung-Box statistics of each series and its residuals, and two tests of their law.

        Pearson's test counts the `pit` in equal bins: ten, or fewer to expect five values in each.
        """
        from scipy import stats
        from statsmodels.stats.diagnostic import acorr_ljungbox

        lines = {}
        for name in self.series:
            raw, errors = (each[name].dropna().to_numpy() for each in (self.frame, self.residuals))
            raw = raw / np.abs(raw).max(initial=1e-300)
            if len(errors) > lags + 1:
                before, after = (acorr_ljungbox(each, [lags]).iloc[0] for each in (raw, errors))
                pit = self.pit[name].dropna()
                counts = np.histogram(pit, int(np.clip(len(pit) // 5, 2, PIT_BINS)), (0, 1))[0]
                laws = stats.kstest(pit, "uniform").pvalue, stats.chisquare(counts).pvalue
                lines[name] = [before["lb_stat"], *after, *laws]
        columns = ["Ljung-Box, raw", "Ljung-Box, residuals", "p"]
        columns += ["Kolmogorov-Smirnov p", "Pearson p"]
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
        found = trending_warnings(self.diagnostics.get("trending", []))
        for name, likeness in self.diagnostics.get("changed", {}).items():
            found.append(
                f"{name} has changed its meaning or its size in this refit, and correlates "
                f"{likeness:.2f} with the last fit's. Check the rules on it, and try fewer factors."
            )
        if capped := self.diagnostics.get("capped"):
            found.append(
                f"For {' and '.join(capped)}, alpha is at the bound that keeps the filter steady, "
                "so it follows the data more slowly than they ask. Try more rows or fewer factors."
            )
        return found

    def published(self) -> dict[str, Any]:
        """A refit adds each factor's correlation with its forerunner, as `likeness`.

        It also adds the `anchors`: the offsets and the scales that keep the states in their units.
        """
        likeness, anchors = self.diagnostics.get("likeness"), self.constants.get("anchors")
        return self.params | {"likeness": likeness, "anchors": anchors}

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
