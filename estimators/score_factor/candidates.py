"""The search over starting points and numbers of factors."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimators.core.model import Map
from estimators.score_factor.invertibility import growth_rate
from estimators.score_factor.path import Path
from estimators.score_factor.recursion import Recursion
from estimators.score_factor.search import CAPS, EDGE, Climb, Peak, Problem, climb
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
    def capped(self) -> np.ndarray:
        """Which factors have α at its upper bound."""
        recursion, problem = self.peak.recursion, self.problem
        return recursion.alpha > (problem.cap - 1e-9) * (problem.reach + recursion.beta)

    @property
    def n_params(self) -> int:
        layout = self.problem.layout
        free = int(layout.mask.sum()) - layout.restrictions + layout.series + 2 * len(layout.names)
        return free + self.problem.ar + self.problem.robust

    @property
    def bic(self) -> float:
        return float(np.log(self.problem.sample.length) * self.n_params - 2 * self.peak.loglik)


def by_bic(
    problem_for: Callable[[int], Problem], counts: list[int], map: Map
) -> tuple[Candidate, dict[str, list[float]]]:
    """Add factors until two in a row have not lowered BIC. Also returns what was compared."""
    tried: list[Candidate] = []
    for count in counts:
        tried.append(from_cold(problem_for(count), map))
        best = min(tried, key=lambda candidate: (not candidate.usable, candidate.bic))
        if len(tried) - tried.index(best) > 2:
            break
    return best, {
        "factors": list(counts[: len(tried)]),
        "log-likelihood": [candidate.peak.loglik for candidate in tried],
        "BIC": [candidate.bic for candidate in tried],
    }


def from_warm(start: Recursion, problem: Problem, cap: float) -> Candidate:
    """The peak near `start`, under the earlier fit's `cap` on α or, if need be, a lower one."""
    for each in [cap, *(lower for lower in CAPS if lower < cap)] if problem.robust else [EDGE]:
        found = Candidate.reached_from(start, replace(problem, cap=each), ROUGH)
        if found.usable:
            break
    return found


def from_cold(problem: Problem, map: Map) -> Candidate:
    """The highest usable peak, or the highest if none is.

    Under Student t, a large α turns the likelihood into spikes, where no search settles. So α is
    capped, ever lower until the highest peak is usable, and set free if it then still is.
    """
    found: list[Candidate] = []
    for cap in CAPS if problem.robust else [EDGE]:
        highest, *others = _peaks(replace(problem, cap=cap), map)
        found += [highest, *others]
        if highest.usable:
            break
    best = max(found, key=lambda candidate: (candidate.usable, candidate.peak.loglik))
    if best.usable and best.problem.cap == CAPS[0] and best.capped.any():
        free = Candidate.reached_from(best.peak.recursion, problem, FINE)
        best = free if free.usable and not free.capped.any() else best
    return best


def _peaks(problem: Problem, map: Map) -> list[Candidate]:
    """From the highest trial down, as far as the first that is usable."""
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
        peaks += trials(starts.scattered())
    peaks.sort(key=lambda peak: -peak.loglik)
    # Where the highest trials run into a rough stretch, one that has settled is the way out.
    finalists = peaks[:2] + [peak for peak in peaks[2:] if peak.converged][:2]
    candidates = []
    for peak in finalists:
        candidates.append(Candidate.reached_from(peak.recursion, problem, FINE))
        if candidates[-1].usable:
            break
    return candidates
