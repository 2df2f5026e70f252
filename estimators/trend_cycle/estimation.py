"""A fit from start to finish: lines, counts, unit roots, EM, and the split into trend and cycle."""

import dataclasses
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.alignment import earlier_loadings
from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense
from estimators.core.tails import pareto_tail, refuse_huge, row_size, student_tail
from estimators.core.timeline import timeline_of
from estimators.trend_cycle.anchoring import anchors
from estimators.trend_cycle.collinearity import collinear_series
from estimators.trend_cycle.decomposition import (
    directions,
    normalised,
    separation,
    state_names,
    trend_root,
)
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.em import climb
from estimators.trend_cycle.fit import TrendCycleFit
from estimators.trend_cycle.layout import Layout
from estimators.trend_cycle.outliers import bound_of, without_spikes
from estimators.trend_cycle.own_parts import persistence
from estimators.trend_cycle.preparation import cold_setup, warm_setup
from estimators.trend_cycle.roles import Roles
from estimators.trend_cycle.system import Filtered, System, largest_root


def estimate(model: Any, panel: pd.DataFrame, seed: int, start: Any) -> TrendCycleFit:
    refuse_huge(panel)
    series, values = list(panel.columns), dense(panel)
    roles = Roles.of(model, series)
    bound = bound_of(model)
    calm = without_spikes(values, bound)
    lines, drifts = Lines.of(calm, series, roles.spans, roles.pools, bound)
    standard = lines.standardise(calm)
    setup = warm_setup(model, series, standard, roles, lines, start)
    setup = setup or cold_setup(model, series, standard, roles, lines)
    r, q = setup.system.impact.shape
    _refuse_clashes(series, setup.trends, q - setup.trends)

    found = climb(setup.steps, setup.system, model.tolerance, model.max_iterations)
    earlier = _earlier_axes(start, series)
    widths = setup.steps.widths.shocks
    system, factors = normalised(found.system, found.factors, widths, earlier.get("loadings"))
    weights = directions(system, factors, widths, setup.trends, earlier)
    whole = Layout.of(lines.standardise(values), setup.walks, roles.spans, model.lags)
    filtered = system.filter(whole, bound=bound)
    shared = np.unique(roles.pools, return_index=True)[1]
    n_params = len(shared) * (r + 1) + np.count_nonzero(lines.slopes[shared]) + len(series)
    fit = TrendCycleFit(
        model=model,
        frame=panel,
        params={
            "intercepts": lines.intercepts,
            "slopes": lines.slopes,
            "scales": lines.scales,
            "loadings": system.loadings,
            "variances": system.variances,
            "unit_roots": setup.walks,
            "ar": np.array(np.hsplit(system.ar, model.lags)),
            "impact": system.impact,
            **weights,
        },
        std_errors={},
        constants={
            "spans": roles.spans,
            "first_factors": system.first_factors,
            "first_cov": system.first_cov,
            "timeline": timeline_of(panel.index),
            "cold_rows": setup.cold_rows,
            "warm_fits": setup.warm_fits,
            "loglik_per_value": float(found.path.max() / setup.steps.counts.sum()),
            "bound": bound,
            "persistence": persistence(
                np.where(filtered.widths.cells > 1, np.nan, filtered.residuals), setup.walks
            ),
            **_tails(system, setup.walks, whole, filtered, standard, weights["trend_weights"]),
        },
        diagnostics={
            "stop": found.stop,
            "iterations": len(found.path) - 1,
            "kept": int(found.path.argmax()),
            "falls": found.falls,
            "logliks": (logliks := found.path - setup.steps.counts @ np.log(lines.scales)),
            "largest_root": largest_root(system.ar),
            "trend_root": trend_root(factors @ weights["trend_weights"], widths),
            **separation(factors, widths, setup.trends),
            "collinear": collinear_series(panel),
            "wild_rows": np.flatnonzero(filtered.widths.shocks > 1),
            "drift_statistics": drifts,
            "unit_root_statistics": setup.unit_root_statistics,
        },
        loglik=float(logliks.max()),
        n_params=int(n_params) + r * r * (model.lags - 1) + r * q - q * (q - 1) // 2,
        n_rows=int(setup.steps.layout.steps.any(axis=1).sum()),
        converged=found.stop == "tolerance",
        seed=seed,
    )
    if start is None or not model.robust:
        return fit
    return dataclasses.replace(fit, constants=fit.constants | {"anchors": anchors(fit, start)})


def _refuse_clashes(series: list[str], trends: int, cycles: int) -> None:
    numbered = {name.partition(".")[2] for name in state_names([], trends, cycles)}
    for name in series:
        if name in numbered:
            raise DataError(
                f"series {name!r} would share a state's name with trend or cycle number {name}: "
                'rename it, as with frame.add_prefix("s")'
            )


def _earlier_axes(start: Any, series: list[str]) -> dict[str, Array]:
    """The loadings of `start` on its factors, trends and cycles, with 0 for new series."""
    if start is None:
        return {}
    loadings = earlier_loadings(start, series)
    parts = {key: loadings @ start.params[key] for key in ("trend_weights", "cycle_weights")}
    return {"loadings": loadings, **parts}


def _tails(
    system: System,
    walks: np.ndarray,
    layout: Layout,
    filtered: Filtered,
    standard: Array,
    weights: Array,
) -> dict[str, Any]:
    """What is usual on the fitted rows, spikes and all, for the signals."""
    seen = layout.steps > 0
    # The errors of the first rows are those of the vague start.
    seen[np.flatnonzero(seen.any(axis=1))[: layout.depth + 1]] = False
    rows = seen.any(axis=1)
    sizes = row_size(np.maximum(filtered.distances[rows], 0), seen[rows].sum(axis=1), seen.shape[1])
    squares = (seen * (filtered.errors / filtered.widths.cells) ** 2).sum(axis=0)
    gaps = standard - filtered.factors @ weights @ (system.loadings @ weights).T
    paths = [column[~np.isnan(column)] for column in gaps.T[~walks]]
    tails = [(np.sqrt(np.mean(path**2)), *student_tail(path)) for path in paths]
    return {
        "row_tail": pareto_tail(sizes),
        "error_spreads": np.sqrt(squares / seen.sum(axis=0)),
        "gap_tails": dense(np.reshape(tails, (-1, 3)).T),
    }
