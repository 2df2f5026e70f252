"""The two stages, from a panel to a fit."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from estimators.common_bubble import anchor, counts, inference, warm
from estimators.common_bubble.dynamics import (
    Dynamics,
    Order,
    Scale,
    Task,
    beats_walk,
    fit_all,
    random_walk,
)
from estimators.common_bubble.fit import CommonBubbleFit
from estimators.common_bubble.projection import (
    Projection,
    alignment,
    principal_loadings,
    scaled_steps,
)
from estimators.common_bubble.run_up import autocorrelation
from estimators.common_bubble.sup_adf import critical_values
from estimators.core.alignment import earlier_loadings
from estimators.core.checks import DataError
from estimators.core.compiled import Array, dense
from estimators.core.model import Map

SERIES_PER_TASK = 12
SEED = 0  # of paths and bootstraps: they only integrate, so no result should vary with a seed
NO_REMAINDER = 1e-6  # in spreads of differences: the factors explain the series exactly

Fitted = tuple[Dynamics, Scale]


def candidate_orders(model: Any) -> list[Order]:
    free = range(model.max_order + 1)
    orders = [
        (lags, leads)
        for lags in (free if model.lags == "auto" else [model.lags])
        for leads in (free if model.leads == "auto" else [model.leads])
    ]
    return [order for order in orders if sum(order) <= model.max_order] or orders[:1]


def estimate(model: Any, panel: pd.DataFrame, seed: int, start: Any, map: Map) -> CommonBubbleFit:
    series, rows = list(panel.columns), dense(panel)
    scales, steps = scaled_steps(rows, series)
    unit = anchor.unit(scales, series, start)
    projection = _projection(model, series, unit * scales, steps, start)
    values, count = projection.run(rows, *projection.start()), len(projection.explained)
    factors = values[:count, ~np.isnan(values[0])]
    remainders = [line[~np.isnan(line)] for line in values[count:]]
    modelled = np.array(
        [model.idiosyncratic and unit * np.ptp(v) > NO_REMAINDER for v in remainders]
    )

    orders = candidate_orders(model)
    burn = 1 + max(sum(order) for order in orders) + model.cross_lags
    n_rows = factors.shape[1] - burn
    before = start.constants["warm"] if start is not None else {"factors": [], "series": {}}
    starts = [*before["factors"], *[None] * count][:count]
    tasks = [
        warm.task_for(_with_lags(factors, k, model), orders, burn, one, warm.FACTOR_GROWTH)
        for k, one in enumerate(starts)
    ]
    own = {
        name: warm.task_for(
            line[np.newaxis], orders, burn, before["series"].get(name), warm.SERIES_GROWTH
        )
        for name, line, has_model in zip(series, remainders, modelled, strict=True)
        if has_model
    }
    fitted, found = _fit_components(tasks, own, map)
    common = [dynamics for dynamics, _ in fitted]
    fitted += [
        found.get(name) or random_walk(line) for name, line in zip(series, remainders, strict=True)
    ]

    searched = [*tasks, *(own[name] if name in found else None for name in series)]
    pairs = list(zip(common, tasks, strict=True))
    clusters = np.array(
        [inference.extreme_clustering(one.shocks(task.data)[burn:]) for one, task in pairs]
    )
    windows = model.min_window, model.max_window
    rhos = np.array([autocorrelation(line) for line in (*factors, *remainders)])
    critical = [critical_values(line, *windows, SEED, rhos[k]) for k, line in enumerate(factors)]
    return CommonBubbleFit(
        model=model,
        frame=panel,
        params={"loadings": projection.loadings, **_by_factor(model, common)},
        std_errors=_by_factor(model, [inference.standard_errors(*pair) for pair in pairs]),
        constants={
            "scales": projection.scales,
            "explained": projection.explained,
            "modelled": modelled,
            "predictable": _predictable(model, searched, fitted, count),
            "offsets": anchor.offsets(factors[:, -1], panel, start),
            "autocorrelations": rhos,
            "path_seed": SEED,
            "components": _by_component(model, fitted),
            "critical": np.array(critical),
            "warm": {
                "factors": [warm.to_store(*pair, starts[k]) for k, pair in enumerate(pairs)],
                "series": {
                    name: warm.to_store(one, own[name], before["series"].get(name))
                    for name, (one, _) in found.items()
                },
            },
        },
        diagnostics={
            "trends": counts.count_trends(steps, series, count),
            "cluster_length": clusters[:, 0].copy(),
            "cluster_p_value": clusters[:, 1].copy(),
        },
        # In spreads of differences whatever the unit, so that warm and cold fits compare.
        loglik=sum(one.loglik - n_rows * math.log(unit) for one in common),
        n_params=sum(len(one.free) for one in common),
        n_rows=n_rows,
        converged=all(one.converged for one in common),
        seed=seed,
    )


def _projection(
    model: Any, series: list[str], scales: Array, steps: Array, start: Any
) -> Projection:
    """Stage 1, with the factors in the order and signs of `start`."""
    count = counts.count_factors(steps, series) if model.factors == "auto" else model.factors
    if count > len(series):
        raise DataError(f"{len(series)} series cannot have {count} factors: ask for fewer")
    loadings, explained = principal_loadings(steps, count)
    if start is not None:
        order, signs = alignment(loadings, earlier_loadings(start, series))
        loadings, explained = dense(loadings[:, order] * signs), explained[order]
    return Projection(scales, loadings, explained)


def _fit_components(
    factors: list[Task], series: dict[str, Task], map: Map
) -> tuple[list[Fitted], dict[str, Fitted]]:
    """Stage 2: every factor, and those series whose search converges."""
    queue = list(series.values())
    batches = [queue[k : k + SERIES_PER_TASK] for k in range(0, len(queue), SERIES_PER_TASK)]
    done = [one for batch in map(fit_all, [factors, *batches]) for one in batch]
    own = zip(series, done[len(factors) :], strict=True)
    return done[: len(factors)], {name: one for name, one in own if one[0].converged}


def _predictable(
    model: Any, tasks: list[Task | None], fitted: list[Fitted], count: int
) -> np.ndarray:
    """Which components are forecast by their own dynamics. Cross lags tie the factors together."""
    flags = [
        task is not None and (not model.fallback or beats_walk(task, *one))
        for task, one in zip(tasks, fitted, strict=True)
    ]
    if model.cross_lags:
        flags[:count] = [any(flags[:count])] * count
    return np.array(flags)


def _with_lags(factors: Array, index: int, model: Any) -> Array:
    """One factor above the lags of the others, which start at their first values."""
    rows = np.arange(factors.shape[1])
    lagged = [
        other[np.maximum(rows - lag, 0)]
        for other in np.delete(factors, index, axis=0)
        for lag in range(1, model.cross_lags + 1)
    ]
    return np.array([factors[index], *lagged])


def _stacked(model: Any, found: Sequence[Dynamics]) -> dict[str, Array]:
    lags, leads = map(max, zip(*candidate_orders(model), strict=True))
    phi, psi = np.zeros((len(found), lags)), np.zeros((len(found), leads))
    for k, one in enumerate(found):
        phi[k, : len(one.phi)], psi[k, : len(one.psi)] = one.phi, one.psi
    numbers = {
        name: np.array([getattr(one, name) for one in found]) for name in ("beta", "sigma", "nu")
    }
    return {"phi": phi, "psi": psi, **numbers}


def _by_factor(model: Any, found: Sequence[Dynamics]) -> dict[str, Array]:
    params, count = _stacked(model, found), len(found)
    if model.cross_lags:
        params["cross"] = np.zeros((count, count, model.cross_lags))
        coefficients = np.array([one.regression for one in found])
        params["cross"][~np.eye(count, dtype=bool)] = coefficients.reshape(-1, model.cross_lags)
    return params


def _by_component(model: Any, fitted: Sequence[Fitted]) -> dict[str, np.ndarray]:
    return {
        **_stacked(model, [one for one, _ in fitted]),
        "orders": np.array([one.order for one, _ in fitted], dtype=np.int64),
        "scale_first": np.array([scale.first for _, scale in fitted]),
        "scale_rate": np.array([scale.rate for _, scale in fitted]),
        "scale_nu": np.array([scale.nu for _, scale in fitted]),
    }
