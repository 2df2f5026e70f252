"""From a panel to a fit: a warm search, a cold one, and which of them is kept."""

from typing import Any

import numpy as np
import pandas as pd

from estimators.core.compiled import Array, dense
from estimators.core.groups import membership
from estimators.core.model import Map
from estimators.core.trending import trending_series
from estimators.score_factor import alignment
from estimators.score_factor.candidates import Candidate, by_bic, from_warm
from estimators.score_factor.fit import ScoreFactorFit
from estimators.score_factor.inference import standard_errors
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample
from estimators.score_factor.search import EDGE, Problem
from estimators.score_factor.starts import carried_over

COLD_EVERY = 8
"""One refit in this many adds a cold search to a warm one."""
WORTH_A_MOVE = 4.0
"""The fall in BIC for which a refit leaves its peak for another with like factors."""
SAME_MEANING = 0.8
"""A refit warns of a factor that correlates less than this with its forerunner."""
MOST_FACTORS = 8
WILD = 500
"""A value this many interdecile ranges from the median is a bad tick, and no part of any tail."""


def estimate(model: Any, panel: pd.DataFrame, seed: int, start: Any, map: Map) -> ScoreFactorFit:
    values, series = dense(panel), list(panel.columns)
    wild = _wild(values)
    values[wild] = np.nan
    centers, spreads = np.zeros(len(series)), np.ones(len(series))
    if model.standardize:
        sizes = np.nanmax(np.abs(values), axis=0)  # squares of the values themselves may overflow
        centers = np.nanmean(values, axis=0)
        spreads = sizes * np.nanstd(values / sizes, axis=0, ddof=1)
    sample, counts = Sample((values - centers) / spreads), _factor_counts(model, series)

    def problem_for(common: int) -> Problem:
        return Problem(sample, Layout.of(model, series, common), model.ar, model.errors == "t")

    chosen, compared = None, dict[str, list[float]]()
    refits = 0 if start is None else start.diagnostics.get("refits", 0) + 1
    if start is not None:
        common = start.constants["owners"].count("")
        problem = problem_for(common if common in counts else counts[0])
        earlier = carried_over(start, series, spreads, problem)
        mostly_known = 2 * len(set(series) & set(start.series)) >= len(series)
        if earlier and mostly_known and problem.layout.names == start.constants["names"]:
            chosen = from_warm(earlier, problem, start.diagnostics.get("cap", EDGE))
    if chosen is None or not chosen.usable:
        chosen, compared = by_bic(problem_for, counts, map)
    elif refits % COLD_EVERY == 0:
        cold, compared = by_bic(problem_for, counts, map)
        chosen = cold if _worth_a_move(chosen, cold) else chosen

    layout = chosen.problem.layout
    (order, signs), anchors, findings = _line_up(chosen, start, panel.mask(wild))
    recursion = chosen.peak.recursion.arranged(order, signs)
    return ScoreFactorFit(
        model=model,
        frame=panel,
        params=recursion.params(),
        std_errors=standard_errors(recursion, chosen.problem),
        constants={
            "centers": centers,
            "spreads": spreads,
            "weighs_gaps": True,
            "names": layout.names,
            "owners": layout.owners,
            "sizes": layout.sizes,
            "anchors": anchors,
        },
        diagnostics={
            "growth_rate": chosen.growth_rate,
            "by_factors": compared,
            "wild": wild.sum(axis=0),
            "stuck": [series[i] for i in _stuck(chosen)],
            "trending": trending_series(panel),
            "refits": refits,
            "cap": chosen.problem.cap,
            "capped": [layout.names[k] for k in np.flatnonzero(chosen.capped[order])],
            **findings,
        },
        loglik=chosen.peak.loglik,
        n_params=chosen.n_params,
        n_rows=sample.length,
        converged=chosen.peak.converged,
        invertible=chosen.growth_rate < 0,
        seed=seed,
    )


def _line_up(
    found: Candidate, start: Any, panel: pd.DataFrame
) -> tuple[alignment.Arrangement, Array | None, dict[str, Any]]:
    """The factors' order and signs, their offsets and scales, and how like those of `start`."""
    layout, paths = found.problem.layout, found.path.factors
    arrangement = alignment.standard(paths, found.peak.recursion.loadings, layout.owners)
    if start is None or not set(start.series) & set(panel.columns):
        return arrangement, None, {}
    earlier = start.apply(panel.reindex(columns=start.series)).states[start.constants["names"]]
    likeness = alignment.correlations(earlier.to_numpy(), paths)
    owners = start.constants["owners"], layout.owners
    order, signs = alignment.following(likeness, *owners, arrangement)
    anchors = np.outer([0.0, 1.0], np.ones(len(order)))
    findings: dict[str, Any] = {"changed": {}}
    for k, name in enumerate(layout.names):
        if name in earlier:
            anchor = alignment.anchored(dense(earlier[name]), (paths * signs)[:, order[k]])
            anchors[:, k] = anchor or anchors[:, k]
            own = abs(likeness[earlier.columns.get_loc(name), order[k]])
            if anchor is None or own < SAME_MEANING:
                findings["changed"][name] = float(own)
    if layout.names == start.constants["names"]:
        findings["likeness"] = (likeness * signs)[:, order].diagonal().copy()
    return (order, signs), anchors, findings


def _wild(values: Array) -> np.ndarray:
    """The model has no intercept, so one such value would spoil the fit through the mean."""
    last = np.count_nonzero(~np.isnan(values), axis=0) - 1
    places = np.array([last // 10, last // 2, last - last // 10])
    low, middle, high = np.take_along_axis(np.sort(values, axis=0), places, axis=0)
    return (low < high) & (np.abs(values - middle) > WILD * (high - low))


def _stuck(found: Candidate) -> list[int]:
    """The series whose scale has collapsed onto repeats, with every change taken for an outlier."""
    rows, scales = found.problem.sample.rows, found.peak.recursion.scales
    collapsed = np.flatnonzero(scales < 1e-3 * np.nanstd(rows, axis=0)).tolist()
    return [i for i in collapsed if np.median(np.abs(np.diff(rows[~np.isnan(rows[:, i]), i]))) == 0]


def _factor_counts(model: Any, series: list[str]) -> list[int]:
    if model.factors != "auto":
        return [model.factors]
    smallest_group = np.bincount(membership(model.groups, series).positions).min()
    return list(range(1, max(min(MOST_FACTORS, len(series) // 2, smallest_group), 1) + 1))


def _worth_a_move(warm: Candidate, cold: Candidate) -> bool:
    """Users read the factors: to change their meaning, a peak must gain a whole factor's price."""
    likeness = alignment.correlations(warm.path.factors, cold.path.factors)
    owners = warm.problem.layout.owners, cold.problem.layout.owners
    price = warm.problem.layout.series * np.log(warm.problem.sample.length)
    least = WORTH_A_MOVE if alignment.recognisable(likeness, *owners) else price
    return bool(cold.usable and cold.bic < warm.bic - least)
