"""A fitted common trend, and its tables."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from estimators.common_trend.filter import CommonTrendFilter
from estimators.common_trend.recursion import Recursion
from estimators.core.compiled import dense
from estimators.core.fit import Fit

if TYPE_CHECKING:
    from estimators.common_trend.state_space import StateSpaceFit


class CommonTrendFit(Fit):
    filter_type = CommonTrendFilter

    @property
    def tic(self) -> float:
        """Takeuchi's criterion: unlike AIC, it holds when the innovations are not Gaussian."""
        return float(self.diagnostics["tic"])

    @property
    def residuals(self) -> pd.DataFrame:
        """The one-step errors u, NaN where a series is missing."""
        paths = Recursion.of_fit(self).run(dense(self.frame))
        return pd.DataFrame(paths.innovations, self.frame.index, self.series)

    def filter_before(self, times: pd.Index) -> CommonTrendFilter:
        live = CommonTrendFilter(self)
        live._stand_before(times)
        return live

    def state_space_benchmark(self) -> "StateSpaceFit":
        """The model of Chang, Miller and Park (2009), with this fit's loadings and intercepts.

        Its likelihood is over the same rows, so the two can be compared by AIC or BIC.
        """
        from estimators.common_trend.state_space import fit_state_space  # statsmodels loads slowly

        return fit_state_space(self.frame, self.params["loadings"], self.params["intercepts"])

    def warnings(self) -> list[str]:
        found = []
        errors = zip(self.series, self.std_errors["loadings"], strict=True)
        if loose := [name for name, error in errors if np.isinf(error)]:
            more = f" and {len(loose) - 3} more" if len(loose) > 3 else ""
            found.append(
                f"These rows do not show that {', '.join(loose[:3])}{more} and {self.series[0]} "
                "share a trend, so the loadings have no bounds. Fit on more rows, or on series "
                "that are tied more closely."
            )
        if self.diagnostics.get("slowest"):
            found.append(
                "These rows cannot tell the trend from a constant under long cycles, so alpha is "
                "at its lower bound and the trend's level is doubtful. Fit on more rows."
            )
        return found

    def tables(self) -> dict[str, pd.DataFrame]:
        params, errors, found = self.params, self.std_errors, self.diagnostics
        long_run = {
            "loading": params["loadings"],
            "loading s.e.": errors["loadings"],
            "intercept": params["intercepts"],
            "intercept s.e.": errors["intercepts"],
        }
        if self.model.first_stage == "dols" and "leads_and_lags" in found:
            long_run["leads and lags"] = ["", *found["leads_and_lags"][1:].tolist()]
        labels, *columns = zip(*self._second_stage(), strict=True)
        dynamics = pd.DataFrame(np.transpose(columns), labels, ["estimate", "s.e."])
        criteria = {
            "log-likelihood": self.loglik,
            "AIC": self.aic,
            "TIC": self.tic,
            "BIC": self.bic,
        }
        paper = "spectral radius" if self.model.update == "linear" else "Corollary 1"
        checks = {
            f"the paper's sufficient condition ({paper})": found["contraction"],
            "largest root far from the trend": found["far_root"],
            "share of a wrong start left at the end": found["start_left"],
            "largest root of the cycles": found["largest_root"],
        }
        stability = pd.DataFrame({"value": checks})
        stability["below 1"] = np.where(stability["value"] < 1, "yes", "no")
        method = {"dols": "dynamic OLS", "ols": "OLS", "lad": "LAD"}[self.model.first_stage]
        return {
            f"First stage ({method})": pd.DataFrame(long_run, self.series),
            "Second stage (Gaussian quasi-likelihood, sandwich errors)": dynamics,
            "Information criteria": pd.DataFrame({"value": criteria}),
            "Invertibility": stability,
        }

    def _second_stage(self) -> Iterator[tuple[str, float, float]]:
        """Each estimate with its label and error, in the order of the paper's Table 3."""
        for name in ("alpha", "tau", "weight", "drift", "ar", "cov"):
            if name not in self.std_errors:
                continue
            values, errors = np.asarray(self.params[name]), np.asarray(self.std_errors[name])
            cells: Any = np.ndindex(values.shape)
            if name == "cov":
                cells = ((j, i) for i, j in cells if j <= i)
            for cell in cells:
                label, series = (f"ar.{cell[0] + 1}", cell[1:]) if name == "ar" else (name, cell)
                if series:
                    label += f" ({', '.join(self.series[k] for k in series)})"
                yield label, values[cell], errors[cell]
