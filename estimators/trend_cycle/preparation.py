"""What is settled before EM starts: afresh, or by an earlier fit."""

import dataclasses
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from estimators.core.compiled import Array
from estimators.trend_cycle.counts import choose_counts
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.em import Steps, climb
from estimators.trend_cycle.layout import Layout
from estimators.trend_cycle.outliers import bound_of, without_jumps
from estimators.trend_cycle.roles import Roles
from estimators.trend_cycle.start import (
    as_observed,
    averaged,
    centred,
    changes_of,
    cold_start,
    components,
)
from estimators.trend_cycle.system import System
from estimators.trend_cycle.unit_roots import unit_root_tests, white_noise_fits_better

REVIEWS = 3
PILOT_ITERATIONS = 5
"""Series found stationary pin down the factors' levels, which may then show up more such."""

# EM cannot turn the directions that the shocks reach, so it must not go on from one start for good.
MOST_WARM_FITS = 3
MOST_GROWTH = 1.05
MOST_LOSS = 0.02
"""Of log-likelihood per value, when an earlier fit's parameters meet the new rows."""


@dataclass(frozen=True, eq=False)
class Setup:
    """Everything that is settled before EM starts."""

    steps: Steps
    system: System
    trends: int
    walks: np.ndarray
    unit_root_statistics: Array
    cold_rows: int
    warm_fits: int = 0


def cold_setup(model: Any, series: list[str], standard: Array, roles: Roles, lines: Lines) -> Setup:
    bound = bound_of(model)
    tamed = without_jumps(standard, bound)  # EM can weigh the jumps, but its start cannot
    changes = centred(changes_of(tamed, roles.spans))
    counts = choose_counts(model, changes, series, int(roles.pools.max()) + 1)
    loadings, factors, own = _split(tamed, roles, counts.factors)
    # A series that jumps and then creeps back would look like a random walk without its jumps.
    tested = _split(standard, roles, counts.factors)[2] if model.robust else own
    statistics, walks = unit_root_tests(tested, lines.slopes != 0)
    walks &= ~roles.stationary
    statistics[roles.stationary] = np.nan

    def setup() -> Setup:
        steps = Steps(Layout.of(standard, walks, roles.spans, model.lags), roles.pools)
        system = cold_start(loadings, factors, own, walks, model.lags, counts.shocks)
        if model.robust:  # the start is too rough to have the last word on what is wild
            pilot = climb(
                steps.reweighted(system, bound), system, model.tolerance, PILOT_ITERATIONS
            )
            steps = steps.reweighted(pilot.system, bound)
        return Setup(steps, system, counts.trends, walks, statistics, cold_rows=len(standard))

    found = setup()
    for _ in range(REVIEWS if model.unit_root_test == "likelihood" else 0):
        pilot = climb(found.steps, found.system, model.tolerance, PILOT_ITERATIONS).factors
        tied = [
            i
            for i in np.flatnonzero(walks)
            if white_noise_fits_better(standard[:, i], averaged(pilot, roles.spans[i]))
        ]
        if not tied:
            break
        walks[tied] = False
        found = setup()
    return found


def _split(standard: Array, roles: Roles, count: int) -> tuple[Array, Array, Array]:
    """Loadings and factors from the changes' principal components, and what they leave."""
    loadings, factors = components(changes_of(standard, roles.spans), count)
    sums = np.zeros_like(loadings)
    np.add.at(sums, roles.pools, loadings)
    loadings = sums[roles.pools] / np.bincount(roles.pools)[roles.pools, np.newaxis]
    return loadings, factors, standard - as_observed(factors @ loadings.T, roles.spans)


def warm_setup(
    model: Any, series: list[str], standard: Array, roles: Roles, lines: Lines, start: Any
) -> Setup | None:
    """Where `start` left off, if it is a recent fit of the same model to much the same rows."""
    if start is None or start.model != model or start.series != series or not start.converged:
        return None
    params, constants = start.params, start.constants
    if (
        constants["warm_fits"] >= MOST_WARM_FITS
        or constants.get("bound", math.inf) != bound_of(model)
        or not 1 / MOST_GROWTH <= len(standard) / constants["cold_rows"] <= MOST_GROWTH
        or ((params["slopes"] != 0) != (lines.slopes != 0)).any()
    ):
        return None
    walks, ratios = np.array(params["unit_roots"]), params["scales"] / lines.scales
    system = System.of(params, constants)
    system = dataclasses.replace(
        system,
        loadings=system.loadings * ratios[:, np.newaxis],
        variances=system.variances * ratios**2,
    )
    steps = Steps(Layout.of(standard, walks, roles.spans, model.lags), roles.pools)
    steps = steps.reweighted(system, bound_of(model))
    if not steps.expect(system)[0] / steps.counts.sum() > constants["loglik_per_value"] - MOST_LOSS:
        return None
    return Setup(
        steps,
        system,
        params["trend_weights"].shape[1],
        walks,
        start.diagnostics["unit_root_statistics"],
        constants["cold_rows"],
        constants["warm_fits"] + 1,
    )
