"""From a panel to a fit: the searches, the number of factors, and what is kept."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from estimators.core.compiled import dense
from estimators.core.groups import membership
from estimators.core.model import Map
from estimators.score_factor.fit import ScoreFactorFit
from estimators.score_factor.inference import standard_errors
from estimators.score_factor.invertibility import growth_rate
from estimators.score_factor.layout import Layout
from estimators.score_factor.likelihood import Sample
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.search import ROUNDS, Climb, Peak, Problem, climb
from estimators.score_factor.starts import aligned, carried_over, cold_starts, in_standard_order

COLD_EVERY = 8
"""One seed in this many adds a cold search to a warm one."""
WORTH_A_MOVE = 2.0
"""The gain in log-likelihood for which a refit leaves the peak that it was on."""
MOST_FACTORS = 8
LARGE = 500_000
"""From this many cells times factors, starts get a short trial and only the best goes on."""


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    peak: Peak

    @property
    def n_params(self) -> int:
        layout = self.problem.layout
        free = int(layout.mask.sum()) - layout.restrictions + layout.series + 2 * len(layout.names)
        return free + self.problem.ar + self.problem.robust

    @property
    def bic(self) -> float:
        return float(np.log(self.problem.sample.length) * self.n_params - 2 * self.peak.loglik)

    @property
    def usable(self) -> bool:
        recursion, sample = self.peak.recursion, self.problem.sample
        return (
            self.peak.converged
            and growth_rate(recursion, recursion.run(sample.rows), sample.scored) < 0
        )


def estimate(model: Any, panel: pd.DataFrame, seed: int, start: Any, map: Map) -> ScoreFactorFit:
    values, series = dense(panel), list(panel.columns)
    centers, spreads = np.zeros(len(series)), np.ones(len(series))
    if model.standardize:
        centers, spreads = np.nanmean(values, axis=0), np.nanstd(values, axis=0, ddof=1)
    sample = Sample((values - centers) / spreads)

    def problem_for(common: int) -> Problem:
        return Problem(sample, Layout.of(model, series, common), model.ar, model.errors == "t")

    if model.factors == "auto":
        smallest = np.bincount(membership(model.groups, series).positions).min()
        counts = list(range(1, max(min(MOST_FACTORS, len(series) // 2, smallest), 1) + 1))
    else:
        counts = [model.factors]
    chosen, earlier, criteria = None, None, {}
    if start is not None:
        common = start.constants["owners"].count("")
        problem = problem_for(common if common in counts else counts[0])
        earlier = carried_over(start, series, spreads, problem)
        if earlier is not None and problem.layout.names == start.constants["names"]:
            chosen = Candidate(problem, climb(Climb(problem, earlier)))
    if chosen is None or seed % COLD_EVERY == COLD_EVERY - 1 or not chosen.usable:
        cold, criteria = _by_bic(problem_for, counts, map)
        if chosen is None or not chosen.usable or (cold.usable and cold.bic < chosen.bic - 2 * WORTH_A_MOVE):
            chosen = cold

    problem, layout = chosen.problem, chosen.problem.layout
    recursion = in_standard_order(chosen.peak.recursion, problem)
    if earlier is not None:
        recursion = aligned(recursion, problem, earlier, start.constants["owners"])
    path = recursion.run(sample.rows)
    rate = growth_rate(recursion, path, sample.scored)
    return ScoreFactorFit(
        model=model,
        frame=panel,
        params=recursion.params(),
        std_errors=standard_errors(recursion, path, sample, layout, model.ar),
        constants={
            "centers": centers,
            "spreads": spreads,
            "names": layout.names,
            "owners": layout.owners,
            "sizes": layout.sizes,
        },
        diagnostics={"growth_rate": rate, "slope": chosen.peak.slope, "by_factors": criteria},
        loglik=chosen.peak.loglik,
        n_params=chosen.n_params,
        n_rows=sample.length,
        converged=chosen.peak.converged,
        invertible=rate < 0,
        seed=seed,
    )


def _by_bic(
    problem_for: Callable[[int], Problem], counts: list[int], map: Map
) -> tuple[Candidate, dict[str, list[float]]]:
    """Add factors until two in a row have not lowered BIC."""
    tried: list[Candidate] = []
    for count in counts:
        tried.append(_cold(problem_for(count), map))
        best = min(tried, key=lambda candidate: (not candidate.usable, candidate.bic))
        if len(tried) - tried.index(best) > 2:
            break
    return best, {
        "factors": list(counts[: len(tried)]),
        "log-likelihood": [candidate.peak.loglik for candidate in tried],
        "BIC": [candidate.bic for candidate in tried],
    }


def _cold(problem: Problem, map: Map) -> Candidate:
    large = problem.sample.rows.size * len(problem.layout.names) > LARGE
    rounds = (12,) if large else ROUNDS[:2]
    starts: list[Recursion] = cold_starts(problem)
    peaks = map(climb, [Climb(problem, start, 0.03, rounds) for start in starts])
    candidates = []
    for peak in sorted(peaks, key=lambda peak: -peak.loglik):
        candidates.append(Candidate(problem, climb(Climb(problem, peak.recursion))))
        if candidates[-1].usable:
            return candidates[-1]
    return candidates[0]
