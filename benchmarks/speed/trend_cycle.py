"""TrendCycle against statsmodels' DynamicFactorMQ, and its growth with series and rows.

    python -m benchmarks.speed.trend_cycle

The peer's model is stationary, so it gets the panel's changes. The models differ and so do their
answers: tests/estimators/trend_cycle holds ours against statsmodels' filter on one model.
"""

import itertools
import tracemalloc
import warnings
from collections.abc import Callable, Iterator

import numpy as np
import pandas as pd
from statsmodels.tsa.statespace.dynamic_factor_mq import DynamicFactorMQ

from benchmarks.models.trend_cycle import PAPER, us_panel
from benchmarks.speed.harness import Comparison, report, seconds, span
from estimators import ConvergenceWarning, Fit, TrendCycle
from estimators.trend_cycle.detrending import Lines
from estimators.trend_cycle.em import Steps
from estimators.trend_cycle.layout import Layout
from estimators.trend_cycle.roles import Roles
from estimators.trend_cycle.system import System

SIMULATED = TrendCycle(factors=6, shocks=3, trends=1, max_iterations=2)


def em_iteration(fit: Fit) -> Callable[[], object]:
    roles = Roles.of(fit.model, fit.series)
    standard = Lines.of_params(fit.params, roles.spans).standardise(fit.frame.to_numpy())
    layout = Layout.of(standard, fit.params["unit_roots"], roles.spans, fit.model.lags)
    steps, system = Steps(layout, roles.pools), System.of(fit.params, fit.constants)
    return lambda: steps.maximise(system, steps.expect(system)[1])


def live_row(fit: Fit) -> Callable[[], object]:
    live, rows = fit.filter(), itertools.cycle(fit.frame.to_numpy()[-2:])
    return lambda: live.update(next(rows))


def peer(changes: pd.DataFrame, *, ar: bool) -> DynamicFactorMQ:
    return DynamicFactorMQ(changes, factor_multiplicities=6, factor_orders=2, idiosyncratic_ar1=ar)


def peer_iteration(model: DynamicFactorMQ) -> float:
    """What further iterations add to `fit`, so that its set-up does not count."""
    start = model.start_params

    def fit(iterations: int) -> float:
        return seconds(
            lambda: model.fit(start, maxiter=iterations, tolerance=0, return_params=True), repeats=2
        )

    return (fit(5) - fit(1)) / 4


def comparisons() -> Iterator[Comparison]:
    panel = us_panel().to_period("Q")
    fit, changes = PAPER.fit(panel), panel.diff()

    model = peer(changes.iloc[:-1], ar=True)
    results, row = model.smooth(model.start_params), changes.iloc[-1:]
    yield Comparison(
        "One live row, TrendCycle, 82 series, 6 factors",
        "DynamicFactorMQ.extend",
        seconds(live_row(fit), calls=1000),
        seconds(lambda: results.extend(row)),
        500,
    )
    for ar, name, target in ((True, "with", 80), (False, "without", 8)):
        yield Comparison(
            "One EM iteration, 82 series by 229 rows, 6 factors, 2 lags",
            f"DynamicFactorMQ {name} AR(1) idiosyncratic states",
            seconds(em_iteration(fit), calls=10, repeats=10),
            peer_iteration(peer(changes, ar=ar)),
            target,
        )
    earlier = PAPER.fit(panel.iloc[:-2])
    yield Comparison(
        "Warm refit after 1% more rows, TrendCycle",
        "our own cold fit",
        seconds(lambda: PAPER.fit(panel, start=earlier), repeats=10),
        seconds(lambda: PAPER.fit(panel), repeats=10),
        5,
    )


def growth() -> None:
    print(
        "| TrendCycle, series by rows | EM iteration | Its memory | Live row |\n|---|---|---|---|"
    )
    for series, rows, missing in ((82, 229, 0), (820, 229, 0), (82, 2290, 0), (82, 229, 0.05)):
        panel = SIMULATED.simulate(rows, series)
        with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
            fit = SIMULATED.fit(panel.mask(np.random.default_rng(0).random(panel.shape) < missing))
        iteration = em_iteration(fit)
        tracemalloc.start()
        iteration()
        memory = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        size = f"{series} by {rows:,}" + (f", {missing:.0%} missing" if missing else "")
        times = span(seconds(iteration, calls=2)), span(seconds(live_row(fit), calls=300))
        print(f"| {size} | {times[0]} | {memory:.1f} MB | {times[1]} |", flush=True)
    print()


if __name__ == "__main__":
    warnings.filterwarnings("ignore", "EM reached maximum")
    report(comparisons())
    growth()
