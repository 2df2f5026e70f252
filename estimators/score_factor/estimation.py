"""From a panel to a fit: a warm search, a cold one, and which of them is kept."""

from typing import Any

import numpy as np
import pandas as pd

from estimators.core.compiled import dense
from estimators.core.groups import membership
from estimators.core.model import Map
from estimators.score_factor import alignment
from estimators.score_factor.candidates import ROUGH, Candidate, by_bic
from estimators.score_factor.fit import ScoreFactorFit
from estimators.score_factor.inference import standard_errors
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample
from estimators.score_factor.search import Problem
from estimators.score_factor.starts import carried_over

COLD_EVERY = 8
"""One seed in this many adds a cold search to a warm one."""
WORTH_A_MOVE = 4.0
"""The fall in BIC for which a refit leaves its peak for another with like factors."""
MOST_FACTORS = 8


def estimate(model: Any, panel: pd.DataFrame, seed: int, start: Any, map: Map) -> ScoreFactorFit:
    values, series = dense(panel), list(panel.columns)
    centers, spreads = np.zeros(len(series)), np.ones(len(series))
    if model.standardize:
        centers, spreads = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    sample, counts = Sample((values - centers) / spreads), _factor_counts(model, series)

    def problem_for(common: int) -> Problem:
        return Problem(sample, Layout.of(model, series, common), model.ar, model.errors == "t")

    chosen, earlier, compared = None, None, {}
    if start is not None:
        common = start.constants["owners"].count("")
        problem = problem_for(common if common in counts else counts[0])
        earlier = carried_over(start, series, spreads, problem)
        mostly_known = 2 * len(set(series) & set(start.series)) >= len(series)
        if earlier and mostly_known and problem.layout.names == start.constants["names"]:
            chosen = Candidate.reached_from(earlier, problem, ROUGH)
    if chosen is None or not chosen.usable:
        chosen, compared = by_bic(problem_for, counts, seed, map)
    elif seed % COLD_EVERY == COLD_EVERY - 1:
        cold, compared = by_bic(problem_for, counts, seed, map)
        chosen = cold if _worth_a_move(chosen, cold) else chosen

    layout, paths, recursion = chosen.problem.layout, chosen.path.factors, chosen.peak.recursion
    arrangement = alignment.standard(paths, recursion.loadings, layout.owners)
    diagnostics = {"growth_rate": chosen.growth_rate, "by_factors": compared}
    if earlier:
        likeness = alignment.correlations(earlier.run(sample.rows).factors, paths)
        owners = start.constants["owners"], layout.owners
        arrangement = alignment.following(likeness, *owners, arrangement)
        order, signs = arrangement
        if layout.names == start.constants["names"]:
            diagnostics["likeness"] = (likeness * signs)[:, order].diagonal().copy()
    recursion = recursion.arranged(*arrangement)
    return ScoreFactorFit(
        model=model,
        frame=panel,
        params=recursion.params(),
        std_errors=standard_errors(recursion, chosen.problem),
        constants={
            "centers": centers,
            "spreads": spreads,
            "usual_gaps": sample.usual_gaps(),
            "names": layout.names,
            "owners": layout.owners,
            "sizes": layout.sizes,
        },
        diagnostics=diagnostics,
        loglik=chosen.peak.loglik,
        n_params=chosen.n_params,
        n_rows=sample.length,
        converged=chosen.peak.converged,
        invertible=chosen.growth_rate < 0,
        seed=seed,
    )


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
