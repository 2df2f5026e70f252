"""The paper's benchmark: the common trend of Chang, Miller and Park (2009), by Kalman filter.

y_t = μ + β x_t + e_t,    x_{t+1} = x_t + η_t,    e and η independent and Gaussian
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.mlemodel import MLEModel

from estimators.common_trend.likelihood import BURN_IN
from estimators.core.compiled import Array


@dataclass(frozen=True, eq=False)
class StateSpaceFit:
    trend: pd.Series
    """As known after each row."""
    state_variance: float
    cov: Array
    """Of e."""
    loglik: float
    aic: float
    bic: float
    converged: bool


class _CommonLevel(MLEModel):
    """Its parameters are the root of η's variance, and the lower triangle of a root of e's."""

    def __init__(self, rows: Array, loadings: Array) -> None:
        super().__init__(rows, k_states=1, loglikelihood_burn=BURN_IN)
        self["design"] = loadings[:, None]
        self["transition"] = self["selection"] = np.ones((1, 1))
        self.ssm.initialize_approximate_diffuse()

    def update(self, params: Array, **options: bool) -> None:
        params = super().update(params, **options)
        root = np.zeros((self.k_endog, self.k_endog), params.dtype)
        root[np.tril_indices(self.k_endog)] = params[1:]
        self["state_cov", 0, 0], self["obs_cov"] = params[0] ** 2, root @ root.T


def fit_state_space(panel: pd.DataFrame, loadings: Array, intercepts: Array) -> StateSpaceFit:
    """With μ and β given, and the likelihood over the rows that `CommonTrend` counts."""
    from scipy.optimize import minimize

    panel = panel.iloc[panel.notna().any(axis=1).argmax() :]
    # The search and the diffuse start both need numbers near 1.
    units = np.array([column.dropna().diff().std() for _, column in panel.items()])
    level = ((panel - intercepts) / loadings).bfill().iloc[0].median()
    rows = (panel.to_numpy() - intercepts - loadings * level) / units
    model = _CommonLevel(rows, loadings * units[0] / units)
    lower = np.tril_indices(len(units))
    start = np.r_[0.7, np.eye(len(units))[lower]]
    found = minimize(lambda x: -model.loglike(x) / len(rows), start, method="L-BFGS-B", tol=1e-11)
    filtered = model.filter(found.x, return_ssm=True)
    seen = ~np.isnan(rows[BURN_IN:])
    loglik = float(filtered.llf_obs[BURN_IN:].sum() - seen.sum(axis=0) @ np.log(units))
    return StateSpaceFit(
        trend=pd.Series(level + units[0] * filtered.filtered_state[0], panel.index, name="trend"),
        state_variance=float((found.x[0] * units[0]) ** 2),
        cov=model["obs_cov"] * units * units[:, None],
        loglik=loglik,
        aic=2 * len(start) - 2 * loglik,
        bic=float(np.log(seen.any(axis=1).sum()) * len(start) - 2 * loglik),
        converged=bool(np.abs(found.jac).max() < 1e-3),
    )
