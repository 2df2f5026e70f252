"""The search over starting points and numbers of factors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from estimators.core.model import Map
from estimators.score_factor.invertibility import growth_rate
from estimators.score_factor.recursion import Path, Recursion
from estimators.score_factor.search import Climb, Peak, Problem, climb
from estimators.score_factor.starts import GUESSES, Starts

LARGE = 500_000
"""From this many cells times factors, starts get a short trial and only the best goes on."""
ROUGH, FINE = 0.03, 0.003
"""Trials and refits stop about this many standard errors from the peak, and cold fits this."""
SAME_PEAK = 0.1
"""Trials that end within this much log-likelihood count as having found one peak."""


@dataclass(frozen=True, eq=False)
class Candidate:
    problem: Problem
    peak: Peak

    @classmethod
    def reached_from(cls, start: Recursion, problem: Problem, tolerance: float) -> "Candidate":
        return cls(problem, climb(Climb(problem, start, tolerance)))

    @cached_property
    def path(self) -> Path:
        return self.peak.recursion.run(self.problem.sample.rows)

    @cached_property
    def growth_rate(self) -> float:
        return growth_rate(self.peak.recursion, self.path, self.problem.sample.scored)

    @property
    def usable(self) -> bool:
        return self.peak.converged and self.growth_rate < 0

    @property
    def n_params(self) -> int:
        layout = self.problem.layout
        free = int(layout.mask.sum()) - layout.restrictions + layout.series + 2 * len(layout.names)
        return free + self.problem.ar + self.problem.robust

    @property
    def bic(self) -> float:
        return float(np.log(self.problem.sample.length) * self.n_params - 2 * self.peak.loglik)


def by_bic(
    problem_for: Callable[[int], Problem], counts: list[int], seed: int, map: Map
) -> tuple[Candidate, dict[str, list[float]]]:
    """Add factors until two in a row have not lowered BIC. Also returns what was compared."""
    tried: list[Candidate] = []
    for count in counts:
        tried.append(from_cold(problem_for(count), seed, map))
        best = min(tried, key=lambda candidate: (not candidate.usable, candidate.bic))
        if len(tried) - tried.index(best) > 2:
            break
    return best, {
        "factors": list(counts[: len(tried)]),
        "log-likelihood": [candidate.peak.loglik for candidate in tried],
        "BIC": [candidate.bic for candidate in tried],
    }


def from_cold(problem: Problem, seed: int, map: Map) -> Candidate:
    """The highest usable peak, or the highest if none is."""
    large = problem.sample.rows.size * len(problem.layout.names) > LARGE

    def trials(starts: list[Recursion]) -> list[Peak]:
        rounds = (12,) if large else (8, 32, 100)
        return list(map(climb, [Climb(problem, start, ROUGH, rounds) for start in starts]))

    starts = Starts(problem)
    peaks = trials([starts.guessed(*guess) for guess in GUESSES])
    heights = [peak.loglik for peak in peaks]
    # With groups, the guesses may all agree on a low peak: each block can turn by itself.
    rugged = len(problem.layout.blocks) > 1 or max(heights) > min(heights) + SAME_PEAK
    if rugged and not large:
        peaks += trials(starts.scattered(seed))
    peaks.sort(key=lambda peak: -peak.loglik)
    # Where the highest trials run into a rough stretch, one that has settled is the way out.
    finalists = peaks[:2] + [peak for peak in peaks[2:] if peak.converged][:2]
    candidates = []
    for peak in finalists:
        candidates.append(Candidate.reached_from(peak.recursion, problem, FINE))
        if candidates[-1].usable:
            return candidates[-1]
    return candidates[0]
