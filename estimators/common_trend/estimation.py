"""The two stages, from a panel to a fit."""

from typing import Any

import numpy as np
import pandas as pd

from estimators.common_trend.first_stage import long_run
from estimators.common_trend.fit import CommonTrendFit
from estimators.common_trend.handover import handover
from estimators.common_trend.inference import sandwich
from estimators.common_trend.invertibility import invertibility
from estimators.common_trend.layout import Layout
from estimators.common_trend.likelihood import BURN_IN, Likelihood
from estimators.common_trend.recursion import Recursion
from estimators.common_trend.search import Peak, Task, climb, cold_starts, largest_root
from estimators.common_trend.slow_trend import least_alpha, mean_start
from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense
from estimators.core.model import Map
from estimators.core.tails import pareto_tail, refuse_huge, row_size, student_tail

COLD_EVERY = 4
"""One refit in this many searches from the cold starts as well as from a good warm one."""
REMEMBERED = 0.01
"""With more of a wrong start than this left at the end, the trend starts at a mean instead."""
SETTINGS = ("initial", "least_alpha")
"""These go through the search beside the parameters, and are not reported among them."""
STORED_CELLS = 10_000
"""About how many residuals a fit keeps for its forecasts: it has to fit in a message."""


def estimate(
    model: Any, panel: pd.DataFrame, seed: int, start: CommonTrendFit | None, map: Map
) -> CommonTrendFit:
    refuse_huge(panel)
    first = long_run(model, panel)
    _refuse_collinear(panel)
    likelihood = Likelihood(model.update, dense(panel))
    fixed: dict[str, Any] = {"loadings": first.loadings, "intercepts": first.intercepts}
    counted = np.ma.masked_array(likelihood.values, ~likelihood.observed)
    if (flat := counted.ptp(axis=0) == 0).any():
        raise DataError(
            f"series {panel.columns[flat.argmax()]!r} is constant after the first {BURN_IN} rows, "
            "which only start the filter: leave it out"
        )
    fixed["least_alpha"] = least_alpha(likelihood.values, first.loadings)
    warm = None
    if start is not None and start.model == model and start.series == list(panel.columns):
        warm = start.params | fixed
    refits = 0 if start is None else start.diagnostics.get("refits", 0) + 1
    peak = _search(model, likelihood, fixed, warm, refits, map)
    if peak.start_left > REMEMBERED:
        initial = mean_start(likelihood.values, first.loadings, first.intercepts)
        again = climb(Task(model, likelihood, peak.params | {"initial": initial}, peak.tame))
        peak = again if again.usable or not peak.usable else peak

    layout = Layout(model, peak.params, peak.tame)
    with np.errstate(all="ignore"):
        errors, penalty = sandwich(likelihood, layout)
    recursion = Recursion.of(model.update, peak.params)
    constants = _constants(likelihood, recursion, peak.params, seed)
    trend = recursion.run(likelihood.values).estimates[-1, 0]
    constants["handover"] = handover(start, panel, trend, constants["cycle_spreads"][0])
    return CommonTrendFit(
        model=model,
        frame=panel,
        params={name: value for name, value in peak.params.items() if name not in SETTINGS},
        std_errors={
            "loadings": first.loading_errors,
            "intercepts": first.intercept_errors,
            **errors,
        },
        constants=constants,
        diagnostics={
            "tic": 2 * penalty - 2 * peak.loglik,
            "refits": refits,
            "leads_and_lags": first.leads_and_lags,
            "slowest": model.alpha == "scalar"
            and peak.params["alpha"] < 1.001 * fixed["least_alpha"],
            "largest_root": largest_root(peak.params["ar"]),
            **invertibility(recursion, likelihood.values),
        },
        loglik=peak.loglik,
        n_params=len(layout.origin()),
        n_rows=len(likelihood.used),
        converged=peak.converged,
        invertible=peak.invertible,
        seed=seed,
    )


def _search(
    model: Any,
    likelihood: Likelihood,
    fixed: dict[str, Any],
    warm: dict[str, Any] | None,
    refits: int,
    map: Map,
) -> Peak:
    peaks = [] if warm is None else [climb(Task(model, likelihood, warm))]
    if peaks and peaks[0].usable and refits % COLD_EVERY:
        return peaks[0]
    starts = cold_starts(model, likelihood, fixed)
    peaks += map(climb, [Task(model, likelihood, start) for start in starts])
    if model.update != "linear" and not max(peaks, key=lambda peak: peak.loglik).usable:
        peaks += map(climb, [Task(model, likelihood, start, tame=True) for start in starts])
    return max(peaks, key=lambda peak: (peak.usable, peak.loglik))


def _refuse_collinear(panel: pd.DataFrame) -> None:
    """A series that others determine exactly would make the likelihood infinite."""
    complete = panel.dropna().to_numpy()
    if len(complete) <= panel.shape[1] + 1:
        return
    centred = complete - complete.mean(axis=0)
    new = np.abs(np.diagonal(np.linalg.qr(centred, mode="r")))
    if (exact := new < 1e-7 * np.linalg.norm(centred, axis=0)).any():
        raise DataError(
            f"series {panel.columns[exact.argmax()]!r} is an exact linear function of the series "
            "before it: leave it out"
        )


def _constants(
    likelihood: Likelihood, recursion: Recursion, params: dict[str, Any], seed: int
) -> dict[str, Any]:
    """What forecasts and signals need to know of the fitted rows."""
    paths, observed = recursion.run(likelihood.values), likelihood.observed
    rows, count = len(likelihood.used), observed.shape[1]
    cycles = [path[seen] for path, seen in zip(paths.estimates[:, 1:].T, observed.T, strict=True)]
    scales, freedoms = np.array([student_tail(cycle) for cycle in cycles]).T
    deviations = paths.deviations[len(recursion.ar) :]
    # A row's distance had it been left out of the covariance, as every new row will have been.
    distances = likelihood.terms(params)[1]
    distances *= (rows - 1) / np.maximum(rows - distances, 1)
    kept = likelihood.used[-max(250, STORED_CELLS // count) :]
    return {
        "initial": list(recursion.initial),
        "first_trend": float(paths.estimates[0, 0]),
        "residuals": _completed(likelihood, paths.innovations, params["cov"], seed)[kept],
        "row_tail": pareto_tail(row_size(distances, observed[likelihood.used].sum(axis=1), count)),
        "deviation_variances": np.mean(deviations**2, axis=0, where=observed),
        "cycle_spreads": np.array([np.sqrt(np.mean(cycle**2)) for cycle in cycles]),
        "cycle_scales": scales,
        "cycle_freedoms": freedoms,
    }


def _completed(likelihood: Likelihood, innovations: Array, cov: Array, seed: int) -> Array:
    """The innovations, with missing cells drawn given the rest of their row."""
    rng, root = np.random.default_rng(abs(seed)), np.linalg.cholesky(cov)
    completed = innovations.copy()
    for rows, series in likelihood.patterns:
        if len(series) < len(cov):
            draws = rng.standard_normal((len(rows), len(cov))) @ root.T
            misses = innovations[rows[:, None], series] - draws[:, series]
            slopes = np.linalg.solve(cov[series[:, None], series], cov[series])
            completed[rows] = draws + misses @ slopes
    return completed
